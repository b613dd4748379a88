"""How numba types the functions of `simd.py`, and the LLVM instructions that they become."""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
# Adding 1.5 · 2⁵² rounds to a whole number and leaves it in the low bits, which converts between
# floats and integers on processors that have no vector instruction for it.
ROUNDER = 1.5 * 2.0**52


def registers() -> int:
    """How many vectors the registers hold. numba keeps a cache for each kind of processor."""
    features = config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        with suppress(RuntimeError):
            features = binding.get_host_cpu_features().flatten()
    return 32 if "+avx512f" in (features or "") else 8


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
VECTOR_TYPE, MASK_TYPE = _LanesType("Vector", _FLOAT), _LanesType("Mask", ir.IntType(1))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER_BITS = int(np.float64(ROUNDER).view(np.int64))


class _Array(NamedTuple):
    data: Any
    shape: Any
    strides: Any
    is_contiguous: bool


def define(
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
                array = context.make_array(kind)(context, builder, value)
                return _Array(array.data, array.shape, array.strides, kind.layout == "C")
            if isinstance(kind, types.BaseTuple):
                return cgutils.unpack_tuple(builder, value)
            return spread(builder, value) if has_lanes and kind == types.float64 else value

        emitted = emit(builder, *map(unpacked, signature.args, values))
        return context.get_dummy_value() if signature.return_type == types.none else emitted

    signature.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: signature)
    for pattern in patterns or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *pattern)(lower)


def always(signature: Any) -> Callable[..., Any]:
    return lambda *given: signature


def lane_by_lane(*given: Any) -> Any:
    """The signature of a function of vectors that also works on numbers alone."""
    result = VECTOR_TYPE if VECTOR_TYPE in given or MASK_TYPE in given else types.float64
    return result(*(types.float64 if isinstance(kind, types.Number) else kind for kind in given))


def on_array(result: Any, *others: Any, is_contiguous: bool = True) -> Callable[..., Any]:
    def typed(array: Any, index: Any, *_: Any) -> Any:
        if array.dtype != types.float64 or (is_contiguous and array.layout != "C"):
            return None
        is_tuple = isinstance(index, types.BaseTuple)
        kind = types.UniTuple(types.intp, len(index)) if is_tuple else types.intp
        return result(array, kind, *others)

    return typed


def define_operator(function: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    arity = len(inspect.signature(function).parameters)
    patterns = [(operand,) * arity]
    if operand == VECTOR_TYPE and arity == 2:
        patterns += [(VECTOR_TYPE, types.float64), (types.float64, VECTOR_TYPE)]

    def typed(*given: Any) -> Any:
        kinds = lane_by_lane(*given).args if operand in given else None
        return result(*kinds) if kinds in patterns else None

    define(function, typed, emit, *patterns)


def _address(builder: Any, array: Any, index: Any) -> Any:
    offset, *later = index if isinstance(index, list) else [index]
    for axis, length in enumerate(cgutils.unpack_tuple(builder, array.shape)[1:]):
        offset = builder.mul(offset, length)
        offset = builder.add(offset, later[axis]) if axis < len(later) else offset
    return builder.gep(array.data, [offset])


def load(builder: Any, array: Any, index: Any) -> Any:
    address = builder.bitcast(_address(builder, array, index), _VECTOR.as_pointer())
    return builder.load(address, align=8)


def store(builder: Any, array: Any, index: Any, vector: Any) -> None:
    address = builder.bitcast(_address(builder, array, index), _VECTOR.as_pointer())
    builder.store(vector, address, align=8)


def load_some(builder: Any, array: _Array, start: Any, count: Any) -> Any:
    """A whole vector is quick to load from a contiguous array, or else from one of two columns."""
    step, usual = builder.extract_value(array.strides, 0), 8 if array.is_contiguous else 16
    result = cgutils.alloca_once(builder, _VECTOR)

    def read(kind: Any, lane: Any, past: int = 0) -> Any:
        offset = builder.add(builder.mul(builder.add(start, lane), step), _INTEGER(past))
        address = builder.gep(builder.bitcast(array.data, ir.IntType(8).as_pointer()), [offset])
        return builder.load(builder.bitcast(address, kind.as_pointer()), align=1)

    is_whole = builder.icmp_signed(">=", count, _INTEGER(WIDTH))
    is_usual = builder.and_(is_whole, builder.icmp_signed("==", step, _INTEGER(usual)))
    with builder.if_else(is_usual) as (at_once, one_by_one):
        with at_once:
            vector = read(_VECTOR, _INTEGER(0))
            if not array.is_contiguous:  # the halves overlap, so as not to pass the end
                later = read(_VECTOR, _INTEGER(0), 8 * (WIDTH - 1))
                lanes = ir.VectorType(_LANE, WIDTH)([0, 2, 4, 6, 9, 11, 13, 15])
                vector = builder.shuffle_vector(vector, later, lanes)
            builder.store(vector, result)
        with one_by_one:
            last, vector = builder.sub(count, _INTEGER(1)), _VECTOR(None)
            for lane in map(_INTEGER, range(WIDTH)):
                given = builder.select(builder.icmp_signed("<", lane, count), lane, last)
                vector = builder.insert_element(vector, read(_FLOAT, given), lane)
            builder.store(vector, result)
    return builder.load(result)


def store_some(builder: Any, array: Any, start: Any, count: Any, vector: Any) -> None:
    with builder.if_else(builder.icmp_signed("==", count, _INTEGER(WIDTH))) as (whole, part):
        with whole:
            store(builder, array, start, vector)
        with part, cgutils.for_range(builder, count) as loop:
            address = _address(builder, array, builder.add(start, loop.index))
            builder.store(builder.extract_element(vector, loop.index), address)


def item(builder: Any, array: Any, index: Any) -> Any:
    return builder.load(_address(builder, array, index))


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, WIDTH)(lanes))


