import os
import time
import uuid
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from geointerp import laplace_fill, to_geotiff
from geointerp._writing.streaming import stream
from tests.writing.rasters import cells, raster

VALUES = np.arange(48.0 * 40).reshape(48, 40)


@pytest.fixture(params=["sync", "threads", "cluster"])
def scheduler(request):
    name = request.getfixturevalue("client") if request.param == "cluster" else request.param
    with dask.config.set(scheduler=name, num_workers=2):
        yield


def logged(folder):
    """VALUES in 48 blocks, each of which leaves a file whenever it is computed."""

    def log(block):
        (folder / uuid.uuid4().hex).touch()
        return block

    return da.from_array(VALUES, chunks=(4, 10)).map_blocks(log, meta=VALUES)


def test_shared_tasks_run_once(scheduler, tmp_path):
    (log := tmp_path / "log").mkdir()
    source = logged(log)
    result = raster(source - source.mean() + da.roll(source, 1, axis=0))
    written = cells(to_geotiff(xr.Dataset({"a": result, "b": result}), tmp_path / "out.tif"))
    assert_array_equal(written, [VALUES - VALUES.mean() + np.roll(VALUES, 1, axis=0)] * 2)
    assert len(list(log.iterdir())) == 48


def test_computing_waits_for_a_slow_writer(scheduler, tmp_path):
    computed, blocks = [], []

    def receive(number, region, block):
        time.sleep(0 if computed else 0.3)
        computed.append(len(list(tmp_path.iterdir())))
        blocks.append(weakref.ref(block))
        assert sum(block() is not None for block in blocks) <= 8

    stream([xr.Variable(("y", "x"), logged(tmp_path) + 1)], receive)
    assert len(computed) == 48
    assert max(count - received for received, count in enumerate(computed)) <= 8


def test_persisted_arrays_and_single_chunks(scheduler, tmp_path):
    for chunks in (20, -1):
        result = raster(da.from_array(VALUES, chunks=chunks) + 1).persist()
        assert_array_equal(cells(to_geotiff(result, tmp_path / "out.tif"))[0], VALUES + 1)
        assert_array_equal(result, VALUES + 1)


def test_a_failing_task_is_raised_and_leaves_nothing(scheduler, tmp_path):
    broken = da.ones((8, 8), chunks=2).map_blocks(lambda block: 1 / 0, meta=VALUES)
    with pytest.raises(ZeroDivisionError):
        to_geotiff(raster(broken), tmp_path / "out.tif")
    assert not any(tmp_path.iterdir())


def test_a_scheduler_that_ignores_our_cache(tmp_path):
    with dask.config.set(scheduler=lambda graph, keys, **ignored: dask.get(graph, keys)):
        to_geotiff(raster(VALUES).chunk(20), tmp_path / "out.tif")
    assert_array_equal(cells(tmp_path / "out.tif")[0], VALUES)


def test_a_worker_dies_holding_shared_results(client, tmp_path):
    mark = tmp_path / "died"

    def die_once(block, block_id):
        if block_id == (6, 2) and not mark.exists():
            mark.touch()
            os._exit(1)
        return block

    source = da.from_array(VALUES, chunks=(4, 10)) + 1
    result = raster((source - source.max()).map_blocks(die_once, meta=VALUES))
    assert_array_equal(cells(to_geotiff(result, tmp_path / "out.tif"))[0], VALUES - VALUES.max())
    assert mark.exists()


def test_a_lazy_fill_costs_no_more_to_write_than_to_compute(tmp_path):
    (log := tmp_path / "log").mkdir()
    source = logged(log)
    filled = laplace_fill(raster(da.where((source > 300) & (source < 1200), np.nan, source)))
    planning = len(list(log.iterdir()))
    written = cells(to_geotiff(filled, tmp_path / "out.tif"))[0]
    writing = len(list(log.iterdir())) - planning
    assert_allclose(written, filled)
    assert 48 <= writing <= len(list(log.iterdir())) - planning - writing
