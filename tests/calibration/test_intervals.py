import re
from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from benchmarks.held_out_sets import held_out_sets
from benchmarks.inputs import simulated_field
from geointerp import IDW, RBF, Fuzzy, GeointerpWarning, Hybrid, Kriging, Loess, Trend
from geointerp._geometry.cells import Cells
from geointerp._kernels import error_features as kernel
from tests.stations import network

MODELS = pytest.mark.parametrize(
    "model", [IDW(), Fuzzy(), RBF(smoothing="auto")], ids=["idw", "fuzzy", "rbf"]
)


def coverage(fitted, points, values, level):
    lower, upper = fitted.predict_interval(points, level)
    return ((lower <= values) & (values <= upper)).mean()


def simulated_coverage(model, levels):
    found = []
    for points, values, *new in rough_fields():
        fitted = model.fit(points, values)
        found.append([coverage(fitted, *new, level) for level in levels])
    return np.mean(found, axis=0)


@cache
def rough_fields():
    return [simulated_field("rough", seed) for seed in range(16)]


def widths(fitted, points):
    lower, upper = fitted.predict_interval(points, 0.9)
    return upper - lower


@pytest.mark.parametrize(
    "model",
    [
        IDW(),
        Fuzzy(),
        RBF(smoothing="auto"),
        Kriging("exponential", anisotropy=None),
        Loess(),
        Hybrid(),
    ],
    ids=lambda model: type(model).__name__.lower(),
)
def test_intervals_hold_their_level_on_simulated_fields(model):
    levels = [0.5, 0.8, 0.95]
    assert_allclose(simulated_coverage(model, levels), levels, atol=0.02)


@pytest.mark.parametrize(
    "level",
    [
        pytest.param(
            0.5,
            marks=pytest.mark.xfail(
                reason="it is widened to hold the biased estimate", strict=True
            ),
        ),
        0.8,
        0.95,
    ],
)
def test_trend_intervals_hold_their_level_on_simulated_fields(level):
    assert_allclose(simulated_coverage(Trend(), [level]), level, atol=0.02)


@MODELS
@pytest.mark.filterwarnings("ignore::geointerp.GeointerpWarning")
def test_intervals_hold_on_real_stations(model, real_data):
    covered = defaultdict(list)
    for split in held_out_sets(real_data):
        fitted = model.fit(split.train_points, split.train_values, geographic=split.geographic)
        name = re.sub(r" \d{4}-\d\d-\d\d", "", split.name)  # the days of PM10 are one set
        covered[name].append(coverage(fitted, split.test_points, split.test_values, 0.9))
    assert np.mean([abs(np.mean(shares) - 0.9) for shares in covered.values()]) <= 0.04


@MODELS
def test_intervals_widen_away_from_the_stations(model):
    frame = network(150)
    fitted = model.fit(frame.get_coordinates(), frame.z)
    found = [widths(fitted, [(x, y) for y in range(1, 10)]).mean() for x in (5, 11, 14, 25)]
    assert (np.diff(found) > 0).all()


@MODELS
def test_intervals_widen_where_the_data_are_rough(model, rng):
    points = rng.random((500, 2))
    fitted = model.fit(
        points, points[:, 1] + rng.normal(size=500) * np.where(points[:, 0] > 0.5, 0.5, 0.05)
    )
    calm, rough = (
        widths(fitted, rng.random((200, 2)) * [0.3, 1] + [x, 0]).mean() for x in (0, 0.7)
    )
    assert rough > 4 * calm


def test_skewed_data_miss_each_bound_equally_often(rng):
    fitted = IDW().fit(rng.random((3000, 2)), rng.lognormal(size=3000))
    lower, upper = fitted.predict_interval(rng.random((5000, 2)), 0.9)
    new = rng.lognormal(size=5000)
    assert_allclose([(new < lower).mean(), (new > upper).mean()], 0.05, atol=0.02)


def test_intervals_nest_and_have_no_steps():
    frame = network(100)
    fitted = RBF(smoothing="auto").fit(frame.get_coordinates(), frame.z)
    line = np.linspace((0, 1), (10, 9), 20_000)
    narrow, wide = fitted.predict_interval(line, 0.5), fitted.predict_interval(line, 0.95)
    assert ((wide[0] <= narrow[0]) & (narrow[1] <= wide[1])).all()
    assert np.abs(np.diff(np.log(widths(fitted, line)))).max() < 0.005


def test_intervals_follow_the_units_of_the_data():
    frame, targets = network(), np.array([(2.0, 3.0), (12, 5)])
    points = frame.get_coordinates().to_numpy()
    plain = IDW().fit(points, frame.z).predict_interval(targets, 0.9)
    scaled = (
        IDW().fit(points * 1e3 + 5e6, frame.z * 1e-6 + 1).predict_interval(targets * 1e3 + 5e6, 0.9)
    )
    assert_allclose((np.array(scaled) - 1) * 1e6, plain, atol=1e-6)


