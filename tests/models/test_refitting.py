"""`fitted.model` holds every choice, so fitting it again gives the same map."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from geointerp import IDW, RBF, Auto, Kriging
from geointerp._drift import regression
from geointerp._models import auto, kriging
from tests.stations import ALL_MODELS

MODELS = ALL_MODELS | {"tuned_idw": IDW(power="auto", smoothing="auto")}
KINDS = {
    "plain": ({}, lambda z: z),
    "limits": ({"limits": (0, None)}, lambda z: np.maximum(z, 0)),
    "log": ({"transform": "log"}, np.exp),
    "auto": ({"transform": "auto"}, lambda z: np.exp(1.5 * z)),
    "period": ({"period": 360}, lambda z: 60 * z % 360),
    "outliers": ({"outliers": "drop"}, lambda z: np.where(np.arange(len(z)) == 5, 99, z)),
    "classes": ({}, lambda z: pd.Categorical(np.digitize(z, [-1, 1]))),
}
pytestmark = pytest.mark.filterwarnings("ignore:Left out . of .* outliers|The surface overshoots")


def valley(seed=0):
    """Points, heights and readings whose lapse rate varies, which makes height an axis."""
    rng = np.random.default_rng(seed)
    points, height = rng.random((60, 2)) * 10, rng.normal(size=60)
    values = np.sin(points[:, 0] / 2) - height + np.cos(2 * height + points[:, 1] / 3)
    return points, {"height": height}, values + rng.normal(0, 0.05, 60)


@pytest.mark.parametrize("has_covariates", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", MODELS)
def test_refitting_the_fitted_model_gives_the_same_map(method, kind, has_covariates):
    (points, height, values), (options, readings) = valley(), KINDS[kind]
    given = {"covariates": height if has_covariates else None}
    fitted = replace(MODELS[method], **options).fit(points, readings(values), **given)
    again = pickle.loads(pickle.dumps(fitted.model)).fit(points, readings(values), **given)
    expected = fitted.predict(points[::-1] * 0.9 + 0.5, **given)
    assert np.nanstd(expected) > 0
    assert_allclose(again.predict(points[::-1] * 0.9 + 0.5, **given), expected, 1e-7, 1e-7)


@pytest.mark.parametrize("model", [Kriging(), RBF(smoothing="auto"), IDW(), Auto()], ids=repr)
def test_station_errors_and_intervals_are_reproduced_too(model):
    points, height, values = valley()
    given = {"covariates": height, "sigma": np.linspace(0.02, 0.3, 60)}
    fitted = model.fit(points, values, **given)
    again = fitted.model.fit(points, values, **given)
    assert again.settings.keys() == fitted.settings.keys()
    assert_allclose(*(fit.predict(points + 1, covariates=height) for fit in (again, fitted)), 1e-7)
    bounds = (fit.predict_interval(points + 1, covariates=height) for fit in (again, fitted))
    assert_allclose(*bounds, atol=1e-6)


def test_these_data_need_the_choices_that_no_option_shows():
    points, height, values = valley()
    assert "covariate_distance" in Kriging().fit(points, values, covariates=height).settings
    fitted = IDW(transform="auto").fit(points, np.exp(1.5 * values))
    unhedged = IDW(transform=fitted.model.transform).fit(points, np.exp(1.5 * values))
    assert not np.allclose(fitted.predict(points + 1), unhedged.predict(points + 1))


def test_the_fitted_model_chooses_nothing_more(monkeypatch):
    points, height, values = valley()
    fitted = Auto().fit(points, values, covariates=height)
    for module, name in (kriging, "ranked_variograms"), (regression, "select"), (auto, "_errors"):
        monkeypatch.setattr(module, name, None)
    points, height, values = valley(seed=1)
    assert fitted.model.fit(points, values, covariates=height).weights == fitted.weights


def test_other_options_or_covariates_are_not_overruled_by_old_choices():
    points, height, values = valley()
    model = IDW(power="auto").fit(points, values, covariates=height).model
    assert replace(model, power=7).fit(points, values).settings["power"] == 7
    other = model.fit(points, values, covariates={"depth": -height["height"]})
    assert other.coefficients["depth"] == pytest.approx(1, abs=0.4)
    plain = IDW().fit(points, values).model
    assert plain.fit(points, values, covariates=height).coefficients["height"] < -0.6
