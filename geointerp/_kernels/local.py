"""The stations around each cell, for methods that make a new fit at every cell."""

import math

import numpy as np

from .._types import Floats, Ints
from .jit import inlined, kernel
from .neighbors import Runs, Search, run_of, widened
from .vector_math import arc_squared


@kernel
def _smallest(numbers: Floats, count: int, rank: int) -> float:
    """Quickselect: the value at index `rank` if the first `count` were sorted. It reorders them."""
    low, high = 0, count
    while True:
        # Sites come sorted by position, which would defeat a pivot from an end or the middle.
        pivot = numbers[low + int(0.382 * (high - low))]
        below = low
        for i in range(low, high):
            number = numbers[i]
            numbers[i], numbers[below] = numbers[below], number
            below += number < pivot
        if rank < below:
            high = below
            continue
        low = below
        for i in range(below, high):
            if numbers[i] == pivot:
                numbers[i], numbers[low] = numbers[low], pivot
                low += 1
        if rank < low:
            return pivot


@kernel
def gather_many(
    points: Floats, stations: Floats, runs: Runs, search: Search, excluded: Ints,
    counts: Ints, found: Ints,
) -> None:  # fmt: skip
    """As `gather_neighbors`, by selection, so that the cost does not grow as k squared."""
    squared, spare = np.empty(len(stations)), np.empty(len(stations))
    excluded_from = np.full(len(stations) + 1, -1)  # the padding of `excluded` lands on the last
    for run in range(len(runs.bounds)):
        start, cells, first, last = run_of(runs, run)
        candidates = runs.stations[first:last]
        for cell in range(start, start + cells):
            for station in excluded[cell]:
                excluded_from[station] = cell
            for i, station in enumerate(candidates):
                total = np.inf if excluded_from[station] == cell else 0.0
                for axis in range(points.shape[1]):
                    total += (stations[station, axis] - points[cell, axis]) ** 2
                squared[i] = spare[i] = total
            limit = np.inf
            if search.k < len(candidates):
                limit = widened(_smallest(spare, len(candidates), search.k - 1), search.rounding)
            count = 0
            for i, station in enumerate(candidates):
                if count < found.shape[1]:
                    found[cell, count] = station
                count += (squared[i] <= limit) & (squared[i] < np.inf)
            counts[cell] = count


@kernel
def flat_offsets(points: Floats, stations: Floats, chosen: Ints, counts: Ints, out: Floats) -> None:
    """Write the offsets from each cell to its stations, as (cells, axes, stations)."""
    for cell in range(len(points)):
        for axis in range(points.shape[1]):
            origin = points[cell, axis]
            for slot in range(counts[cell]):
                out[cell, axis, slot] = stations[chosen[cell, slot], axis] - origin


@inlined
def direction_cosines(x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """The cosine and sine of the longitude, then of the latitude. A pole has longitude 0."""
    ring = math.sqrt(x * x + y * y)
    radius = math.sqrt(ring * ring + z * z)
    if ring <= 1e-14 * radius:
        return 1.0, 0.0, 0.0, z / radius
    return x / ring, y / ring, ring / radius, z / radius


@kernel
def project_to_tangent_plane(
    chords: Floats, counts: Ints, world: Floats, sphere: float, out: Floats
) -> None:
    """Turn chords into east and north, keeping each one's bearing and distance from its cell."""
    for cell in range(len(chords)):
        cos_lon, sin_lon, cos_lat, sin_lat = direction_cosines(
            world[cell, 0], world[cell, 1], world[cell, 2]
        )
        for slot in range(counts[cell]):
            x, y, z = chords[cell, 0, slot], chords[cell, 1, slot], chords[cell, 2, slot]
            east = cos_lon * y - sin_lon * x
            north = cos_lat * z - sin_lat * (cos_lon * x + sin_lon * y)
            level, squared = east * east + north * north, x * x + y * y + z * z
            squared = arc_squared(squared, sphere) if sphere else squared
            has_bearing = level > 1e-24 * squared  # the antipode has none
            gain = math.sqrt(squared / (level if has_bearing else 1.0))
            out[cell, 0, slot] = gain * east if has_bearing else 0.0
            out[cell, 1, slot] = gain * north if has_bearing else gain
