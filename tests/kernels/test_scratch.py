import pytest

from geointerp._kernels.scratch import aligned


@pytest.mark.parametrize("shape", [(1,), (7,), (1001,), (3, 8), (2, 5, 8)])
def test_working_arrays_start_on_a_line_of_the_cache(shape):
    held = [aligned(*shape) for _ in range(20)]
    assert {(array.shape, array.ctypes.data % 64) for array in held} == {(shape, 0)}
    assert all(array.flags.c_contiguous for array in held)
