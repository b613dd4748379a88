from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from statsmodels.nonparametric.smoothers_lowess import lowess

from geointerp import InputError, Loess
from tests.models import local_cases as cases


def terms(points, degree):
    axes = range(points.shape[1])
    powers = (list(c) for n in range(degree + 1) for c in combinations_with_replacement(axes, n))
    return np.array([points[:, power].prod(axis=1) for power in powers]).T


def plain(offsets, values, neighbors, degree):
    near = cases.nearest(offsets, neighbors)
    scaled = offsets[near] / np.linalg.norm(offsets[near], axis=1).max()
    roots = np.maximum(1 - np.linalg.norm(scaled, axis=1) ** 3, 0) ** 1.5
    return np.linalg.lstsq(roots[:, None] * terms(scaled, degree), roots * values[near])[0][0]


@pytest.mark.parametrize("size", [{"neighbors": 7}, {"span": 0.3}])
def test_the_lectures_table(sample_data, size):
    table = pd.read_csv(sample_data / "loess.csv")
    assert_allclose(
        Loess(**size).fit(table.x, table.y).predict(table.x), table.loess_fit, atol=2e-3
    )


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("span", [0.14, 0.5, 1])
def test_agrees_with_statsmodels(rng, span, robust):
    x = np.sort(rng.uniform(0, 10, 200))
    y = np.sin(x) + 0.2 * rng.standard_t(2, 200)
    expected = lowess(y, x, frac=span, it=3 * robust, return_sorted=False)
    assert_allclose(Loess(span, robust=robust).fit(x, y).predict(x), expected, atol=1e-8)


@given(
    seed=st.integers(0, 999),
    axes=st.integers(1, 4),
    degree=st.integers(0, 2),
    neighbors=st.sampled_from([30, 64, 65, 700, None]),
)
def test_equals_weighted_least_squares(seed, axes, degree, neighbors):
    rng = np.random.default_rng(seed)
    points, targets = rng.random((1200, axes)), rng.random((8, axes))
    values = cases.field(points, rng)
    fitted = Loess(neighbors=neighbors, degree=degree).fit(points, values)
    expected = [plain(points - p, values, neighbors, degree) for p in targets]
    assert_allclose(fitted.predict(targets), expected, atol=1e-9)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("stretch", [1, 50])
def test_recovers_its_polynomial_inside_and_outside(rng, degree, robust, stretch):
    points, targets = rng.random((80, 2)), rng.uniform(-0.5, 1.5, (40, 2))
    coefficients = rng.normal(size=3 * degree)
    model = Loess(neighbors=25, degree=degree, robust=robust)
    fitted = model.fit(points * [stretch, 1] + 1e6, terms(points, degree) @ coefficients)
    expected = terms(targets, degree) @ coefficients
    assert_allclose(fitted.predict(targets * [stretch, 1] + 1e6), expected, atol=1e-5)


def test_robustness_ignores_a_wild_reading(rng):
    points = rng.random((200, 2))
    truth = points @ [2, -1]
    values = truth + rng.normal(0, 0.01, 200) + 30 * (np.arange(200) == 0)
    plain_error, robust_error = (
        np.abs(Loess(0.2, robust=robust).fit(points, values).predict(points) - truth).max()
        for robust in (False, True)
    )
    assert robust_error < 0.03 < 1 < plain_error


@pytest.mark.parametrize("degree", [1, 2])
def test_a_line_of_stations_is_carried_straight_across(degree):
    along = np.arange(12.0)
    fitted = Loess(neighbors=8, degree=degree).fit(np.outer(along, [0.6, 0.8]), 3 * along)
    assert_allclose(fitted.predict([[3, 4], [3 + 1.6, 4 - 1.2]]), 15, atol=1e-6)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("wobble", [1e-7, 1e-3, 3e-2])
def test_a_wobbly_track_does_not_blow_up_to_its_sides(rng, degree, wobble):
    points = np.c_[np.arange(200.0), rng.normal(0, wobble, 200)]
    fitted = Loess(neighbors=24, degree=degree).fit(points, rng.normal(size=200))
    assert np.abs(fitted.predict(rng.uniform([20, -300], [180, 300], (500, 2)))).max() < 6


