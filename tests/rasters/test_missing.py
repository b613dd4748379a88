import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from geointerp import laplace_fill, smooth, to_geotiff
from geointerp._api.fill_file import fill_file
from geointerp._rasters.classes import classes_of
from geointerp._rasters.missing import missing_cells
from geointerp._reading.rasters import as_raster
from tests.rasters.files import HOLE, PLANE, degrees, geotiff, holed, netcdf

f4, i2 = np.float32, np.int16
PACKED = {"scale_factor": 0.5, "add_offset": 100.0}
# The stored marker and type, the _FillValue and other attributes.
FORMS = {
    "second marker": (-99, "f4", -999, {"missing_value": f4(-99)}),
    "list of markers": (-98, "i2", None, {"missing_value": i2([-99, -98])}),
    "marker of another type": (1e20, "f4", None, {"missing_value": 1e20}),
    "valid range": (-999, "f4", None, {"valid_range": f4([0, 60])}),
    "valid minimum": (-1, "i2", None, {"valid_min": i2(0)}),
    "valid maximum": (250, "u1", 255, {"valid_max": np.uint8(100)}),
    "packed range": (101, "i2", -1, {"valid_range": i2([20, 100]), **PACKED}),
    "unpacked range": (900, "i2", -1, {"valid_range": f4([105, 140]), **PACKED}),
    "unsigned": (-3, "i1", -1, {"_Unsigned": "true", "valid_range": np.int8([0, -6])}),
    "default fill": (netCDF4.default_fillvals["f4"], "f4", None, {}),
    "default fill of integers": (-32767, "i2", None, {}),
    "packed default fill": (-32767, "i2", None, PACKED),
}


def physical(path):
    with rasterio.open(path) as file:
        return file.read(1, masked=True) * file.scales[0] + file.offsets[0]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_marker_is_a_hole_everywhere(tmp_path, form):
    marker, dtype, fill_value, attrs = FORMS[form]
    path = netcdf(tmp_path / "in.nc", holed(marker, dtype), fill_value, **attrs)
    truth = PLANE * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    assert_array_equal(missing_cells(as_raster(path)), HOLE)
    for decode in (True, False) if "_Unsigned" not in attrs else (True,):
        array = xr.load_dataset(path, mask_and_scale=decode)["v"]
        assert_array_equal(missing_cells(array), HOLE)
        assert_array_equal(physical(to_geotiff(array, tmp_path / "holes.tif")).mask, HOLE)
        assert_allclose(laplace_fill(array), truth if decode else PLANE, atol=1e-3)
    for name in ("out.tif", "out.nc"):
        fill_file(path, tmp_path / name)
    assert_allclose(physical(tmp_path / "out.tif").filled(0), truth, atol=1e-3)
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        file.set_auto_maskandscale(False)
        assert file["v"].dtype == dtype
        assert_allclose(file["v"][:], PLANE, atol=1e-3)


def test_a_rounded_float32_nodata_is_what_gdal_masks(tmp_path):
    path = geotiff(tmp_path / "in.tif", holed(np.finfo(f4).min), nodata=-3.40282e38)
    assert_array_equal(missing_cells(rioxarray.open_rasterio(path))[0], physical(path).mask)
    fill_file(path, tmp_path / "out.tif")
    assert_allclose(physical(tmp_path / "out.tif").filled(0), PLANE, atol=1e-3)


def test_a_range_that_arithmetic_left_behind_marks_nothing():
    celsius = degrees(PLANE, valid_range=[200.0, 350.0])
    assert not missing_cells(celsius).any()


def test_a_mask_band_follows_a_window_until_it_is_filled(tmp_path):
    with rasterio.open(geotiff(tmp_path / "in.tif", holed(99, "uint8")), "r+") as file:
        file.write_mask(~HOLE)
    window = rioxarray.open_rasterio(tmp_path / "in.tif")[:, 2:, :2:-1]
    assert_array_equal(missing_cells(window)[0], HOLE[2:, :2:-1])
    assert_array_equal(physical(to_geotiff(window, tmp_path / "a.tif")).mask, HOLE[2:, 3:])
    filled = physical(to_geotiff(laplace_fill(window), tmp_path / "b.tif"))
    assert_array_equal(filled.filled(0), PLANE[2:, 3:])


def test_transparent_cells_are_holes_in_python(tmp_path):
    bands = np.stack([*[holed(0, "uint8")] * 3, np.uint8(255) * ~HOLE])
    image = rioxarray.open_rasterio(
        geotiff(tmp_path / "a.tif", bands, photometric="rgb", alpha="yes")
    )
    with rasterio.open(to_geotiff(image, tmp_path / "same.tif")) as file:
        assert_array_equal(file.dataset_mask() == 0, HOLE)
    with rasterio.open(to_geotiff(laplace_fill(image), tmp_path / "filled.tif")) as file:
        assert_array_equal(file.read(1), PLANE)
        assert file.colorinterp[3].name == "alpha" and file.dataset_mask().all()


def test_flags_outside_the_valid_range_are_not_classes():
    flags = {"flag_values": [251, 253], "flag_meanings": "pole land"}
    assert classes_of(degrees(PLANE, **flags)) == {251: "pole", 253: "land"}
    assert classes_of(degrees(PLANE, **flags, valid_range=[0, 100])) is None


def test_nullable_values_and_unsorted_cftime():
    days = xr.date_range("2001-02-27", periods=5, calendar="360_day", use_cftime=True)
    series = xr.DataArray([1.0, 2, np.nan, 8, 16], {"time": days})
    expected = smooth(series, time=3)
    xr.testing.assert_allclose(smooth(series[[2, 0, 4, 1, 3]], time=3).sortby("time"), expected)
    nullable = pd.DataFrame({"v": pd.array([1, 2, None, 8, 16], "Int64")}).to_xarray()["v"]
    assert_allclose(smooth(nullable, index=3), expected)


def test_pint_quantities_keep_their_unit(tmp_path):
    pytest.importorskip("pint_xarray")
    rain = degrees(holed(), units="mm").drop_vars(["lat", "lon"]).pint.quantify()
    with rasterio.open(to_geotiff(rain, tmp_path / "out.tif")) as file:
        assert file.units == ("mm",)
    filled = laplace_fill(rain)
    assert filled.attrs["units"] == "mm"
    assert_allclose(filled, PLANE, atol=1e-3)
