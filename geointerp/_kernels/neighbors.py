"""Nearest stations, found for a run of cells at a time.

A run's candidates provably include the nearest stations of all its cells. The cells lie side by
side in the lanes of a vector, and each candidate is compared with all of them at once.
"""

from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from .jit import inlined, subroutine
from .simd import (
    WIDTH,
    ZERO,
    Vector,
    bits_of,
    keep_loops_rolled,
    lane_of,
    load,
    load_some,
    minimum,
    spread,
    sqrt,
    store,
    store_some,
    trailing_zeros,
    where,
)
from .sorting import kth_smallest

_FEW = 4  # spare candidates, which are not worth weeding out
_BITS = 52  # that a float can hold


class Runs(NamedTuple):
    """Runs of consecutive cells, no longer than a vector, and their candidate stations."""

    cells: Ints  # a row for each run, with its first cell and its number of cells
    bounds: Ints  # and a row with the first and last of its candidates, stations[first:last]
    stations: Ints
    per_row: int = 1  # of a grid


class Ranking(NamedTuple):
    """A vector for each run: the cells' positions, and two squared distances from each."""

    lanes: Floats  # as (runs, axes, lanes)
    nearest: Floats
    kth: Floats  # or the last, if there are fewer


class RankingSpace(NamedTuple):
    squared: Floats  # a vector for each of a run's candidates, and `SPARE` more
    listed: Ints  # those candidates
    best: Floats  # k vectors, and as many more
    free: int  # where the unused part of the runs' stations starts


class Search(NamedTuple):
    """The k nearest, and any tied with the last, within a straight-line radius."""

    k: int
    radius: float
    rounding: float


@inlined
def widened(squared: Vector, rounding: float) -> Vector:
    """Raise a squared distance just enough to include those that differ only by rounding."""
    distance = sqrt(squared) * (1 + 4e-15) + rounding
    return distance * distance


@inlined
def limit_of(kth: Vector, search: Search) -> Vector:
    """The squared distance up to which each cell takes stations."""
    return widened(minimum(kth, search.radius * search.radius), search.rounding)


@subroutine
def run_of(runs: Runs, run: int) -> tuple[int, int, int, int]:
    cells, bounds, _, _ = runs
    return cells[run, 0], cells[run, 1], bounds[run, 0], bounds[run, 1]


@subroutine
def load_run(targets: Floats, start: int, end: int, lanes: Floats) -> int:
    """Make the next (d, count) targets the first run of `lanes`, and return their number."""
    keep_loops_rolled()
    count = end - start if end - start < WIDTH else WIDTH
    for axis in range(len(targets)):
        store(lanes, (0, axis), load_some(targets[axis], start, count))
    return count


@subroutine
def measure(lanes: Floats, run: int, stations: Floats, station: int) -> Vector:
    """The squared distance from each cell of a run to one station."""
    keep_loops_rolled()
    row = np.uint64(station)  # unsigned, which indexes faster
    step = load(lanes, (run, 0)) - stations[row, 0]
    squared = step * step
    if stations.shape[1] == 2:
        step = load(lanes, (run, 1)) - stations[row, 1]
        return squared + step * step
    for axis in range(1, stations.shape[1]):
        step = load(lanes, (run, axis)) - stations[row, axis]
        squared = squared + step * step
    return squared


@subroutine
def _bound_from(ranking: Ranking, ranked: int, run: int, rounding: float) -> Vector:
    """With the same candidates, the k-th is no farther than a ranked cell's plus the step to it."""
    keep_loops_rolled()
    squared = spread(0.0)
    for axis in range(ranking.lanes.shape[1]):
        step = load(ranking.lanes, (run, axis)) - load(ranking.lanes, (ranked, axis))
        squared = squared + step * step
    reach = (sqrt(load(ranking.kth, ranked)) + sqrt(squared)) * (1 + 1e-12) + 4 * rounding
    return reach * reach


@subroutine
def rank(
    points: Floats, stations: Floats, runs: Runs, search: Search, work: RankingSpace,
    ranking: Ranking, shorter: Ints,
) -> None:  # fmt: skip
    """Fill in the ranking, and list the candidates of each run that some cell takes.

    These lists are added to `runs.stations`, for as long as they fit. `shorter` gets the runs'
    new bounds.
    """
    keep_loops_rolled()
    (_, bounds, candidates, per_row), (lanes, nearest, kth) = runs, ranking
    squared, listed, best, free = work
    for run in range(len(bounds)):
        cell, cells, first, last = run_of(runs, run)
        for axis in range(points.shape[1]):
            store(lanes, (run, axis), load_some(points[:, axis], cell, cells))
        above, bound, has_many = run - per_row, spread(np.inf), last - first > search.k + _FEW
        if has_many and above >= 0 and bounds[above, 0] == first and bounds[above, 1] == last:
            bound = _bound_from(ranking, above, run, search.rounding)
        count, closest = ZERO, spread(np.inf)
        for station in candidates[first:last]:
            distances, listed[np.uint64(count)] = measure(lanes, run, stations, station), station
            store(squared, count, distances)
            count, closest = count + (bits_of(distances <= bound) != 0), minimum(distances, closest)
        store(nearest, run, closest)
        store(kth, run, kth_smallest(squared, count, search.k, best) if search.k > 1 else closest)
        if has_many and free + count <= len(candidates):
            first, limit = free, limit_of(load(kth, run), search)
            for i in range(count):
                candidates[np.uint64(free)] = listed[i]
                free += bits_of(load(squared, i) <= limit) != 0
            last = free
        shorter[run, 0], shorter[run, 1] = first, last


@subroutine
def gather_neighbors(
    stations: Floats, runs: Runs, ranking: Ranking, search: Search, counts: Ints, found: Ints
) -> None:
    """Add each cell's stations to its count, and list in its row of `found` as many as fit."""
    keep_loops_rolled()
    (_, bounds, candidates, _), lanes = runs, ranking.lanes
    for run in range(len(bounds)):
        start, cells, first, last = run_of(runs, run)
        limit = limit_of(load(ranking.kth, run), search)
        for offset in range(first, last, _BITS):
            # Each lane notes the stations that it takes as bits, which needs no branch.
            listed, taken, bit = candidates[offset:last][:_BITS], spread(0.0), spread(1.0)
            for station in listed:
                inside = measure(lanes, run, stations, station) <= limit
                taken, bit = where(inside, taken + bit, taken), bit + bit
            for cell in range(start, start + cells):
                bits, count, row = int(lane_of(taken, cell - start)), counts[cell], found[cell]
                while bits:
                    if count < len(row):
                        row[np.uint64(count)] = listed[np.uint64(trailing_zeros(bits))]
                    bits, count = bits & (bits - 1), count + 1
                counts[cell] = count


@subroutine
def by_cell(cells: Ints, by_run: Floats, out: Floats) -> None:
    """Put a vector for each run into the order of the cells."""
    keep_loops_rolled()
    for run in range(len(cells)):
        store_some(out, cells[run, 0], cells[run, 1], load(by_run, run))
