"""Covariates as users give them: rasters, columns, classes and series, eagerly and lazily."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

import geointerp
from geointerp import IDW, GeointerpWarning, InputError, cross_validate, interpolate
from geointerp._cli import main
from tests.stations import MODELS, cube, places, stations

UTM = 32632
X, Y = 5e5 + 50 + 100 * np.arange(40), 5e6 - 50 - 100 * np.arange(30)


@pytest.fixture
def dem():
    heights = 1000 + 500 * np.sin(Y / 170)[:, None] * np.cos(X / 230)
    return xr.DataArray(heights, {"y": Y, "x": X}, name="elev").rio.write_crs(UTM)


@pytest.fixture
def gauges(dem, rng):
    rows, columns = np.divmod(rng.choice(1200, 60, replace=False), 40)
    heights = dem.values[rows, columns]
    frame = stations(np.column_stack([X[columns], Y[rows]]), 15 - 0.0065 * heights, UTM)
    return frame.assign(height=heights, error=rng.random(60) / 10)


def lapse(dem):
    return 15 - 0.0065 * dem.values


@pytest.mark.filterwarnings("ignore:The surface overshoots|.*disagree")
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_method_gives_one_map_in_memory_lazily_and_exported(
    model, gauges, dem, rng, tmp_path
):
    gauges["z"] += np.sin(gauges.geometry.x / 900) + gauges.error * rng.normal(size=60)
    dem[:2, :3] = np.nan
    gauges = gauges[(gauges.geometry.x > X[3]) | (gauges.geometry.y < Y[2])]
    options = {"sigma": "error", "interval": 0.8, "diagnostics": True}
    whole = interpolate(gauges, model, "z", covariates=dem, **options)
    assert whole.shape == (5, 30, 40) and (whole.isnull() == dem.isnull()).all()
    assert json.loads(whole.coefficients)["elev"] == pytest.approx(-0.0065, rel=0.1)
    lazy = interpolate(gauges[::-1], model, "z", covariates=dem.chunk(17), **options)
    assert lazy.chunks[1:] == ((17, 13), (17, 17, 6))
    geointerp.to_geotiff(lazy, tmp_path / "z.tif")
    with rasterio.open(tmp_path / "z.tif") as file:
        assert_allclose(file.read(), whole, atol=1e-6)


def test_a_raster_on_another_grid_and_crs(gauges, dem, no_compute):
    plane = (dem * 0 + dem.x - 5e5).rio.write_nodata(np.nan)
    geographic = plane.rio.reproject(4326, resampling=rasterio.enums.Resampling.bilinear).chunk(9)
    gauges["z"] = (gauges.geometry.x - 5e5) / 100
    inner = gauges.cx[X[3] : X[-4], Y[-4] : Y[3]]
    with no_compute():
        grid = inner.interp_idw("z", covariates={"east": geographic}, like=dem[5:-5, 5:-5])
    assert_allclose(grid, plane[5:-5, 5:-5] / 100, atol=0.1)


def test_a_column_beats_the_raster_which_fills_its_gaps(gauges, dem):
    gauges["elev"] = gauges.height + 30 * (np.arange(60) % 3 - 1)
    gauges["z"] = 15 - 0.0065 * gauges.elev
    gauges.loc[1, "elev"] = np.nan
    assert_allclose(gauges.interp_idw("z", covariates={"elev": dem}), lapse(dem), atol=1e-8)


def test_columns_of_both_tables(gauges):
    farms = places([(X[1], Y[1])] * 3, UTM).assign(height=[0, 2000, None])
    found = gauges.interp_kriging("z", covariates=["height"], at=farms)
    assert_allclose(found, [15, 2, np.nan], atol=1e-8)
    assert cross_validate(gauges, IDW(), column="z", covariates=["height"]).scores["rmse"] < 1e-8


@pytest.mark.parametrize("column", [None, "names", "codes"])
def test_classes_are_sampled_by_nearest_cell(gauges, dem, column):
    cover = xr.where(dem > 1000, 80, 10).rio.write_crs(UTM)
    cover.attrs = {"flag_values": [10, 80], "flag_meanings": "forest rock"}
    gauges["z"] = 2.0 * (gauges.height > 1000)
    if column:
        labels = ("rock", "forest") if column == "names" else (80, 10)
        gauges["cover"] = np.where(gauges.height > 1000, *labels)
    grid = gauges.interp_idw(
        "z", covariates={"cover": cover}, resolution=70, bounds=(X[0], Y[-1], X[-2], Y[1])
    )
    assert set(np.unique(grid.round(6))) == {0, 2}
    assert set(json.loads(grid.coefficients)) == {"cover=forest", "cover=rock"}


@pytest.mark.parametrize("form", ["long table", "array", "lazy array"])
def test_a_covariate_that_changes_is_matched_slice_by_slice(gauges, dem, form):
    factors = np.array([1.0, -2, 3])
    days = cube(gauges.get_coordinates(), np.outer(factors, gauges.height) / 100).rio.write_crs(UTM)
    radar = (xr.DataArray(factors, {"time": days.time}) * dem).rio.write_crs(UTM)
    options = {"covariates": {"radar": radar[::-1], "elev": dem * 0 + dem.x}}
    if form == "long table":
        frames = [
            gauges.assign(z=z, date=day)
            for z, day in zip(days.values, days.time.values, strict=True)
        ]
        found = pd.concat(frames).interp_idw("z", by="date", **options, like=dem)
    else:
        found = (days.chunk(time=2) if form == "lazy array" else days).interp_idw(
            **options, like=dem
        )
    assert_allclose(found, radar / 100, atol=1e-7)


def test_a_date_that_the_covariate_lacks_is_nan(gauges, dem):
    days = cube(gauges.get_coordinates(), [gauges.z] * 2).rio.write_crs(UTM)
    with pytest.warns(GeointerpWarning) as caught:
        found = days.interp_idw(covariates=dem.expand_dims(time=days.time[1:].values))
    assert "lacks 1 of the 2" in str(caught[0].message)
    assert found[0].isnull().all()
    assert_allclose(found[1], lapse(dem), atol=1e-8)


def test_a_station_dataset_holds_its_own_covariates_and_errors(gauges, dem):
    days = cube(gauges.get_coordinates(), [gauges.z] * 2).rio.write_crs(UTM).to_dataset()
    days = days.assign(elev=("station", gauges.height), error=("station", gauges.error))
    found = days.interp_idw(covariates=["elev"], sigma="error", like=dem.to_dataset())
    assert list(found) == ["z"]
    assert_allclose(found.z[1], lapse(dem), atol=1e-3)  # stated errors shrink the slope a little


@pytest.mark.parametrize("chunks", [None, 16])
def test_a_raster_is_repaired_and_refined_with_a_covariate(dem, chunks):
    truth = dem.copy(data=lapse(dem)).rename("t")
    holed, coarse = truth.where(dem < 1300), truth[::3, ::3]
    if chunks:
        holed, coarse = holed.chunk(chunks), coarse.chunk(chunks)
    assert_allclose(holed.interp_idw(covariates=dem), truth, atol=1e-8)
    assert_allclose(coarse.interp_idw(covariates=dem, like=dem), truth, atol=1e-8)


@pytest.mark.parametrize(
    "model", [IDW(), geointerp.Kriging(), geointerp.Kriging(neighbors=30)], ids=repr
)
def test_longitude_and_latitude(model, gauges, dem):
    gauges["z"] -= 2e-6 * gauges.height**2
    on_plane = interpolate(gauges, model, "z", covariates=dem, at=gauges.translate(20, 20))
    at = gauges.translate(20, 20).to_crs(4326)
    assert_allclose(
        interpolate(gauges.to_crs(4326), model, "z", covariates=dem, at=at), on_plane, atol=0.05
    )


class LeastSquares:
    def fit(self, points, values):
        self.weights = np.linalg.lstsq(np.c_[points[:, 2:], np.ones(len(points))], values)[0]

    def predict(self, points):
        return np.c_[points[:, 2:], np.ones(len(points))] @ self.weights


def test_your_own_model_gets_the_covariates_as_columns(gauges, dem):
    found = interpolate(gauges, LeastSquares(), "z", covariates=dem, interval=0.5)
    assert_allclose(found, [lapse(dem)] * 3, atol=1e-7)


def test_stations_outside_the_raster_are_counted(gauges, dem):
    outside = (gauges.geometry.x > X[19]).sum()
    with pytest.warns(GeointerpWarning, match=f"Left out {outside} of 60 .* covariate 'elev'"):
        gauges.interp_idw("z", covariates=dem[:, :20])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s, d: (s.assign(elev=s.height * 3.28), d), "different units"),
        (lambda s, d: (s.assign(elev=s.height + 5000), d), "different units"),
        (lambda s, d: (s.assign(elev="high"), d), "names no classes"),
        (lambda s, d: (s, d.assign_coords(x=d.x + 6000)), "no value at any station"),
        (lambda s, d: (s, d.expand_dims(time=2)), "varies along 'time'"),
        (lambda s, d: (s, d.rename("z")), "explain itself"),
        (lambda s, d: (s, [d, d]), "Two of"),
        (lambda s, d: (s, ["height"]), "known only at the stations"),
        (lambda s, d: (s, ["hieght"]), "neither a column nor"),
        (lambda s, d: (s, d.values), "must be a raster"),
    ],
)
def test_mistakes_are_named(gauges, dem, change, message):
    frame, covariates = change(gauges, dem)
    with pytest.raises(InputError, match=message):
        frame.interp_idw("z", covariates=covariates)


def test_the_command_line(gauges, dem, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gauges.to_file("s.gpkg")
    dem.rio.to_raster("dem.tif")
    flags = ["--column", "z", "--covariate", "height=dem.tif"]
    assert main(["grid", "s.gpkg", "z.tif", *flags, "--plot"]) == 0
    printed = capsys.readouterr().out.partition("coefficients: ")[2].splitlines()[0]
    assert json.loads(printed) == pytest.approx({"height": -0.0065}, rel=1e-9)
    with rasterio.open("z.tif") as file:
        assert_allclose(file.read(1), lapse(dem), atol=1e-7)
    assert main(["validate", "s.gpkg", *flags, "--sigma", "error", "--json"]) == 0
    assert (
        json.loads(capsys.readouterr().out)["rmse"] < 1e-3
    )  # stated errors shrink the slope a little
