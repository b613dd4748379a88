"""Nearest stations, found for a tile of cells at a time.

A tile's candidates provably hold the nearest stations of all its cells. The cells then lie side
by side in lanes, and each candidate is weighed against all lanes in one vectorised loop.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from .jit import inlined, kernel

LANES = 64


class Tiles(NamedTuple):
    """Tile t is cells[starts[t]:starts[t + 1]], with candidates stations[first[t]:last[t]]."""

    cells: Ints
    starts: Ints
    stations: Ints
    first: Ints
    last: Ints


class Search(NamedTuple):
    """The k nearest, and any tied with the last, within a straight-line radius."""

    k: int
    radius: float
    rounding: float


@inlined
def widened(squared: float, rounding: float) -> float:
    """A squared distance, raised just enough to take in those equal to it but for rounding."""
    distance = math.sqrt(squared) * (1 + 4e-15) + rounding
    return distance * distance


@kernel
def load_lanes(points: Floats, cells: Ints, lanes: Floats) -> None:
    for axis in range(points.shape[1]):
        for lane in range(len(cells)):
            lanes[axis, lane] = points[cells[lane], axis]


@inlined
def measure(lanes: Floats, count: int, stations: Floats, station: int, squared: Floats) -> None:
    """The squared distance from each of the first `count` lanes to one station."""
    if len(lanes) == 2:
        x, y = stations[station, 0], stations[station, 1]
        for lane in range(count):
            squared[lane] = (lanes[0, lane] - x) ** 2 + (lanes[1, lane] - y) ** 2
        return
    x = stations[station, 0]
    for lane in range(count):
        squared[lane] = (lanes[0, lane] - x) ** 2
    for axis in range(1, len(lanes)):
        x = stations[station, axis]
        for lane in range(count):
            squared[lane] += (lanes[axis, lane] - x) ** 2


@kernel
def rank(
    lanes: Floats, count: int, stations: Floats, candidates: Ints, best: Floats, squared: Floats
) -> None:
    """Fill each lane's column of `best` with its smallest squared distances, in rising order."""
    for j in range(len(best)):
        for lane in range(count):
            best[j, lane] = np.inf
    for seen in range(len(candidates)):
        measure(lanes, count, stations, candidates[seen], squared)
        # Insertion without a branch: each row keeps the smaller and passes the larger on.
        for j in range(min(seen + 1, len(best))):
            row = best[j]
            for lane in range(count):
                held, new = row[lane], squared[lane]
                row[lane] = new if new < held else held
                squared[lane] = held if new < held else new


@inlined
def ranks_needed(search: Search, stations: Floats) -> int:
    """The rows that `best` needs: just the nearest where every station counts."""
    return search.k if search.k < len(stations) else 1


@kernel
def find_limits(best: Floats, count: int, search: Search, total: int, limits: Floats) -> None:
    """The squared distance up to which each lane takes stations."""
    last = best[len(best) - 1]
    for lane in range(count):
        reach = last[lane] if search.k < total else np.inf
        limits[lane] = widened(min(reach, search.radius**2), search.rounding)


@kernel
def gather_neighbors(
    points: Floats, stations: Floats, tiles: Tiles, search: Search, counts: Ints, found: Ints
) -> None:
    """Count each cell's stations, and list in its row of `found` as many as fit there."""
    lanes, best = (
        np.empty((points.shape[1], LANES)),
        np.empty((ranks_needed(search, stations), LANES)),
    )
    squared, limits, filled = np.empty(LANES), np.empty(LANES), np.empty(LANES, np.int64)
    for tile in range(len(tiles.first)):
        cells = tiles.cells[tiles.starts[tile] : tiles.starts[tile + 1]]
        candidates = tiles.stations[tiles.first[tile] : tiles.last[tile]]
        count = len(cells)
        load_lanes(points, cells, lanes)
        rank(lanes, count, stations, candidates, best, squared)
        find_limits(best, count, search, len(stations), limits)
        for lane in range(count):
            filled[lane] = 0
        for station in candidates:
            measure(lanes, count, stations, station, squared)
            for lane in range(count):
                if squared[lane] <= limits[lane]:
                    if filled[lane] < found.shape[1]:
                        found[cells[lane], filled[lane]] = station
                    filled[lane] += 1
        for lane in range(count):
            counts[cells[lane]] = filled[lane]


@kernel
def nearest_squared(points: Floats, stations: Floats, tiles: Tiles, out: Floats) -> None:
    lanes, best, squared = np.empty((points.shape[1], LANES)), np.empty((1, LANES)), np.empty(LANES)
    for tile in range(len(tiles.first)):
        cells = tiles.cells[tiles.starts[tile] : tiles.starts[tile + 1]]
        candidates = tiles.stations[tiles.first[tile] : tiles.last[tile]]
        load_lanes(points, cells, lanes)
        rank(lanes, len(cells), stations, candidates, best, squared)
        for lane in range(len(cells)):
            out[cells[lane]] = best[0, lane]
