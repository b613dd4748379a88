import os

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_array_equal

from geointerp import InputError
from geointerp._writing.destination import check_destination
from geointerp._writing.netcdf_zarr import write_cube
from tests.writing.rasters import raster

formats = pytest.mark.parametrize("name", ["out.nc", "out.zarr"])


@pytest.fixture
def cube(rng):
    values = rng.random((2, 3, 20, 30))
    values[..., :5] = np.nan
    labels = {"statistic": ["estimate", "lower"], "time": pd.date_range("2005-01-01", periods=3)}
    return raster(values, attrs={"units": "mm", "power": 2, "_FillValue": np.nan}, **labels)


def assert_reopens(path, cube):
    with xr.open_dataset(path) as dataset:
        xr.testing.assert_equal(dataset["rain"], cube)
        assert dataset["rain"].rio.crs == "EPSG:32632"
        assert dataset["rain"].attrs["units"] == "mm"


@formats
@pytest.mark.parametrize("chunks", [None, {"time": 1, "y": (3, 10, 7)}])
def test_reopens_with_labels_and_crs(tmp_path, cube, name, chunks):
    before = cube.copy(deep=True)
    write_cube(cube + 1, tmp_path / name, progress=False)
    write_cube(cube.chunk(chunks) if chunks else cube, tmp_path / name, progress=False)
    assert_reopens(tmp_path / name, cube)
    xr.testing.assert_identical(cube, before)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@formats
def test_from_a_cluster(client, tmp_path, cube, name):
    write_cube(cube.chunk(x=10), tmp_path / name, progress=False)
    assert_reopens(tmp_path / name, cube)


@formats
def test_gdal_finds_the_grid(tmp_path, rng, name):
    result = raster(rng.random((4, 5))).rio.write_coordinate_system()
    write_cube(result, tmp_path / name, progress=False)
    with rasterio.open(tmp_path / name) as file:
        assert file.transform == result.rio.transform()
        assert file.crs == "EPSG:32632"
        assert_array_equal(file.read(1), result)


@formats
def test_a_failure_leaves_the_old_result_whole(tmp_path, cube, name):
    write_cube(cube, tmp_path / name, progress=False)
    broken = cube.copy(data=cube.chunk().data.map_blocks(lambda block: 1 / 0, meta=cube.data))
    with pytest.raises(ZeroDivisionError):
        write_cube(broken, tmp_path / name, progress=False)
    assert_reopens(tmp_path / name, cube)


@formats
def test_names_that_the_format_forbids_are_mended(tmp_path, cube, name):
    with pytest.warns(match="saved as 'speed m_s'"):
        write_cube(cube.rename("speed m/s"), tmp_path / name, progress=False)
    with xr.open_dataset(tmp_path / name) as dataset:
        assert dataset["speed m_s"].attrs["long_name"] == "speed m/s"


def test_zarr_needs_a_disk_that_workers_see(client, tmp_path, cube, monkeypatch):
    monkeypatch.setattr(client, "run", lambda function, folder: {"worker": os.path.isdir("")})  # noqa: PTH112
    with pytest.raises(InputError, match="shared folder"):
        write_cube(cube.chunk(), tmp_path / "out.zarr", progress=False)


def test_a_folder_of_other_things_is_never_replaced(tmp_path):
    (tmp_path / "work.zarr").mkdir()
    (tmp_path / "work.zarr" / "thesis.tex").touch()
    with pytest.raises(InputError, match="is a folder"):
        check_destination(tmp_path / "work.zarr")
