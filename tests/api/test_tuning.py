"""`tune` chooses once, and each slice still sets its own level and spread."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import geointerp
from geointerp import IDW, Auto, GeointerpWarning, InputError, Kriging, Variogram, tune
from geointerp._cli import main
from geointerp._drift import regression
from geointerp._engine import tuning
from geointerp._models import auto, base, kriging, rbf
from geointerp._stages import transform
from tests.models.test_refitting import KINDS, MODELS

pytestmark = pytest.mark.filterwarnings("ignore:Left out . of .* outliers|The surface overshoots")
GIVEN = {"by": "date", "covariates": ["height"]}


def history(days=3, seed=0, stations=40):
    """A smooth field that differs from day to day, and a lapse rate."""
    (x, y, height), rng = (
        np.random.default_rng(9).random((3, stations)),
        np.random.default_rng(seed),
    )
    a, b = rng.random((2, days, 1)) * 6
    values = np.sin(4 * x + a) + np.cos(3 * y + b) + 2 * (0.5 - height)
    table = {
        "date": pd.date_range("2024-01-01", periods=days).repeat(stations),
        "t": (values + rng.normal(0, 0.1, values.shape)).ravel(),
        "height": np.tile(height, days),
    }
    points = gpd.points_from_xy(np.tile(x, days) * 1e4 + 5e5, np.tile(y, days) * 1e4 + 5e6)
    return gpd.GeoDataFrame(table, geometry=points, crs=32633)


def fit(model, day, values=None, **options):
    values = day.t if values is None else values
    return model.fit(day.get_coordinates().values, values, **options)


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        *((method, "plain") for method in MODELS),
        *(("kriging", kind) for kind in KINDS if kind != "plain"),
        ("auto", "limits"),
    ],
)
def test_a_tuned_model_chooses_nothing_more_and_can_be_stored(method, kind, monkeypatch):
    options, readings = KINDS[kind]
    past, today = (each.assign(t=readings(each.t.values)) for each in (history(1), history(1, 1)))
    model = tune(past, replace(MODELS[method], **options), "t", **GIVEN)
    stored = geointerp.model_from_json(model.to_json())
    assert stored == model
    monkeypatch.setattr(base, "best_options", lambda asked, *_: asked and pytest.fail(str(asked)))
    for module, name in [
        (kriging, "ranked_variograms"),
        (regression, "select"),
        (auto, "_errors"),
        (rbf, "choose_smoothing"),
        (transform, "_in_likeliest_scale"),
    ]:
        monkeypatch.setattr(module, name, None)
    at = today.set_geometry(today.translate(200, 200))
    first, second = (geointerp.interpolate(today, m, "t", at=at, **GIVEN) for m in (model, stored))
    assert first.std() > 0
    assert_allclose(first, second, 1e-7, 1e-7)


def test_each_slice_sets_its_own_variance():
    model, day = tune(history(), Kriging(), "t", by="date"), history(1, 1)
    at = day.get_coordinates().values + 300
    small, large = fit(model, day, sigma=0.3), fit(model, day, 50 * day.t + 7, sigma=15)
    assert_allclose(large.predict(at), 50 * small.predict(at) + 7, 1e-6)
    assert_allclose(large.predict_variance(at), 2500 * small.predict_variance(at), 1e-6)
    own = fit(Kriging(), day).predict_variance(at).mean()
    assert 0.5 < fit(model, day).predict_variance(at).mean() / own < 2


def test_a_given_variogram_keeps_its_sill():
    given = Variogram("exponential", 0.1, 7, 3000)
    assert fit(tune(history(), Kriging(given), "t", by="date"), history(1)).variogram == given


def test_a_slice_s_scale_gives_it_no_more_say():
    past = history(6)
    loud = past.assign(t=past.t * np.where(past.date == past.date.max(), 1024, 1))
    one, other = (tune(each, Kriging(), "t", by="date").variogram for each in (past, loud))
    assert_allclose(one([100, 1000, 5000]), other([100, 1000, 5000]), 1e-3)


def test_the_choice_that_predicts_best_wins(monkeypatch):
    past = history(10).eval("t = t + 2 * height")  # smooth, so near stations should count most
    with monkeypatch.context() as patch:  # days choose these in turn
        powers = iter([0.1, 0.2, 3, *[0.3] * 7])
        patch.setattr(tuning, "thread_map", lambda function, items: list(map(function, items)))
        patch.setattr(base, "best_options", lambda asked, *_: asked and {"power": next(powers)})
        assert tune(past, IDW(power="auto"), "t", by="date").power == 3


def test_no_missing_station_switches_a_covariate_off():
    model, day = tune(history(), Kriging(), "t", **GIVEN), history(1, 1)
    weak = day.t + 1.97 * day.height
    assert fit(Kriging(), day, weak, covariates=day[["height"]]).coefficients["height"] == 0
    assert fit(model, day, weak, covariates=day[["height"]]).coefficients["height"] != 0


def test_a_transform_must_suit_every_slice():
    past = history(4)
    past["t"] = np.exp(2 * past.t)
    assert tune(past, IDW(transform="auto"), "t", by="date").transform
    past.loc[0, "t"] = -1
    assert tune(past, IDW(transform="auto"), "t", by="date").transform is None


@pytest.mark.filterwarnings("ignore:Covariates need|The covariate")
@pytest.mark.parametrize("stations", [1, 2, 3, 5, 40])
def test_poor_days_get_a_map(stations, blend):
    day = history(1)[:stations].assign(t=lambda d: d.t if stations < 40 else 4.0)
    found = geointerp.interpolate(day, blend, "t", at=day, **GIVEN)
    assert np.abs(found - day.t.mean()).max() <= np.ptp(day.t) + 1e-9


@pytest.fixture(scope="module")
def blend():
    return tune(history(2), Auto(), "t", **GIVEN)


@pytest.mark.parametrize("method", ["kriging", "auto"])
def test_days_appended_one_by_one_equal_those_written_at_once(method, blend, tmp_path):
    days = history(2, 1)
    model = blend if method == "auto" else tune(history(2), Kriging(), "t", **GIVEN)
    options = {
        **GIVEN,
        "at": days[:5].set_geometry(days[:5].translate(99, 99)).drop(columns="date"),
    }
    whole = geointerp.interpolate(days, model, "t", chunks=4, **options)
    geointerp.to_zarr(whole, tmp_path / "whole.zarr")
    for _, day in days.groupby("date"):
        one = geointerp.interpolate(day, model, "t", **options)
        geointerp.to_zarr(one, tmp_path / "daily.zarr", append="date")
    xr.testing.assert_allclose(*(xr.open_zarr(tmp_path / f"{n}.zarr") for n in ("whole", "daily")))


def test_other_covariates_or_units_get_a_warning(blend):
    day = history(1)
    with pytest.warns(GeointerpWarning, match=r"tuned with the covariates \['height'\]"):
        geointerp.interpolate(day, blend, "t", at=day)
    feet = day.to_crs("+proj=utm +zone=33 +datum=WGS84 +units=ft")
    with pytest.warns(GeointerpWarning, match="units of 0.3048 m"):
        geointerp.interpolate(feet, blend, "t", at=feet, **GIVEN)


def test_what_cannot_be_tuned_is_explained():
    with pytest.raises(InputError, match="at least 8 stations"):
        tune(history(stations=5), Auto(), "t", by="date")
    with pytest.raises(TypeError, match="one of geointerp's methods"):
        tune(history(), "kriging", "t")


def test_the_command_line_stores_a_model_and_uses_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    history().to_file("days.gpkg")
    what = ["--column", "t", "--by", "date"]
    assert main(["tune", "days.gpkg", "t.json", "--method", "kriging", *what]) == 0
    model = tune(history(), Kriging(), "t", by="date")
    assert (tmp_path / "t.json").read_text() == model.to_json()
    assert (
        main(["grid", "days.gpkg", "t.nc", "--model", "t.json", "--resolution", "2km", *what]) == 0
    )
    expected = geointerp.interpolate(history(), model, "t", by="date", resolution=2000)
    assert_allclose(xr.load_dataset("t.nc")["t"], expected, atol=1e-5)
    (tmp_path / "cut.json").write_text(model.to_json()[:99])
    for flags, message in [
        (["t.json", "--power", "3"], "Leave out --power"),
        (["cut.json"], "cut.json: The model is damaged"),
        (["none.json"], "none.json"),
    ]:
        assert main(["validate", "days.gpkg", *what, "--model", *flags]) == 1
        assert message in capsys.readouterr().err
