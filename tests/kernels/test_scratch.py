from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from geointerp._kernels.scratch import aligned


@pytest.mark.parametrize("shape", [(1,), (7,), (1001,), (3, 8), (2, 5, 8), (3, 9001), (2**19 + 1,)])
def test_working_arrays_start_on_a_line_of_the_cache(shape):
    held = [aligned(*shape) for _ in range(20)]
    assert {(array.shape, array.ctypes.data % 64) for array in held} == {(shape, 0)}
    assert all(array.flags.c_contiguous for array in held)


def test_memory_is_used_again_once_no_view_of_it_is_left():
    first = aligned(2, 30_000)
    address, view = first.ctypes.data, first.T[5:].view(np.int64)
    del first
    others = [aligned(60_000) for _ in range(10)]
    assert not any(np.shares_memory(other, view) for other in others)
    del view
    assert aligned(50_000).ctypes.data == address


def test_threads_never_share_an_array_in_use():
    def fill(number):
        array = aligned(20_000)
        array[:] = number
        aligned(20_000)[:] = -1
        return array

    with ThreadPoolExecutor(4) as pool:
        for number, array in enumerate(pool.map(fill, range(200))):
            assert (array == number).all()
