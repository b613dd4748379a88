"""Which column is mapped, and how `by` labels the slices."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from geointerp import IDW, GeointerpWarning, InputError, cross_validate


def table(rows=4, **columns):
    x = np.tile([8.0, 9], rows // 2)
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, x + 39), crs=4326)


def by(**keys):
    """Two stations read the number of their slice, in the order given."""
    count = len(next(iter(keys.values())))
    columns = {name: pd.Series(labels).repeat(2).array for name, labels in keys.items()}
    return table(2 * count, v=np.arange(float(count)).repeat(2), **columns)


@pytest.mark.parametrize(
    "name", ["id", "station_id", "StationID", "STATIONS_ID", "staid", "No.", "FID", "wmo", "year"]
)
def test_an_identifier_is_never_guessed(name):
    with pytest.raises(InputError, match="column="):
        table(2, **{name: [7, 3]}).interp_idw(resolution=1)
    assert table(2, rain=[1, 2], **{name: [7, 3]}).interp_idw(resolution=1).name == "rain"


@pytest.mark.parametrize("name", ["NO2", "NO", "heat index", "humid", "rain_per_day", "acid"])
def test_readings_with_similar_names_are(name):
    assert table(2, **{name: [7, 3]}).interp_idw(resolution=1).name == name


@pytest.mark.parametrize("rain", [["1.5", "T"], ["2", "M"], ["T", "<0.1"]])
def test_readings_left_as_text_are_not_passed_over(rain):
    with pytest.raises(InputError, match=r"column=.*'height', 'rain'"):
        table(2, height=[400, 300], rain=rain).interp_idw(resolution=1)


def test_heights_of_points_can_be_named():
    shapes = shapely.points([(0, 0, 100), (10, 0, 120), (0, 10, 140)])
    frame = gpd.GeoDataFrame({"id": [1, 2, 3]}, geometry=shapes, crs=32632)
    with pytest.raises(InputError, match="column='z'"):
        frame.interp_idw()
    assert frame.interp_idw("z", at=frame).values.tolist() == [100, 120, 140]
    assert frame.assign(Z=5.0).interp_idw("z", at=frame).values.tolist() == [5, 5, 5]


@pytest.mark.parametrize(
    "labels",
    [
        ["Jan", "Feb", "Mar", "Apr"],
        ["März", "Mai", "Oktober", "Dezember"],
        ["ENE", "ABR", "AGO", "DIC"],
        ["Nov 2023", "Dec 2023", "Jan 2024"],
        ["Mon", "Tue", "Fri"],
        ["DJF", "MAM", "JJA", "SON"],
        ["week 2", "week 10"],
        ["Aarau", "Mai", "Zug"],
    ],
)
def test_labels_keep_their_natural_order(labels):
    cube = by(period=labels).iloc[::-1].interp_idw("v", by="period", resolution=1)
    assert cube.period.values.tolist() == labels
    np.testing.assert_allclose(cube.mean(("y", "x")), range(len(labels)))


@pytest.mark.parametrize("chunks", [None, 1])
def test_several_columns_give_several_dimensions(chunks):
    frame = by(year=[2023, 2024, 2024], month=["Feb", "Jan", "Feb"])
    with pytest.warns(GeointerpWarning, match="1 of 4 slices"):
        cube = frame.interp_idw(by=["year", "month"], resolution=1, chunks=chunks)
    assert cube.dims == ("year", "month", "y", "x")
    np.testing.assert_allclose(cube[..., 0, 0], [[np.nan, 0], [1, 2]])
    held_out = cross_validate(frame, IDW(), by=["year", "month"]).predictions.sort_index()
    assert held_out["month"].tolist() == frame["month"].tolist()


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_a_change_of_clocks_is_announced(backend):
    times = pd.date_range("2021-10-30 23:00", periods=4, freq="h", tz="UTC")
    frame = by(t=pd.Series(times.tz_convert("Europe/Vienna")).convert_dtypes(dtype_backend=backend))
    local = frame.iloc[:4].interp_idw("v", by="t", resolution=1).t
    assert (local.dt.hour.values.tolist(), local.time_zone) == ([1, 2], "Europe/Vienna")
    with pytest.warns(GeointerpWarning, match="in UTC"):
        universal = frame.interp_idw("v", by="t", resolution=1).t
    assert (universal.dt.hour.values.tolist(), universal.time_zone) == ([23, 0, 1, 2], "UTC")


@pytest.mark.parametrize("label", ["name", "crs", "dims", "values"])
def test_a_dataset_may_name_its_stations(label):
    coords = {label: ("s", ["a", "b"]), "lon": ("s", [8.0, 9]), "lat": ("s", [47.0, 48])}
    data = xr.Dataset({"t": ("s", [2.0, 2])}, coords)
    for each in (data, data.reset_coords(), data["t"]):
        np.testing.assert_allclose(each.interp_idw("t", resolution=0.5), 2)
