"""A vector of eight floats, for loops whose sums must stay in registers.

Such loops also compile in a fraction of the time that LLVM's own vectoriser takes, and LLVM splits
the vectors to suit any processor. Arithmetic and comparisons work as on arrays, and mix with
numbers. The Python bodies say what each function does, and run under NUMBA_DISABLE_JIT.
No bounds are checked, and an index is never negative.
"""

import inspect
import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .._types import Floats

WIDTH = 8
# Adding 1.5 · 2⁵² rounds to a whole number and leaves it in the low bits, which converts between
# floats and integers on processors that have no vector instruction for it.
ROUNDER = 1.5 * 2.0**52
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


def item(array: Floats, index: int) -> float:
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


def tagged(vector: Vector, tag: int, mask: int) -> Vector:
    """Replace the bits under a mask, so that a key can carry its index in its last digits."""
    return (vector.view(np.int64) & ~mask | tag).view(np.float64)


def two_to_the(whole: Vector) -> Vector:
    return np.exp2(whole)


def keep_loops_rolled() -> None:
    """Call this first in a function whose loops LLVM is not to unroll or vectorise.

    On loops that are short or work on vectors already, both only take time.
    """


class _LanesType(types.Type):
    def __init__(self, name: str, lane: Any) -> None:
        super().__init__(name=f"geointerp.{name}")  # type: ignore[no-untyped-call]
        self.lane = lane


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: _LanesType) -> None:
        super().__init__(manager, numba_type, ir.VectorType(numba_type.lane, WIDTH))


_FLOAT, _INTEGER, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, WIDTH)
_vector, _mask = _LanesType("Vector", _FLOAT), _LanesType("Mask", ir.IntType(1))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER_BITS = int(np.float64(ROUNDER).view(np.int64))


def _define(
    function: Callable[..., Any],
    typed: Callable[..., Any],
    emit: Callable[..., Any],
    *patterns: tuple[Any, ...],
) -> None:
    """Compile a call to emit(builder, *values), if typed(*types) gives it a signature.

    Beside a vector, a float is spread. An operator lists the `patterns` of types that it takes.
    """

    def signature(*given: Any) -> Any:
        return typed(*map(types.unliteral, given))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        has_lanes = any(isinstance(kind, _LanesType) for kind in signature.args)

        def unpacked(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.BaseTuple):
                return cgutils.unpack_tuple(builder, value)
            return _spread(builder, value) if has_lanes and kind == types.float64 else value

        emitted = emit(builder, *map(unpacked, signature.args, values))
        return context.get_dummy_value() if signature.return_type == types.none else emitted

    signature.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: signature)
    for pattern in patterns or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *pattern)(lower)


def _always(signature: Any) -> Callable[..., Any]:
    return lambda *given: signature


def _lane_by_lane(*given: Any) -> Any:
    """The signature of a function of vectors that also works on numbers alone."""
    result = _vector if _vector in given or _mask in given else types.float64
    return result(*(types.float64 if isinstance(kind, types.Number) else kind for kind in given))


def _on_array(result: Any, *others: Any, is_contiguous: bool = True) -> Callable[..., Any]:
    def typed(array: Any, index: Any, *_: Any) -> Any:
        if array.dtype != types.float64 or (is_contiguous and array.layout != "C"):
            return None
        is_tuple = isinstance(index, types.BaseTuple)
        kind = types.UniTuple(types.intp, len(index)) if is_tuple else types.intp
        return result(array, kind, *others)

    return typed


