import shutil
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import geointerp
from geointerp import IDW, RBF, Auto, InputError, Kriging, Loess
from geointerp._engine.fitting import FitOptions
from tests.writing.rasters import raster, write

formats = pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
GRID = {"resolution": 25, "bounds": (0, 0, 100, 100)}


@pytest.fixture
def readings(rng):
    """Three days, of which the first is smooth and the others are ever noisier."""
    x, y = rng.random((2, 25)) * 100
    values = np.sin(x / 30) + y / 50 + rng.normal(size=(3, 25)) * [[0], [0.3], [3]]
    coords = {"date": pd.date_range("2024-02-28", periods=3), "x": ("n", x), "y": ("n", y)}
    return xr.DataArray(values, coords, ("date", "n"), "t", {"units": "K"}).rio.write_crs(32632)


@pytest.fixture
def days(rng):
    dates = pd.date_range("2024-01-01", periods=5)
    return raster(rng.random((5, 4, 6)), attrs={"units": "mm"}, date=dates)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@formats
def test_days_one_by_one_equal_all_at_once(tmp_path, readings, name):
    def mapped(data):
        return geointerp.interpolate(data, Kriging(), interval=0.5, **GRID)

    for day in (readings[:1], readings[1], readings[2:]):
        write(mapped(day), tmp_path / name, append="date")
    whole = write(mapped(readings), tmp_path / f"whole{Path(name).suffix}")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / name), xr.load_dataset(whole))


@pytest.mark.parametrize(
    "model", [IDW(), IDW(power="auto", outliers="drop"), RBF("gaussian"), Loess(), Auto()], ids=str
)
@pytest.mark.filterwarnings("ignore::geointerp.GeointerpWarning")
def test_one_date_and_many_have_the_same_variables(readings, no_compute, model):
    data = xr.Dataset({"low": readings[:2], "high": readings[:2] + 1})
    at = geointerp.interpolate(data.low[0], IDW(), **GRID).drop_vars("date")
    options = {"like": at, "covariates": {"height": at}} if isinstance(model, Loess) else GRID
    many = geointerp.interpolate(data, model, **options)
    with no_compute():
        lazy = geointerp.interpolate(data.chunk(date=1), model, **options)
    xr.testing.assert_allclose(lazy.compute(), many)
    for index in (1, [1]):
        one = geointerp.interpolate(data.isel(date=index), model, **options)
        xr.testing.assert_allclose(one, many.isel(date=index))


@formats
def test_a_lazy_record_of_choices_costs_no_further_fit(tmp_path, readings, name, monkeypatch):
    fits, fit = [], FitOptions.fit
    monkeypatch.setattr(FitOptions, "fit", lambda *args: fits.append(1) or fit(*args))
    lazy = readings.chunk(date=1).interp_idw(power="auto", std=True, chunks=2, **GRID)
    with xr.open_dataset(write(lazy, tmp_path / name)) as dataset:
        assert len(fits) == 3
        assert_array_equal(dataset.t.chosen_power, lazy.chosen_power)


@formats
def test_a_model_that_chooses_nothing_can_follow_or_precede(tmp_path, readings, name):
    for day, power in enumerate([2, "auto", 2]):
        write(readings[day].interp_idw(power=power, **GRID), tmp_path / name, append="date")
    assert list(xr.load_dataset(tmp_path / name).chosen_power.isnull()) == [True, False, True]


@formats
@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2024-01-01", periods=5, freq="10min"),
        xr.date_range("2024-02-28", periods=5, calendar="360_day"),
        [1, 2, 2.5, 3, 4],
        ["b", "a", "a longer one", "é", "c"],
    ],
    ids=["minutes", "calendar", "numbers", "text"],
)
def test_labels_that_the_first_slice_did_not_foresee(tmp_path, days, name, labels):
    whole = days.assign_coords(date=labels)
    write(days[:1].assign_coords(date=labels[:1]), tmp_path / name)
    write(whole[1:4].chunk(x=4), tmp_path / name, append="date")
    write(whole[4:], tmp_path / name, append="date")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / name).rain, whole)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_store_that_xarray_wrote_with_a_part_filled_chunk(tmp_path, days, zarr_format):
    days[:3].chunk(date=2).to_zarr(tmp_path / "a.zarr", zarr_format=zarr_format)
    geointerp.to_zarr(days[3:], tmp_path / "a.zarr", append="date")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.zarr", decode_coords="all").rain, days)


