import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.inputs import simulated_field
from geointerp import IDW, Auto
from tests.stations import cube, network, stations


def rmse(fitted, points, values):
    return np.sqrt(np.mean((fitted.predict(points) - values) ** 2))


def test_noisy_data_get_a_lower_power_than_smooth_data():
    chosen = [
        network(200, noise=noise).interp_idw("z", power="auto", resolution=5).power
        for noise in (0, 2)
    ]
    assert chosen[0] > 2 > chosen[1]


def test_anisotropy_is_found_only_where_it_exists(rng):
    points = rng.random((300, 2))
    ridges = stations(points, np.sin(15 * (points[:, 0] - points[:, 1])))
    azimuth, ratio = ridges.interp_idw("z", anisotropy="auto", resolution=1).anisotropy
    assert (azimuth, ratio > 2) == (45, True)
    noise = stations(points, rng.normal(size=300))
    assert noise.interp_idw("z", anisotropy="auto", resolution=1).anisotropy == "None"


def test_choices_that_differ_by_slice_become_a_coordinate():
    frames = [network(200, noise=noise) for noise in (0, 2)]
    days = cube(frames[0].get_coordinates(), [frame.z for frame in frames])
    result = days.interp_idw(power="auto", resolution=5)
    alone = [frame.interp_idw("z", power="auto", resolution=5).power for frame in frames]
    assert (result.power, result.chosen_power.values.tolist()) == ("auto", alone)


def test_the_blend_is_what_it_says(rng):
    frame, targets = network(), rng.random((9, 2)) * 10
    fitted = Auto().fit(frame.get_coordinates(), frame.z)
    parts = [
        weight * fitted.members[name].predict(targets) for name, weight in fitted.weights.items()
    ]
    assert_allclose(fitted.predict(targets), sum(parts))
    assert sum(fitted.weights.values()) == pytest.approx(1)
    attrs = frame.interp_auto("z", resolution=5).attrs
    assert all(name in attrs["chosen"] for name in fitted.weights)
    assert all(name in attrs["scores"] for name in ("kriging", "rbf", "idw", "fuzzy", "loess"))


@pytest.mark.parametrize("kind", ["smooth", "noisy"])
def test_the_blend_beats_plain_idw(kind):
    points, values, *new = simulated_field(kind, 0)
    assert rmse(Auto().fit(points, values), *new) < rmse(IDW().fit(points, values), *new)


def test_choosing_does_not_flatter_the_intervals():
    covered = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        fitted = Auto().fit(rng.random((40, 2)), rng.normal(size=40))
        lower, upper = fitted.predict_interval(rng.random((300, 2)), 0.8)
        new = rng.normal(size=300)
        covered.append(((lower <= new) & (new <= upper)).mean())
    assert np.mean(covered) >= 0.78


def test_a_large_network_is_scored_on_a_sample_and_fitted_whole():
    frame = network(3500, noise=0)
    fitted = Auto().fit(frame.get_coordinates(), frame.z)
    assert rmse(fitted, frame.get_coordinates(), frame.z) < 0.01
