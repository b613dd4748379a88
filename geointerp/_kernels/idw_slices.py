"""Inverse distance weighting of many slices at once, each with its own gaps.

A cell's stations are sorted and weighted once. The slices then lie side by side in the innermost
loop, and each takes stations from that list until it has k that are present.
"""

import numpy as np

from .._types import Floats, Ints
from .idw import Weighting, soften, weigh
from .jit import kernel, subroutine
from .neighbors import Runs, Search, run_of, widened
from .simd import WIDTH, load_some, spread, store, store_some


@subroutine
def _sort_by_distance(point: Floats, stations: Floats, order: Ints, squared: Floats) -> None:
    """By insertion, which is quick since the order is that of the cell before."""
    for i in range(len(order)):
        station, distance = order[i], 0.0
        for axis in range(len(point)):
            distance += (point[axis] - stations[station, axis]) ** 2
        j = i
        while j and squared[j - 1] > distance:
            order[j], squared[j] = order[j - 1], squared[j - 1]
            j -= 1
        order[j], squared[j] = station, distance


@subroutine
def _add_station(
    present: Floats, values: Floats, weight: float, quota: float, is_tie: bool, sums: Floats
) -> int:
    """Add a station to the slices that need one, and count the slices that still need more."""
    total, weighted, used, wanting = sums[0], sums[1], sums[2], sums[3]
    if not is_tie:
        for t in range(len(present)):
            wanting[t] = used[t] < quota
    short = 0
    for t in range(len(present)):
        total[t] += wanting[t] * weight * present[t]
        weighted[t] += wanting[t] * weight * values[t]
        used[t] += wanting[t] * present[t]
        short += used[t] < quota
    return short


@kernel
def idw_slices(
    points: Floats, stations: Floats, present: Floats, values: Floats, ranges: Floats,
    runs: Runs, listed: int, search: Search, weighting: Weighting, fewest: int, means: Floats,
) -> None:  # fmt: skip
    """`present` and `values` are (stations, slices), with 0 in gaps; `means` is (slices, cells).

    The runs hold each cell's `listed` nearest, and their stations are reordered. A mean that needs
    more is left infinite.
    """
    size = len(stations)
    squared, weights = np.empty(size), np.empty(size + WIDTH)
    sums, by_lane = np.empty((4, len(means))), np.empty((WIDTH, len(means)))
    total, weighted, used = sums[0], sums[1], sums[2]
    limit = widened(search.radius**2, search.rounding)
    for run in range(len(runs.bounds)):
        cell, cells, first, last = run_of(runs, run)
        count, order = last - first, runs.stations[first:last]
        for lane in range(cells):
            _sort_by_distance(points[cell + lane], stations, order, squared)
            unit = soften(spread(squared[0]), weighting)
            for j in range(0, count, WIDTH):
                softened = soften(load_some(squared, j, count - j), weighting)
                store(weights, j, weigh(softened, unit, weighting.power))
            for t in range(len(total)):
                total[t] = weighted[t] = used[t] = 0.0
            short, tie, exhausted = 1, -1.0, count >= listed and listed < size
            for j in range(count):
                is_tie = squared[j] <= tie
                if squared[j] > limit:
                    exhausted = exhausted and j >= listed
                    break
                if not is_tie:
                    if j >= listed or not short:
                        break
                    tie = widened(squared[j], search.rounding)
                station = order[j]
                short = _add_station(
                    present[station], values[station], weights[j], search.k, is_tie, sums
                )
            out = by_lane[lane]
            for t in range(len(out)):
                mean = min(max(weighted[t] / total[t], ranges[0, t]), ranges[1, t])
                # The weights are relative to the nearest station, which this slice may lack.
                undone = (exhausted & (used[t] < search.k)) | ((used[t] > 0) & (total[t] < 1e-200))
                out[t] = np.inf if undone else mean if used[t] >= fewest else np.nan
        for t in range(len(means)):
            store_some(means[t], cell, cells, load_some(by_lane[:, t], 0, cells))
