import math
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.held_out_sets import held_out_sets
from geointerp import IDW, Fuzzy, InputError, TooLargeError
from geointerp._calibration.quantiles import weighted_median, weighted_quantiles
from geointerp._geometry.cells import Cells
from tests.models import local_cases as cases
from tests.stations import data_of

ESTIMATORS = ("weighted", "mean", "median", "weighted_median")


def plain_splines(model, offsets, values, tuples, spacing=None):
    """Rows of (height, frequency, weight) for the splines that are accepted at the origin."""
    unit, accepted = spacing or 1, []
    for members in map(list, tuples):
        p, z = offsets[members] / unit, values[members]
        spread = math.prod(np.abs(a - b).prod() for a, b in combinations(p, 2))
        if len(p) > 1 and spread <= model.min_spread:
            continue
        others = (np.delete(p, i, axis=0) for i in range(len(p)))
        bases = np.array([(q / (q - own)).prod(axis=0) for own, q in zip(p, others, strict=True)])
        height, proximity = z @ bases.mean(axis=1), np.abs(p).max(axis=1).prod() ** (1 / len(p))
        limit = model.outlier_ratio * np.abs(values - values.mean()).max()
        if proximity < (model.max_proximity or np.inf) and abs(height - values.mean()) < limit:
            accepted.append(
                (height, 1 / (bases**2).sum(axis=0).mean() if spacing else 1, proximity)
            )
    heights, frequencies, proximities = np.reshape(accepted, (-1, 3)).T
    beyond = proximities - proximities.min(initial=np.inf)
    return heights, frequencies, frequencies * np.exp(-model.decay * beyond)


def plain(model, offsets, values, tuples=None):
    """The estimate at the origin, and the count of splines."""
    near, spacing = cases.nearest(offsets, model.neighbors), None
    if model.rescale == "spacing":
        axes, reach = offsets.shape[1], np.linalg.norm(offsets[near], axis=1).max()
        spacing = reach * math.gamma(1 + 1 / axes) / min(model.neighbors, len(near)) ** (1 / axes)
    tuples = list(combinations(near, model.order)) if tuples is None else tuples
    splines = plain_splines(model, offsets, values, tuples, spacing)
    estimate, count = plain_estimate(model, *splines), len(splines[0])
    if spacing and (share := splines[1].sum() / min(5, len(tuples) / 20)) < 1:
        singles = plain_estimate(
            model, *plain_splines(model, offsets, values, near[:, None], spacing)
        )
        return share * np.nan_to_num(estimate) + (1 - share) * singles, count + len(near)
    return estimate, count


def plain_estimate(model, heights, frequencies, weights):
    weights = weights if "weighted" in model.estimator else frequencies
    if not len(heights):
        return np.nan
    if "median" not in model.estimator:
        return np.average(heights, weights=weights)
    if np.ptp(weights) == 0:
        return np.median(heights)
    return np.quantile(heights, 0.5, weights=weights, method="inverted_cdf")


def drawn_tuples(fitted, point):
    """The splines at a point, as indices into the sorted stations."""
    cells = Cells.at(np.array([point], float)).transformed(
        fitted._predictor._metric_sites.transform
    )
    (draw,) = fitted._predictor._tuples.draws(cells, keeps_splines=False)
    return draw.stations[0, draw.tuples]


@given(
    seed=st.integers(0, 999),
    axes=st.sampled_from([2, 2, 1, 3]),
    order=st.sampled_from([2, 2, 1, 3, 4]),
    neighbors=st.sampled_from([None, 6]),
    estimator=st.sampled_from(ESTIMATORS),
    decay=st.sampled_from([0, 1.5, 2000]),
    max_proximity=st.sampled_from([1.0, 3.0, 99]),
    outlier_ratio=st.sampled_from([0.5, 1.5]),
    min_spread=st.sampled_from([0, 0.5]),
)
def test_equals_the_definition(seed, axes, **options):
    rng = np.random.default_rng(seed)
    points, targets = rng.uniform(0, 6, (2, 8, axes))
    values, model = cases.field(points, rng), Fuzzy(rescale=None, **options)
    fitted = model.fit(points, values)
    expected, counts = np.array([plain(model, points - p, values) for p in targets]).T
    assert_allclose(fitted.predict(targets), expected, atol=1e-9)
    assert_array_equal(cases.counts(fitted, targets), counts)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("axes", "order"), [(2, 2), (2, 3), (1, 2), (3, 2)])