def spread(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, WIDTH)(None)
    return _shuffled(builder, builder.insert_element(empty, value, _LANE(0)), [0] * WIDTH)


def bits_of(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), _INTEGER)


def across_lanes(combine: Callable[..., Any], builder: Any, vector: Any) -> Any:
    for step in (4, 2, 1):
        partners = _shuffled(builder, vector, [lane ^ step for lane in range(WIDTH)])
        vector = combine(builder, vector, partners)
    return builder.extract_element(vector, _LANE(0))


def compare(symbol: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.fcmp_ordered(symbol, first, second)


def pick(symbol: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.select(compare(symbol, builder, first, second), first, second)


def intrinsic(name: str, builder: Any, x: Any) -> Any:
    name = f"llvm.{name}.{f'v{WIDTH}' if x.type == _VECTOR else ''}f64"
    kind = ir.FunctionType(x.type, [x.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x])


def polynomial(builder: Any, x: Any, coefficients: list[Any]) -> Any:
    """Horner's rule. Many terms are split into odd and even, so that fewer wait for others."""

    def horner(x: Any, terms: list[Any]) -> Any:
        return reduce(lambda total, term: builder.fadd(builder.fmul(total, x), term), terms)

    *higher, constant = (spread(builder, c) if x.type == _VECTOR else c for c in coefficients)
    if len(higher) < 8:
        return horner(x, [*higher, constant])
    square = builder.fmul(x, x)
    even, odd = (horner(square, higher[start::-2][::-1]) for start in (-2, -1))
    return horner(x, [even, odd, constant])


def _as_integer(builder: Any, x: Any) -> Any:
    return builder.bitcast(x, ir.VectorType(_INTEGER, WIDTH) if x.type == _VECTOR else _INTEGER)


def _times_sqrt_two(builder: Any, x: Any) -> Any:
    """Bits whose exponent is that of x · √2."""
    bits = _as_integer(builder, x)
    return builder.add(bits, bits.type((1023 << 52) - _SQRT_HALF_BITS))


def exponent_of(builder: Any, x: Any) -> Any:
    bits = _times_sqrt_two(builder, x)
    biased = builder.or_(builder.lshr(bits, bits.type(52)), bits.type(_ROUNDER_BITS))
    return builder.fsub(builder.bitcast(biased, x.type), x.type(ROUNDER + 1023))


def mantissa_of(builder: Any, x: Any) -> Any:
    bits = _times_sqrt_two(builder, x)
    fraction = builder.and_(bits, bits.type(2**52 - 1))
    return builder.bitcast(builder.add(fraction, bits.type(_SQRT_HALF_BITS)), x.type)


def nearest_power(builder: Any, x: Any) -> Any:
    bits = _times_sqrt_two(builder, x)
    return builder.bitcast(builder.and_(bits, bits.type(2047 << 52)), x.type)


def tagged(builder: Any, vector: Any, tag: Any, mask: Any) -> Any:
    kept = builder.and_(_as_integer(builder, vector), spread(builder, builder.not_(mask)))
    return builder.bitcast(builder.or_(kept, spread(builder, tag)), _VECTOR)


def two_to_the(builder: Any, whole: Any) -> Any:
    bits = _as_integer(builder, builder.fadd(whole, whole.type(ROUNDER + 1023)))
    return builder.bitcast(builder.shl(bits, bits.type(52)), whole.type)


def lane_numbers(builder: Any) -> Any:
    return _VECTOR([float(lane) for lane in range(WIDTH)])


def trailing_zeros(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(1))


def optimise_for_size(builder: Any) -> None:
    builder.function.attributes.add("optsize")
