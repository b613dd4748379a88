"""Quantiles of a new reading, from the scale of each cell's error."""

from typing import NamedTuple

from .._types import Floats
from .jit import inlined, subroutine
from .simd import (
    WIDTH,
    Vector,
    bits_of,
    keep_loops_rolled,
    load_some,
    maximum,
    minimum,
    store_some,
    where,
)
from .vector_math import exp

_MARGIN = 0.3  # how far a quantile may pass the extreme reading, as a share of the readings' range


class Blend(NamedTuple):
    unit: float  # the readings' standard deviation
    lowest: float  # of the readings
    highest: float
    near: float  # the log distance up to which the near scores hold
    far: float  # and from which the far ones do


@inlined
def _soft_clip(error: Vector, room: Vector, margin: float) -> Vector:
    """Clip smoothly, at `margin` beyond the `room` up to the extreme reading."""
    inside = maximum(room, 0.0)
    limit = margin + 2.0 * (inside - room)  # more, if the estimate is outside already
    tanh = 2.0 / (1.0 + exp(-2.0 * (error - inside) / limit)) - 1.0
    return where(error > inside, inside + limit * tanh, error)


@subroutine
def error_quantiles(
    estimates: Floats, predictors: Floats, near: Floats, far: Floats, blend: Blend, out: Floats
) -> None:
    """One row for each pair of scores. The predictors are the scale, centre and log distance."""
    keep_loops_rolled()
    unit, lowest, highest, near_end, far_start = blend
    margin, per_distance = _MARGIN * (highest - lowest), 1 / (far_start - near_end)
    for cell in range(0, len(estimates), WIDTH):
        count = min(len(estimates) - cell, WIDTH)
        estimate, scale = load_some(estimates, cell, count), load_some(predictors[0], cell, count)
        shift, distance = (
            load_some(predictors[1], cell, count),
            load_some(predictors[2], cell, count),
        )
        farness = minimum(maximum((distance - near_end) * per_distance, 0.0), 1.0)
        for row in range(len(out)):
            error = unit * (shift + scale * (near[row] + (far[row] - near[row]) * farness))
            room = where(error > 0.0, highest - estimate, estimate - lowest)
            if bits_of(abs(error) > room):
                error = where(error > 0.0, 1.0, -1.0) * _soft_clip(abs(error), room, margin)
            store_some(out[row], cell, count, estimate + error)
