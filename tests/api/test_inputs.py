import inspect
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import NearestNDInterpolator

import geointerp
from geointerp import GeointerpWarning, InputError
from tests.stations import cube, network, places, stations

SQUARE = [(0, 0), (4, 0), (0, 4), (4, 4)]
GRID = {"resolution": 1, "bounds": (0, 0, 4, 4)}


@pytest.mark.parametrize(
    "values",
    [[20, 20, 20, np.nan], np.array([20, 20, 20, None]), pd.array([20, 20, 20, pd.NA], "Int64")],
)
def test_a_station_without_a_value_is_ignored(values):
    with pytest.warns(GeointerpWarning, match="Left out 1 of 4") as caught:
        grid = stations(SQUARE, values).interp_idw("z", neighbors=1, max_distance=3, **GRID)
    assert [warning.filename for warning in caught] == [__file__]
    assert grid.sel(x=3.5, y=3.5).isnull()
    assert set(grid.to_series().dropna()) == {20}


def test_values_stay_with_their_points():
    shapes = [shapely.Point(), shapely.Point(0, 0, 9), None, shapely.MultiPoint([(1, 0), (2, 0)])]
    frame = gpd.GeoDataFrame({"z": [1, 2, 3, 4, 5]}, geometry=[*shapes, shapely.Point(3, 0)])
    with pytest.warns(GeointerpWarning, match="2 of 6 stations that have no position"):
        result = frame.interp_idw("z", at=places([(0, 0), (1, 0), (2, 0), (3, 0)]))
    assert_array_equal(result, [2, 4, 4, 5])


def test_bad_tables():
    frame = stations(SQUARE, [1, 2, 3, 4]).assign(rain=["1", "trace", "3", "4"], none=np.nan)
    with pytest.raises(KeyError, match="Did you mean 'rain'"):
        frame.interp_idw("rian")
    with pytest.raises(InputError, match=r"'trace' in row 1.*missing="):
        frame.interp_idw("rain")
    with pytest.raises(InputError, match="No valid station"):
        frame.interp_idw("none", **GRID)
    with pytest.raises(InputError, match="No valid station"):
        frame[:0].interp_idw("z")
    with pytest.raises(InputError, match="centroid"):
        frame.set_geometry(frame.buffer(1)).interp_idw("z")
    with pytest.raises(TypeError, match="GeoDataFrame"):
        geointerp.interpolate(pd.DataFrame(frame), geointerp.IDW(), "z")


def test_several_columns_give_a_dataset_with_units():
    frame = network().assign(double=lambda table: 2 * table.z)
    frame.attrs["units"] = {"z": "mm"}
    result = frame.interp_idw(["z", "double"], resolution=1)
    assert_allclose(result.double, 2 * result.z)
    assert (result.z.units, "units" in result.double.attrs) == ("mm", False)


@pytest.mark.filterwarnings("ignore:Left out", "ignore:Merged")
def test_a_long_table_becomes_a_cube():
    days = pd.to_datetime(["2020-01-02"] * 4 + ["2020-01-01"] * 4, utc=True)
    frame = stations([*SQUARE, *SQUARE[1:], SQUARE[1]], np.arange(8.0)).assign(date=days)
    result = frame.interp_idw("z", by="date", **GRID)
    assert result.dims == ("date", "y", "x")
    for day, (_, rows) in zip(result, frame.groupby("date"), strict=True):
        assert_allclose(day, rows.interp_idw("z", **GRID))


@pytest.mark.parametrize(
    ("x", "y", "crs"), [("x", "y", None), ("Lon", "Lat", 4326), ("longitude", "latitude", 4326)]
)
def test_station_arrays_in_any_usual_spelling(x, y, crs):
    frame = network(crs=crs)
    coords = {x: ("site", frame.geometry.x), y: ("site", frame.geometry.y)}
    array = xr.DataArray(frame.z.to_numpy(), coords, "site", name="z", attrs={"units": "K"})
    result = array.interp_idw(resolution=1)
    assert_array_equal(result, frame.interp_idw("z", resolution=1))
    assert (result.name, result.units) == ("z", "K")
    assert_array_equal(array.to_dataset().reset_coords().interp_idw(resolution=1).z, result)


def test_a_coordinate_of_points():
    frame = network(crs=32633)
    array = xr.DataArray(frame.z.to_numpy(), {"site": np.asarray(frame.geometry)}).rio.write_crs(
        32633
    )
    xr.testing.assert_equal(array.interp_idw(resolution=1), frame.interp_idw("z", resolution=1))


def test_other_dimensions_carry_through(rng):
    array = cube(SQUARE, rng.random((3, 4))).expand_dims(level=[1, 2]).T
    result = array.interp_idw(**GRID)
    assert result.dims == ("time", "level", "y", "x")
    assert_allclose(result[1, 0], array[:, 1, 0].interp_idw(**GRID), rtol=1e-12)
    assert_allclose(array.chunk(time=2, level=1, station=3).interp_idw(**GRID), result, rtol=1e-12)


@pytest.fixture
def damaged(rng):
    values = rng.integers(1, 200, (2, 40, 50)).astype("int16")
    values[rng.random(values.shape) < 0.01] = values[0, 10:25, 30:] = -9999
    coords = {"band": [1, 2], "y": np.arange(40.0)[::-1], "x": np.arange(50.0)}
    return xr.DataArray(values, coords).rio.write_nodata(-9999).rio.write_crs(32633)