def test_the_default_adapts_to_the_local_spacing(rng, estimator, axes, order):
    points, targets = rng.random((40, axes)) ** 3, 2 * rng.random((12, axes)) ** 2
    values, model = cases.field(points, rng), Fuzzy(order, neighbors=7, estimator=estimator)
    expected = [plain(model, points - p, values)[0] for p in targets]
    assert_allclose(model.fit(points, values).predict(targets), expected, atol=1e-9)


@pytest.mark.parametrize("decay", [1.5, 5000])
@pytest.mark.parametrize("neighbors", [None, 20, 70])
@pytest.mark.parametrize("order", [2, 3])
def test_equals_the_definition_given_the_same_random_splines(rng, neighbors, order, decay):
    points, values = rng.uniform(0, 9, (90, 2)), rng.normal(size=90)
    model = Fuzzy(order, 50, neighbors, decay=decay, rescale=None)
    fitted, targets = model.fit(points, values), rng.uniform(2, 7, (3, 2))
    for target, estimate in zip(targets, fitted.predict(targets), strict=True):
        tuples, offsets = drawn_tuples(fitted, target), data_of(fitted).sites.world - target
        assert tuples.shape == (50, order)
        assert all(len(set(members)) == order for members in tuples)
        assert set(tuples.flat) <= set(cases.nearest(offsets, neighbors))
        assert estimate == pytest.approx(
            plain(model, offsets, data_of(fitted).values, tuples)[0], abs=1e-9
        )


def test_local_draws_are_even_and_change_little_between_neighborhoods():
    fitted = Fuzzy(splines=600, neighbors=40).fit(np.arange(60.0), np.arange(60.0))
    before, after = drawn_tuples(fitted, [29.9]), drawn_tuples(fitted, [30.1])
    assert 0.8 < (before == after).all(axis=1).mean() < 1
    uses = Counter(before.flat).values()
    assert len(uses) == 40
    assert np.std(list(uses)) < 2 * math.sqrt(30)


@pytest.mark.parametrize("options", [{}, {"splines": 40}, {"splines": 40, "neighbors": None}])
def test_depends_on_the_seed_but_not_on_blocks_or_row_order(options):
    grid, as_points = cases.as_grid_and_as_points(Fuzzy(**options), 30, 1)
    assert_allclose(grid, as_points, atol=1e-10)
    reseeded, _ = cases.as_grid_and_as_points(Fuzzy(**options, seed=1), 30, 1)
    assert np.allclose(reseeded, grid) == (not options)


@pytest.mark.parametrize("neighbors", [16, None])
def test_is_the_same_in_any_unit(rng, neighbors):
    points, targets = rng.random((2, 50, 2))
    values, model = cases.field(points, rng), Fuzzy(neighbors=neighbors)
    moved = model.fit(points * 1e4 + 5e6, values).predict(targets * 1e4 + 5e6)
    assert_allclose(moved, model.fit(points, values).predict(targets), atol=1e-8)


@pytest.mark.parametrize("center", [(10, 50), (180, -20), (0, 90), (77, -89.5)])
@pytest.mark.parametrize("metres", [3e5, 1.5e7])
def test_works_in_local_east_and_north(rng, center, metres):
    points, targets = (cases.around(center, metres, count, rng) for count in (30, 4))
    values, model = rng.normal(size=30), Fuzzy(neighbors=7)
    expected = [plain(model, cases.east_and_north(p, points), values)[0] for p in targets]
    assert_allclose(
        model.fit(points, values, geographic=True).predict(targets), expected, atol=1e-8
    )


def test_a_pole_has_one_value(rng):
    points = np.r_[cases.around((0, 90), 5e5, 9, rng), [[0, -90]]]
    fitted = Fuzzy().fit(points, rng.normal(size=10), geographic=True)
    at_pole = fitted.predict([[0, 90], [45, 90], [-170, 90]])
    assert np.ptp(at_pole) < 1e-10


@pytest.mark.parametrize("estimator", ["weighted", "weighted_median"])
def test_a_steep_decay_passes_through_the_stations(rng, estimator):
    points, values = rng.random((40, 2)), rng.normal(size=40)
    fitted = Fuzzy(decay=1e6, estimator=estimator).fit(points, values)
    assert_allclose(fitted.predict(points), values, atol=1e-9)


