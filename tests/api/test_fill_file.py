import warnings

import numpy as np
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

from geointerp._api.fill_file import fill_file, open_for_plotting
from tests.writing.rasters import cells, raster

RAMP = np.add.outer(np.arange(5.0), np.arange(6.0))
HOLE = np.zeros(RAMP.shape, bool)
HOLE[2, 2:4] = True


def test_cells_that_the_mask_band_marks_as_unfilled_give_no_warning(tmp_path):
    source, destination = tmp_path / "in.tif", tmp_path / "out.tif"
    raster(np.where(HOLE, 99, RAMP).astype("uint8")).rio.to_raster(source)
    with rasterio.open(source, "r+") as file:
        file.write_mask(~HOLE)
    filters = list(warnings.filters)
    fill_file(source, destination, max_hole_size=1)  # a warning would fail the test
    assert warnings.filters == filters
    assert (cells(destination)[0][HOLE] == 99).all()
    fill_file(source, destination)
    assert_allclose(cells(destination)[0], RAMP)


def test_a_filled_cube_reopens_for_plotting(tmp_path):
    source, destination = tmp_path / "in.nc", tmp_path / "out.zarr"
    xr.Dataset({"rain": raster(np.where(HOLE, np.nan, RAMP))}).to_netcdf(source)
    fill_file(source, destination)
    with open_for_plotting(destination) as filled:
        assert filled.rio.crs == 32632
        assert_allclose(filled["rain"], RAMP, atol=1e-5)
