"""Kriging and Auto across wide gaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

from benchmarks import gaps
from geointerp import Auto, Kriging, Variogram
from geointerp._data.observations import Observations
from geointerp._geometry.sites import find_sites
from geointerp._geometry.space import PLANE
from geointerp._models.auto import _errors
from geointerp._models.kriging import _best_across_gaps
from geointerp._selection.gaps import gap_trials
from geointerp._variography.likelihood import _ranks
from tests.models.radial_cases import refitted, simulate
from tests.stations import held_out

SHORT = Variogram("matern", 0, 1, 1)
CELLS = np.indices((70, 70)).reshape(2, -1).T.astype(float)
HIDDEN = (np.hypot(*(CELLS - (22, 30)).T) < 14) | (np.hypot(*(CELLS - (69, 60)).T) < 18)


def blurred(rng, width):
    field = gaussian_filter(rng.normal(size=(70, 70)), width, mode="wrap").ravel()
    return field / field.std()


def sites_of(points):
    return find_sites(points, np.ones(len(points), bool), PLANE)


def test_a_short_and_a_long_range_are_both_found(rng):
    truth = SHORT + Variogram("exponential", 0, 3, 30)
    points = CELLS[(CELLS < 40).all(axis=1)]
    found = Kriging(neighbors=30).fit(points, simulate(rng, points, truth)).variogram
    assert found.nested.range > 5 * found.range
    assert_allclose(found([1, 3, 8]), truth([1, 3, 8]), rtol=0.3)


def test_likelihood_terms_span_all_distances(rng):
    octaves = np.bincount(np.log2(_ranks(2**20, rng) + 1).astype(int))[9:20]
    assert octaves.max() < 1.6 * octaves.min()


@pytest.mark.parametrize("model", [Kriging(), Auto()])
def test_a_gap_does_not_fall_back_to_the_mean(rng, model):
    regional = 2 * blurred(rng, 12) + CELLS[:, 0] / 5
    values = blurred(rng, 1) + regional
    fitted = model.fit(CELLS[~HIDDEN], values[~HIDDEN])
    short = Kriging(SHORT).fit(CELLS[~HIDDEN], values[~HIDDEN])
    error, with_short = (np.std(f.predict(CELLS[HIDDEN]) - values[HIDDEN]) for f in (fitted, short))
    assert error < 0.7 * with_short
    assert getattr(fitted, "members", {"kriging": fitted})["kriging"].model.detrend is True


def test_held_out_gaps_overrule_a_model_that_cannot_cross_them(rng):
    data = Observations(sites_of(CELLS[~HIDDEN]), blurred(rng, 10)[~HIDDEN])
    short, long, longer = (
        Kriging(Variogram("exponential", 0, 1, length), 30, anisotropy=None, detrend=False)
        for length in (0.5, 40, 45)
    )
    assert _best_across_gaps([short, long], data) == 1
    assert _best_across_gaps([long, longer, short], data) == 0
    errors = _errors([short.fit_to(data), long.fit_to(data)], gap_trials(data), data)
    assert errors[:, 1].std() < 0.8 * errors[:, 0].std()


def test_a_network_without_wide_gaps_has_no_trials(rng):
    assert not gap_trials(Observations(sites_of(rng.random((3000, 2))), rng.random(3000)))


def test_a_removed_trend_is_put_back_and_levels_off(rng):
    points = np.vstack([rng.random((40, 2)), [(0, 0), (1, 1)]])
    model = Kriging(Variogram("spherical", 0, 1, 0.01), detrend=True)
    fitted = model.fit(points, points @ [2, -3] + 7)
    assert_allclose(fitted.predict([(0.5, 0.25), (50, 0.25)]), [7.25, 8.25])


@pytest.mark.parametrize(("count", "tolerance"), [(20, 1e-9), (400, 0.05)])
def test_held_out_stations_include_the_trend(rng, count, tolerance):
    points = rng.random((count, 2))
    model = Kriging(Variogram("spherical", 0.1, 1, 0.2), detrend=True)
    fitted, cases = model.fit(points, 9 * points[:, 0] + rng.normal(size=count)), np.c_[:5]
    assert_allclose(held_out(fitted, cases, True), refitted(fitted, cases), atol=tolerance)


def test_real_clouds_over_madrid(real_data):
    _, *case = next(each for each in gaps.gap_cases(real_data) if each[0] == "Madrid")
    single = [gaps.gap_error(gaps.SINGLE[name], *case) for name in ("exponential", "matern")]
    assert gaps.gap_error(Kriging(), *case) < 1.02 * min(single)
