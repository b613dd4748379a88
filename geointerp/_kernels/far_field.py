"""Interpolation from the Chebyshev nodes of a box, and the test of when that is accurate."""

import math

import numpy as np

from .._types import Floats, Ints
from .jit import kernel, subroutine
from .simd import keep_loops_rolled

# The gap between a far station and the ball around a box, in half-widths of the box. It was set by
# judgement: a wider gap makes the far field more accurate, but leaves more terms to add directly.
_SEPARATION = 2.2


@kernel
def interpolation_matrix(nodes: Floats, targets: Floats) -> Floats:
    """The weights, (targets, nodes), of the polynomial through the nodes.

    The barycentric weights come from the nodes as they were rounded, not from the textbook
    formula: at a northing of millions the rounding is a fair part of a small box.
    """
    count = len(nodes)
    width = nodes[0] - nodes[count - 1]
    weights = np.empty(count)
    for j in range(count):
        weights[j] = 1.0
        for other in range(count):
            if other != j:
                weights[j] *= width / (nodes[j] - nodes[other])
    matrix = np.empty((len(targets), count))
    for i in range(len(targets)):
        total, on_node = 0.0, -1
        for j in range(count):
            if targets[i] == nodes[j]:
                on_node = j
            matrix[i, j] = weights[j] / (targets[i] - nodes[j])
            total += matrix[i, j]
        for j in range(count):
            matrix[i, j] = matrix[i, j] / total if on_node < 0 else 1.0 * (j == on_node)
    return matrix


@subroutine
def _distance(a: Floats, b: Floats) -> float:
    keep_loops_rolled()
    squared = 0.0
    for axis in range(len(a)):
        squared += (a[axis] - b[axis]) ** 2
    return math.sqrt(squared)


@kernel
def split_by_distance(
    box: Floats, points: Floats, stations: Ints, on_sphere: bool, ordered: Ints
) -> int:
    """List the stations near a box of nodes, (y, x, d), before the far ones, and count them."""
    keep_loops_rolled()
    last, middle = len(box) - 1, len(box) // 2
    centre = np.empty(box.shape[2])
    for axis in range(len(centre)):
        centre[axis] = (box[middle, middle, axis] + box[last - middle, last - middle, axis]) / 2
    ball = width = 0.0
    for i in range(len(box)):
        width = max(width, _distance(box[i, 0], box[i, last]), _distance(box[0, i], box[last, i]))
        ball = max(ball, _distance(centre, box[i, 0]), _distance(centre, box[i, last]))
    limit = (ball + _SEPARATION * width / 2) ** 2

    near, far = 0, len(stations)
    for station in stations:
        squared = opposite = 0.0
        for axis in range(len(centre)):
            squared += (points[station, axis] - centre[axis]) ** 2
            opposite += (points[station, axis] + centre[axis]) ** 2
        # Great-circle distance has a second kink, at the station's antipode.
        if squared <= limit or (on_sphere and opposite <= limit):
            ordered[near] = station
            near += 1
        else:
            far -= 1
            ordered[far] = station
    return near
