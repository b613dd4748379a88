"""Sorting points into overlapping boxes, and blending across the overlaps.

Box b holds the points members[starts[b]:starts[b + 1]].
"""

import numpy as np

from .._types import Floats, Ints
from .jit import inlined, kernel


@kernel
def split_members(
    coordinates: Floats, members: Ints, first: Ints, last: Ints, centres: Floats, reach: float,
    halves: Ints, starts: Ints,
) -> None:  # fmt: skip
    """Deal members[first[b]:last[b]] to each of two halves whose centre is within reach."""
    filled = starts[0] = 0
    for box in range(len(first)):
        inside = members[first[box] : last[box]]
        for half in range(2):
            centre = centres[box, half]
            for member in inside:
                halves[filled] = member
                filled += abs(coordinates[member] - centre) < reach
            starts[2 * box + half + 1] = filled


@inlined
def _ramp(t: float) -> float:
    """From 0 at t = -1 to 1 at t = 1, with two continuous derivatives."""
    u = min(max(0.5 + 0.5 * t, 0.0), 1.0)
    return u * u * u * (10 + u * (6 * u - 15))


@kernel
def box_weights(
    targets: Floats, starts: Ints, low: Floats, high: Floats, overlaps: Floats, weights: Floats
) -> None:
    """Multiply in a ramp across each face of the box. `targets` is (d, count)."""
    for box in range(len(low)):
        own = weights[starts[box] : starts[box + 1]]
        for axis in range(len(targets)):
            x, steepness = targets[axis, starts[box] :], 1 / overlaps[box, axis]
            below, above = low[box, axis], high[box, axis]
            for i in range(len(own)):
                own[i] *= _ramp(min(x[i] - below, above - x[i]) * steepness)


@kernel
def append_new(stencils: Ints, counts: Ints, rows: Ints, offered: Ints, stations: int) -> None:
    """Extend each of the rows with the offered stations that it lacks, until it is full."""
    seen = np.zeros(stations, np.bool_)
    for i in range(len(rows)):
        stencil, count = stencils[rows[i]], counts[rows[i]]
        for j in range(count):
            seen[stencil[j]] = True
        for station in offered[i]:
            if count < len(stencil) and not seen[station]:
                stencil[count] = station
                count += 1
        for j in range(count):
            seen[stencil[j]] = False
        counts[rows[i]] = count
