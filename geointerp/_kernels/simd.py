"""A vector of eight floats, for loops whose sums must stay in registers.

Such loops also compile in a fraction of the time that LLVM's own vectoriser takes, and LLVM splits
the vectors to suit any processor. Arithmetic and comparisons work as on arrays, and mix with
numbers. The Python bodies say what each function does, and run under NUMBA_DISABLE_JIT.
No bounds are checked, and an index is never negative.
"""

import math
import operator
from functools import partial
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types

from .._types import Floats
from . import llvm_vectors as llvm
from .llvm_vectors import define, define_operator

WIDTH, ROUNDER, REGISTERS = llvm.WIDTH, llvm.ROUNDER, llvm.registers()
# numba would compile a function a second time for a literal 0.
ZERO = cast(int, np.int64(0))

Vector = Any  # or a number, in the functions that work lane by lane
Mask = Any  # the result of a comparison
Index = int | tuple[int, ...]  # of the first lane, or of a row that is one vector long


def load(array: Floats, index: Index) -> Vector:
    """A vector from a contiguous array."""
    return _lanes_at(array, index).copy()


def store(array: Floats, index: Index, vector: Vector) -> None:
    _lanes_at(array, index)[:] = vector


def _lanes_at(array: Floats, index: Index) -> Floats:
    *row, start = np.append(index, 0).tolist()[: array.ndim]
    return array[tuple(row)][start : start + WIDTH]


def load_some(array: Floats, start: int, count: int) -> Vector:
    """`count` items of an array with one dimension and any stride. Spare lanes repeat the last."""
    return array[start + np.minimum(np.arange(WIDTH), count - 1)]


def store_some(array: Floats, start: int, count: int, vector: Vector) -> None:
    """Store the first `count` lanes in a contiguous array with one dimension."""
    array[start : start + count] = vector[:count]


def item(array: Floats, index: Index) -> float:
    """array[index], without the test for a negative index."""
    return float(array[index])


def spread(value: float) -> Vector:
    return np.full(WIDTH, value, float)


def lane_numbers() -> Vector:
    return np.arange(WIDTH, dtype=float)


def lane_of(vector: Vector, lane: int) -> float:
    return float(vector[lane])


def bits_of(mask: Mask) -> int:
    """An integer with a bit for each lane. It is 0 if the mask holds in none."""
    return int(np.packbits(mask, bitorder="little")[0])


def trailing_zeros(bits: int) -> int:
    """The position of the lowest bit that is set."""
    return (int(bits) & -int(bits)).bit_length() - 1


def total(vector: Vector) -> float:
    return float(vector.sum())


def smallest(vector: Vector) -> float:
    return float(vector.min())


def where(mask: Mask, then: Vector, otherwise: Vector) -> Vector:
    return np.asarray(np.where(mask, then, otherwise))[()]


def minimum(first: Vector, second: Vector) -> Vector:
    """It is `second` where either is NaN, as is `maximum`."""
    return where(first < second, first, second)


def maximum(first: Vector, second: Vector) -> Vector:
    return where(first > second, first, second)


def sqrt(x: Vector) -> Vector:
    return np.sqrt(x)


def polynomial(x: Vector, coefficients: tuple[float, ...]) -> Vector:
    """The highest power comes first."""
    return np.polyval(coefficients, x)


def exponent_of(x: Vector) -> Vector:
    """The power of two that is nearest to x > 0 by ratio. Zero gives -1023."""
    return np.where(x > 0, np.frexp(x * math.sqrt(2))[1] - 1.0, -1023.0)[()]


def mantissa_of(x: Vector) -> Vector:
    """What is left of x without that power, from √½ to √2. Zero gives 1."""
    return np.where(x > 0, np.ldexp(x, -exponent_of(x).astype(int)), 1.0)[()]


def nearest_power(x: Vector) -> Vector:
    """The power of two whose exponent is `exponent_of(x)`. Zero gives 0."""
    return x / mantissa_of(x)


def tagged(vector: Vector, tag: int, mask: int) -> Vector:
    """Replace the bits under a mask, so that a key can carry its index in its last digits."""
    return (vector.view(np.int64) & ~mask | tag).view(np.float64)


def two_to_the(whole: Vector) -> Vector:
    return np.exp2(whole)


def keep_loops_rolled() -> None:
    """Call this first in a function whose loops LLVM is not to unroll or vectorise.

    On loops that are short or work on vectors already, both only take time.
    """


_builder, _float, _int = ir.IRBuilder, types.float64, types.intp
_vector, _mask = llvm.VECTOR_TYPE, llvm.MASK_TYPE
define(load, llvm.on_array(_vector), llvm.load)
define(store, llvm.on_array(types.none, _vector), llvm.store)
define(load_some, llvm.on_array(_vector, _int, is_contiguous=False), llvm.load_some)
define(store_some, llvm.on_array(types.none, _int, _vector), llvm.store_some)
define(item, llvm.on_array(_float), llvm.item)
define(spread, llvm.always(_vector(_float)), llvm.spread)
define(lane_numbers, llvm.always(_vector()), llvm.lane_numbers)
define(lane_of, llvm.always(_float(_vector, _int)), _builder.extract_element)
define(bits_of, llvm.always(_int(_mask)), llvm.bits_of)
define(trailing_zeros, llvm.always(_int(_int)), llvm.trailing_zeros)
define(total, llvm.always(_float(_vector)), partial(llvm.across_lanes, _builder.fadd))
define(smallest, llvm.always(_float(_vector)), partial(llvm.across_lanes, partial(llvm.pick, "<")))
define(where, llvm.lane_by_lane, _builder.select)
define(minimum, llvm.lane_by_lane, partial(llvm.pick, "<"))
define(maximum, llvm.lane_by_lane, partial(llvm.pick, ">"))
define(sqrt, llvm.lane_by_lane, partial(llvm.intrinsic, "sqrt"))
define(polynomial, llvm.lane_by_lane, llvm.polynomial)
define(exponent_of, llvm.lane_by_lane, llvm.exponent_of)
define(mantissa_of, llvm.lane_by_lane, llvm.mantissa_of)
define(nearest_power, llvm.lane_by_lane, llvm.nearest_power)
define(tagged, llvm.always(_vector(_vector, _int, _int)), llvm.tagged)
define(two_to_the, llvm.lane_by_lane, llvm.two_to_the)
define(keep_loops_rolled, llvm.always(types.none()), llvm.optimise_for_size)
define_operator(operator.add, _vector, _vector, _builder.fadd)
define_operator(operator.sub, _vector, _vector, _builder.fsub)
define_operator(operator.mul, _vector, _vector, _builder.fmul)
define_operator(operator.truediv, _vector, _vector, _builder.fdiv)
define_operator(operator.neg, _vector, _vector, _builder.fneg)
define_operator(abs, _vector, _vector, partial(llvm.intrinsic, "fabs"))
define_operator(operator.lt, _vector, _mask, partial(llvm.compare, "<"))
define_operator(operator.le, _vector, _mask, partial(llvm.compare, "<="))
define_operator(operator.gt, _vector, _mask, partial(llvm.compare, ">"))
define_operator(operator.and_, _mask, _mask, _builder.and_)
