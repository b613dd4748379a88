"""Sorting points into overlapping boxes, blending across the overlaps, and thinning stations.

Box b holds the points members[starts[b]:starts[b + 1]].
"""

import numpy as np

from .._types import Bools, Floats, Ints
from .jit import kernel, subroutine
from .simd import (
    WIDTH,
    Vector,
    bits_of,
    keep_loops_rolled,
    lane_of,
    load,
    maximum,
    spread,
)


@subroutine
def route(
    lanes: Floats, halves: Ints, low: Floats, high: Floats, reach: Floats, pending: Ints,
    stack: Ints, boxes: Ints, starts: Ints, members: Ints, weights: Floats,
) -> int:  # fmt: skip
    """Find the uncut boxes that points lie in, and each point's weight in each.

    The points are (d, vectors, lanes), padded with NaN. Return the number of boxes, or -1 if
    `members` is too short. `reach` has the points' lowest and highest corners, and `stack` starts
    with the vectors' indices. A row of `pending` is a box and the run of the stack that its parent
    holds; the first is the root's.
    """
    top, count, filled = 1, 0, 0
    starts[0] = 0
    while top:
        top -= 1
        box, first, last = pending[top, 0], pending[top, 1], pending[top, 2]
        below, above, holds_none, holds_all = low[box], high[box], False, True
        for axis in range(len(lanes)):
            holds_none |= (above[axis] <= reach[0, axis]) | (reach[1, axis] <= below[axis])
            holds_all &= (below[axis] < reach[0, axis]) & (reach[1, axis] < above[axis])
        if holds_none:
            continue
        if halves[box] >= 0:
            if not holds_all:
                offered, first = stack[first:last], last
                for vector in offered:
                    stack[np.uint64(last)] = vector
                    last += _any_inside(lanes, vector, below, above)
            for half in range(2 if last > first else 0):
                pending[top, 0], pending[top, 1], pending[top, 2] = halves[box] + half, first, last
                top += 1
            continue
        for vector in stack[first:last]:
            if filled + WIDTH > len(members):
                return -1
            bells = _bells(lanes, vector, below, above)
            bits, cubes = bits_of(bells > 0.0), bells * bells * bells
            for lane in range(WIDTH if bits else 0):
                place = np.uint64(filled)
                members[place], weights[place] = vector * WIDTH + lane, lane_of(cubes, lane)
                bits, filled = bits >> 1, filled + (bits & 1)
        boxes[count], starts[count + 1] = box, filled
        count += filled > starts[count]
    return count


@subroutine
def _any_inside(lanes: Floats, vector: int, low: Floats, high: Floats) -> bool:
    keep_loops_rolled()
    bits = -1
    for axis in range(len(low)):
        x = load(lanes, (axis, vector))
        bits &= bits_of((low[axis] < x) & (x < high[axis]))
    return bits != 0


@subroutine
def _bells(lanes: Floats, vector: int, low: Floats, high: Floats) -> Vector:
    """Multiply a bell along each axis. The product is nearly round, so no corner shows."""
    keep_loops_rolled()
    product = spread(1.0)
    for axis in range(len(low)):
        x, scale = load(lanes, (axis, vector)), 2 / (high[axis] - low[axis])
        product = product * maximum((x - low[axis]) * scale * ((high[axis] - x) * scale), 0.0)
    return product


@kernel
def mark_central(
    columns: Floats, kept: Ints, scale: float, scramble: Ints, table: Ints, keys: Ints,
    offsets: Floats, is_central: Bools,
) -> None:  # fmt: skip
    """Mark the most central kept point in each cube of side 1 / scale, or the first of a tie.

    The coordinates are positive. `table` is a hash table of -1, whose length is a power of two.
    """
    for i in range(len(kept)):
        key, offset = 0, 0.0
        for axis in range(len(columns)):
            position = columns[axis, kept[i]] * scale
            key += int(position) * scramble[axis]
            offset += (position - int(position) - 0.5) ** 2
        keys[i], offsets[i], is_central[i] = key, offset, False
    mask = len(table) - 1
    for i in range(len(kept)):
        slot = (keys[i] ^ keys[i] >> 29) * scramble[0] >> 30 & mask
        while table[slot] >= 0 and keys[table[slot]] != keys[i]:
            slot = (slot + 1) & mask
        rival = table[slot]
        if rival < 0 or offsets[i] < offsets[rival]:
            is_central[rival if rival >= 0 else i] = False
            table[slot], is_central[i] = i, True


@kernel
def append_new(stencils: Ints, counts: Ints, rows: Ints, offered: Ints, seen: Bools) -> None:
    """Extend each of the rows with the offered stations that it lacks, until it is full.

    `seen` is False for every station, before and after.
    """
    for i in range(len(rows)):
        stencil, count = stencils[rows[i]], counts[rows[i]]
        for j in range(count):
            seen[stencil[j]] = True
        for station in offered[i]:
            if count < len(stencil):
                stencil[count] = station
                count += not seen[station]
        for j in range(count):
            seen[stencil[j]] = False
        counts[rows[i]] = count
