import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.intervals import LEVELS, cloudy_field, covered_cells, pm10_reliability
from geointerp import IDW, RBF, Auto, Fuzzy, Kriging
from geointerp._selection.gaps import moved_gaps
from geointerp._selection.holdouts import Fold
from tests.stations import data_of, held_out


def with_a_void(rng, count=1500):
    points = rng.random((count, 2)) * 20
    points = points[np.hypot(*(points - 6).T) > 4]
    return points, np.sin(points / 2).sum(axis=1) + rng.normal(0, 0.1, len(points))


def test_a_network_with_no_wide_gap_needs_no_refit(rng):
    assert moved_gaps(data_of(IDW().fit(rng.random((3000, 2)), rng.random(3000))).sites) == []


@pytest.mark.parametrize("geographic", [False, True])
def test_moved_gaps_are_as_deep_as_the_networks_own(rng, geographic):
    sites = data_of(IDW().fit(*with_a_void(rng), geographic=geographic)).sites
    found = moved_gaps(sites)
    deepest = max(gaps.left.tree.query(sites.points[gaps.stations], [1])[0].max() for gaps in found)
    assert deepest / (111_000 if geographic else 1) == pytest.approx(4, rel=0.35)
    for gaps in found:
        assert not gaps.keep[gaps.stations].any() and gaps.keep.mean() >= 2 / 3


@pytest.mark.parametrize("model", [IDW(), Fuzzy(), RBF(smoothing=0.1), Kriging(), Auto()], ids=repr)
def test_holding_out_together_is_like_holding_out_a_row(model, rng):
    points, values = with_a_void(rng, 150)
    height = rng.normal(size=(len(values), 1))
    fitted = model.fit(points, values + 3 * height[:, 0], covariates=height)
    rows = data_of(fitted).sites.tree.query(data_of(fitted).sites.points[::12], range(1, 9))[1]
    stations = np.arange(len(values))
    together = [
        fitted._predictor.held_out(Fold(~np.isin(stations, row), row[:1]))[0] for row in rows
    ]
    expected = held_out(fitted, rows)
    error = np.abs(expected - data_of(fitted).values[rows[:, 0]]).mean()
    assert np.abs(together - expected).mean() < 0.3 * error


def test_intervals_hold_under_clouds():
    counts = np.sum([covered_cells(IDW(), cloudy_field(seed)) for seed in range(200, 212)], axis=0)
    assert_allclose(counts[1:].sum(axis=1) / counts[0].sum(), LEVELS, atol=0.025)


def test_probabilities_of_exceedance_are_reliable_on_pm10(real_data):
    table = pm10_reliability(real_data, "idw", slice(None))
    assert_allclose(table.observed, table.predicted, atol=5)
