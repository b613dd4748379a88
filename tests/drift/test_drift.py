"""The fitted drift: exact where it can be, and harmless where a covariate says nothing."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from benchmarks import covariates as benchmark
from geointerp import IDW, RBF, Auto, GeointerpWarning, InputError, Kriging, Variogram
from tests.stations import MODELS, held_out

EVERY_MODEL = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def terrain(points):
    return 1000 + 600 * np.sin(3 * points[:, 0]) * np.cos(2.3 * points[:, 1])


def climate(rng, count=120, noise=0.1):
    points = rng.random((count, 2)) * 10
    heights = terrain(points)
    values = np.sin(points[:, 0] / 3) - 0.0065 * heights + noise * rng.normal(size=count)
    return points, heights, values


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


@EVERY_MODEL
def test_an_exact_lapse_rate_is_recovered(model, rng):
    points, heights, _ = climate(rng, 40)
    fitted = model.fit(points, 15 - 0.0065 * heights, covariates={"elev": heights})
    assert fitted.coefficients == pytest.approx({"elev": -0.0065}, rel=1e-9)
    found = fitted.predict([(5, 5), (1, 9), (2, 2)], covariates={"elev": [0, 4000, np.nan]})
    assert_allclose(found, [15, -11, np.nan], atol=1e-7)


@pytest.mark.parametrize("neighbors", [None, 60])
def test_kriging_with_a_given_variogram_is_the_textbook_external_drift(rng, neighbors):
    points, heights, values = climate(rng)
    soil, targets = rng.choice(["clay", "sand"], len(points)), rng.random((30, 2)) * 10
    variogram = Variogram("exponential", 0.02, 0.5, 4)
    fitted = Kriging(variogram, neighbors).fit(points, values, covariates={"h": heights, "s": soil})
    at = {"h": terrain(targets), "s": np.resize(["clay", "sand"], 30)}

    drift = np.column_stack([np.ones(120), heights, soil == "sand"])
    matrix = np.block([[variogram(cdist(points, points)), drift], [drift.T, np.zeros((3, 3))]])
    right = np.vstack([variogram(cdist(points, targets)), np.ones(30), at["h"], at["s"] == "sand"])
    weights = np.linalg.solve(matrix, right)
    tolerance = 1e-7 if neighbors is None else 0.05
    assert_allclose(fitted.predict(targets, covariates=at), values @ weights[:120], atol=tolerance)
    variance = fitted.predict_variance(targets, covariates=at)
    assert_allclose(variance, (weights * right).sum(axis=0), atol=tolerance)


def test_a_covariate_that_only_follows_a_regional_gradient_gets_little_credit(rng):
    points = rng.random((150, 2)) * 10
    heights = points[:, 0] + 0.5 * rng.normal(size=150)
    values = points[:, 0] + 0.05 * rng.normal(size=150)
    least_squares = np.polyfit(heights, values, 1)[0]
    assert abs(IDW().fit(points, values, covariates=heights).coefficients["0"]) < least_squares / 10


@pytest.mark.parametrize("model", [IDW(), Kriging(), RBF(smoothing="auto"), Auto()], ids=repr)
def test_duplicated_collinear_and_surplus_covariates_do_no_harm(model, rng):
    points, heights, values = climate(rng, 140)
    table = np.column_stack([heights, heights, 3 * heights + 1, rng.normal(size=(140, 50))])

    def error(columns):
        fitted = model.fit(points[:40], values[:40], covariates=columns[:40])
        return rmse(fitted.predict(points[40:], covariates=columns[40:]) - values[40:])

    assert error(table) < 1.25 * error(heights)


def test_a_constant_covariate_is_named_and_ignored(rng):
    points, _, values = climate(rng)
    with pytest.warns(GeointerpWarning, match="'flat' is the same at every station"):
        fitted = IDW().fit(points, values, covariates={"flat": np.full(120, 0.1)})
    assert fitted.predict([(1, 1)], covariates=[7]) == IDW().fit(points, values).predict([(1, 1)])


def test_a_class_with_no_station_gets_the_mean_effect(rng):
    points, soil = rng.random((90, 2)), pd.Categorical(np.resize(["a", "b", "b"], 90))
    values = 3.0 * (soil == "a") + 0.01 * rng.normal(size=90)
    fitted = IDW().fit(points, values, covariates=pd.DataFrame({"soil": soil}))
    assert fitted.coefficients == pytest.approx({"soil=a": 2, "soil=b": -1}, abs=0.01)
    found = fitted.predict(np.full((4, 2), 0.5), covariates={"soil": ["a", "b", "new", None]})
    assert_allclose(found, [3, 0, 1, np.nan], atol=0.03)


def test_auto_follows_an_inversion_and_continues_linearly_above_it(rng):
    points, heights, _ = climate(rng, 200)
    values = -np.abs(heights - 800) / 150 + 0.1 * rng.normal(size=200)
    auto, line = (
        m.fit(points[:150], values[:150], covariates=heights[:150]) for m in (Auto(), IDW())
    )
    errors = [
        rmse(m.predict(points[150:], covariates=heights[150:]) - values[150:]) for m in (auto, line)
    ]
    assert errors[0] < 0.3 * errors[1]
    above = auto.predict(np.full((3, 2), 5.0), covariates=[2000, 3000, 4000])
    assert abs(np.diff(above, 2)) < 1e-6


@pytest.mark.parametrize("model", [IDW(), Kriging(), Kriging(neighbors=40), Auto()], ids=repr)
def test_intervals_hold_and_widen_above_the_highest_station(model, rng):
    points, heights, values = climate(rng, 2300)
    fitted = model.fit(points[:300], values[:300], covariates=heights[:300])
    lower, upper = fitted.predict_interval(points[300:], covariates=heights[300:])
    assert np.mean((lower <= values[300:]) & (values[300:] <= upper)) == pytest.approx(
        0.9, abs=0.04
    )
    copy = pickle.loads(pickle.dumps(fitted))
    widths = np.diff(copy.predict_interval(np.full((2, 2), 5.0), covariates=[1000, 3000]), axis=0)[
        0
    ]
    assert widths[1] > 3 * widths[0]


@pytest.mark.filterwarnings("ignore:The surface overshoots|.*disagree")
@pytest.mark.parametrize("model", [m for k, m in MODELS.items() if k != "trend"], ids=repr)
def test_noisy_stations_count_for_less(model, rng):
    points, targets = rng.random((2, 150, 2)) * 10
    sigma = np.where(np.arange(150) % 3, 0.02, 3.0)
    values = np.sin(points / 2).sum(axis=1) + sigma * rng.normal(size=150)
    plain, weighted = (
        rmse(model.fit(points, values, sigma=s).predict(targets) - np.sin(targets / 2).sum(axis=1))
        for s in (None, sigma)
    )
    assert weighted < 0.5 * plain


def test_kriging_with_errors_adds_their_variance_to_the_diagonal(rng):
    points, _, values = climate(rng, 30)
    sigma, variogram = rng.random(30), Variogram("spherical", 0, 2, 5)
    covariance = 2 - variogram(cdist(points, points)) + np.diag(sigma**2)
    matrix = np.block([[covariance, np.ones((30, 1))], [np.ones(30), 0]])
    weights = np.linalg.solve(matrix, np.append(2 - variogram(cdist(points, [(5, 5)])), 1))
    fitted = Kriging(variogram).fit(points, values, sigma=sigma)
    assert_allclose(fitted.predict([(5, 5)]), values @ weights[:30])


def test_duplicate_points_are_merged_by_their_precision():
    with pytest.warns(GeointerpWarning, match="Merged"):
        fitted = IDW().fit([(0, 0), (0, 0)], [0, 10], sigma=[1, 2])
    assert_allclose(fitted.predict([(0, 0)]), 2)


def test_a_held_out_reading_does_not_set_its_own_slope(rng):
    points, heights, _ = climate(rng, 30)
    values, first = -0.002 * heights + 0.3 * rng.normal(size=30), np.argmin(points[:, 0])
    heights[first], values[first] = 20_000, -100  # the others would put it at -40
    fitted = IDW().fit(points, values, covariates=heights)
    assert fitted.coefficients["0"] == pytest.approx(-0.005, rel=0.1)
    assert held_out(fitted, np.array([[0]])) == pytest.approx(-40, abs=12)


def test_a_filtered_reading_does_not_reach_its_own_held_out_prediction(rng):
    points = rng.random((400, 2)) * 10
    noise = rng.normal(size=400)
    fitted = IDW().fit(points, 3 * np.sin(points).sum(axis=1) + noise, sigma=1)
    predicted = held_out(fitted, np.arange(400)[:, None])
    order = np.argsort(points[:, 0])
    departure = predicted - 3 * np.sin(points[order]).sum(axis=1)
    assert abs(np.corrcoef(departure, noise[order])[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("fit", "predict", "message"),
    [
        ({"covariates": np.ones(3)}, {}, "one row for each"),
        ({"sigma": -1}, {}, "negative"),
        ({"covariates": np.arange(30)}, {}, "fitted with the covariates"),
        ({}, {"covariates": [1]}, "fitted without"),
        ({"covariates": {"a": np.arange(30)}}, {"covariates": {"b": [1]}}, "lacks"),
        ({"covariates": np.arange(30)}, {"covariates": ["high"]}, "text or a class"),
        ({"covariates": np.arange(30).astype(str)}, {}, "numbers as text"),
    ],
)
def test_mistakes_are_named(rng, fit, predict, message):
    points, _, values = climate(rng, 30)
    with pytest.raises(InputError, match=message):
        IDW().fit(points, values, **fit).predict([(1, 1)], **predict)


def test_kriging_equals_the_external_drift_of_gstat(sample_data):
    """From gstat 2.1.0: krige(z ~ elev, d, t, vgm(0.8, "Exp", 1.5, 0.3)), on a plane."""
    table = pd.read_csv(sample_data / "colorado_tmax.csv").to_numpy()
    model = Kriging(Variogram("exponential", 0.3, 0.8, 1.5))
    fitted = model.fit(table[:, :2], table[:, 3], covariates=table[:, 2])
    points, heights = [(-105, 39.7), (-107.5, 38), (-103, 40.5)], [1600, 4000, 1250]
    assert_allclose(
        fitted.predict(points, covariates=heights), [17.167073170, 0.799725085, 16.654639552]
    )
    assert_allclose(
        fitted.predict_variance(points, covariates=heights), [0.419048488, 0.543291730, 0.514898193]
    )


@pytest.mark.filterwarnings("ignore::geointerp.GeointerpWarning")
@pytest.mark.parametrize(
    ("name", "limit"), [("kriging", 0.96), ("rbf", 1.0), ("idw", 1.03), ("fuzzy", 1.03)]
)
def test_error_and_coverage_on_public_sets(real_data, name, limit):
    ratio, coverage = benchmark.against_gstat(benchmark.MODELS[name], real_data, 0.9)
    assert ratio <= limit
    assert coverage == pytest.approx(0.9, abs=0.03)
