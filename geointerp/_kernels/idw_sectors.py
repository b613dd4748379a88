"""Inverse distance weighting of the nearest stations in each sector around a cell.

One walk down the k-d tree serves all sectors, which lie side by side in the lanes of a vector. It
skips a box that reaches into no sector that still has use for a station so far away. So the near
side of a dense track does not hide the far side, and an empty sector costs little.
"""

import math

import numpy as np

from .._types import Bools, Floats, Ints
from .idw import Weighting, soften, weigh
from .jit import kernel, subroutine
from .kd_tree import Nodes
from .local import direction_cosines
from .neighbors import Search, widened
from .simd import (
    WIDTH,
    bits_of,
    keep_loops_rolled,
    lane_numbers,
    load,
    load_some,
    maximum,
    minimum,
    spread,
    store,
    total,
    trailing_zeros,
    where,
)

Tree = tuple[Floats, Ints, Nodes, Floats]


@kernel
def idw_sectors(
    tree: Tree, stack: Nodes, values: Floats, targets: Floats, on_sphere: Floats, excluded: Ints,
    sectors: int, search: Search, weighting: Weighting, means: Floats, counts: Floats,
) -> None:  # fmt: skip
    """`search` applies to each sector. `on_sphere` has the targets' world positions, or no rows."""
    keep_loops_rolled()
    compass, normals = np.zeros((2, WIDTH + 1)), np.zeros((max(targets.shape[1], 2), WIDTH + 1))
    for side in range(WIDTH + 1):  # the normal of each sector's first side points into it
        azimuth = 2 * math.pi * (side % sectors) / sectors
        compass[0, side] = normals[0, side] = math.cos(azimuth)
        compass[1, side] = normals[1, side] = -math.sin(azimuth)
    best, limits = np.empty((sectors, search.k)), np.empty(WIDTH)
    found, squared = np.empty((len(values), 2), np.int64), np.empty(len(values))
    readings = np.empty(len(values))
    is_excluded = np.zeros(len(values) + 1, np.bool_)  # the padding lands on the last
    for cell in range(len(targets)):
        if len(on_sphere):
            _turn_to_local_north(compass, on_sphere[cell], normals)
        for station in excluded[cell]:
            is_excluded[station] = True
        listed = _walk(
            tree, stack, targets[cell], normals, is_excluded, search, best, limits, found, squared
        )
        for station in excluded[cell]:
            is_excluded[station] = False
        count, nearest = 0, np.inf
        for i in range(listed):
            if squared[i] <= limits[found[i, 1]]:
                squared[count], readings[count] = squared[i], values[found[i, 0]]
                count, nearest = count + 1, min(nearest, squared[i])
        unit = soften(spread(nearest), weighting)
        weights = weighted = spread(0.0)
        for first in range(0, count, WIDTH):
            softened = soften(load_some(squared, first, count - first), weighting)
            weight = weigh(softened, unit, weighting.power)
            weight = where(lane_numbers() < count - first, weight, 0.0)
            weights = weights + weight
            weighted = weighted + weight * load_some(readings, first, count - first)
        means[cell], counts[cell] = total(weighted) / total(weights) if count else np.nan, count


@subroutine
def _turn_to_local_north(compass: Floats, point: Floats, normals: Floats) -> None:
    keep_loops_rolled()
    cos_lon, sin_lon, cos_lat, sin_lat = direction_cosines(point[0], point[1], point[2])
    for side in range(WIDTH + 1):
        east, north = compass[0, side], compass[1, side]
        normals[0, side] = -sin_lon * east - sin_lat * cos_lon * north
        normals[1, side] = cos_lon * east - sin_lat * sin_lon * north
        normals[2, side] = cos_lat * north


@subroutine
def _gap(bounds: Floats, node: int, target: Floats) -> float:
    """The squared distance to a node's box."""
    keep_loops_rolled()
    gap = 0.0
    for axis in range(len(target)):
        x = target[axis]
        gap += max(max(bounds[node, axis] - x, x - bounds[node, len(target) + axis]), 0.0) ** 2
    return gap


@subroutine
def _walk(
    tree: Tree, stack: Nodes, target: Floats, normals: Floats, is_excluded: Bools, search: Search,
    best: Floats, limits: Floats, found: Ints, squared: Floats,
) -> int:  # fmt: skip
    """List stations with their sectors and squared distances, and return their number.

    They include all that lie within `limits`, the squared distance up to which each sector takes
    stations. A station on a side, to within rounding, belongs to the sector that starts there.
    """
    keep_loops_rolled()
    (columns, order, nodes, bounds), d, slack = tree, len(target), search.rounding
    every = (1 << len(best)) - 1
    for sector in range(len(best)):
        for rank in range(search.k):
            best[sector, rank] = search.radius**2
    store(limits, 0, widened(spread(search.radius**2), slack))
    stack[0], top, count = 0, 1, 0
    while top > 0:
        top -= 1
        node, after, before = stack[top], spread(0.0), spread(0.0)
        for axis in range(d):
            low, high = bounds[node, axis] - target[axis], bounds[node, d + axis] - target[axis]
            start, end = load(normals[axis], 0), load(normals[axis], 1)
            after = after + maximum(start * low, start * high)
            before = before + minimum(end * low, end * high)
        is_after = bits_of(after > -2 * slack) & every
        # A station in no direction, such as one on the target, belongs to the first sector.
        reached = is_after & bits_of(before <= -slack / 2) | (is_after == every)
        if not reached & bits_of(spread(_gap(bounds, node, target)) <= load(limits, 0)):
            continue
        first, last, child = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        if child:
            is_above = _gap(bounds, child + 1, target) < _gap(bounds, child, target)
            stack[top], stack[top + 1], top = child + 1 - is_above, child + is_above, top + 2
            continue
        for point in range(first, last):
            distance, after = 0.0, spread(0.0)
            for axis in range(d):
                step = columns[np.uint64(axis * len(order) + np.int64(point))] - target[axis]
                distance += step * step
                after = after + load(normals[axis], 0) * step
            is_after = bits_of(after > -slack - 1e-300) & every
            inside = is_after & ~(is_after >> 1 | is_after << len(best) - 1)
            sector = trailing_zeros(inside) if inside else 0
            if distance > limits[sector] or is_excluded[order[point]]:
                continue
            found[count, 0], found[count, 1], squared[count] = order[point], sector, distance
            count += 1
            for rank in range(search.k):
                kept = best[sector, rank]
                best[sector, rank], distance = min(kept, distance), max(kept, distance)
            limits[sector] = widened(best[sector, search.k - 1], slack)
    return count
