"""Every CF layout of station series gives the same table, which says what the array says."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import CRS, Transformer

from geointerp import GeointerpWarning, InputError, read_stations
from geointerp._inputs.stations.sources import stations_of
from geointerp._reading.rasters import is_raster
from tests.reading.forms import read_noting

DAYS = pd.date_range("2024-01-01", periods=2).to_numpy()
PLACES = {"lon": ("s", [8.0, 9]), "lat": ("s", [47.0, 48]), "name": ("s", np.array([b"a", b"bb"]))}
RAIN = np.array([[1.0, 2], [3, 4]])
LAYOUTS = {
    "orthogonal": {"rain": (("time", "s"), RAIN.T), "time": DAYS},
    "own times": {"rain": (("s", "obs"), RAIN), "time": (("s", "obs"), [DAYS, DAYS])},
    "contiguous": {
        "rain": ("obs", [1.0, 2, 3, 4]),
        "time": ("obs", np.tile(DAYS, 2)),
        "size": ("s", [2, 2], {"sample_dimension": "obs"}),
    },
    "indexed": {
        "rain": ("obs", [1.0, 3, 2, 4]),
        "time": ("obs", DAYS.repeat(2)),
        "index": ("obs", [0, 1, 0, 1], {"instance_dimension": "s"}),
    },
    "profiles": {
        "rain": ("obs", [3.0, 4, 1, 2]),
        "time": ("obs", np.tile(DAYS, 2)),
        "size": ("cast", [2, 2], {"sample_dimension": "obs"}),
        "index": ("cast", [1, 0], {"instance_dimension": "s"}),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    data = xr.Dataset(PLACES | LAYOUTS[layout])
    data["rain"].attrs["units"] = "mm"
    data.to_netcdf(tmp_path / "s.nc")
    table = read_stations(tmp_path / "s.nc").sort_values("rain")
    assert table["name"].tolist() == ["a", "a", "bb", "bb"]
    assert (table.geometry.x.tolist(), table.crs) == ([8, 8, 9, 9], 4326)
    assert table["time"].dt.day.tolist() == [1, 2, 1, 2]
    assert (table.attrs["by"], table.attrs["units"]["rain"]) == (["time"], "mm")
    assert table.interp_idw(by="time", resolution=0.5).name == "rain"


def test_projected_coordinates_take_the_grid_mapping(tmp_path):
    mapping = xr.DataArray(0).rio.write_crs(2056).spatial_ref.variable
    coords = {"x": ("s", [2.6e6, 2.7e6]), "y": ("s", [1.2e6, 1.1e6]), "crs": mapping}
    xr.Dataset({"v": ("s", [1.0, 2], {"grid_mapping": "crs"}), **coords}).to_netcdf(
        tmp_path / "s.nc"
    )
    assert read_stations(tmp_path / "s.nc").crs == 2056


def test_a_grid_is_refused(tmp_path):
    xr.DataArray(RAIN, {"lat": [1, 2], "lon": [3, 4]}).to_netcdf(tmp_path / "g.nc")
    with pytest.raises(InputError, match="open a grid with xarray"):
        read_stations(tmp_path / "g.nc")


def by_both_paths(data, path, **saving):
    """The variable "v" as the file's table gives it, and as xarray's Dataset does."""
    data.to_netcdf(path, **saving)
    sources = read_stations(path), xr.load_dataset(path, group=saving.get("group"))
    return [stations_of(source, "v")[0] for source in sources]


POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 40.0,
    "grid_north_pole_longitude": -170.0,
}
MERCATOR_IN_KM = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 9.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 500.0,
}


def axes_in(crs, names, unit, size=1):
    axes = Transformer.from_crs(4326, crs, always_xy=True).transform([8, 9], [47, 48])
    pairs = zip(names, axes, strict=True)
    return {name: ("s", np.divide(axis, size), {"units": unit}) for name, axis in pairs}


ROTATED = axes_in(CRS.from_cf(POLE), ("rlon", "rlat"), "degrees")
PLACEMENTS = {
    "true beside rotated": (POLE, ROTATED | axes_in(4326, ("longitude", "latitude"), "degrees")),
    "only rotated": (POLE, ROTATED),
    "feet": (CRS(32632).to_cf(), axes_in(32632, ("easting", "northing"), "ft", 0.3048)),
    "a false origin in km": (MERCATOR_IN_KM, axes_in(32632, "xy", "kilometre", 1000)),
    "radians": (CRS(4326).to_cf(), axes_in(4326, ("lon", "lat"), "radian", 180 / np.pi)),
    "by unit": (
        CRS(4326).to_cf(),
        {"p": ("s", [8, 9], {"units": "degreeE"}), "q": ("s", [47, 48], {"units": "degree_N"})},
    ),
}


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_both_paths_place_the_stations_alike(tmp_path, placement):
    mapping, axes = PLACEMENTS[placement]
    data = xr.Dataset({"v": ("s", [1.0, 2], {"grid_mapping": "m"}), "m": ((), 0, mapping)}, axes)
    for found in by_both_paths(data, tmp_path / "s.nc"):
        degrees = Transformer.from_crs(found.crs, 4326, always_xy=True).transform(*found.points.T)
        np.testing.assert_allclose(degrees, [[8, 9], [47, 48]])


def test_the_unit_and_the_crs_count_when_the_user_gives_the_rest(tmp_path):
    data = xr.Dataset({"v": ("s", [1.0, 2])}, axes_in(32632, "xy", "km", 1000))
    data.to_netcdf(tmp_path / "bare.nc")
    data.rio.write_crs(32632).to_netcdf(tmp_path / "s.nc")
    for name, options in {"bare.nc": {"crs": 32632}, "s.nc": {"x": "x", "y": "y"}}.items():
        stations = read_noting(tmp_path / name, **options)[0]
        np.testing.assert_allclose(stations.to_crs(4326).total_bounds, [8, 47, 9, 48])


@pytest.mark.parametrize(
    ("stored", "attrs", "values", "classes"),
    [
        ([5, -1], {"valid_min": np.int16(0)}, [5, np.nan], None),
        ([50, 101], {"valid_range": np.int16([0, 100]), "scale_factor": 0.5}, [25, np.nan], None),
        ([5, -32767], {}, [5, np.nan], None),
        ([2, 7], {"flag_values": [2, 7], "flag_meanings": "a b"}, [2, 7], {2: "a", 7: "b"}),
        ([2, 7], {"flag_values": [7], "flag_meanings": "ice"}, [2, 7], None),
        ([1, 5], {"flag_masks": [1, 4], "flag_meanings": "a b"}, [1, 5], {1: "a", 5: "a+b"}),
    ],
)
def test_both_paths_read_the_values_alike(tmp_path, stored, attrs, values, classes):
    data = xr.Dataset(PLACES | {"v": ("s", np.int16(stored), attrs)})
    for found in by_both_paths(data, tmp_path / "s.nc", group="network"):
        np.testing.assert_array_equal(found.values, values)
        assert found.classes == classes


def test_a_standard_name_and_classes_outlast_saving_the_table(tmp_path):
    wind = ("s", [350.0, 10], {"standard_name": "wind_from_direction"})
    kind = ("s", np.int8([3, 9]), {"flag_values": np.int8([3, 9]), "flag_meanings": "rain snow"})
    xr.Dataset(PLACES | {"v": wind, "kind": kind}).to_netcdf(tmp_path / "s.nc")
    table = read_stations(tmp_path / "s.nc")
    table.attrs = json.loads(json.dumps(table.attrs))
    with pytest.warns(GeointerpWarning, match="looks like a direction"):
        table.interp_idw("v", resolution=0.5)
    assert table.interp_idw("kind", resolution=0.5).attrs["flag_meanings"] == "rain snow"
    assert table.assign(kind=[3.5, 9]).interp_idw("kind", resolution=0.5).dtype == float


def test_tracks_of_unequal_length(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "s.nc", "w") as file:
        file.featureType = "Trajectory"
        file.createDimension("obs", 3), file.createDimension("buoy", 2)
        for name in ("longitude", "latitude", "sst"):
            variable = file.createVariable(name, "f4", ("obs", "buoy"))
            variable[:, 0], variable[:1, 1] = [1, 2, 3], 4
    table = read_stations(path)
    assert table["sst"].tolist() == table.geometry.x.tolist() == [1, 4, 2, 3]
    assert "by" not in table.attrs and not is_raster(path)
