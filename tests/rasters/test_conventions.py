"""Less common ways in which a raster states its place or its kind of value."""

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from pyproj import CRS

from geointerp import GeointerpWarning, laplace_fill, resample, to_geotiff
from geointerp._cli import main
from geointerp._rasters.classes import classes_of
from geointerp._rasters.georeferencing import crs_of, transform_of
from geointerp._reading.rasters import as_raster

PLACE = rasterio.Affine(20, 0, 2.6e6, 0, -20, 1.2e6)
AXES = {"y": 1.2e6 - 20 * np.arange(0.5, 3), "x": 2.6e6 + 20 * np.arange(0.5, 5)}


def image(row, **attrs):
    return xr.DataArray(np.tile(row, (3, 1)), dims=("y", "x"), name="v", attrs=attrs)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_bit_flags_are_filled_from_the_nearest_cell(is_lazy, no_compute):
    flags = image([3, 3, np.nan, np.nan, 12], flag_masks=[1, 2, 4, 8], flag_meanings="a b c d")
    with no_compute():
        filled = laplace_fill(flags.chunk() if is_lazy else flags)
    assert filled[1].values.tolist() == [3, 3, 3, 12, 12]


def test_bit_flags_that_have_states():
    attrs = {"flag_masks": [1, 6, 6], "flag_values": [1, 2, 4], "flag_meanings": "land low high"}
    assert classes_of(image([0, 3, 4], **attrs)) == {0: "", 3: "land+low", 4: "high"}


@pytest.mark.parametrize(
    ("name", "unit", "middle"),
    [
        ("direction_of_radial_vector_away_from_instrument", "degree", 10),
        ("solar_azimuth_angle", "degree", 10),
        ("platform_course", "", 10),
        ("upward_derivative_of_wind_from_direction", "m-1", 190),
        ("solar_zenith_angle", "degree", 190),
    ],
)
def test_standard_names_of_directions(name, unit, middle):
    filled = laplace_fill(image([350, np.nan, 30], standard_name=name, units=unit))
    assert filled[1, 1] == pytest.approx(middle, abs=0.1)


def test_a_raster_that_is_only_named_like_a_direction_gets_a_warning():
    with pytest.warns(GeointerpWarning, match="Give period=360"):
        laplace_fill(image([350, np.nan, 30]).rename("WindDir"))
    assert laplace_fill(image([10, np.nan, 30]).rename("WindDir"))[1, 1] == pytest.approx(20)


@pytest.mark.parametrize(
    "attrs",
    [
        {"proj:wkt2": CRS(2056).to_wkt(), "spatial:transform": list(PLACE[:6])},
        {
            "proj:projjson": CRS(2056).to_json_dict(),
            "spatial:transform": [20, 0, 2.6e6 + 10, 0, -20, 1.2e6 - 10],
            "spatial:registration": "node",
        },
    ],
)
def test_zarrs_conventions_in_a_group(tmp_path, attrs):
    cube = xr.Dataset({"v": (("j", "i"), np.ones((5, 3)))})
    cube.assign_attrs(attrs | {"spatial:dimensions": ["i", "j"]}).to_zarr(
        tmp_path / "a.zarr", consolidated=False
    )
    with rasterio.open(to_geotiff(as_raster(tmp_path / "a.zarr"), tmp_path / "a.tif")) as file:
        assert (file.crs, file.transform, file.shape) == ("EPSG:2056", PLACE, (3, 5))


def test_zarrs_placement_does_not_follow_to_another_grid():
    attrs = {"proj:code": "EPSG:2056", "spatial:transform": list(PLACE[:6])}
    source = image(np.arange(5.0), **attrs).assign_coords(AXES)
    moved = source.interp_nearest(crs=32632, resolution=20)
    assert crs_of(moved) == 32632 and not moved.attrs.keys() & attrs
    finer = resample(source, x=np.arange(2.6e6 + 15, 2.6e6 + 90, 10))
    assert (crs_of(finer), transform_of(finer).a) == (2056, 10)
    assert "spatial:transform" in source.attrs.keys() - finer.attrs.keys()


@pytest.mark.skipif(not hasattr(rioxarray, "enum"), reason="this rioxarray knows only CF")
def test_rioxarray_may_be_set_to_zarrs_convention(tmp_path):
    with rioxarray.set_options(convention=rioxarray.enum.Convention.ZARR):
        source = image(np.arange(5.0)).assign_coords(AXES).rio.write_crs(2056)
        path = to_geotiff(source.interp_nearest(crs=25832, resolution=20), tmp_path / "a.tif")
        assert as_raster(path)["spatial_ref"].rio.crs == "EPSG:25832"


def test_each_variable_follows_the_path_of_its_own_grid_mapping(tmp_path):
    path, codes = tmp_path / "a.nc", {"swiss": 2056, "utm": 32632}
    layers = {n: image(np.ones(5), grid_mapping=f"../{n}/crs").assign_coords(AXES) for n in codes}
    layers["swiss"].attrs["grid_mapping"] = "/swiss/crs"
    xr.Dataset(layers).to_netcdf(path, group="data")
    for name, code in codes.items():
        xr.Dataset({"crs": ((), 0, CRS(code).to_cf())}).to_netcdf(path, mode="a", group=name)
    assert {name: crs_of(as_raster(f"NETCDF:{path}:{name}")).to_epsg() for name in codes} == codes
    assert crs_of(xr.load_dataset(path, group="data")["swiss"]) == 2056
    assert main(["fill", str(path), str(tmp_path / "b.zarr")]) == 0
    copy = xr.load_dataset(tmp_path / "b.zarr", group="data", consolidated=False)
    assert copy["utm"].attrs["grid_mapping"] == "../utm/crs"
