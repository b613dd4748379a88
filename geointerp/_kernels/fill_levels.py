"""Setting up the levels of multigrid, in the layout that `fill_sweeps` describes.

`offsets` holds the (row, column) step of each tap. Unknowns lie at `rows` and `columns`.
"""

import numpy as np

from .._types import Bools, Floats, Ints
from .fill_sweeps import Fractions, Indices
from .jit import inlined, kernel


@inlined
def _wrapped(column: int, width: int, wraps: bool) -> int:
    return column % width if wraps and not 0 <= column < width else column


@kernel
def link(
    start: int, stop: int, rows: Ints, columns: Ints, offsets: Ints, wraps: bool,
    numbers: Indices, links: Indices,
) -> None:  # fmt: skip
    """Find each unknown's neighbours, in a map that numbers the unknowns from 1."""
    height, width = numbers.shape
    for i in range(start, stop):
        for k in range(len(offsets)):
            row = rows[i] + offsets[k, 0]
            column = _wrapped(columns[i] + offsets[k, 1], width, wraps)
            number = numbers[row, column] if 0 <= row < height and 0 <= column < width else 0
            links[i, k] = number - 1 if number else len(rows)


@kernel
def read_rim(
    start: int, stop: int, rows: Ints, columns: Ints, offsets: Ints, wraps: bool,
    links: Indices, field: Floats, weights: Floats, level: float, kinds: Indices, load: Floats,
) -> tuple[float, float]:  # fmt: skip
    """Note which taps are absent, as the bits of `kinds`, and sum the pull of the known ones.

    Values count from `level`. Returns the least and the greatest that were met.
    """
    height, width = field.shape
    least, greatest = np.inf, -np.inf
    known = np.zeros(len(offsets))
    for i in range(start, stop):
        kind, on_rim = 0, False
        for k in range(len(offsets)):
            known[k] = 0
            if links[i, k] < len(rows):
                continue
            row = rows[i] + offsets[k, 0]
            column = _wrapped(columns[i] + offsets[k, 1], width, wraps)
            value = field[row, column] if 0 <= row < height and 0 <= column < width else np.inf
            if np.isfinite(value):
                known[k], on_rim = value - level, True
                least, greatest = min(least, value), max(greatest, value)
            else:
                kind |= 1 << k
        kinds[i], load[i] = kind, 0
        if on_rim:
            for k in range(len(offsets)):
                load[i] -= weights[kind, k] * known[k]
    return least, greatest


@kernel
def mark_parents(
    start: int, stop: int, rows: Ints, columns: Ints, above: Ints, down: Floats, before: Ints,
    across: Floats, fractions: Fractions, marks: Bools,
) -> None:  # fmt: skip
    """Mark the coarse cells that unknowns interpolate from, and note how far between they lie.

    Row r lies the fraction `down[r]` of the way from coarse row `above[r]` to the next; likewise
    column c, by `across[c]` from `before[c]`.
    """
    for i in range(start, stop):
        row, column = rows[i], columns[i]
        fractions[i, 0], fractions[i, 1] = down[row], across[column]
        top, bottom = above[row], above[row] + (down[row] > 0)
        left = _wrapped(before[column], marks.shape[1], True)
        right = _wrapped(left + (across[column] > 0), marks.shape[1], True)
        marks[top, left] = marks[top, right] = marks[bottom, left] = marks[bottom, right] = True


@kernel
def coarsen(
    start: int, stop: int, rows: Ints, columns: Ints, above: Ints, down: Floats, before: Ints,
    across: Floats, offsets: Ints, links: Indices, kinds: Indices, weights: Floats,
    numbers: Indices, coarse_offsets: Ints, parents: Indices, coarse_weights: Floats,
) -> None:  # fmt: skip
    """Find each unknown's parents, and add its row to their Galerkin operator, PᵀAP.

    Here both lists of offsets end with (0, 0), for the diagonal.
    """
    width, coarse_width = len(before), numbers.shape[1]
    patch = np.zeros(64)  # a row of AP: 8 × 8 coarse cells, with the first parent at (2, 2)
    places = np.empty(len(coarse_offsets), np.uint64)
    for k in range(len(places)):
        places[k] = 8 * (coarse_offsets[k, 0] + 2) + coarse_offsets[k, 1] + 2
    for i in range(start, stop):
        top, left = above[rows[i]], before[columns[i]]
        for k in range(48):
            patch[k] = 0
        for k in range(len(offsets)):
            if k < links.shape[1] and links[i, k] == len(rows):
                continue
            row, column = rows[i] + offsets[k, 0], columns[i] + offsets[k, 1]
            turns = 0 if 0 <= column < width else column // width
            column -= turns * width
            place = 8 * (above[row] - top + 2) + before[column] + turns * coarse_width - left + 2
            lower = weights[kinds[i], k] * down[row]
            upper = weights[kinds[i], k] - lower
            patch[np.uint64(place)] += upper * (1 - across[column])
            patch[np.uint64(place + 1)] += upper * across[column]
            patch[np.uint64(place + 8)] += lower * (1 - across[column])
            patch[np.uint64(place + 9)] += lower * across[column]
        y, x = down[rows[i]], across[columns[i]]
        for corner in range(4):
            dy, dx = (corner >> 1) * (y > 0), (corner & 1) * (x > 0)
            parent = np.uint64(numbers[top + dy, _wrapped(left + dx, coarse_width, True)] - 1)
            parents[i, corner] = parent
            share = (y if corner >> 1 else 1 - y) * (x if corner & 1 else 1 - x)
            if share:
                for k in range(len(places)):
                    coarse_weights[parent, k] += share * patch[places[k] + np.uint64(8 * dy + dx)]
