"""The usual case of fuzzy regression in one pass: the mean of pairs' splines, on two axes."""

from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from .fuzzy import SplineCriteria
from .jit import subroutine
from .simd import (
    WIDTH,
    Vector,
    bits_of,
    keep_loops_rolled,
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
from .vector_math import LN2, exp2

# A slot holds one station of each cell in a run, as these vectors.
_X, _Y, _VALUE, _ROOT, SLOT_ROWS = range(5)
_MOST_HALVINGS = 720.0  # of the largest weight, before the others may underflow


class Surroundings(NamedTuple):
    """The cell at points[i] has the stations chosen[i].

    On a plane `offsets` is empty, since reading them from memory is slower than subtracting.
    """

    points: Floats
    stations: Floats
    values: Floats
    chosen: Ints
    offsets: Floats  # as (cells, 2, slots)


@subroutine
def _load(around: Surroundings, start: int, count: int, slots: Floats) -> None:
    """Give each lane a cell's stations. Spare lanes repeat the last cell."""
    keep_loops_rolled()
    points, stations, values, chosen, offsets = around
    for lane in range(WIDTH):
        cell = np.uint64(start + min(lane, count - 1))  # unsigned, which indexes faster
        east, north = points[cell, 0], points[cell, 1]
        for slot in range(len(slots)):
            station = np.uint64(chosen[cell, slot])
            if len(offsets):
                x, y = offsets[cell, 0, slot], offsets[cell, 1, slot]
            else:
                x, y = stations[station, 0] - east, stations[station, 1] - north
            slots[slot, _X, lane], slots[slot, _Y, lane] = x, y
            slots[slot, _VALUE, lane] = values[station]


@subroutine
def _measure(slots: Floats) -> Vector:
    """Note the root of each station's Chebyshev distance. Return the distance to the farthest."""
    keep_loops_rolled()
    farthest = spread(0.0)
    for slot in range(len(slots)):
        x, y = abs(load(slots, (slot, _X))), abs(load(slots, (slot, _Y)))
        store(slots, (slot, _ROOT), sqrt(maximum(x, y)))
        farthest = maximum(x * x + y * y, farthest)
    return sqrt(farthest)


@subroutine
def _line(slots: Floats, a: int, b: int) -> tuple[Vector, Vector, Vector]:
    """The height of the spline through two slots, its precision, and the size of their spread."""
    x, y, value = load(slots, (b, _X)), load(slots, (b, _Y)), load(slots, (b, _VALUE))
    dx, dy = x - load(slots, (a, _X)), y - load(slots, (a, _Y))
    # The bases x/dx and y/dy over a common denominator, so that one division does for all.
    area, along_x, along_y = dx * dy, x * dy, y * dx
    variance = area * area + along_x * (along_x - area) + along_y * (along_y - area)
    inverse = 1.0 / (area * variance)
    basis = 0.5 * (along_x + along_y) * (variance * inverse)
    height = value + basis * (load(slots, (a, _VALUE)) - value)
    return height, area * area * (area * inverse), abs(area)


@subroutine
def mean_of_lines(
    around: Surroundings, tuples: Ints, criteria: SplineCriteria, spacing_ratio: float,
    slots: Floats, out: Floats,
) -> None:  # fmt: skip
    """Each cell's weighted mean, its counts of accepted and well-spread splines, and its support.

    Those are the rows of `out`, and `slots` is working space. Unless `spacing_ratio` is 0, the
    criteria are in units of the local spacing, which is that share of the distance to the cell's
    farthest station.
    """
    keep_loops_rolled()
    for start in range(0, out.shape[1], WIDTH):
        count = min(out.shape[1] - start, WIDTH)
        _load(around, start, count, slots)
        farthest = _measure(slots)
        unit = where(farthest > 0.0, farthest, 1.0) * spacing_ratio if spacing_ratio else spread(1)
        min_spread = load_some(criteria.min_spread, start, count) * (unit * unit)
        decay, base = load_some(criteria.decay, start, count) / (LN2 * unit), spread(0.0)
        lowest = load_some(criteria.lowest, start, count)
        highest = load_some(criteria.highest, start, count)
        while True:
            total = weighted = accepted = well_spread = support = spread(0.0)
            nearest = spread(np.inf)
            for spline in range(len(tuples)):
                a, b = tuples[spline, 0], tuples[spline, 1]
                height, precision, area = _line(slots, a, b)
                precision = precision if criteria.uses_precision else spread(1.0)
                proximity = load(slots, (a, _ROOT)) * load(slots, (b, _ROOT))
                weight = precision * exp2(decay * (base - proximity))
                is_spread = area > min_spread
                is_accepted = is_spread & (proximity < criteria.max_proximity)
                is_accepted = is_accepted & (lowest < height) & (height < highest)
                total = where(is_accepted, total + weight, total)
                weighted = where(is_accepted, weighted + weight * height, weighted)
                accepted = where(is_accepted, accepted + 1.0, accepted)
                well_spread = where(is_spread, well_spread + 1.0, well_spread)
                support = where(is_accepted, support + precision, support)
                nearest = where(is_accepted, minimum(proximity, nearest), nearest)
            underflows = (decay * (nearest - base) > _MOST_HALVINGS) & (nearest < np.inf)
            if not bits_of(underflows):
                break
            base = where(
                underflows, nearest, base
            )  # again, relative to the nearest spline's weight
        store_some(out[0], start, count, weighted / total)
        store_some(out[1], start, count, accepted)
        store_some(out[2], start, count, well_spread)
        store_some(out[3], start, count, support)
