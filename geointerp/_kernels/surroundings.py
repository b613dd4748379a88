"""Smooth summaries of the stations around each cell, from which its error is foretold."""

import numpy as np

from .._types import Floats
from .jit import kernel
from .neighbors import LANES, Tiles, load_lanes, measure, rank, ranking_space


@kernel
def summarise(
    points: Floats, stations: Floats, columns: Floats, tiles: Tiles, k: int, out: Floats
) -> None:
    """Rows of `out`: the squared distances to the nearest and the k-th station, then Σ w · column.

    The weight (1 - d²/dₖ²)² falls to 0 at the k-th, so nothing jumps as neighbours change.
    """
    lanes, space = np.empty((points.shape[1], LANES)), ranking_space(k, stations)
    nearest, last = np.empty(LANES), np.empty(LANES)
    weights, inverse = np.empty(LANES), np.empty(LANES)
    sums = np.empty((columns.shape[1], LANES))
    for tile in range(len(tiles.first)):
        cells = tiles.cells[tiles.starts[tile] : tiles.starts[tile + 1]]
        candidates = tiles.stations[tiles.first[tile] : tiles.last[tile]]
        count = len(cells)
        load_lanes(points, cells, lanes)
        rank(lanes, count, stations, candidates, k, space, nearest, last)
        for lane in range(count):
            inverse[lane] = 1 / last[lane]
        for column in range(len(sums)):
            for lane in range(count):
                sums[column, lane] = 0.0
        for station in candidates:
            measure(lanes, count, stations, station, weights)
            for lane in range(count):
                room = 1 - weights[lane] * inverse[lane]
                weights[lane] = room * room if room > 0 else 0.0
            for column in range(len(sums)):
                value = columns[station, column]
                for lane in range(count):
                    sums[column, lane] += weights[lane] * value
        for lane in range(count):
            out[0, cells[lane]], out[1, cells[lane]] = nearest[lane], last[lane]
            for column in range(len(sums)):
                out[2 + column, cells[lane]] = sums[column, lane]
