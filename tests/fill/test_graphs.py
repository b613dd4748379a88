"""A gated copy of an array has the same values, and reads nothing before its gate."""

import dask
import dask.array as da
import numpy as np
import pytest

from geointerp._dask import after

IMAGE = np.arange(64.0).reshape(8, 8)


@pytest.mark.parametrize(
    "derive",
    [
        lambda array: array,
        lambda array: array[::-1, 1:],
        lambda array: array.rechunk(3) + 1,
        lambda array: da.stack([array, array])[1],
        lambda array: da.concatenate([array, array]).reshape(2, 8, 8)[0],
    ],
)
@pytest.mark.parametrize("source", ["tuples", "task objects"])
def test_no_chunk_is_read_before_the_gate(source, derive):
    events = []

    def read(chunk):
        events.append("read")
        return chunk

    if source == "tuples":
        tasks = {("rows", i, 0): (read, IMAGE[4 * i : 4 * i + 4]) for i in range(2)}
        array = da.Array(tasks, "rows", ((4, 4), (8,)), meta=IMAGE[:0, :0])
    else:
        array = da.from_array(IMAGE, 4).map_blocks(read, meta=IMAGE[:0, :0])
    array = derive(array)
    gated = after(dask.delayed(lambda: events.append("gate"))(), array)
    result = gated.compute(scheduler="synchronous")
    assert events[0] == "gate" and "read" in events
    np.testing.assert_array_equal(result, array.compute())

    def fail():
        raise RuntimeError("the gate stays shut")

    events.clear()
    with pytest.raises(RuntimeError, match="stays shut"):
        after(dask.delayed(fail)(), array).compute(scheduler="threads")
    assert not events