def test_the_median_line_ignores_an_outlier():
    x = np.arange(12.0)
    fitted = Fuzzy(neighbors=None, estimator="median").fit(x, np.where(x == 4, 40, 2 * x + 1))
    assert_allclose(fitted.predict([2.5, 4, 9.1]), [6, 9, 19.2])


@pytest.mark.parametrize("estimator", ["weighted", "median"])
@pytest.mark.parametrize("layout", cases.AWKWARD_LAYOUTS)
def test_awkward_layouts_give_bounded_values_and_keep_constants(rng, layout, estimator):
    points, model = cases.AWKWARD_LAYOUTS[layout], Fuzzy(estimator=estimator)
    values, targets = rng.random(len(points)), cases.targets_for(points)
    assert (np.abs(model.fit(points, values).predict(targets) - values.mean()) < 1.5).all()
    assert (model.fit(points, np.full(len(points), 0.7)).predict(targets) == 0.7).all()


@pytest.mark.parametrize("wobble", [1e-3, 3e-2])
def test_a_wobbly_track_leaves_no_speckle_to_its_sides(rng, wobble):
    points = np.r_[np.c_[np.arange(200.0), rng.normal(0, wobble, 200)], [[0, 900]]]
    fitted = Fuzzy().fit(points, np.append(rng.random(200), 100))
    assert np.abs(fitted.predict(rng.uniform([0, -30], [200, 30], (2000, 2))) - 0.5).max() < 1


@pytest.mark.parametrize("neighbors", [16, None])
def test_a_row_of_stations_falls_back_on_single_stations(rng, neighbors):
    points, values = cases.AWKWARD_LAYOUTS["row"], rng.random(20)
    targets = [[3.3, 0], [8, 1], [8, 500]]
    pairs, singles = (
        Fuzzy(order, neighbors=neighbors, max_proximity=5).fit(points, values).predict(targets)
        for order in (2, 1)
    )
    assert_array_equal(pairs, singles)
    assert_array_equal(np.isnan(pairs), [False, False, True])


@pytest.mark.parametrize(
    "strict",
    [{"neighbors": None}, {"max_proximity": 1e99}, {"min_spread": 1}, {"outlier_ratio": 1}],
)
def test_no_spline_left_gives_nan_as_published_or_as_asked(rng, strict):
    points, values = rng.random((2, 20))
    assert np.isfinite(Fuzzy().fit(points * 20, values).predict([1e4]))
    fitted = Fuzzy(**strict, rescale=None).fit(points * 20, values)
    assert np.isnan(fitted.predict([1e7]))
    assert cases.counts(fitted, [[1e7]]) == 0


def test_max_proximity_takes_a_unit():
    fitted = Fuzzy(1, max_proximity="100 km").fit([[0, 0], [5, 0]], [1, 2], geographic=True)
    assert_allclose(fitted.predict([[0, 0.89], [0, 0.91]]), [1, np.nan])


def test_restores_the_mean_and_variance_at_the_stations(rng):
    points = rng.random((60, 2))
    values = 100 + cases.field(points, rng, noise=1)
    flat = Fuzzy().fit(points, values).predict(points)
    restored = Fuzzy(restore_amplitude=True).fit(points, values).predict(points)
    assert_allclose(restored, (flat - flat.mean()) / flat.std() * values.std() + values.mean())
    assert Fuzzy(restore_amplitude=True).fit([[0, 0]], [7]).predict([[1, 2]]) == 7


def test_raw_intervals_are_quantiles_of_the_accepted_splines(rng):
    points, targets = rng.uniform(0, 6, (2, 12, 2))
    values = cases.field(points, rng)
    model = Fuzzy(neighbors=None, estimator="median", calibrate=False, rescale=None)
    pairs = list(combinations(range(12), 2))
    heights = (plain_splines(model, points - p, values, pairs)[0] for p in targets)
    expected = np.array([np.quantile(each, [0.1, 0.9]) for each in heights]).T
    assert_allclose(model.fit(points, values).predict_interval(targets, 0.8), expected, atol=1e-9)


@pytest.mark.parametrize("layout", ["one", "row", "twins"])
@pytest.mark.parametrize("restore", [False, True])
def test_raw_intervals_hold_the_estimate(rng, layout, restore):
    points = cases.AWKWARD_LAYOUTS[layout]
    model = Fuzzy(calibrate=False, restore_amplitude=restore)
    fitted, targets = model.fit(points, 50 + rng.random(len(points))), cases.targets_for(points)
    (lower, upper), estimate = fitted.predict_interval(targets, 0.1), fitted.predict(targets)
    assert ((lower <= estimate) & (estimate <= upper) & (upper - lower < 3)).all()


