"""Each function compiles to what its Python body says."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from geointerp._kernels import llvm_vectors, simd
from geointerp._kernels.scratch import aligned
from geointerp._kernels.simd import WIDTH, load, load_some, store, store_some
from geointerp._kernels.sorting import SPARE, kth_smallest, merge_into


def lane_by_lane(given, out):
    a, b = load(given, 0), load(given, 1)
    store(out, 0, (a + b) * (a - 2) / (3 * b))
    store(out, 1, simd.where((a < b) & (a > -0.5), -a, abs(b)))
    store(out, 2, simd.minimum(a, b))
    store(out, 3, simd.maximum(a, 0.25))
    store(out, 4, simd.sqrt(abs(a)))
    store(out, 5, simd.exponent_of(abs(a)))
    store(out, 6, simd.mantissa_of(abs(a)))
    store(out, 7, simd.two_to_the(simd.lane_numbers() * 200 - 700))
    store(out, 8, simd.tagged(a, 5, 255))
    store(out, 9, simd.spread(simd.smallest(a)))
    store(out, 10, simd.spread(simd.lane_of(b, 6)))
    store(out, 11, simd.spread(simd.bits_of(a <= b)))
    store(out, 12, simd.spread(simd.trailing_zeros(simd.bits_of(a <= b))))
    store(out, 13, simd.nearest_power(abs(a)))


def sums(given, out):
    a = abs(load(given, 0))
    store(out, 0, simd.spread(simd.total(a)))
    store(out, 1, simd.polynomial(a, (3.0, 2.0, 1.0)))
    store(out, 2, simd.polynomial(a, (9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0)))
    store(out, 3, simd.polynomial(a, (10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0)))


@pytest.mark.parametrize(("function", "rows", "rtol"), [(lane_by_lane, 14, 0), (sums, 4, 1e-15)])
def test_compiled_vectors_equal_numpy(rng, function, rows, rtol):
    compiled = numba.njit(function)
    for _ in range(20):
        given = rng.normal(size=(2, WIDTH))
        given[:, 3], given[0, 4] = 1.0, 0.0
        ours, expected = np.empty((2, rows, WIDTH))
        compiled(given, ours)
        function(given, expected)
        assert_allclose(ours, expected, rtol=rtol)


@pytest.mark.parametrize(("features", "count"), [("+avx2,+avx512f", 32), ("+avx2,-avx512f", 8)])
def test_registers_are_those_of_the_processor_that_numba_compiles_for(monkeypatch, features, count):
    monkeypatch.setattr(numba.config, "CPU_FEATURES", features)
    assert llvm_vectors.registers() == count


@numba.njit
def copy_some(source, start, count, out):
    store(out, 0, load_some(source, start, count))
    store_some(out, WIDTH, count, load(out, 0))


def record_field(numbers):
    table = np.zeros(len(numbers), [("flag", "i4"), ("number", "f8")])
    table["number"] = numbers
    return table["number"]


@pytest.mark.parametrize("count", range(1, WIDTH + 1))
def test_part_of_a_vector_is_read_with_any_stride_and_written_alone(count):
    numbers = np.arange(60.0)
    for source in (numbers, numbers[1::2], numbers[::3], numbers[::-1], record_field(numbers)):
        out = np.full(2 * WIDTH, -1.0)
        copy_some(source, len(source) - count, count, out)
        assert_array_equal(out[:WIDTH], np.pad(source[-count:], (0, WIDTH - count), "edge"))
        assert out[WIDTH:].tolist() == [*source[-count:], *[-1] * (WIDTH - count)]


@numba.njit
def select(keys, count, k, best, out):
    store(out, 0, kth_smallest(keys, count, k, best))


@given(st.integers(1, 70), st.integers(1, 70), st.integers(0, 99))
def test_the_kth_smallest_is_that_of_a_sort(count, k, seed):
    keys, out = aligned(count + SPARE, WIDTH), np.empty(WIDTH)
    keys[:] = np.random.default_rng(seed).integers(40, size=keys.shape)
    expected = np.sort(keys[:count], axis=0)[min(k, count) - 1]
    select(keys, count, k, aligned(k + SPARE, WIDTH), out)
    assert_array_equal(out, expected)


@given(st.lists(st.integers(0, 16), min_size=1, max_size=8), st.integers(1, 40))
def test_keys_merged_in_batches_stay_in_order(counts, rows):
    rng, best, seen = (
        np.random.default_rng(rows),
        aligned(rows + SPARE, WIDTH),
        np.empty((0, WIDTH)),
    )
    for count in counts:
        keys = rng.random((count + SPARE, WIDTH))
        merge_into(best, rows, len(seen), keys, count, 1.0)
        seen = np.vstack([seen, keys[:count]])
    assert_array_equal(best[: min(rows, len(seen))], np.sort(seen, axis=0)[:rows])
