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

_BITS = 52  # that a float can hold


class Runs(NamedTuple):
    """A row of `bounds` is a run's first cell, its number of cells, and its `first` and `last`.

    The cells are consecutive, and no more than a vector holds. Their candidates are
    stations[first:last].
    """

    bounds: Ints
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
def run_of(bounds: Ints, run: int) -> tuple[int, int, int, int]:
    return bounds[run, 0], bounds[run, 1], bounds[run, 2], bounds[run, 3]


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
    step = load(lanes, (run, 0)) - stations[station, 0]
    squared = step * step
    if stations.shape[1] == 2:
        step = load(lanes, (run, 1)) - stations[station, 1]
        return squared + step * step
    for axis in range(1, stations.shape[1]):
        step = load(lanes, (run, axis)) - stations[station, axis]
        squared = squared + step * step
    return squared


@subroutine
def rank(
    points: Floats, stations: Floats, runs: Runs, search: Search, work: RankingSpace,
    ranking: Ranking, shorter: Ints,
) -> None:  # fmt: skip
    """Fill in the ranking, and list the candidates of each run that some cell takes.

    These lists are added to `runs.stations`, for as long as they fit. `shorter` starts as a copy of
    the runs' bounds, and gets theirs.
    """
    keep_loops_rolled()
    (bounds, candidates, per_row), (lanes, nearest, kth) = runs, ranking
    squared, listed, best, free = work
    for run in range(len(bounds)):
        cell, cells, first, last = run_of(bounds, run)
        above, moved = run - per_row if run >= per_row else run, spread(0.0)
        for axis in range(points.shape[1]):
            store(lanes, (run, axis), load_some(points[:, axis], cell, cells))
            step = load(lanes, (run, axis)) - load(lanes, (above, axis))
            moved = moved + step * step
        # With the same candidates, the k-th is no farther than the cell above's plus the step.
        bound = spread(np.inf)
        if above < run and bounds[above, 2] == first and bounds[above, 3] == last:
            reach = (sqrt(load(kth, above)) + sqrt(moved)) * (1 + 1e-12) + 4 * search.rounding
            bound = reach * reach
        count, closest = ZERO, spread(np.inf)
        for station in candidates[first:last]:
            distances, listed[np.uint64(count)] = measure(lanes, run, stations, station), station
            store(squared, count, distances)
            count, closest = count + (bits_of(distances <= bound) != 0), minimum(distances, closest)
        store(nearest, run, closest)
        store(kth, run, kth_smallest(squared, count, search.k, best))
        if free + count <= len(candidates):
            shorter[run, 2], limit = free, limit_of(load(kth, run), search)
            for i in range(count):
                candidates[np.uint64(free)] = listed[i]
                free += bits_of(load(squared, i) <= limit) != 0
            shorter[run, 3] = free


@subroutine
def gather_neighbors(
    stations: Floats, runs: Runs, ranking: Ranking, search: Search, counts: Ints, found: Ints
) -> None:
    """Add each cell's stations to its count, and list in its row of `found` as many as fit."""
    keep_loops_rolled()
    (bounds, candidates, _), lanes = runs, ranking.lanes
    for run in range(len(bounds)):
        start, cells, first, last = run_of(bounds, run)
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
def by_cell(bounds: Ints, by_run: Floats, out: Floats) -> None:
    """Put a vector for each run into the order of the cells."""
    keep_loops_rolled()
    for run in range(len(bounds)):
        store_some(out, bounds[run, 0], bounds[run, 1], load(by_run, run))
