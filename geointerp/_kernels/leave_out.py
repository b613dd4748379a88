"""Exact held-out errors from the inverse of an interpolation matrix."""

import numpy as np

from .._types import Floats, Ints
from .jit import subroutine

Workspace = tuple[Ints, Floats, Floats, Ints]


def workspace(holdout: Ints, stencils: Ints) -> Workspace:
    width, seen = holdout.shape[1], np.full(stencils.shape[1], -1)
    return np.empty(width, np.int64), np.empty((width, width)), np.empty(width), seen


@subroutine
def _position(rising: Ints, station: int) -> int:
    low, high = 0, len(rising) - 1
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < station:
            low = middle + 1
        else:
            high = middle
    return low if rising[low] == station else -1


@subroutine
def held_out_errors(
    inverses: Floats, weights: Floats, stencils: Ints, patches: Ints, holdout: Ints,
    most_excluded: int, smallest_pivots: Floats, work: Workspace, errors: Floats,
) -> None:  # fmt: skip
    """Observed minus predicted at each row's first station, with the whole row excluded.

    The errors at the excluded stations H solve inverse[H, H] · errors = weights[H], which for one
    station is Rippa's (1999) formula. The error is NaN if too few stations remain for a fit.
    """
    excluded, block, right, seen = work
    for case in range(len(holdout)):
        patch, count = patches[case], 0
        for station in holdout[case]:
            position = _position(stencils[patch], station)
            if position >= 0 and seen[position] != case:
                seen[position], excluded[count] = case, position
                count += 1
        errors[case] = np.nan
        if count > most_excluded:
            continue
        for i in range(count):
            right[i] = weights[patch, excluded[i]]
            for j in range(i + 1):
                block[i, j] = inverses[patch, excluded[i], excluded[j]]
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
                errors[case] = right[0] / pivot
