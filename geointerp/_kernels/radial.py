"""Radial functions, and sums of them plus a polynomial, for many small patches at once.

Patch p owns the columns starts[p]:starts[p + 1] of `targets`, which is (d, count).
`lanes` is working space for one run of them, as (1, d, lanes), and `terms` has `TERM_SPACE` floats.
"""

import math
from typing import NamedTuple

from .._types import Floats, Ints
from .jit import inlined, kernel, subroutine
from .neighbors import load_run, measure
from .simd import (
    WIDTH,
    ZERO,
    Vector,
    exponent_of,
    item,
    keep_loops_rolled,
    load,
    load_some,
    maximum,
    minimum,
    nearest_power,
    spread,
    sqrt,
    store,
    store_some,
    where,
)
from .vector_math import LN2, exp_in_range, log, log2_of_parts

(
    POLYHARMONIC, MULTIQUADRIC, INVERSE_MULTIQUADRIC, INVERSE_QUADRATIC, GAUSSIAN, WENDLAND,
    SPHERICAL, MATERN,
) = range(8)  # fmt: skip
_TERMS = 64  # that are begun before any is finished
TERM_SPACE = _TERMS * 3 * WIDTH
_TINY = 1e-200  # added to a squared distance, so that its logarithm is finite


class KernelParameters(NamedTuple):
    """amplitude · φ(epsilon · r), plus `nugget` where r is no more than `rounding`.

    A nested variogram adds a second structure, which is spherical, Gaussian or Matérn.
    """

    kind: int
    order: int = 0  # a polyharmonic spline's power, or the degree of a Matérn's polynomial
    epsilon: float = 1.0
    amplitude: float = 1.0
    nugget: float = 0.0
    rounding: float = 0.0
    second_kind: int = MATERN
    second_order: int = 0
    second_epsilon: float = 1.0
    second_amplitude: float = 0.0


@inlined
def radial_function(squared: Vector, parameters: KernelParameters) -> Vector:
    """The function at squared distances."""
    keep_loops_rolled()
    kind, order, epsilon, amplitude, nugget, rounding = parameters[:6]
    t = epsilon * epsilon * squared
    if kind == POLYHARMONIC:
        value = (1.0 if order & 2 else -1.0) * (sqrt(t) if order & 1 else 0.5 * log(t))
        for _ in range(order >> 1):
            value = value * t
    elif kind == MULTIQUADRIC:
        value = -sqrt(1.0 + t)
    elif kind == INVERSE_MULTIQUADRIC:
        value = 1.0 / sqrt(1.0 + t)
    elif kind == INVERSE_QUADRATIC:
        value = 1.0 / (1.0 + t)
    elif kind == WENDLAND:
        r = minimum(sqrt(t), 1.0)
        cube = (1.0 - r) * (1.0 - r) * (1.0 - r)
        value = cube * cube * ((35.0 * r + 18.0) * r + 3.0)
    else:
        value = _correlation(t, kind, order)
    value = amplitude * value
    if nugget:
        value = value + where(squared <= rounding * rounding, nugget, 0.0)
    kind, order, epsilon, amplitude = parameters[6:]
    if amplitude:
        return value + amplitude * _correlation(epsilon * epsilon * squared, kind, order)
    return value


@inlined
def _correlation(squared: Vector, kind: int, order: int) -> Vector:
    """A spherical, Gaussian or Matérn structure of a variogram."""
    if kind == SPHERICAL:
        r = minimum(sqrt(squared), 1.0)
        return (1.0 - r) * (1.0 - r) * (1.0 + 0.5 * r)
    x, factor = squared, spread(1.0)
    if kind == MATERN:
        x = sqrt(squared)
        factor = ((order > 1) / 3 * x + 1.0 * (order > 0)) * x + 1.0
    # It is cut off before products of it become subnormal, which is very slow.
    return where(x < 200.0, factor * exp_in_range(maximum(-x, -200.0)), 0.0)


@subroutine
def squared_distances(targets: Floats, centres: Floats, lanes: Floats, out: Floats) -> None:
    """From (patches, d, count) targets to (patches, m, d) centres, into out[:, :m, :count]."""
    keep_loops_rolled()
    for patch in range(len(centres)):
        stations = centres[patch]
        for start in range(0, targets.shape[2], WIDTH):
            count = load_run(targets[patch], start, targets.shape[2], lanes)
            for station in range(len(stations)):
                squared = measure(lanes, ZERO, stations, station)
                store_some(out[patch, station], start, count, squared)


@inlined
def _is_thin_plate(parameters: KernelParameters) -> bool:
    """The default gets loops of its own, in which its constants stay in registers."""
    is_alone = (parameters.nugget == 0) & (parameters.second_amplitude == 0)
    return is_alone & (parameters.kind == POLYHARMONIC) & (parameters.order == 2)