def test_weighted_quantiles_of_a_worked_case_and_of_nothing():
    values, weights = np.array([[3.0, 1], [1, 1], [9, 1], [2, 1]]), np.zeros((4, 2))
    weights[:, 0] = 3, 1, 0, 1
    assert_allclose(weighted_median(values, weights), [3, np.nan])
    assert_allclose(
        weighted_quantiles(values, weights, (0, 0.5, 1)).T, [[1.4, 2.8, 3], [np.nan] * 3]
    )


def test_excluding_stations_equals_fitting_without_them(rng):
    points = rng.random((50, 2))
    assert_allclose(*cases.held_out_and_refitted(Fuzzy(), points, rng.lognormal(size=50)))


@pytest.mark.parametrize("options", [{}, {"neighbors": None}, {"restore_amplitude": True}])
def test_an_excluded_reading_does_not_leak(rng, options):
    points, values = rng.random((50, 2)), rng.normal(size=50)
    assert cases.moved_by_own_value(Fuzzy(**options), points, values) < 1e-12


def test_tuning_smooths_noise_more_than_signal(rng):
    points = rng.random((150, 2))
    noisy, clean = (
        Fuzzy(decay="auto", order="auto").fit(points, cases.field(points, rng, noise)).model.decay
        for noise in (3, 0)
    )
    assert noisy < 1.5 < clean


@pytest.mark.parametrize(
    "options",
    [
        {"order": 0},
        {"splines": 2.5},
        {"neighbors": 1},
        {"estimator": "mode"},
        {"decay": -1},
        {"max_proximity": "far"},
        {"outlier_ratio": 0},
        {"min_spread": np.nan},
        {"calibrate": "no"},
        {"seed": -1},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Fuzzy(**options)


def test_too_many_splines_are_refused(rng):
    with pytest.raises(TooLargeError, match="Lower splines"):
        Fuzzy(5, 10**12, None).fit(rng.random((2000, 2)), rng.random(2000))


@pytest.mark.parametrize(
    ("order", "splines", "published"),
    [
        (1, 800, [0.2600, 0.1025, 0.7734, 0.7367]),
        (2, 800, [0.7941, 0.4058, 0.6849, 0.7368]),
        (3, 800, [0.6838, 0.2986, 0.5168, 0.6649]),
        (1, 5000, [0.2795, 0.1071, 0.7876, 0.7421]),
        (2, 5000, [0.8167, 0.4038, 0.7423, 0.7359]),
        (3, 5000, [0.7605, 0.3114, 0.7203, 0.7063]),
    ],
)
def test_reproduces_granvilles_table(real_data, order, splines, published):
    """R² and slope, of the mean and of the weighted mean. He published one random run of each.

    One run of ours scatters by up to 0.07, so it takes many seeds to pin down the average.
    """
    train, test = np.split(pd.read_csv(real_data / "stations" / "fuzzy2b.csv").to_numpy(), [800])

    def scores(estimator, seed):
        model = Fuzzy(order, splines, None, estimator, max_proximity=25, seed=seed, rescale=None)
        estimates = model.fit(train[:, :2], train[:, 2]).predict(test[:, :2])
        pairs = np.array([test[:, 2], estimates])[:, np.isfinite(estimates)]
        return np.corrcoef(pairs)[0, 1] ** 2, np.polyfit(*pairs, 1)[0]

    runs = [[*scores("mean", seed), *scores("weighted", seed)] for seed in range(30)]
    assert_allclose(np.mean(runs, axis=0), published, atol=0.09 if order == 3 else 0.03, rtol=0)


@pytest.mark.filterwarnings("ignore::geointerp.GeointerpWarning")
def test_is_no_worse_than_idw_on_real_stations(real_data):
    def error(model, split):
        fitted = model.fit(split.train_points, split.train_values, geographic=split.geographic)
        return np.sqrt(np.mean((fitted.predict(split.test_points) - split.test_values) ** 2))

    ratios = [error(Fuzzy(), split) / error(IDW(), split) for split in held_out_sets(real_data)]
    assert np.log(ratios).mean() <= 0