def _define_operator(function: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    arity = len(inspect.signature(function).parameters)
    patterns = [(operand,) * arity]
    if operand == _vector and arity == 2:
        patterns += [(_vector, types.float64), (types.float64, _vector)]

    def typed(*given: Any) -> Any:
        kinds = _lane_by_lane(*given).args if operand in given else None
        return result(*kinds) if kinds in patterns else None

    _define(function, typed, emit, *patterns)


def _address(builder: Any, array: Any, index: Any) -> Any:
    offset, *later = index if isinstance(index, list) else [index]
    for axis, length in enumerate(cgutils.unpack_tuple(builder, array.shape)[1:]):
        offset = builder.mul(offset, length)
        offset = builder.add(offset, later[axis]) if axis < len(later) else offset
    return builder.gep(array.data, [offset])


def _load(builder: Any, array: Any, index: Any) -> Any:
    address = builder.bitcast(_address(builder, array, index), _VECTOR.as_pointer())
    return builder.load(address, align=8)


def _store(builder: Any, array: Any, index: Any, vector: Any) -> None:
    address = builder.bitcast(_address(builder, array, index), _VECTOR.as_pointer())
    builder.store(vector, address, align=8)


def _load_some(builder: Any, array: Any, start: Any, count: Any) -> Any:
    step = builder.ashr(builder.extract_value(array.strides, 0), _INTEGER(3))
    result = cgutils.alloca_once(builder, _VECTOR)
    is_whole = builder.icmp_signed(">=", count, _INTEGER(WIDTH))
    is_quick = builder.and_(is_whole, builder.icmp_signed("==", step, _INTEGER(1)))
    with builder.if_else(is_quick) as (at_once, one_by_one):
        with at_once:
            builder.store(_load(builder, array, start), result)
        with one_by_one:
            first = offset = builder.mul(start, step)
            vector = _VECTOR(None)
            for lane in range(WIDTH):
                own = builder.add(first, builder.mul(step, _INTEGER(lane)))
                offset = builder.select(
                    builder.icmp_signed("<", _INTEGER(lane), count), own, offset
                )
                number = builder.load(builder.gep(array.data, [offset]))
                vector = builder.insert_element(vector, number, _LANE(lane))
            builder.store(vector, result)
    return builder.load(result)


def _store_some(builder: Any, array: Any, start: Any, count: Any, vector: Any) -> None:
    with builder.if_else(builder.icmp_signed("==", count, _INTEGER(WIDTH))) as (whole, part):
        with whole:
            _store(builder, array, start, vector)
        with part, cgutils.for_range(builder, count) as loop:
            address = _address(builder, array, builder.add(start, loop.index))
            builder.store(builder.extract_element(vector, loop.index), address)


def _item(builder: Any, array: Any, index: Any) -> Any:
    return builder.load(_address(builder, array, index))


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, WIDTH)(lanes))


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, WIDTH)(None)
    return _shuffled(builder, builder.insert_element(empty, value, _LANE(0)), [0] * WIDTH)


def _bits_of(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), _INTEGER)


def _reduce(combine: Callable[..., Any], builder: Any, vector: Any) -> Any:
    for step in (4, 2, 1):
        partners = _shuffled(builder, vector, [lane ^ step for lane in range(WIDTH)])
        vector = combine(builder, vector, partners)
    return builder.extract_element(vector, _LANE(0))


