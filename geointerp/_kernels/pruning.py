"""Candidate stations: for a grid, narrowed from the whole block down to each tile."""

import math

import numpy as np

from .._types import Floats, Ints
from .jit import subroutine
from .neighbors import Search
from .simd import (
    WIDTH,
    bits_of,
    keep_loops_rolled,
    lane_numbers,
    load,
    load_some,
    maximum,
    minimum,
    smallest,
    spread,
    store,
    total,
    trailing_zeros,
    where,
)

_BITS = 56  # stations that are noted in one integer, and then listed with few wrong branches
_LOWER, _UPPER, _OUTSIDE, AXES = range(4)  # the rows of the working space; the axes come last


@subroutine
def tile_boxes(
    points: Floats, runs: Ints, tops: Ints, per_row: int, low: Floats, high: Floats
) -> None:
    """The corners of each square tile, which starts with the cells of runs[top]."""
    keep_loops_rolled()
    for tile, top in enumerate(tops):
        for axis in range(points.shape[1]):
            least, most = spread(np.inf), spread(-np.inf)
            for run in range(top, min(top + WIDTH * per_row, len(runs)), per_row):
                x = load_some(points[:, axis], runs[run, 0], runs[run, 1])
                least, most = minimum(x, least), maximum(x, most)
            low[tile, axis], high[tile, axis] = smallest(least), -smallest(-most)


@subroutine
def _covering(work: Floats, count: int, k: int, guess: float) -> float:
    """A bound on the k-th smallest of the upper ends, with not many more than k below it.

    Counting vectorises where sorting does not, and in a plane the count grows about linearly
    with squared distance, so the secant method needs only a few steps.
    """
    keep_loops_rolled()
    low, high, below, above = 0.0, np.inf, 0.0, float(count)
    for _ in range(24):
        counts = spread(0.0)
        for i in range(0, count, WIDTH):
            counts = where(load(work, (_UPPER, i)) <= guess, counts + 1.0, counts)
        found = total(counts)
        if found >= k:
            high, above = guess, found
        else:
            low, below = guess, found
        if high == np.inf:
            guess *= 1 + (k - found + 1) / (found + 0.25)
        elif above <= k + (k >> 3) + 1:
            break
        else:
            share = minimum(maximum((k + 1 - below) / (above - below), 0.1), 0.9)
            guess = low + (high - low) * share
    return high


@subroutine
def _measure_from_box(box: Floats, count: int, work: Floats) -> tuple[float, int]:
    """Each station's squared distance from the centre and from the box. Return the nearest."""
    keep_loops_rolled()
    nearest, places = spread(np.inf), spread(0.0)
    for i in range(0, count, WIDTH):
        squared = outside = spread(0.0)
        for axis in range(box.shape[1]):
            step = load(work, (AXES + axis, i)) - box[0, axis]
            gap = maximum(abs(step) - box[1, axis], 0.0)
            squared, outside = squared + step * step, outside + gap * gap
        store(work, (_LOWER, i), squared)
        store(work, (_OUTSIDE, i), outside)
        nearest, places = minimum(squared, nearest), where(squared < nearest, i, places)
    least = smallest(nearest)
    return least, int(smallest(where(nearest <= least, places + lane_numbers(), count - 1)))


