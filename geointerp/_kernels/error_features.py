"""The features that predict a cell's error. They vary smoothly with the stations around it."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from .jit import subroutine
from .neighbors import Ranking, Runs, measure, run_of
from .simd import (
    WIDTH,
    Vector,
    bits_of,
    keep_loops_rolled,
    load,
    load_some,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
    store_some,
    where,
)
from .vector_math import exp, log

# The row of each feature. Distances are in spacings, and values in standard deviations.
# The log of the error's scale is linear in these, which the stations' positions decide:
HINGES = 6  # the first rows are a hinge basis of the log distance to the nearest station
KTH_DISTANCE = 6  # the log distance to the last neighbour, less the part that a wide gap adds
INVERSE_WEIGHT = 7  # the log of one over the sum of the neighbours' weights
ONE_SIDEDNESS = 8  # the log distance to the neighbours' centroid, over that to the last of them
# And in these, which their values decide. Deep in a gap, two of them have other slopes.
SPREAD = 9  # the log standard deviation of the neighbours' values
ERROR = 10  # the log of their own held-out errors, divided by the network's mean error
SQUASHED_ESTIMATE = 11  # the estimate, mapped into (-1, 1)
DEEP_SPREAD, DEEP_ESTIMATE = 12, 13
# The error's centre is linear in these:
CONTRAST = 14  # the neighbours' mean value minus the estimate
FAR_ANOMALY = 15  # the whole network's mean minus the estimate, faded in with distance
DEEP_CONTRAST, DEEP_ANOMALY = 16, 17
DISTANCE = 18  # the log distance to the nearest station
FEATURE_COUNT = 19
_DEPTH, _ESTIMATE = 19, 20  # further rows of the working space
WORK = 16, 21, WIDTH  # its shape, as (runs, rows, lanes)
_LOGARITHMS = DISTANCE, KTH_DISTANCE, INVERSE_WEIGHT, ONE_SIDEDNESS, SPREAD, ERROR

# These were set by judgement, and compared as `_calibration/intervals.py` describes.
KNOTS = (-np.inf, *(math.log(knot) for knot in (0.4, 1, 2.5, 7, 20)), np.inf)
_GAP = KNOTS[3]
_SOFTENING = 0.1**2  # added to squared distances, so that the error is not 0 at a station
_CENTRED = 0.3**2  # a centroid that is nearer than this surrounds the cell
_HALF_FADED, _HALF_DEEP = 0.5**2, 5.0**2
_PRIOR = 0.25  # the whole network's weight; the neighbours' weights sum to about 4
_MEAN_DEVIATION = 0.8  # of a normal variable, in standard deviations


class Readings(NamedTuple):
    points: Floats
    values: Floats  # standardised
    errors: Floats  # each station's absolute held-out error, divided by their mean
    spacing: float
    least_spread: float  # the neighbours' values tell nothing by agreeing more closely


class ErrorScale(NamedTuple):
    coefficients: Floats  # of the features before DISTANCE
    intercept: float
    remotest: float  # the largest sum of the positions' terms that held-out cases support
    farthest: float  # the log distance of those cases


@subroutine
def _describe(
    readings: Readings, candidates: Ints, ranking: Ranking, run: int, estimate: Vector, rows: Floats
) -> None:
    """The features of one run, but for their logarithms.

    The weight (1 - d²/dₖ²)² falls to 0 at the k-th, so nothing jumps as neighbours change.
    """
    keep_loops_rolled()
    (stations, values, errors, spacing, least_spread), lanes = readings, ranking.lanes
    axes, per_kth, per_area = (
        stations.shape[1],
        1.0 / load(ranking.kth, run),
        1 / (spacing * spacing),
    )
    total = weighted = squares = erred = offset = zeros = spread(0.0)
    for x in range(0, axes, 2):  # two axes at a time, so that the sums stay in registers
        y = x + (x + 1 < axes)
        total = weighted = squares = erred = east = north = zeros
        xs, ys = load(lanes, (run, x)), load(lanes, (run, y))
        for each in candidates:
            station = np.uint64(each)  # unsigned, which indexes faster
            dx, dy = xs - stations[station, x], ys - stations[station, y]
            squared = dx * dx + dy * dy if axes == 2 else measure(lanes, run, stations, each)
            room = maximum(1.0 - squared * per_kth, 0.0)
            weight, value = room * room, values[station]
            total, weighted = total + weight, weighted + weight * value
            squares, erred = squares + weight * value * value, erred + weight * errors[station]
            east, north = east + weight * dx, north + weight * dy
        offset = offset + east * east + (y - x) * north * north
    nearest, kth = load(ranking.nearest, run) * per_area, load(ranking.kth, run) * per_area
    share, per_weight = 1.0 / (total + _PRIOR), 1.0 / (total + 1e-12)
    mean, centroid = weighted * per_weight, offset * per_area * per_weight * per_weight
    store(rows, DISTANCE, nearest + _SOFTENING)
    store(rows, KTH_DISTANCE, kth + _SOFTENING)
    store(rows, INVERSE_WEIGHT, share)
    store(rows, ONE_SIDEDNESS, (centroid + _CENTRED) / (kth + _CENTRED))
    store(rows, SPREAD, abs(squares - mean * weighted) * share + least_spread * least_spread)
    store(rows, ERROR, (erred + _PRIOR) * share)
    store(rows, SQUASHED_ESTIMATE, estimate / (1.0 + abs(estimate)))
    store(rows, CONTRAST, mean - estimate)
    store(rows, FAR_ANOMALY, -nearest / (nearest + _HALF_FADED) * estimate)
    store(rows, _DEPTH, (nearest + _SOFTENING) / (nearest + (_SOFTENING + _HALF_DEEP)))
    store(rows, _ESTIMATE, estimate)


@subroutine
def _finish(rows: Floats) -> None:
    """The features, from what `_describe` left and its logarithms."""
    distance, deviation = 0.5 * load(rows, DISTANCE), 0.5 * load(rows, SPREAD)
    deep, squashed = load(rows, _DEPTH), load(rows, SQUASHED_ESTIMATE)
    for hinge in range(HINGES):
        store(rows, hinge, minimum(maximum(distance, KNOTS[hinge]), KNOTS[hinge + 1]))
    store(rows, DISTANCE, distance)
    store(rows, KTH_DISTANCE, 0.5 * load(rows, KTH_DISTANCE) - maximum(distance - _GAP, 0.0))
    store(rows, ONE_SIDEDNESS, 0.5 * load(rows, ONE_SIDEDNESS))
    store(rows, SPREAD, (1.0 - deep) * deviation)
    store(rows, ERROR, (1.0 - deep) * load(rows, ERROR))
    store(rows, SQUASHED_ESTIMATE, (1.0 - deep) * squashed)
    store(rows, DEEP_SPREAD, deep * deviation)
    store(rows, DEEP_ESTIMATE, deep * squashed)
    store(rows, DEEP_CONTRAST, deep * load(rows, CONTRAST))
    store(rows, DEEP_ANOMALY, -deep * load(rows, _ESTIMATE))


@subroutine
def _combine(model: ErrorScale, rows: Floats) -> None:
    """Replace the first rows with the log of the error's scale, its centre, the log distance, and
    how far the cell lies past the held-out cases."""
    slopes, intercept, remotest, farthest = model
    remoteness = roughness = shift = spread(0.0)
    for row in range(SPREAD):
        remoteness = remoteness + slopes[row] * load(rows, row)
    for row in range(SPREAD, CONTRAST):
        roughness = roughness + slopes[row] * load(rows, row)
    for row in range(CONTRAST, DISTANCE):
        shift = shift + slopes[row] * load(rows, row)
    store(rows, 0, intercept + minimum(remoteness, remotest) + roughness)
    store(rows, 1, shift)
    store(rows, 2, load(rows, DISTANCE))
    store(rows, 3, minimum(remoteness - remotest, load(rows, DISTANCE) - farthest))


@subroutine
def _scale(rows: Floats) -> None:
    """Make the first row the scale. Past the held-out cases it grows, and then levels off."""
    scale, beyond = exp(load(rows, 0)), load(rows, 3)
    if bits_of(beyond > 0.0):
        growth, estimate = scale * (exp(beyond) - 1.0), load(rows, _ESTIMATE)
        # Far from all stations, the error combines the data's spread and the estimate's bias.
        room = maximum(_MEAN_DEVIATION * sqrt(1.0 + estimate * estimate) - scale, 0.5 * scale)
        scale = where(beyond > 0.0, scale + growth / (1.0 + growth / room), scale)
    store(rows, 0, scale)


@subroutine
def error_features(
    estimates: Floats, readings: Readings, runs: Runs, ranking: Ranking, model: ErrorScale,
    work: Floats, out: Floats,
) -> None:  # fmt: skip
    """Write each cell's features or, if the model has coefficients, its three predictors.

    Each step of a run must wait for the last, so the processor is given one step of several runs at
    a time. `work` has the shape `WORK`.
    """
    keep_loops_rolled()
    _, bounds, candidates, _ = runs
    for start in range(0, len(bounds), len(work)):
        batch = range(min(len(work), len(bounds) - start))
        for i in batch:
            cell, count, first, last = run_of(runs, start + i)
            estimate = load_some(estimates, cell, count)
            _describe(readings, candidates[first:last], ranking, start + i, estimate, work[i])
        for row in _LOGARITHMS:
            for i in batch:
                store(work, (i, row), log(load(work, (i, row))))
        for i in batch:
            _finish(work[i])
        if len(model.coefficients):
            for i in batch:
                _combine(model, work[i])
            for i in batch:
                _scale(work[i])
        for row in range(len(out)):
            for i in batch:
                cell, count, _, _ = run_of(runs, start + i)
                store_some(out[row], cell, count, load(work, (i, row)))


@subroutine
def apply_error_scale(
    model: ErrorScale, features: Floats, estimates: Floats, rows: Floats, out: Floats
) -> None:
    """As `error_features` with a model, for features that are known already."""
    keep_loops_rolled()
    for case in range(0, len(estimates), WIDTH):
        count = min(len(estimates) - case, WIDTH)
        for row in range(FEATURE_COUNT):
            store(rows, row, load_some(features[row], case, count))
        store(rows, _ESTIMATE, load_some(estimates, case, count))
        _combine(model, rows)
        _scale(rows)
        for row in range(len(out)):
            store_some(out[row], case, count, load(rows, row))