def _compare(symbol: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.fcmp_ordered(symbol, first, second)


def _pick(symbol: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.select(_compare(symbol, builder, first, second), first, second)


def _intrinsic(name: str, builder: Any, x: Any) -> Any:
    name = f"llvm.{name}.{f'v{WIDTH}' if x.type == _VECTOR else ''}f64"
    kind = ir.FunctionType(x.type, [x.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x])


def _polynomial(builder: Any, x: Any, coefficients: list[Any]) -> Any:
    """Horner's rule. Many terms are split into odd and even, so that fewer wait for others."""

    def horner(x: Any, terms: list[Any]) -> Any:
        return reduce(lambda total, term: builder.fadd(builder.fmul(total, x), term), terms)

    *higher, constant = (_spread(builder, c) if x.type == _VECTOR else c for c in coefficients)
    if len(higher) < 8:
        return horner(x, [*higher, constant])
    square = builder.fmul(x, x)
    even, odd = (horner(square, higher[start::-2][::-1]) for start in (-2, -1))
    return horner(x, [even, odd, constant])


def _as_integer(builder: Any, x: Any) -> Any:
    return builder.bitcast(x, ir.VectorType(_INTEGER, WIDTH) if x.type == _VECTOR else _INTEGER)


def _above_sqrt_half(builder: Any, x: Any) -> Any:
    bits = _as_integer(builder, x)
    return builder.sub(bits, bits.type(_SQRT_HALF_BITS))


def _exponent_of(builder: Any, x: Any) -> Any:
    bits = _above_sqrt_half(builder, x)
    shifted = builder.add(builder.ashr(bits, bits.type(52)), bits.type(_ROUNDER_BITS))
    return builder.fsub(builder.bitcast(shifted, x.type), x.type(ROUNDER))


def _mantissa_of(builder: Any, x: Any) -> Any:
    bits = _above_sqrt_half(builder, x)
    fraction = builder.and_(bits, bits.type(2**52 - 1))
    return builder.bitcast(builder.add(fraction, bits.type(_SQRT_HALF_BITS)), x.type)


def _tagged(builder: Any, vector: Any, tag: Any, mask: Any) -> Any:
    kept = builder.and_(_as_integer(builder, vector), _spread(builder, builder.not_(mask)))
    return builder.bitcast(builder.or_(kept, _spread(builder, tag)), _VECTOR)


def _two_to_the(builder: Any, whole: Any) -> Any:
    bits = _as_integer(builder, builder.fadd(whole, whole.type(ROUNDER + 1023)))
    return builder.bitcast(builder.shl(bits, bits.type(52)), whole.type)


_builder, _float, _int = ir.IRBuilder, types.float64, types.intp
_define(load, _on_array(_vector), _load)
_define(store, _on_array(types.none, _vector), _store)
_define(load_some, _on_array(_vector, _int, is_contiguous=False), _load_some)
_define(store_some, _on_array(types.none, _int, _vector), _store_some)
_define(item, _on_array(_float), _item)
_define(spread, _always(_vector(_float)), _spread)
_define(lane_numbers, _always(_vector()), lambda _: _VECTOR(list(map(float, range(WIDTH)))))
_define(lane_of, _always(_float(_vector, _int)), _builder.extract_element)
_define(bits_of, _always(_int(_mask)), _bits_of)
_define(trailing_zeros, _always(_int(_int)), lambda b, bits: b.cttz(bits, ir.IntType(1)(1)))
_define(total, _always(_float(_vector)), partial(_reduce, _builder.fadd))
_define(smallest, _always(_float(_vector)), partial(_reduce, partial(_pick, "<")))
_define(where, _lane_by_lane, _builder.select)
_define(minimum, _lane_by_lane, partial(_pick, "<"))
_define(maximum, _lane_by_lane, partial(_pick, ">"))
_define(sqrt, _lane_by_lane, partial(_intrinsic, "sqrt"))
_define(polynomial, _lane_by_lane, _polynomial)
_define(exponent_of, _lane_by_lane, _exponent_of)
_define(mantissa_of, _lane_by_lane, _mantissa_of)
_define(tagged, _always(_vector(_vector, _int, _int)), _tagged)
_define(two_to_the, _lane_by_lane, _two_to_the)
_define(keep_loops_rolled, _always(types.none()), lambda b: b.function.attributes.add("optsize"))
_define_operator(operator.add, _vector, _vector, _builder.fadd)
_define_operator(operator.sub, _vector, _vector, _builder.fsub)
_define_operator(operator.mul, _vector, _vector, _builder.fmul)
_define_operator(operator.truediv, _vector, _vector, _builder.fdiv)
_define_operator(operator.neg, _vector, _vector, _builder.fneg)
_define_operator(abs, _vector, _vector, partial(_intrinsic, "fabs"))
_define_operator(operator.lt, _vector, _mask, partial(_compare, "<"))
_define_operator(operator.le, _vector, _mask, partial(_compare, "<="))
_define_operator(operator.gt, _vector, _mask, partial(_compare, ">"))
_define_operator(operator.and_, _mask, _mask, _builder.and_)
