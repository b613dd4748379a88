"""Polygons, paths and rasters as the `mask` and `exclude` of a fill."""

import dask
import geopandas as gpd
import numpy as np
import pytest
import rioxarray
import shapely
import xarray as xr

from geointerp import GeointerpWarning, InputError, laplace_fill
from tests.fill.reference import as_raster, terrain

BOXES = [shapely.box(-40, 10, -20, 30), shapely.box(60, 10, 80, 30)]


def world(latitudes):
    coords = {"lat": latitudes, "lon": np.arange(1.0, 360, 2)}
    return xr.DataArray(terrain((len(latitudes), 180)), coords)


def changed(raster, **options):
    return (laplace_fill(raster, **options) != raster).values


@pytest.mark.filterwarnings("ignore:The coordinates are unevenly spaced")
@pytest.mark.parametrize("chunks", [None, 70])
@pytest.mark.parametrize("is_gaussian", [False, True])
def test_polygons_in_any_form_on_longitudes_from_0_to_360(is_gaussian, chunks, tmp_path):
    gaussian = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))
    raster = world(gaussian if is_gaussian else np.arange(89.0, -90, -2))
    expected = (abs(raster.lat - 20) < 10) & (abs(abs(raster.lon - 200) - 130) < 10)
    shapes = gpd.GeoDataFrame(geometry=BOXES, crs=4326)
    shapes.to_crs(3857).to_file(path := tmp_path / "boxes.gpkg")
    raster = raster.chunk(chunks) if chunks else raster
    for mask in (shapes, BOXES, shapely.union_all(BOXES), path, str(path)):
        np.testing.assert_array_equal(changed(raster, mask=mask), expected)
    assert changed(raster, mask=shapes, exclude=BOXES[0]).sum() == expected.sum() / 2


def test_lazy_masks_of_two_crss_are_not_shared():
    raster = world(np.arange(89.0, -90, -2)).chunk(70)
    box = shapely.box(0, 0, 3e6, 6e6)
    lazy = [laplace_fill(raster, mask=gpd.GeoSeries([box], crs=crs)) for crs in (3857, 6933)]
    first, second = dask.compute(*lazy)
    assert 0 < (first != raster).sum() < (second != raster).sum()


def test_polygons_that_mark_nothing():
    raster = as_raster(terrain((9, 9)))
    with pytest.raises(InputError, match="exclude contains no polygon"):
        laplace_fill(raster, exclude=shapely.Point(0, 0))
    with pytest.warns(GeointerpWarning) as said:
        laplace_fill(raster, mask=shapely.box(1e5, 1e5, 2e5, 2e5))
    assert "wholly outside" in str(said[0].message)


def test_the_nodata_of_a_mask_marks_nothing(tmp_path):
    raster, marks = as_raster(terrain((20, 30))), np.zeros((20, 30), "uint8")
    marks[5:8, 5:8], marks[:, 20:] = 1, 255
    as_raster(marks, _FillValue=255).rio.to_raster(path := tmp_path / "mask.tif")
    for mask in (path, *(rioxarray.open_rasterio(path, masked=flag) for flag in (False, True))):
        np.testing.assert_array_equal(changed(raster, mask=mask), marks == 1)
    np.testing.assert_array_equal(changed(raster[::-1], mask=path), marks[::-1] == 1)
    for elsewhere in (raster[1:], raster.assign_coords(x=raster.x + 10)):
        with pytest.raises(InputError, match="not on the raster's grid"):
            laplace_fill(elsewhere, mask=path)


def test_variables_on_staggered_grids_are_each_filled_on_their_own():
    tracer = world(np.arange(89.0, -90, -2))
    tracer.lon.attrs["units"] = "degrees_east"
    flow = tracer.assign_coords(lon=tracer.lon.copy(data=tracer.lon + 1)).rename(lon="lon_u")
    cube = xr.Dataset({"t": tracer, "u": flow})
    filled = laplace_fill(cube, mask=shapely.box(10.5, 10, 21.5, 20))
    assert [int((filled[name] != cube[name]).sum()) for name in "tu"] == [5 * 6, 5 * 5]
