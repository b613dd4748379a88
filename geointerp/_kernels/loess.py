"""Locally weighted regression (Cleveland, 1979): one small least-squares fit at each cell.

The cells lie side by side in lanes. `rows` has a vector for each term and station, and then the
cell's own. The readings follow the terms, and then come the robustness weights and the weights.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from .jit import subroutine
from .scratch import aligned
from .simd import (
    WIDTH,
    Mask,
    Vector,
    bits_of,
    keep_loops_rolled,
    load,
    load_some,
    maximum,
    minimum,
    smallest,
    spread,
    sqrt,
    store,
    store_some,
    where,
)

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


class Neighbors(NamedTuple):
    """Cell i has the stations stations[i, :counts[i]], at offsets[i] as (axes, stations)."""

    stations: Ints
    counts: Floats
    offsets: Floats


@subroutine
def _load(
    near: Neighbors, start: int, most: int, values: Floats, robustness: Floats, rows: Floats
) -> None:
    """Give each lane a cell's offsets, readings and robustness weights, padded with zeros."""
    keep_loops_rolled()
    stations, counts, offsets = near
    for lane in range(WIDTH):
        cell = min(start + lane, len(counts) - 1)
        for i in range(most + 1):
            is_station = i < counts[cell]
            station = stations[cell, i] if is_station else 0
            rows[-3, i, lane], rows[-2, i, lane] = values[station], robustness[station]
            for axis in range(offsets.shape[1]):
                rows[axis, i, lane] = offsets[cell, axis, i] if is_station else 0.0


@subroutine
def _weigh(rows: Floats, axes: int, counts: Vector, most: int, rounding: float) -> None:
    """Tricube weights times the robustness weights, scaled to add up to 1."""
    keep_loops_rolled()
    robustness, weights = rows[-2], rows[-1]
    farthest = total = robust_total = spread(0.0)
    for i in range(most):
        squared = spread(0.0)
        for axis in range(axes):
            squared = squared + load(rows, (axis, i)) * load(rows, (axis, i))
        store(weights, i, sqrt(squared))
        farthest = maximum(load(weights, i), farthest)
    edge = farthest * (1 - 1e-13) - 4 * rounding  # stations tied for last are all on it
    for i in range(most):
        share = load(weights, i) / farthest
        rest = 1.0 - share * share * share
        weight = where((counts > i) & (load(weights, i) < edge), rest * rest * rest, 0.0)
        total, robust_total = total + weight, robust_total + weight * load(robustness, i)
        store(weights, i, weight)
    # Every station may be an outlier, and all may be on the edge.
    scale = 1.0 / where(robust_total > 0.0, robust_total, where(total > 0.0, total, counts))
    for i in range(most):
        weight = where(total > 0.0, load(weights, i), where(counts > i, 1.0, 0.0))
        store(weights, i, scale * where(robust_total > 0.0, weight * load(robustness, i), weight))


@subroutine
def _mean_product(rows: Floats, first: int, second: int, most: int) -> Vector:
    keep_loops_rolled()
    total = spread(0.0)
    for i in range(most):
        weighted = load(rows, (len(rows) - 1, i)) * load(rows, (first, i))
        total = total + weighted * load(rows, (second, i))
    return total


@subroutine
def _center(rows: Floats, row: int, most: int) -> Vector:
    """Subtract a row's mean, also from the cell's own entry."""
    keep_loops_rolled()
    base, mean = load(rows, (row, 0)), spread(0.0)  # the base keeps a constant exact
    for i in range(most):
        mean = mean + load(rows, (len(rows) - 1, i)) * (load(rows, (row, i)) - base)
    for i in range(most + 1):
        store(rows, (row, i), load(rows, (row, i)) - base - mean)
    return base + mean


@subroutine
def _fill_terms(rows: Floats, axes: int, degree: int, most: int) -> Mask:
    """The polynomial's terms, centred and of unit size; False if one station has all the weight."""
    keep_loops_rolled()
    variance = weighed = spread(0.0)
    for axis in range(axes):
        _center(rows, axis, most)
        variance = variance + _mean_product(rows, axis, axis, most)
    for i in range(most):
        weighed = where(load(rows, (len(rows) - 1, i)) > 0.0, weighed + 1.0, weighed)
    scale, row = 1.0 / sqrt(variance), axes
    for first in range(axes):
        for i in range(most + 1):
            store(rows, (first, i), scale * load(rows, (first, i)))
        for second in range(first + 1 if degree == 2 else 0):
            # With √2 on the cross terms, a ridge acts alike however the axes are turned.
            factor = 1.0 if first == second else math.sqrt(2.0)
            for i in range(most + 1):
                store(rows, (row, i), factor * load(rows, (first, i)) * load(rows, (second, i)))
            _center(rows, row, most)
            row += 1
    return (weighed > 1.0) & (variance > 0.0)