@subroutine
def _begin_term(terms: Floats, term: int, factor: Vector, t: Vector) -> None:
    """Start on factor · log₂ t. In one pass, the processor would mostly wait for results."""
    power, place = nearest_power(t), 3 * WIDTH * term
    store(terms, place, factor)
    store(terms, place + WIDTH, power)
    store(terms, place + 2 * WIDTH, (t - power) / (t + power))


@subroutine
def _finish_term(terms: Floats, term: int, shift: float) -> Vector:
    """`shift` is added to the logarithm."""
    place = 3 * WIDTH * term
    exponent = exponent_of(load(terms, place + WIDTH)) + shift
    return load(terms, place) * log2_of_parts(exponent, load(terms, place + 2 * WIDTH))


@kernel
def radial_function_in_place(squared: Floats, parameters: KernelParameters, terms: Floats) -> None:
    keep_loops_rolled()
    whole = len(squared) // WIDTH if _is_thin_plate(parameters) else 0
    scale, factor = parameters.epsilon * parameters.epsilon, 0.5 * LN2 * parameters.amplitude
    for first in range(0, whole, _TERMS):
        count = min(whole - first, _TERMS)
        for term in range(count):
            given = load(squared, (first + term) * WIDTH)
            _begin_term(terms, term, factor * scale * given, scale * given + _TINY)
        for term in range(count):
            store(squared, (first + term) * WIDTH, _finish_term(terms, term, 0.0))
    for start in range(whole * WIDTH, len(squared), WIDTH):
        count = min(len(squared) - start, WIDTH)
        some = load_some(squared, start, count)
        store_some(squared, start, count, radial_function(some, parameters))


@kernel
def _thin_plate_sum(
    lanes: Floats, stations: Floats, weights: Floats, shift: float, terms: Floats
) -> Vector:
    """Σ weight · t · (log₂ t + shift), where t is the squared distance."""
    keep_loops_rolled()
    total = spread(0.0)
    for first in range(0, len(stations), _TERMS):
        count = min(len(stations) - first, _TERMS)
        if stations.shape[1] == 2:  # as `measure`, with the cells' positions kept in registers
            x, y = load(lanes, (0, 0)), load(lanes, (0, 1))
            for term in range(count):
                dx = x - item(stations, (first + term, 0))
                dy = y - item(stations, (first + term, 1))
                t = dx * dx + (dy * dy + _TINY)
                _begin_term(terms, term, item(weights, first + term) * t, t)
        else:
            for term in range(count):
                t = measure(lanes, ZERO, stations, first + term) + _TINY
                _begin_term(terms, term, item(weights, first + term) * t, t)
        for term in range(count):
            total = total + _finish_term(terms, term, shift)
    return total


@subroutine
def add_radial_terms(
    targets: Floats, starts: Ints, centres: Floats, weights: Floats, parameters: KernelParameters,
    lanes: Floats, terms: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Add Σ weight · φ over the (patches, m, d) centres, always in their order."""
    keep_loops_rolled()
    scale = parameters.epsilon * parameters.epsilon
    shift = math.log2(scale) if _is_thin_plate(parameters) else 0.0
    factor = 0.5 * LN2 * parameters.amplitude * scale
    for patch in range(len(centres)):
        stations, own = centres[patch], weights[patch]
        for start in range(starts[patch], starts[patch + 1], WIDTH):
            count, total = load_run(targets, start, starts[patch + 1], lanes), spread(0.0)
            if _is_thin_plate(parameters):
                total = factor * _thin_plate_sum(lanes, stations, own, shift, terms)
            else:
                for station in range(len(stations)):
                    squared = measure(lanes, ZERO, stations, station)
                    total = total + own[station] * radial_function(squared, parameters)
            store_some(sums, start, count, load_some(sums, start, count) + total)


@subroutine
def add_polynomials(
    targets: Floats, starts: Ints, origins: Floats, axes: Floats, exponents: Ints,
    coefficients: Floats, lanes: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Add each patch's polynomial in the coordinates (target - origin) @ axes.

    `lanes` has a second run, for those coordinates.
    """
    keep_loops_rolled()
    for patch in range(len(origins)):
        for start in range(starts[patch], starts[patch + 1], WIDTH):
            count = load_run(targets, start, starts[patch + 1], lanes)
            for new in range(axes.shape[2]):
                local = spread(0.0)
                for axis in range(len(targets)):
                    offset = load(lanes, (0, axis)) - origins[patch, axis]
                    local = local + offset * axes[patch, axis, new]
                store(lanes, (1, new), local)
            total = load_some(sums, start, count)
            for monomial in range(len(exponents)):
                term = spread(coefficients[patch, monomial])
                for new in range(axes.shape[2]):
                    for _ in range(exponents[monomial, new]):
                        term = term * load(lanes, (1, new))
                total = total + term
            store_some(sums, start, count, total)
