"""Small eliminations that give held-out errors and likelihoods."""

import math

import numpy as np

from .._types import Floats, Ints
from .jit import inlined, kernel
from .radial import Shape, apply_shape


@inlined
def _position(rising: Ints, station: int) -> int:
    low, high = 0, len(rising) - 1
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < station:
            low = middle + 1
        else:
            high = middle
    return low if rising[low] == station else -1


@kernel
def held_out_errors(
    inverses: Floats, weights: Floats, stencils: Ints, patches: Ints, holdout: Ints,
    most_hidden: int, smallest_pivots: Floats, errors: Floats,
) -> None:  # fmt: skip
    """Observed less predicted at each row's first station, had its patch lacked the whole row.

    The errors at the hidden stations H solve inverse[H, H] · errors = weights[H], which for one
    station is Rippa's (1999) formula. NaN where too much is hidden to determine the rest.
    """
    width = holdout.shape[1]
    hidden, block, right = np.empty(width, np.int64), np.empty((width, width)), np.empty(width)
    seen = np.full(stencils.shape[1], -1)
    for trial in range(len(holdout)):
        patch, count = patches[trial], 0
        for station in holdout[trial]:
            position = _position(stencils[patch], station)
            if position >= 0 and seen[position] != trial:
                seen[position], hidden[count] = trial, position
                count += 1
        errors[trial] = np.nan
        if count > most_hidden:
            continue
        for i in range(count):
            right[i] = weights[patch, hidden[i]]
            for j in range(i + 1):
                block[i, j] = inverses[patch, hidden[i], hidden[j]]
        for last in range(count - 1, -1, -1):
            pivot, known = block[last, last], block[last]
            if abs(pivot) < smallest_pivots[patch]:
                break
            for i in range(last):
                factor, row = known[i] / pivot, block[i]
                right[i] -= factor * right[last]
                for j in range(i + 1):
                    row[j] -= factor * known[j]
            if last == 0:
                errors[trial] = right[0] / pivot


@kernel
def innovations(squared: Floats, series: Floats, shape: Shape, out: Floats) -> None:
    """What the last station of each small set adds to what its predecessors tell of it.

    Sets lie side by side in lanes. `squared` is (groups, pairs, lanes), listing the lower triangle
    row by row, and `series` is (groups, 2, stations, lanes). `out` is (3, groups, lanes): both
    series' innovations over their standard deviation, then that deviation.
    """
    size, lanes = series.shape[2], series.shape[3]
    # The series ride along as two more rows of the Cholesky factor.
    factor, reciprocal = np.empty((size + 2, size, lanes)), np.empty((size, lanes))
    entry = np.empty(lanes)
    for group in range(len(squared)):
        for i in range(size + 2):
            for j in range(min(i + 1, size)):
                if i >= size:
                    for lane in range(lanes):
                        entry[lane] = series[group, i - size, j, lane]
                elif j < i:
                    apply_shape(squared[group, i * (i - 1) // 2 + j], lanes, shape, entry)
                else:
                    for lane in range(lanes):
                        entry[lane] = shape.height + shape.nugget
                for k in range(j):
                    for lane in range(lanes):
                        entry[lane] -= factor[i, k, lane] * factor[j, k, lane]
                if j == i:
                    for lane in range(lanes):
                        reciprocal[j, lane] = 1 / math.sqrt(max(entry[lane], 1e-15))
                for lane in range(lanes):
                    factor[i, j, lane] = entry[lane] * reciprocal[j, lane]
        for lane in range(lanes):
            out[0, group, lane] = factor[size, size - 1, lane]
            out[1, group, lane] = factor[size + 1, size - 1, lane]
            out[2, group, lane] = 1 / reciprocal[size - 1, lane]