@subroutine
def _prune(given: Ints, box: Floats, search: Search, work: Floats, kept: Ints) -> int:
    """Keep the stations that may be among the k nearest of some point in a box (centre, half).

    With a reference point a, the squared distance from centre + u to a station s is
    |s - centre|² - 2 u·(s - a), plus a term that all stations share. That is linear in u, so its
    range over the box is known. A station is out if its least exceeds k others' greatest. Taking
    the nearest station as a keeps the ranges tight even for a cluster seen from afar.
    """
    keep_loops_rolled()
    (k, radius, rounding), count, threshold = search, len(given), np.inf
    nearest, reference = _measure_from_box(box, count, work)
    if k < count:
        sums = spread(0.0)
        for i in range(0, count, WIDTH):
            excess, swing = load(work, (_LOWER, i)) - nearest, spread(0.0)
            for axis in range(box.shape[1]):
                step = load(work, (AXES + axis, i)) - work[AXES + axis, reference]
                swing = swing + 2 * box[1, axis] * abs(step)
            store(work, (_LOWER, i), excess - swing)
            store(work, (_UPPER, i), excess + swing)
            sums = where(excess < np.inf, sums + (excess + swing), sums)
        threshold = _covering(work, count, k, 2 * total(sums) * k / (count * count) + 1e-300)
        size = math.sqrt(threshold + nearest) + rounding
        for axis in range(box.shape[1]):
            size += box[1, axis]
        threshold += size * (1e-12 * size + 8 * rounding)  # room for ties
    radius, found = radius * (1 + 1e-12) + 4 * rounding, 0
    for start in range(0, count, _BITS):
        bits = 0
        for i in range(start, start + _BITS if start + _BITS < count else count, WIDTH):
            is_near = (load(work, (_OUTSIDE, i)) <= radius * radius) & (lane_numbers() < count - i)
            bits |= bits_of(is_near & (load(work, (_LOWER, i)) <= threshold)) << i - start
        while bits:
            kept[np.uint64(found)] = given[np.uint64(start + trailing_zeros(bits))]
            found, bits = found + 1, bits & (bits - 1)
    return found


@subroutine
def narrow(
    stations: Floats, search: Search, low: Floats, high: Floats, span: int, parents: Ints,
    parent_starts: Ints, fan: int, children: Ints, starts: Ints, box: Floats, work: Floats,
) -> None:  # fmt: skip
    """Give each group of `span` tiles its share of the candidates of the `fan` times larger group.

    `box` is working space, (2, d). So is `work`, with `AXES` + d rows that are each a vector longer
    than the most candidates.
    """
    keep_loops_rolled()
    starts[0] = 0
    for group in range(len(starts) - 1):
        given = parents[parent_starts[group // fan] : parent_starts[group // fan + 1]]
        for axis in range(stations.shape[1]):
            least, most = np.inf, -np.inf
            for tile in range(group * span, min((group + 1) * span, len(low))):
                least, most = minimum(low[tile, axis], least), maximum(high[tile, axis], most)
            box[0, axis], box[1, axis] = (most + least) / 2, (most - least) / 2
            if group % fan == 0:
                row = work[AXES + axis]
                for i in range(len(given)):
                    row[i] = stations[np.uint64(given[i]), axis]
                store(row, len(given), spread(np.inf))
        kept = _prune(given, box, search, work, children[starts[group] :])
        starts[group + 1] = starts[group] + kept


@subroutine
def keep_not_excluded(
    distances: Floats, stations: Ints, excluded: Ints, search: Search, missing: int,
    packed: Ints, counts: Ints,
) -> None:  # fmt: skip
    """Pack each row's k nearest that are not excluded, and ties, at the front of `packed`.

    The rows are a KD-tree's answers. One that may have more to give gets the count -1.
    """
    keep_loops_rolled()
    start = 0
    for row in range(len(stations)):
        end, limit, is_complete = start, np.inf, stations.shape[1] == missing
        for j in range(stations.shape[1]):
            station = stations[row, j]
            if station == missing or distances[row, j] > limit:
                is_complete = True
                break
            matches = 0
            for i in range(excluded.shape[1]):
                matches += excluded[row, i] == station
            if not matches:
                slot = end  # by index, so that sums do not depend on how the tree broke ties
                while slot > start and packed[slot - 1] > station:
                    packed[slot] = packed[slot - 1]
                    slot -= 1
                packed[slot], end = station, end + 1
                if end - start == search.k:
                    limit = distances[row, j] * (1 + 1e-12) + 4 * search.rounding
        counts[row] = end - start if is_complete else -1
        start = end if is_complete else start
