"""Kriging of small tiles, each with the covariance of the cells around it."""

from typing import Any

import numpy as np

from ..._kernels.cholesky import entry, solve_in_place
from ..._kernels.jit import kernel, summing_kernel
from ..._kernels.simd import WIDTH
from ..._types import Floats, Ints

SIDE = 48  # of the window whose spectrum is taken
REACH = 20  # from a tile's centre to the farthest known cell that it uses
SPAN = 24  # of the square that a tile predicts, which overlaps its neighbours'
NEIGHBOURS = 112
RANKS, LAST_RANK = 4, 255  # Ranks count quarters of a cell.
_BORDER, _LEAST_RADIUS = 4.5, 5.0
_TAPER = np.sin(np.pi * (np.arange(SPAN) + 0.5) / SPAN) ** 2
_LAGS = 2 * SIDE  # the side of the covariances, once they are repeated for negative lags


@kernel
def cut_windows(steps: Floats, rows: Ints, columns: Ints, taper: Floats, windows: Any) -> None:
    """The tapered windows around these centres, as (tile, layer, row, column)."""
    for tile in range(len(rows)):
        top, left = rows[tile] - SIDE // 2, columns[tile] - SIDE // 2
        for layer in range(len(steps)):
            for y in range(SIDE):
                line = steps[layer, top + y, left : left + SIDE]
                for x in range(SIDE):
                    windows[tile, layer, y, x] = line[x] * taper[y, x]


@kernel
def _choose(ranks: Ints, y: int, x: int, offsets: Ints, chosen: Ints) -> tuple[int, int]:
    """List the offsets whose own rank and cell's rank sum to the least.

    Return their number, and the greatest sum.
    """
    counts, sums = np.zeros(2 * LAST_RANK, np.int64), np.empty(len(offsets), np.int64)
    for k in range(len(offsets)):
        sums[k] = offsets[k, 2] + ranks[y + offsets[k, 0], x + offsets[k, 1]]
        counts[sums[k]] += 1
    last = before = 0
    while last < LAST_RANK - 1 and before + counts[last] < NEIGHBOURS:
        last, before = last + 1, before + counts[last]
    count, ties = 0, NEIGHBOURS - before
    for k in range(len(offsets)):
        ties -= sums[k] == last
        if sums[k] < last or (sums[k] == last and ties >= 0):
            chosen[count] = k
            count += 1
    return count, last


@summing_kernel
def krige_tiles(
    field: Floats, ranks: Ints, rows: Ints, columns: Ints, clearances: Floats,
    covariances: Floats, offsets: Ints, predictions: Floats, scratch: Floats, matrix: Floats,
    weights: Floats,
) -> None:  # fmt: skip
    """Predict the square around each centre. `predictions` stay as they are where that fails.

    `offsets` are a row, a column and a rank, nearest first. A cell that is not known has the last
    rank. A tile keeps within its clearance. The last three arguments are a Cholesky workspace.
    """
    chosen, places = np.empty(NEIGHBOURS, np.int64), np.empty(NEIGHBOURS, np.int64)
    lags, middle = np.empty(_LAGS * _LAGS), SIDE * _LAGS + SIDE
    distances = np.hypot(offsets[:, 0] + 0.5, offsets[:, 1] + 0.5)
    line = np.empty(SPAN)
    for tile in range(len(rows)):
        y, x, clearance = rows[tile], columns[tile], clearances[tile]
        count, last = _choose(ranks, y, x, offsets[: np.searchsorted(distances, clearance)], chosen)
        count = count // WIDTH * WIDTH
        if not count:
            continue
        for i in range(_LAGS):
            source, start = covariances[tile, i % SIDE], i * _LAGS
            for j in range(SIDE):
                lags[np.uint64(start + j)] = lags[np.uint64(start + SIDE + j)] = source[j]
        for j in range(count):
            down, across = offsets[chosen[j], 0], offsets[chosen[j], 1]
            places[j], weights[j] = down * _LAGS + across, field[y + down, x + across]
        mean = weights[:count].mean()
        weights[:count] -= mean
        for first in range(0, count, WIDTH):
            for i in range(first + WIDTH):
                start, lag = entry(i, first), middle - places[i]
                for j in range(WIDTH):
                    matrix[np.uint64(start + j)] = lags[np.uint64(lag + places[first + j])]
        if not solve_in_place(matrix, weights, count, 0.0, scratch):
            continue
        # Where known cells are dense, those chosen surround only the middle of the square.
        radius = min(clearance, max(last / RANKS - _BORDER, _LEAST_RADIUS))
        for i in range(SPAN):
            down = i - SPAN // 2
            if not np.isnan(field[y + down, x - SPAN // 2 : x + SPAN // 2].sum()):
                continue
            line[:] = mean
            for k in range(count):
                start = middle + down * _LAGS - SPAN // 2 - places[k]
                for j in range(SPAN):
                    line[j] += weights[k] * lags[np.uint64(start + j)]
            for j in range(SPAN):
                if (down + 0.5) ** 2 + (j - SPAN // 2 + 0.5) ** 2 < radius**2:
                    predictions[tile, i, j] = line[j]


@kernel
def add_tiles(
    predictions: Floats, rows: Ints, columns: Ints, sums: Floats, weights: Floats
) -> None:
    for tile in range(len(rows)):
        top, left = rows[tile] - SPAN // 2, columns[tile] - SPAN // 2
        for i in range(SPAN):
            for j in range(SPAN):
                if np.isfinite(predictions[tile, i, j]):
                    sums[top + i, left + j] += _TAPER[i] * _TAPER[j] * predictions[tile, i, j]
                    weights[top + i, left + j] += _TAPER[i] * _TAPER[j]
