"""Nearest stations, found for a run of cells at a time.

A run's candidates provably include the nearest stations of all its cells. The cells lie side by
side in the lanes of a vector, and each candidate is compared with all of them at once.
"""

from typing import NamedTuple

import numpy as np

from .._private_apis.numba import trailing_zeros_or
from .._types import Floats, Ints
from .jit import inlined, subroutine
from .simd import (
    WIDTH,
    Vector,
    bits_of,
    keep_loops_rolled,
    lane_of,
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

FIRST_RUN: int = np.int64(0)  # type: ignore[assignment]  # a literal would be compiled for apart
MOST_LISTED = 52  # stations that the bits of a float can stand for


class Runs(NamedTuple):
    """A row of `bounds` is a run's first cell, its number of cells, and its `first` and `last`.

    The cells are consecutive, and no more than a vector holds. Their candidates are
    stations[first:last].
    """

    bounds: Ints
    stations: Ints


class Ranking(NamedTuple):
    """A vector for each run: the cells' positions, and two squared distances from each."""

    lanes: Floats  # as (runs, axes, lanes)
    nearest: Floats
    kth: Floats  # or the last, if there are fewer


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
    count = end - start if end - start < WIDTH else WIDTH
    for axis in range(len(targets)):
        store(lanes, (0, axis), load_some(targets[axis], start, count))
    return count


@subroutine
def measure(lanes: Floats, run: int, stations: Floats, station: int) -> Vector:
    """The squared distance from each cell of a run to one station."""
    step = load(lanes, (run, 0)) - stations[station, 0]
    squared = step * step
    if stations.shape[1] == 2:
        step = load(lanes, (run, 1)) - stations[station, 1]
        return squared + step * step
    for axis in range(1, stations.shape[1]):
        step = load(lanes, (run, axis)) - stations[station, axis]
        squared = squared + step * step
    return squared


@inlined
def _ordered(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    return minimum(a, b), maximum(a, b)


@subroutine
def _merge_new(keys: Floats, rows: int) -> None:
    """Sort the first four keys, and merge them into the sorted `rows` that follow.

    These are Batcher's odd-even networks, which need no branch.
    """
    a, b = _ordered(load(keys, 0), load(keys, 1))
    c, d = _ordered(load(keys, 2), load(keys, 3))
    (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
    b, c = _ordered(b, c)
    for row in range(4, 4 + rows, 4):
        (first, a), (second, b) = _ordered(load(keys, row), a), _ordered(load(keys, row + 1), b)
        (third, c), (fourth, d) = _ordered(load(keys, row + 2), c), _ordered(load(keys, row + 3), d)
        (third, a), (fourth, b) = _ordered(third, a), _ordered(fourth, b)
        (second, third), (fourth, a), (b, c) = (
            _ordered(second, third), _ordered(fourth, a), _ordered(b, c)
        )  # fmt: skip
        store(keys, row, first)
        store(keys, row + 1, second)
        store(keys, row + 2, third)
        store(keys, row + 3, fourth)


@subroutine
def rank(
    points: Floats, stations: Floats, runs: Runs, k: int, keys: Floats, ranking: Ranking
) -> None:
    """Fill in the ranking. `keys` is working space, with k + 7 vectors.

    With few candidates to spare the keys are negated, since the k-th is then sooner found from the
    far end.
    """
    keep_loops_rolled()
    (bounds, candidates), (lanes, nearest, kth) = runs, ranking
    for run in range(len(bounds)):
        cell, count, first, last = run_of(bounds, run)
        for axis in range(points.shape[1]):
            store(lanes, (run, axis), load_some(points[:, axis], cell, count))
        spare = last - first - k if last - first > k else 0
        rows, sign = (spare + 1, -1.0) if spare < k else (k, 1.0)
        for row in range(4, rows + 7):
            store(keys, row, spread(np.inf))
        closest = spread(np.inf)
        for seen in range((last - first + 3) & -4):
            key = spread(np.inf)
            if first + seen < last:
                squared = measure(lanes, run, stations, candidates[first + seen])
                key, closest = sign * squared, minimum(squared, closest)
            store(keys, seen & 3, key)
            if seen & 3 == 3:
                _merge_new(keys, seen if seen < rows else rows)
        store(nearest, run, closest)
        store(kth, run, sign * load(keys, 3 + rows) if first < last else spread(0.0))


@inlined
def _lowest_bit(bits: int) -> int:
    """The position of the lowest set bit, read from the exponent of that bit as a float."""
    return int(np.float64(bits & -bits).view(np.int64) >> 52) - 1023


_trailing_zeros = trailing_zeros_or(_lowest_bit)


@subroutine
def gather_neighbors(
    stations: Floats, runs: Runs, ranking: Ranking, search: Search, listed: Ints, counts: Ints,
    found: Ints,
) -> None:  # fmt: skip
    """Add each cell's stations to its count, and list in its row of `found` as many as fit.

    `listed` is working space, `MOST_LISTED` long.
    """
    keep_loops_rolled()
    (bounds, candidates), lanes = runs, ranking.lanes
    for run in range(len(bounds)):
        start, cells, candidate, last = run_of(bounds, run)
        limit = limit_of(load(ranking.kth, run), search)
        while candidate < last:
            # Each lane notes the stations that it takes as bits, which needs no branch.
            taken, length = spread(0.0), 0
            while candidate < last and length < MOST_LISTED:
                station = listed[length] = candidates[candidate]
                inside = measure(lanes, run, stations, station) <= limit
                taken = where(inside, taken + (1 << length), taken)
                candidate, length = candidate + 1, length + (bits_of(inside) != 0)
            for cell in range(start, start + cells):
                bits, count, row = int(lane_of(taken, cell - start)), counts[cell], found[cell]
                while bits:
                    if count < len(row):
                        row[np.uint64(count)] = listed[np.uint64(_trailing_zeros(bits))]
                    bits, count = bits & (bits - 1), count + 1
                counts[cell] = count


@subroutine
def by_cell(bounds: Ints, by_run: Floats, out: Floats) -> None:
    """Put a vector for each run into the order of the cells."""
    keep_loops_rolled()
    for run in range(len(bounds)):
        store_some(out, bounds[run, 0], bounds[run, 1], load(by_run, run))