@formats
def test_periods_are_appended_too(tmp_path, days, name):
    edges = days.date.values[:, None] + np.array([6, 30], "m8[h]")
    whole = days.to_dataset().assign_coords(edges=(("date", "side"), edges))
    whole.date.attrs["bounds"] = "edges"
    for part in (slice(0, 3), 3, [4]):
        write(whole.isel(date=part), tmp_path / name, append="date")
    assert_array_equal(xr.load_dataset(tmp_path / name).edges, edges)


@formats
def test_what_does_not_continue_the_series_is_refused(tmp_path, days, name):
    write(days[1:3], tmp_path / name, append="date")
    before, new = contents(tmp_path), days[3:]
    broken = new.copy(data=new.chunk().data.map_blocks(lambda block: 1 / 0, meta=new.data))
    for wrong, message in [
        (days[2:], "already has date 2024-01-03"),
        (days[:1], "must follow"),
        (new.assign_coords(x=new.x + 5), "differ in 'x'"),
        (new[:, 1:], "has sizes"),
        (new.rio.write_crs(32633), "another CRS"),
        (new.assign_attrs(units="in"), "units of 'rain' is 'mm'"),
        (new.rename("snow"), "the new slices hold"),
        (new.assign_coords(date=[1, 2]), "holds datetime64"),
        (new.rename(date="day"), "no dimension 'date'"),
        (broken, "division"),
    ]:
        with pytest.raises((InputError, ZeroDivisionError), match=message):
            write(wrong, tmp_path / name, append="date")
    assert contents(tmp_path) == before


@formats
def test_a_process_killed_at_any_step_leaves_the_earlier_days(tmp_path, days, name, monkeypatch):
    """A copy taken before each rename is what a kill at that moment would leave."""
    (home := tmp_path / "home").mkdir()
    path, copies, replace = write(days[:3], home / name, append="date"), [], Path.replace

    def copy_and_replace(source, target):
        if path == target or path in Path(target).parents:
            copies.append(shutil.copytree(home, tmp_path / str(len(copies))) / name)
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copy_and_replace)
        write(days[3:], path, append="date")
    assert copies
    for copy in copies:
        xr.testing.assert_equal(xr.load_dataset(copy).rain, days[:3])
    write(days[3:4] * np.nan, copies[-1], append="date")
    xr.testing.assert_equal(
        xr.load_dataset(copies[-1]).rain, days[:4].where(days.date[:4] < days.date[3])
    )


def test_an_interrupted_move_restores_the_metadata(tmp_path, days, monkeypatch):
    path, replace = geointerp.to_zarr(days[:3], tmp_path / "a.zarr"), Path.replace

    def interrupted(source, target):
        if target == path / ".zmetadata":
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        geointerp.to_zarr(days[3:], path, append="date")
    xr.testing.assert_equal(xr.load_dataset(path, consolidated=False).rain, days[:3])


def test_from_a_cluster(client, tmp_path, readings, name="out.zarr"):
    for part in (readings[:2], readings[2:]):
        write(part.chunk(date=1).interp_idw(power="auto", **GRID), tmp_path / name, append="date")
    with dask.config.set(scheduler="threads"):
        expected = readings.interp_idw(power="auto", **GRID)
        xr.testing.assert_allclose(xr.load_dataset(tmp_path / name).t, expected)


def test_xarray_can_append_and_pack_a_result(tmp_path, readings):
    for day in range(3):
        result = readings[[day]].interp_kriging(**GRID)
        where = {"append_dim": "date"} if day else {"zarr_format": 2}
        result.to_zarr(tmp_path / "a.zarr", **where)
    assert xr.load_dataset(tmp_path / "a.zarr").chosen_variogram.size == 3
    packing = {"dtype": "int32", "scale_factor": 1e-4, "_FillValue": -1}
    result.to_netcdf(tmp_path / "a.nc", encoding={"t": packing})
    assert np.isnan(result.rio.nodata) and np.isnan(result.copy(data=result.data).rio.nodata)


def test_results_name_only_what_they_hold(readings):
    data = readings.to_dataset().assign_attrs(
        featureType="timeSeries", geospatial_lat_min=3, by="us"
    )
    data.coords["span"] = ("date", "side"), data.date.values[:, None] + np.array([0, 24], "m8[h]")
    data.date.encoding["bounds"] = "span"  # as decode_coords="all" leaves it
    data.t.attrs |= {"actual_range": [0, 1], "cell_measures": "area: cell", "comment": "kept"}
    whole, alone = data.interp_idw(**GRID), data.t.interp_idw(**GRID)
    assert (whole.attrs, whole.date.bounds, whole.span.shape) == ({"by": "us"}, "span", (3, 2))
    assert "bounds" not in alone.date.attrs | alone.date.encoding
    assert alone.attrs.keys() & data.t.attrs.keys() == {"units", "comment"}
    assert data.date.encoding["bounds"] == "span"