def test_noise_is_not_extrapolated_far_from_a_cluster(rng):
    fitted = Loess(neighbors=24).fit(rng.random((50, 2)), rng.normal(size=50))
    assert np.abs(fitted.predict(cases.AWKWARD_LAYOUTS["lattice"] * 9 + 20)).max() < 2


@pytest.mark.parametrize("layout", ["row", "twins"])
def test_does_not_depend_on_how_the_axes_lie(rng, layout):
    points, targets = cases.AWKWARD_LAYOUTS[layout], rng.uniform(0, 20, (30, 2))
    values, turn = rng.normal(size=len(points)), Rotation.from_euler("z", 0.7).as_matrix()[:2, :2]
    model = Loess(neighbors=9, degree=2)
    turned = model.fit(points @ turn, values).predict(targets @ turn)
    assert_allclose(turned, model.fit(points, values).predict(targets), atol=1e-4)


@pytest.mark.parametrize("center", [(10, 50), (180, -20), (0, 90)])
@pytest.mark.parametrize("metres", [1e3, 1.5e7])
def test_fits_in_the_tangent_plane(rng, center, metres):
    points = cases.around(center, metres, 80, rng)
    targets, values = np.r_[[center], cases.around(center, metres / 2, 5, rng)], rng.normal(size=80)
    fitted = Loess(neighbors=25, degree=2).fit(points, values, geographic=True)
    expected = [plain(cases.east_and_north(p, points), values, 25, 2) for p in targets]
    assert_allclose(fitted.predict(targets), expected, atol=1e-8)


def test_stations_all_at_one_distance_count_equally():
    corners = 0.1 * np.array([[1, 1], [1, 3], [3, 1], [3, 3], [9, 9]])
    fitted = Loess(neighbors=2).fit(corners, [1, 2, 3, 10, 99])
    assert fitted.predict([[0.2, 0.2]]) == pytest.approx(4)


@pytest.mark.parametrize("neighbors", [6, 70, 300])
@pytest.mark.filterwarnings("ignore:The surface overshoots")
def test_does_not_depend_on_blocks_or_row_order(neighbors):
    assert_allclose(
        *cases.as_grid_and_as_points(Loess(neighbors=neighbors), 1200, 0.25), atol=1e-10
    )


@pytest.mark.parametrize("options", [{}, {"degree": 2, "neighbors": 12, "robust": True}])
@pytest.mark.parametrize("layout", cases.AWKWARD_LAYOUTS)
@pytest.mark.filterwarnings("ignore:The surface overshoots")
def test_awkward_layouts_give_finite_values_and_keep_constants(rng, layout, options):
    points, model = cases.AWKWARD_LAYOUTS[layout], Loess(**options)
    targets = cases.targets_for(points)
    assert np.isfinite(model.fit(points, rng.random(len(points))).predict(targets)).all()
    assert (model.fit(points, np.full(len(points), 0.7)).predict(targets) == 0.7).all()


@pytest.mark.parametrize(("count", "neighbors"), [(90, 12), (90, 70), (90, None), (1200, 70)])
def test_excluding_stations_equals_fitting_without_them(rng, count, neighbors):
    points, values = rng.random((count, 2)), rng.normal(size=count)
    assert_allclose(*cases.held_out_and_refitted(Loess(neighbors=neighbors), points, values))


def test_an_excluded_reading_does_not_sway_the_robust_weights(rng):
    points, values = rng.random((50, 2)), rng.normal(size=50)
    assert cases.moved_by_own_value(Loess(neighbors=15, robust=True), points, values) < 1e-12


@pytest.mark.parametrize("size", ["neighbors", "span"])
def test_tuning_widens_the_window_for_noise(rng, size):
    points = rng.random((300, 2))
    noisy, clean = (
        Loess(**{size: "auto"}).fit(points, cases.field(points, rng, noise)).settings[size]
        for noise in (2, 0)
    )
    assert noisy > 3 * clean


@pytest.mark.parametrize(
    "options",
    [{"span": 0}, {"span": 1.5}, {"degree": 3}, {"robust": 2}, {"span": 0.5, "neighbors": 9}],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Loess(**options)
