"""Inverse distance weighting (Shepard, 1968)."""

from typing import NamedTuple

from .._private_apis.numba import use_wide_vectors
from .._types import Floats, Ints
from .jit import inlined, kernel, subroutine
from .neighbors import Ranking, Runs, Search, limit_of, load_run, measure, run_of
from .simd import (
    WIDTH,
    ZERO,
    Vector,
    bits_of,
    keep_loops_rolled,
    load,
    load_some,
    spread,
    store_some,
    where,
)
from .vector_math import arc_squared, raised, short_arc_squared

_STRIP = 256  # cells whose working arrays stay in the first-level cache


class Weighting(NamedTuple):
    power: float
    smoothing: float
    sphere: float  # the sphere's radius, or 0 for straight distances
    rounding: float


@inlined
def soften(squared: Vector, weighting: Weighting) -> Vector:
    """Turn squared chords into d² + smoothing², with exactly 0 for d on a station."""
    _, smoothing, radius, rounding = weighting
    if radius:
        is_long = bits_of(squared > radius * radius)
        squared = arc_squared(squared, radius) if is_long else short_arc_squared(squared, radius)
    return where(squared > rounding * rounding, squared, 0.0) + smoothing * smoothing


@inlined
def weigh(softened: Vector, unit: Vector, power: float) -> Vector:
    """The weights of softened distances. The one at distance `unit` is 1, even if that is 0."""
    ratio = where(softened + unit > 0.0, unit / softened, 1.0)
    if power == 2:
        return ratio
    return where(ratio + ratio > ratio, raised(ratio, 0.5 * power), ratio)  # 0 and ∞ stay


@subroutine
def idw_nearest(
    stations: Floats, values: Floats, runs: Runs, ranking: Ranking, search: Search,
    weighting: Weighting, means: Floats, counts: Floats,
) -> None:  # fmt: skip
    """The weighted mean of each cell's neighbours, and their number."""
    keep_loops_rolled()
    (_, bounds, candidates, _), (lanes, nearest, kth) = runs, ranking
    for run in range(len(bounds)):
        cell, count, first, last = run_of(runs, run)
        # Weights relative to the nearest station's cannot overflow, whatever the power.
        limit, unit = limit_of(load(kth, run), search), soften(load(nearest, run), weighting)
        total = weighted = used = spread(0.0)
        for station in candidates[first:last]:
            squared = measure(lanes, run, stations, station)
            inside = squared <= limit
            weight = weigh(soften(squared, weighting), unit, weighting.power)
            total = where(inside, total + weight, total)
            weighted = where(inside, weighted + weight * values[station], weighted)
            used = where(inside, used + 1.0, used)
        store_some(means, cell, count, weighted / total)
        store_some(counts, cell, count, used)


@subroutine
def add_idw_terms(
    targets: Floats, stations: Floats, values: Floats, chosen: Ints,
    weighting: Weighting, unit: float, lanes: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Add Σw to sums[0] and Σwz to sums[1]. A target on a station gets an infinite weight.

    `lanes` is working space for one run.
    """
    keep_loops_rolled()
    totals, weighted_totals = sums[0], sums[1]
    for start in range(0, len(totals), WIDTH):
        count = load_run(targets, start, len(totals), lanes)
        total, weighted = load_some(totals, start, count), load_some(weighted_totals, start, count)
        for station in chosen:
            softened = soften(measure(lanes, ZERO, stations, station), weighting)
            weight = weigh(softened, spread(unit), weighting.power)
            total, weighted = total + weight, weighted + weight * values[station]
        store_some(totals, start, count, total)
        store_some(weighted_totals, start, count, weighted)


@subroutine
def _station(
    stations: Floats, values: Floats, chosen: Ints, i: int
) -> tuple[float, float, float, float]:
    """A station's x, y, share and value. Past the end, it is the last station with a share of 0."""
    station, share = chosen[min(i, len(chosen) - 1)], 1.0 if i < len(chosen) else 0.0
    return stations[station, 0], stations[station, 1], share, share * values[station]


@kernel
def add_inverse_squares(
    targets: Floats, stations: Floats, values: Floats, chosen: Ints,
    weighting: Weighting, unit: float, sums: Floats,
) -> None:  # fmt: skip
    """As `add_idw_terms`, for power 2 on a plane, where four stations can share one division."""
    use_wide_vectors()
    scale, added = 1 / unit, weighting.smoothing**2 / unit
    for start in range(0, targets.shape[1], _STRIP):
        xs, ys = targets[0, start:], targets[1, start:]
        total, weighted = sums[0, start:], sums[1, start:]
        for first in range(0, len(chosen), 4):
            xa, ya, sa, za = _station(stations, values, chosen, first)
            xb, yb, sb, zb = _station(stations, values, chosen, first + 1)
            xc, yc, sc, zc = _station(stations, values, chosen, first + 2)
            xd, yd, sd, zd = _station(stations, values, chosen, first + 3)
            for lane in range(min(_STRIP, len(xs))):
                x, y = xs[lane], ys[lane]
                a = ((x - xa) ** 2 + (y - ya) ** 2) * scale + added
                b = ((x - xb) ** 2 + (y - yb) ** 2) * scale + added
                c = ((x - xc) ** 2 + (y - yc) ** 2) * scale + added
                d = ((x - xd) ** 2 + (y - yd) ** 2) * scale + added
                inverse = 1 / ((a * b) * (c * d))
                over_ab, over_cd = inverse * (c * d), inverse * (a * b)
                total[lane] += over_ab * (sa * b + sb * a) + over_cd * (sc * d + sd * c)
                weighted[lane] += over_ab * (za * b + zb * a) + over_cd * (zc * d + zd * c)