def test_a_higher_level_needs_more_stations():
    frame = network(12)
    fitted = IDW().fit(frame.get_coordinates(), frame.z)
    assert np.isfinite(fitted.predict_interval([(5, 5)], 0.9)).all()
    with pytest.warns(GeointerpWarning, match="needs 19 stations"):
        assert np.isnan(fitted.predict_interval([(5, 5)], 0.95)).all()


def calibrated(rng):
    frame = network()
    fitted = IDW().fit(frame.get_coordinates(), frame.z)
    targets, estimate = (
        5 + rng.normal(size=(60, 2)) * np.geomspace(1, 60, 60)[:, None],
        rng.normal(size=60),
    )
    return fitted._errors.distribution, Cells.at(targets), estimate


def test_features_equal_a_plain_reference(rng):
    model, cells, estimate = calibrated(rng)
    rows = model.builder.features_at(cells, estimate)

    points, values, errors, spacing, least_spread = model.builder.readings
    squared = cdist(cells.points, points, "sqeuclidean") / spacing**2
    nearest, last = np.sort(squared)[:, [0, 11]].T
    weights = (1 - squared / last[:, None]).clip(min=0) ** 2
    shares, total = weights / weights.sum(axis=1, keepdims=True), weights.sum(axis=1) + 0.25
    mean, deep = shares @ values, (nearest + 0.01) / (nearest + 25.01)
    distance = np.log(nearest + 0.01) / 2
    centroid = ((shares @ points - cells.points) ** 2).sum(axis=1) / spacing**2
    spread = np.log((weights * (values - mean[:, None]) ** 2).sum(axis=1) / total + least_spread**2)
    expected = {
        kernel.DISTANCE: distance,
        kernel.KTH_DISTANCE: np.log(last + 0.01) / 2 - (distance - np.log(2.5)).clip(min=0),
        kernel.ONE_SIDEDNESS: np.log((centroid + 0.09) / (last + 0.09)) / 2,
        kernel.SPREAD: (1 - deep) * spread / 2,
        kernel.DEEP_SPREAD: deep * spread / 2,
        kernel.ERROR: (1 - deep) * np.log((weights @ errors + 0.25) / total),
        kernel.CONTRAST: mean - estimate,
        kernel.DEEP_ANOMALY: -deep * estimate,
    }
    assert_allclose(rows[list(expected)], list(expected.values()), atol=1e-8)
    assert np.ptp(rows[: kernel.HINGES].sum(axis=0) - distance) < 1e-12


def test_the_scale_equals_a_plain_reference(rng):
    model, cells, estimate = calibrated(rng)
    rows, (slopes, intercept, remotest, farthest) = (
        model.builder.features_at(cells, estimate),
        model.scale,
    )
    terms = np.split(slopes[:, None] * rows[:-1], [kernel.SPREAD, kernel.CONTRAST])
    remoteness, roughness, shift = (part.sum(axis=0) for part in terms)
    scale = np.exp(intercept + np.minimum(remoteness, remotest) + roughness)
    growth = scale * np.expm1(np.minimum(remoteness - remotest, rows[-1] - farthest).clip(min=0))
    room = np.maximum(0.8 * np.hypot(1, estimate) - scale, scale / 2)
    assert 0 < np.count_nonzero(growth) < len(growth)
    assert_allclose(
        model.builder.predictors_at(cells, estimate, model.scale),
        [scale + growth / (1 + growth / room), shift, rows[-1]],
    )


@pytest.mark.parametrize("gap", [1e-3, 0.03])
def test_duplicate_stations_do_not_narrow_the_interval(gap):
    frame, new = network(200), network(2000, seed=1)
    points = frame.get_coordinates().to_numpy()
    fitted = IDW().fit(np.vstack([points, points + gap]), np.tile(frame.z, 2))
    assert coverage(fitted, new.get_coordinates(), new.z.to_numpy(), 0.9) > 0.85


def test_intervals_stay_in_proportion_deep_in_a_void():
    points = np.column_stack(np.divmod(np.arange(6400), 80))
    values, covered = np.sin(points / 11).sum(axis=1), []
    for centre in product((25, 40, 55), repeat=2):
        void = (np.abs(points - centre) < 20).all(axis=1)
        fitted = IDW().fit(points[~void], values[~void])
        covered.append(coverage(fitted, points[void], values[void], 0.9))
        if centre == (40, 40):
            assert widths(fitted, points[void]).max() < 1.5 * np.ptp(values)
    # The errors in one void rise and fall together, so the level holds only over several.
    assert np.mean(covered) == pytest.approx(0.9, abs=0.03)
