import geopandas as gpd
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from geointerp import fill_series
from tests.series.networks import network, with_gaps


@pytest.fixture
def gappy():
    array = with_gaps(network(30, 5)).round(2).assign_coords(station=["=a", *"bcde"])
    return array.assign_coords(x=array.x + 4e5, y=array.y + 5e6)


def test_a_long_table_gives_what_python_gives(run, gappy):
    gappy.to_dataframe().dropna().to_csv("long.csv")
    said = run("fill long.csv out.gpkg --stations-crs EPSG:32632 --interval 0.8 --limits -50,none")
    assert f"{int(gappy.isnull().sum())} readings filled" in said.out
    table = gpd.read_file("out.gpkg").sort_values(["time", "station"])
    expected = fill_series(gappy, interval=0.8, limits=(-50, None))
    assert_allclose(table[["t", "t_lower", "t_upper"]].T, expected.values.reshape(3, -1))


def test_a_wide_table_needs_no_positions(run, gappy):
    gappy.fillna(-1.5).to_pandas().to_csv("wide.csv", sep=";", decimal=",")
    run("fill wide.csv out.csv --missing -1.5 --std")
    table, expected = pd.read_csv("out.csv"), fill_series(gappy.to_pandas(), std=True)
    assert list(table)[:3] == ["time", "'=a", "b"]
    assert_allclose(table[["b", "b_std"]], expected.xs("b", axis=1, level=1))


def test_stations_may_be_named_by_numbers(run, gappy):
    gappy.assign_coords(station=[7, 8, 9, 10, 11]).to_pandas().to_csv("wide.csv")
    run("fill wide.csv out.csv")
    table = pd.read_csv("out.csv", index_col="time")
    assert list(table) == ["7", "8", "9", "10", "11"]
    assert_allclose(table, fill_series(gappy.to_pandas()))


def test_a_wide_table_with_locations_becomes_long(run, gappy):
    gappy.to_pandas().to_csv("wide.csv")
    gappy[0].to_dataframe()[["x", "y"]].to_csv("places.csv")
    run("fill wide.csv out.csv --locations places.csv --stations-crs EPSG:32632")
    assert pd.read_csv("out.csv").filled.sum() == gappy.isnull().sum()


def test_station_netcdf_is_not_taken_for_an_image(run, gappy):
    gappy.to_dataset().assign_attrs(featureType="timeSeries").to_netcdf("in.nc")
    run("fill in.nc out.nc")
    assert_allclose(xr.load_dataset("out.nc").t, fill_series(gappy))


def test_flags_for_rasters_are_refused(run, gappy):
    gappy.to_pandas().to_csv("wide.csv")
    assert "--tension does not apply" in run("fill wide.csv out.csv --tension 0", status=1).err
    assert "must end in" in run("fill wide.csv out.tif --max-gap 3", status=1).err
    assert "is an input" in run("fill wide.csv wide.csv --overwrite", status=1).err