@pytest.mark.parametrize("chunks", [None, {"band": 1, "y": 7, "x": 3}])
def test_a_raster_fills_its_holes_from_its_valid_cells(damaged, chunks, no_compute):
    with no_compute():
        filled = (damaged if chunks is None else damaged.chunk(chunks)).interp_idw()
    for band, result in zip(damaged, filled.compute(), strict=True):
        rows, columns = np.nonzero(band.values != -9999)
        valid = stations(
            np.column_stack([band.x[columns], band.y[rows]]), band.values[rows, columns], 32633
        )
        assert_allclose(result, valid.interp_idw("z", like=band), rtol=1e-12)


def test_a_spline_repairs_a_raster_alike_in_any_chunks(damaged):
    plane = (damaged * 0 + damaged.x + 2 * damaged.y).astype(float)
    broken = plane.where(damaged != -9999).drop_attrs(deep=False).transpose("y", "x", "band")
    assert_allclose(broken.interp_rbf(), plane.transpose("y", "x", "band"), atol=1e-7)
    wavy = np.sin(broken / 9)
    assert_allclose(wavy.chunk(x=11, y=17).interp_rbf(), wavy.interp_rbf(), atol=1e-9)


def test_a_raster_onto_another_grid(damaged):
    at = places([(3, 4)], 32633).to_crs(32634)
    assert_allclose(damaged.interp_idw(at=at).values.ravel(), damaged.sel(x=3, y=4), rtol=1e-6)
    assert damaged.chunk(20).interp_idw(resolution=5).compute().shape == (2, 9, 11)


class Nearest:
    def fit(self, points, values):
        self.predict = NearestNDInterpolator(points, values)
        return self


def test_a_users_own_model_gets_intervals_and_chunks():
    model = Nearest()
    result = geointerp.interpolate(network(), model, "z", resolution=0.5, interval=0.9, chunks=7)
    assert_array_equal(result[0], network().interp_idw("z", neighbors=1, resolution=0.5))
    assert (result[1] < result[2]).all()
    assert (result.method, vars(model)) == ("Nearest", {})


def test_accessors_are_plain_documented_methods():
    frame = network()
    parameters = inspect.signature(frame.interp_idw).parameters
    assert (parameters["power"].default, parameters["dtype"].default) == (2, "float64")
    assert all(f"\n{name} :" in frame.interp_idw.__doc__ for name in parameters)
    assert not hasattr(pd.DataFrame(), "interp_idw")
    array = cube(SQUARE, np.ones((1, 4)))
    array.interp_idw(**GRID)
    assert not any(name in pickle.dumps(array) for name in (b"geointerp", b"rioxarray"))


def test_progress_shows_a_bar(capsys):
    network().interp_idw("z", progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["hybrid", "fuzzy"])
def test_a_fill_is_that_of_all_valid_cells(damaged, method):
    fill = getattr(damaged[0], f"interp_{method}")
    holes = (damaged[0] == -9999).values
    assert_allclose(fill().values[holes], fill(like=damaged).values[holes], rtol=1e-12)


def test_regridding_a_raster_keeps_its_extent_but_not_its_record():
    coarse = network(crs=32633).interp_idw("z", resolution=1, max_distance=9)
    fine = coarse.interp_trend(resolution=0.25)
    assert fine.rio.bounds() == coarse.rio.bounds()
    assert not {"power", "max_distance"} & set(fine.attrs)


@pytest.mark.parametrize(
    "attrs",
    [{"_FillValue": np.nan, "missing_value": -9}, {"missing_value": [-8, -9]}, {"nodata": "-9"}],
)
def test_any_declared_marker_is_a_gap(attrs):
    assert_array_equal(xr.DataArray([[5.0, -9, 5]], dims=("y", "x"), attrs=attrs).interp_idw(), 5)


def test_stations_with_unknown_coordinates_are_not_taken_for_a_raster():
    days = cube(SQUARE, np.ones((3, 4))).rename(x="X_UTM", y="Y_UTM", station="id", time="t")
    with pytest.raises(InputError, match="Cannot tell where"):
        days.interp_idw()


def test_names_that_conflict_with_output_coordinates():
    frame = network().assign(x=1.0, east=2.0)
    assert frame.interp_idw("x", resolution=5).name == "x"
    with pytest.raises(InputError, match="'x' is also a coordinate"):
        frame.interp_idw(["z", "x"], resolution=5)
    winds = cube(SQUARE, np.ones((1, 4))).to_dataset(name="east")
    assert list(winds.interp_idw(**GRID)) == ["east"]


def test_a_ragged_table_keeps_its_local_dates_and_draws_no_warning():
    days = pd.DatetimeIndex(["2020-01-01"] * 3 + ["2020-01-02"], tz="Europe/Berlin")
    result = stations(SQUARE, np.arange(4)).assign(date=days).interp_idw("z", by="date", **GRID)
    assert_array_equal(result.date, days.unique().tz_localize(None))


def test_variables_that_choose_differently_on_each_date_keep_their_own_choices(rng):
    points = rng.random((30, 2))
    smooth = np.sin(points[:, 0] * np.arange(2, 5)[:, None])
    data = xr.Dataset({"a": cube(points, smooth), "b": cube(points, smooth + rng.random((3, 30)))})
    both = data.interp_kriging(resolution=0.2)
    for name, alone in ((name, data[name].interp_kriging(resolution=0.2)) for name in data):
        assert_allclose(both[name], alone)
        assert list(both[f"chosen_variogram_{name}"].values) == list(alone.chosen_variogram.values)
