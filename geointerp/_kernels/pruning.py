"""Candidate stations for the tiles of a grid, narrowed from the whole block down to each tile."""

import math

import numpy as np

from .._types import Floats, Ints
from .jit import kernel
from .neighbors import Search


@kernel
def tile_boxes(points: Floats, cells: Ints, starts: Ints, low: Floats, high: Floats) -> None:
    for tile in range(len(low)):
        for axis in range(points.shape[1]):
            smallest, largest = np.inf, -np.inf
            for i in range(starts[tile], starts[tile + 1]):
                smallest = min(smallest, points[cells[i], axis])
                largest = max(largest, points[cells[i], axis])
            low[tile, axis], high[tile, axis] = smallest, largest


@kernel
def _prune(
    stations: Floats, given: Ints, box: Floats, search: Search, lower: Floats, kept: Ints
) -> int:
    """Keep the stations that may be among the k nearest of some point in a box (centre, half).

    With a reference point a, the squared distance from centre + u to a station s is
    |s - centre|² - 2 u·(s - a), plus a term that all stations share. That is linear in u, so its
    range over the box is known. A station is out if its least exceeds k others' greatest. Taking
    the nearest station as a keeps the ranges tight even for a cluster seen from afar.
    """
    dimensions = stations.shape[1]
    nearest, reference = np.inf, 0
    for i in range(len(given)):
        squared = 0.0
        for axis in range(dimensions):
            squared += (stations[given[i], axis] - box[0, axis]) ** 2
        lower[i] = squared
        if squared < nearest:
            nearest, reference = squared, given[i]

    k = search.k if search.k < len(given) else 0
    uppers = lower[len(given) : len(given) + k]
    for j in range(k):
        uppers[j] = np.inf
    for i in range(len(given)):
        swing = 0.0
        for axis in range(dimensions):
            swing += 2 * box[1, axis] * abs(stations[given[i], axis] - stations[reference, axis])
        upper = lower[i] + swing
        lower[i] -= swing
        if k and upper < uppers[k - 1]:
            j = k - 1
            while j and uppers[j - 1] > upper:
                uppers[j] = uppers[j - 1]
                j -= 1
            uppers[j] = upper

    half_diagonal = 0.0
    for axis in range(dimensions):
        half_diagonal += box[1, axis]
    threshold = uppers[k - 1] if k else np.inf
    size = math.sqrt(threshold) + half_diagonal + search.rounding
    threshold += size * (1e-12 * size + 8 * search.rounding)  # room for ties
    radius = search.radius * (1 + 1e-12) + 4 * search.rounding + 1e-12 * half_diagonal
    count = 0
    for i in range(len(given)):
        outside = 0.0
        if radius < np.inf:
            for axis in range(dimensions):
                gap = abs(stations[given[i], axis] - box[0, axis]) - box[1, axis]
                outside += max(gap, 0.0) ** 2
        kept[count] = given[i]
        count += (lower[i] <= threshold) & (outside <= radius * radius)
    return count


@kernel
def narrow(
    stations: Floats, search: Search, low: Floats, high: Floats, span: int,
    parents: Ints, parent_starts: Ints, fan: int, children: Ints, starts: Ints, scratch: Floats,
) -> None:  # fmt: skip
    """Give each run of `span` tiles its share of the candidates of the `fan` times longer run."""
    box = np.empty((2, stations.shape[1]))
    starts[0] = 0
    for run in range(len(starts) - 1):
        for axis in range(stations.shape[1]):
            smallest, largest = np.inf, -np.inf
            for tile in range(run * span, min((run + 1) * span, len(low))):
                smallest, largest = min(smallest, low[tile, axis]), max(largest, high[tile, axis])
            box[0, axis], box[1, axis] = (largest + smallest) / 2, (largest - smallest) / 2
        given = parents[parent_starts[run // fan] : parent_starts[run // fan + 1]]
        kept = _prune(stations, given, box, search, scratch, children[starts[run] :])
        starts[run + 1] = starts[run] + kept
