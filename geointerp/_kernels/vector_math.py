"""Elementary functions of a vector or a number. numba's own stop a loop from vectorising.

Each is good to a few units in the last place. None handles NaN.
"""

import math
from collections.abc import Callable

import numpy as np

from .._types import Floats
from .jit import inlined
from .simd import (
    ROUNDER,
    Vector,
    exponent_of,
    mantissa_of,
    maximum,
    minimum,
    polynomial,
    sqrt,
    two_to_the,
    where,
)

LN2 = math.log(2)
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10


def _series(
    function: Callable[[Floats], Floats], low: float, high: float, degree: int
) -> tuple[float, ...]:
    """Coefficients of a near-minimax polynomial, the highest first."""
    fit = np.polynomial.Chebyshev.interpolate(function, degree, domain=(low, high))
    return tuple(fit.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


_ATANH = _series(np.polynomial.Polynomial(2 / LN2 / np.arange(1, 41, 2)), 0, 0.02944, 6)
_EXP = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_EXP2 = (*_series(lambda x: np.expm1(LN2 * x) / x, -0.5, 0.5, 9), 1.0)
_ASIN = (*_series(lambda t: (np.arcsin(t**0.5) / t**0.5 - 1) / t, 0, 0.25, 11), 1.0)


@inlined
def log(x: Vector) -> Vector:
    """The natural logarithm of a finite x > 0. Zero gives about -709, so that 0 · log 0 is 0."""
    return LN2 * log2(x)


@inlined
def log2(x: Vector) -> Vector:
    mantissa = mantissa_of(x)
    return log2_of_parts(exponent_of(x), (mantissa - 1.0) / (mantissa + 1.0))


@inlined
def log2_of_parts(exponent: Vector, ratio: Vector) -> Vector:
    """log₂ x, from the exponent of its nearest power of two p, and the ratio (x - p) / (x + p)."""
    return exponent + ratio * polynomial(ratio * ratio, _ATANH)


@inlined
def exp(x: Vector) -> Vector:
    """The exponential, flushed to 0 below -708 and held at e⁷⁰⁹ above 709."""
    return where(x > -708.0, exp_in_range(minimum(maximum(x, -708.0), 709.0)), 0.0)


@inlined
def exp_in_range(x: Vector) -> Vector:
    """As `exp` and faster, for x between those limits."""
    whole = x * (1 / LN2) + ROUNDER - ROUNDER
    return two_to_the(whole) * polynomial(x - whole * _LN2_HIGH - whole * _LN2_LOW, _EXP)


@inlined
def exp2(x: Vector) -> Vector:
    """Two to a power of no more than 1023. It is held at 2⁻¹⁰²⁰ below that."""
    clipped = maximum(x, -1020.0)
    whole = clipped + ROUNDER - ROUNDER
    return two_to_the(whole) * polynomial(clipped - whole, _EXP2)


@inlined
def raised(x: Vector, power: float) -> Vector:
    """x to a power, for a finite x > 0. It is held between 2⁻¹⁰²⁰ and 2¹⁰²⁰."""
    return exp2(minimum(power * log2(x), 1020.0))


@inlined
def arc_squared(chord_squared: Vector, radius: float) -> Vector:
    """The squared length of the great-circle arc over a chord."""
    t = minimum(chord_squared * (0.25 / (radius * radius)), 1.0)
    # Past 60° the half-angle identity brings the series back into its range.
    folded = (1.0 - sqrt(t)) * 0.5
    series = polynomial(where(t <= 0.25, t, folded), _ASIN)
    arc = radius * (math.pi - 4.0 * sqrt(folded) * series)
    return where(t <= 0.25, chord_squared * series * series, arc * arc)


@inlined
def short_arc_squared(chord_squared: Vector, radius: float) -> Vector:
    """As `arc_squared` and faster, for a chord no longer than the radius."""
    series = polynomial(chord_squared * (0.25 / (radius * radius)), _ASIN)
    return chord_squared * series * series
