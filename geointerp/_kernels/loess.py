"""Locally weighted regression (Cleveland, 1979): one small least-squares fit at each cell."""

import math

import numpy as np

from .._types import Floats, Ints
from .jit import kernel, summing_kernel
from .simd import keep_loops_rolled

# These were set by judgement: a larger ridge amplifies noise less, but flattens real slopes.
# Ridges are shares of the terms' variance. One step of refinement squares the bias they bring.
_LEAST_RIDGE = 1e-11
_ROUNDING_RIDGE = 1e-8
_NOISE_RIDGE = 0.1
# By degree, a leverage that cells among well-spread stations hardly ever reach.
_USUAL_LEVERAGE = (0.0, 300.0, 3e4)
# Stations along a road say nothing of the slope across it, so a cell beside them may reach less.
_ROADSIDE_LEVERAGE = (0.0, 9.0, 30.0)
_THIN = 0.1  # the stations' width over their length, below which they start to count as a road


@summing_kernel
def _mean(rows: Floats, row: int, weights: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += weights[i] * rows[row, i]
    return total


@summing_kernel
def _mean_product(rows: Floats, first: int, second: int, weights: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += weights[i] * rows[first, i] * rows[second, i]
    return total


@kernel
def _weigh(
    offsets: Floats, members: Ints, count: int, robustness: Floats, rounding: float, weights: Floats
) -> None:
    """Tricube weights times the robustness weights, scaled to add up to 1."""
    for i in range(count):
        weights[i] = 0.0
    for axis in range(len(offsets)):
        for i in range(count):
            weights[i] += offsets[axis, i] ** 2
    farthest = 0.0
    for i in range(count):
        farthest = max(farthest, weights[i])
    farthest = math.sqrt(farthest)
    edge = farthest * (1 - 1e-13) - 4 * rounding  # stations tied for last are all on it
    for i in range(count):
        distance = math.sqrt(weights[i])
        weights[i] = (1 - (distance / farthest) ** 3) ** 3 if distance < edge else 0.0
    total = robust_total = 0.0
    for i in range(count):
        total += weights[i]
        robust_total += weights[i] * robustness[members[i]]
    if robust_total > 0:
        for i in range(count):
            weights[i] *= robustness[members[i]] / robust_total
    else:  # every station is an outlier, or all are on the edge
        for i in range(count):
            weights[i] = weights[i] / total if total > 0 else 1 / count


@kernel
def _center(rows: Floats, row: int, weights: Floats, count: int) -> float:
    """Subtract a row's mean, also from the cell's own entry, which follows the stations'."""
    mean = _mean(rows, row, weights, count)
    for i in range(count + 1):
        rows[row, i] -= mean
    return mean


@kernel
def _fill_terms(offsets: Floats, weights: Floats, count: int, degree: int, rows: Floats) -> bool:
    """The polynomial's terms, centred and of unit size; False if one station has all the weight."""
    axes, variance = len(offsets), 0.0
    for axis in range(axes):
        for i in range(count):
            rows[axis, i] = offsets[axis, i]
        rows[axis, count] = 0.0
        _center(rows, axis, weights, count)
        variance += _mean_product(rows, axis, axis, weights, count)
    weighed = 0
    for i in range(count):
        weighed += weights[i] > 0
    if weighed < 2 or variance == 0:
        return False
    scale = 1 / math.sqrt(variance)
    for axis in range(axes):
        for i in range(count + 1):
            rows[axis, i] *= scale
    row = axes
    for first in range(axes if degree == 2 else 0):
        for second in range(first + 1):
            # With √2 on the cross terms, a ridge acts alike however the axes are turned.
            factor = 1.0 if first == second else math.sqrt(2.0)
            for i in range(count + 1):
                rows[row, i] = factor * rows[first, i] * rows[second, i]
            _center(rows, row, weights, count)
            row += 1
    return True


@kernel
def _solve(moments: Floats, ridge: float, work: Floats) -> tuple[float, float, float]:
    """The fit's value at the cell, the cell's leverage, and the variance that the fit explains.

    `moments` is the terms' covariance, then a row of their covariances with the readings, then
    a row of their values at the cell. Cholesky's method runs on through those two rows.
    """
    keep_loops_rolled()
    terms = moments.shape[1]
    for column in range(terms):
        for row in range(column, terms + 2):
            rest = moments[row, column]
            for k in range(column):
                rest -= work[row, k] * work[column, k]
            if row == column:  # the diagonal is kept inverted
                work[row, row] = 1 / math.sqrt(max(rest, 0.0) + ridge)
            else:
                work[row, column] = rest * work[column, column]
    value = leverage = explained = 0.0
    for k in range(terms):
        value += work[terms, k] * work[terms + 1, k]
        leverage += work[terms + 1, k] ** 2
        explained += work[terms, k] ** 2
    for k in range(terms - 1, -1, -1):
        for row in range(terms, terms + 2):
            for later in range(k + 1, terms):
                work[row, k] -= work[later, k] * work[row, later]
            work[row, k] *= work[k, k]
        value += ridge * work[terms, k] * work[terms + 1, k]
    return value, leverage, explained


@kernel
def _polynomial_part(
    rows: Floats, weights: Floats, count: int, axes: int, degree: int, moments: Floats, work: Floats
) -> float:
    """What the polynomial adds to the weighted mean at the cell.

    Plain least squares would multiply noise many times at a cell beside a track of stations, or
    far from a cluster. There, and only there, a ridge that grows with the misfit damps the slopes
    that the stations do not determine.
    """
    keep_loops_rolled()
    terms, spread, offset = moments.shape[1], 0.0, 0.0
    for column in range(terms):
        for row in range(column, terms + 1):
            moments[row, column] = _mean_product(rows, row, column, weights, count)
        moments[terms + 1, column] = rows[column, count]
        spread += moments[column, column]
        offset += rows[column, count] ** 2
    value, leverage, explained = _solve(moments, _LEAST_RIDGE * spread, work)
    usual = _USUAL_LEVERAGE[degree]
    if axes == 2:  # the two variances add up to 1, so this is about (width / length)²
        determinant = moments[0, 0] * moments[1, 1] - moments[1, 0] ** 2
        usual = max(usual * min(determinant / _THIN**2, 1.0) ** 4, _ROADSIDE_LEVERAGE[degree])
    excess = leverage / usual
    variance = _mean_product(rows, terms, terms, weights, count)
    if excess <= 1 or variance == 0:
        return value
    # Along a road, a close fit is more often chance: its bends happen to match the noise.
    misfit = min(max(1 - explained / variance, 0.0) * _USUAL_LEVERAGE[degree] / usual, 1.0)
    ridge = _ROUNDING_RIDGE * spread + _NOISE_RIDGE * misfit * (spread + offset)
    ridge *= (1 - 1 / excess) ** 2
    return _solve(moments, _LEAST_RIDGE * spread + ridge, work)[0]


@kernel
def local_fits(
    offsets: Floats, neighbors: Ints, counts: Ints, values: Floats, robustness: Floats,
    degree: int, terms: int, rounding: float, out: Floats,
) -> None:  # fmt: skip
    """Each cell's fit, from its stations' offsets. `terms` does not count the constant."""
    weights, rows = np.empty(offsets.shape[2]), np.zeros((terms + 1, offsets.shape[2] + 1))
    moments, work = np.empty((terms + 2, terms)), np.empty((terms + 2, terms))
    for cell in range(len(out)):
        count, around = counts[cell], offsets[cell]
        if count == 0:
            out[cell] = np.nan
            continue
        _weigh(around, neighbors[cell], count, robustness, rounding, weights)
        base = values[neighbors[cell, 0]]  # keeps a constant exact
        for i in range(count):
            rows[terms, i] = values[neighbors[cell, i]] - base
        fit = _center(rows, terms, weights, count)
        if degree and _fill_terms(around, weights, count, degree, rows):
            fit += _polynomial_part(rows, weights, count, len(around), degree, moments, work)
        out[cell] = base + fit