@subroutine
def _solve(moments: Floats, ridge: Vector, work: Floats) -> tuple[Vector, Vector, Vector]:
    """The fit's value at the cell, the cell's leverage, and the variance that the fit explains.

    `moments` is the terms' covariance, then a row of their covariances with the readings, then
    a row of their values at the cell. Cholesky's method runs on through those two rows.
    """
    keep_loops_rolled()
    terms = moments.shape[1]
    value = leverage = explained = reciprocal = spread(0.0)
    for column in range(terms):
        for row in range(column, terms + 2):
            rest = load(moments, (row, column))
            for k in range(column):
                rest = rest - load(work, (row, k)) * load(work, (column, k))
            if row == column:  # the diagonal is kept inverted
                rest, reciprocal = spread(1.0), 1.0 / sqrt(maximum(rest, 0.0) + ridge)
            store(work, (row, column), rest * reciprocal)
        slope, own = load(work, (terms, column)), load(work, (terms + 1, column))
        value, leverage, explained = (
            value + slope * own,
            leverage + own * own,
            explained + slope * slope,
        )
    for k in range(terms - 1, -1, -1):
        for row in range(terms, terms + 2):
            rest = load(work, (row, k))
            for later in range(k + 1, terms):
                rest = rest - load(work, (later, k)) * load(work, (row, later))
            store(work, (row, k), rest * load(work, (k, k)))
        value = value + ridge * load(work, (terms, k)) * load(work, (terms + 1, k))
    return value, leverage, explained


@subroutine
def _polynomial_part(
    rows: Floats, axes: int, degree: int, most: int, moments: Floats, work: Floats
) -> Vector:
    """What the polynomial adds to the weighted mean at the cell.

    Plain least squares would multiply noise many times at a cell beside a track of stations, or
    far from a cluster. There, and only there, a ridge that grows with the misfit damps the slopes
    that the stations do not determine.
    """
    keep_loops_rolled()
    terms, size, offset = moments.shape[1], spread(0.0), spread(0.0)
    for column in range(terms):
        for row in range(column, terms + 1):
            store(moments, (row, column), _mean_product(rows, row, column, most))
        own = load(rows, (column, most))
        store(moments, (terms + 1, column), own)
        size, offset = size + load(moments, (column, column)), offset + own * own
    value, leverage, explained = _solve(moments, _LEAST_RIDGE * size, work)
    usual = spread(_USUAL_LEVERAGE[degree])
    if axes == 2:  # the two variances add up to 1, so this is about (width / length)²
        across = load(moments, (1, 0))
        determinant = load(moments, (0, 0)) * load(moments, (1, 1)) - across * across
        width = minimum(determinant / (_THIN * _THIN), 1.0)
        usual = maximum(usual * (width * width) * (width * width), _ROADSIDE_LEVERAGE[degree])
    if not bits_of(leverage > usual):
        return value
    # Along a road, a close fit is more often chance: its bends happen to match the noise.
    variance, excess = _mean_product(rows, terms, terms, most), 1.0 - usual / leverage
    misfit = minimum(
        maximum(1.0 - explained / variance, 0.0) * _USUAL_LEVERAGE[degree] / usual, 1.0
    )
    ridge = (_ROUNDING_RIDGE * size + _NOISE_RIDGE * misfit * (size + offset)) * (excess * excess)
    damped = _solve(moments, _LEAST_RIDGE * size + ridge, work)[0]
    return where((leverage > usual) & (variance > 0.0), damped, value)


@subroutine
def local_fits(
    near: Neighbors, values: Floats, robustness: Floats, degree: int, rounding: float,
    rows: Floats, matrices: Floats, out: Floats,
) -> None:  # fmt: skip
    """Each cell's fit. `rows` and `matrices` are a `workspace`."""
    keep_loops_rolled()
    axes = near.offsets.shape[1]
    for start in range(0, len(out), WIDTH):
        cells = min(len(out) - start, WIDTH)
        counts = load_some(near.counts, start, cells)
        most = int(-smallest(-counts))
        _load(near, start, most, values, robustness, rows)
        _weigh(rows, axes, counts, most, rounding)
        fit = _center(rows, len(rows) - 3, most)
        if degree:
            is_determined = _fill_terms(rows, axes, degree, most)
            part = _polynomial_part(rows, axes, degree, most, matrices[0], matrices[1])
            fit = where(is_determined, fit + part, fit)
        store_some(out, start, cells, where(counts > 0.0, fit, np.nan))


def workspace(near: Neighbors, terms: int) -> tuple[Floats, Floats]:
    """`terms` does not count the constant."""
    _, axes, stations = near.offsets.shape
    return aligned(max(terms, axes) + 3, stations + 1, WIDTH), aligned(2, terms + 2, terms, WIDTH)
