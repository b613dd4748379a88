"""Stations as they are published become maps in one command, which says what it mapped."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr

from tests.api.test_targets import template


def test_station_numbers_are_not_mapped(run):
    Path("g.csv").write_text("station_id,lon,lat,rain\n101,8,47,1.5\n102,9,47,T\n103,8,48,2.5\n")
    error = run("grid g.csv a.tif", status=1).err
    assert "--column" in error and "--trace 0.05" in error
    assert "mapped: 'rain'" in run("grid g.csv a.tif --trace 0.05 --resolution 0.1").out
    assert "'rain'" in run("validate g.csv --trace 0.05 --crs utm").out


def test_rising_whole_numbers_are_not_mapped(run, gauges):
    gauges.drop(columns="rain").assign(ref=range(100, 160)).to_csv("g.csv", index=False)
    assert "--column" in run("grid g.csv a.tif", status=1).err


def test_two_files_become_a_cube(run):
    Path("s.csv").write_text("staid,x,y,elev\n1,500000,5000000,9\n2,510000,5010000,8\n")
    Path("r.csv").write_text("date,1,2\n2024-01-01,1,1\n2024-01-02,,3\n")
    said = run("grid r.csv a.nc --locations s.csv --crs EPSG:32633 --resolution 5km")
    assert "'value' for each 'date'" in said.out and "s.csv has no CRS" in said.err
    np.testing.assert_allclose(xr.load_dataset("a.nc")["value"].mean(("y", "x")), [1, 3])


@pytest.mark.parametrize(
    ("readings", "stations", "crs", "days"),
    [
        ("croatia_2008_temp", "croatia_2008_stations", "EPSG:32633", 366),
        ("catalonia_daily_rain", "catalonia_stations", "utm", 1095),
    ],
)
def test_published_pairs_become_daily_cubes(run, real_data, readings, stations, crs, days):
    readings, stations = (real_data / f"series/{name}.csv" for name in (readings, stations))
    run(f"grid --crs {crs} --resolution 20km --locations", stations, readings, "a.nc")
    cube = xr.load_dataset("a.nc")["value"]
    assert cube.sizes["date"] == days and cube.notnull().all()
    means = pd.read_csv(readings, index_col="date").mean(axis=1)
    assert np.corrcoef(cube.mean(("y", "x")), means)[0, 1] > 0.9


def test_station_netcdf(run):
    coords = {"time": pd.date_range("2024", periods=2), "lon": ("s", [8.0, 9, 8])}
    coords |= {"lat": ("s", [47.0, 47, 48]), "height": ("s", [5, 9, 7])}
    xr.Dataset({"rain": (("time", "s"), [[1.0] * 3, [2] * 3])}, coords).to_netcdf("s.nc")
    listed = " ".join(run("info s.nc").out.split())
    assert "stations 3" in listed and "2 of 'time'" in listed
    run("grid s.nc a.tif --resolution 0.5")
    with rasterio.open("a.tif") as file:
        np.testing.assert_allclose(file.read().mean(axis=(1, 2)), [1, 2])


def test_by_several_columns(run, gauges):
    pd.concat([gauges.assign(year=2024, month=month) for month in (1, 2)]).to_csv(
        "g.csv", index=False
    )
    run("grid g.csv a.nc --by year,month --resolution 0.5")
    assert xr.load_dataset("a.nc")["rain"].shape[:2] == (1, 2)
    run("validate g.csv --by year,month --predictions p.csv")
    assert {"year", "month", "observed"} <= set(held_out := pd.read_csv("p.csv"))
    assert len(held_out) == 120 and "month_" not in held_out


@pytest.mark.parametrize("kind", ["wrf", "rotated", "km"])
def test_like_a_model_grid(run, kind):
    like, latitudes = template(kind)
    like.to_netcdf("m.nc")
    x, y = np.random.default_rng(2).random((2, 40)) * 10
    pd.DataFrame({"lon": x + 5, "lat": y + 45, "v": y + 45}).to_csv("s.csv", index=False)
    run("grid s.csv a.nc --method rbf --like m.nc")
    np.testing.assert_allclose(xr.load_dataset("a.nc")["v"], latitudes, atol=0.05)


@pytest.mark.parametrize("bounds", ["mask", "area.gpkg", "6 45 9 48"])
def test_bounds(run, gauges, bounds):
    gpd.GeoSeries(shapely.points([(0, 0)]), crs=4326).to_file("area.gpkg", layer="towns")
    gpd.GeoSeries([shapely.box(6, 45, 9, 48)], crs=4326).to_file("area.gpkg", layer="border")
    run(f"grid --bounds {bounds} gauges.csv a.tif --mask area.gpkg --resolution 0.5")
    with rasterio.open("a.tif") as file:
        assert file.bounds == (6, 45, 9, 48)


def test_advice_about_an_at_file_names_no_flag_of_the_stations(run, gauges):
    Path("p.csv").write_text("a,b\n7.5,46.5\n")
    error = run("grid gauges.csv a.csv --at p.csv", status=1).err
    assert "p.csv: No coordinates" in error and "lon and lat" in error and "--" not in error
    Path("p.csv").write_text("x,y\n2600000,1200000\n")
    assert "--" not in run("grid gauges.csv a.csv --at p.csv", status=1).err
    Path("p.csv").write_text("a,b\n7.5,46.5\n")
    gauges.rename(columns={"lon": "a", "lat": "b"}).to_csv("g.csv", index=False)
    run("grid g.csv a.csv --at p.csv --x a --y b --stations-crs EPSG:4326")
