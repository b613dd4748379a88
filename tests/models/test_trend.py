import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import rankdata

from geointerp import InputError, Trend
from geointerp._geometry.space import EARTH
from geointerp._selection import holdouts
from tests.models.radial_cases import AWKWARD, refitted, wave
from tests.stations import data_of, held_out

BASES = ["polynomial", "legendre", "fourier"]


def ranked(points):
    return 2 * (rankdata(points, axis=0) - 1) / (len(points) - 1) - 1


def test_a_line_is_itself():
    x = np.array([-2, 3.7, 0.1, -6, 18.2])
    fitted = Trend().fit(x, x / 2 - 4.3)
    assert_allclose(fitted.coefficients, [-4.3, 0.5])
    assert_allclose(fitted.predict([-10, 40]), [-9.3, 15.7])


@pytest.mark.parametrize("greedy", [False, True])
def test_equals_plain_least_squares(rng, greedy):
    points, values = rng.random((50, 2)), rng.normal(size=50)
    x, y = points.T
    terms = np.column_stack([x**0, x, y, x * x, x * y, y * y])
    expected = np.linalg.lstsq(terms, values)[0]
    assert_allclose(Trend(2, greedy=greedy).fit(points, values).coefficients, expected, atol=1e-7)
    moved = points * [1e4, 0.1] + [5e5, 5e3]
    assert_allclose(
        Trend(2, greedy=greedy).fit(moved, values).predict(moved), terms @ expected, atol=1e-7
    )


def test_legendre_and_fourier_work_on_ranks(rng):
    points = rng.lognormal(size=(80, 2))
    u, v = ranked(points).T
    legendre = Trend(2, "legendre").fit(points, 3 + 2 * u * v - (3 * v * v - 1) / 2)
    assert_allclose(legendre.coefficients, [3, 0, 0, 0, 2, -1], atol=1e-10)
    assert_allclose(legendre.predict([(1e3, 1e3)]), 4)
    values = np.sin(2 * np.pi * u) + np.cos(np.pi * u) * np.sin(np.pi * v)
    assert_allclose(Trend(2, "fourier").fit(points, values).predict(points), values, atol=1e-10)


@pytest.mark.parametrize("basis", BASES[1:])
def test_greedy_works_with_more_terms_than_stations(rng, basis):
    points = rng.random((15, 2))
    fitted = Trend(8, basis, greedy=True).fit(points, wave(points))
    assert len(fitted.coefficients) > 15
    assert_allclose(fitted.predict(points), wave(points), atol=1e-6)


def test_greedy_takes_only_the_term_that_is_needed(rng):
    points = rng.random((15, 1))
    fitted = Trend(30, "legendre", greedy=True).fit(points, ranked(points)[:, 0])
    assert_allclose(fitted.coefficients, np.eye(31)[1], atol=1e-12)


def test_automatic_degree(rng):
    points = rng.random((200, 2))
    values = 9 * (points[:, 0] - 0.5) ** 3 + 0.01 * rng.normal(size=200)
    assert Trend("auto").fit(points, values).settings["degree"] in (3, 4)


@pytest.mark.parametrize("count", [7, 40])
@pytest.mark.filterwarnings("ignore:The surface overshoots")
def test_held_out_equals_refitting(rng, count):
    fitted = Trend(2).fit(rng.random((count, 2)), rng.normal(size=count))
    trials = holdouts.exclude_within(data_of(fitted).sites, np.arange(count), 0.25)
    assert_allclose(held_out(fitted, trials), refitted(fitted, trials), rtol=1e-6)


def test_a_city_is_a_plane_and_the_globe_has_harmonics(rng):
    city, targets = 0.1 * rng.random((30, 2)), rng.random((10, 2))
    curved = Trend().fit(city, wave(10 * city), geographic=True).predict(targets)
    assert_allclose(curved, Trend().fit(city, wave(10 * city)).predict(targets), atol=5e-3)

    globe = rng.uniform((-180, -90), (180, 90), (60, 2))
    x, y, z = EARTH.to_world(globe).T / EARTH.radius
    fitted = Trend(2).fit(globe[:40], (x * y + z * z)[:40], geographic=True)
    assert_allclose(fitted.predict(globe[40:]), (x * y + z * z)[40:], atol=1e-10)


@pytest.mark.parametrize("layout", AWKWARD)
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("greedy", [False, True])
@pytest.mark.filterwarnings("ignore:The surface overshoots")
def test_awkward_layouts_give_finite_values(rng, layout, basis, greedy):
    points, model = AWKWARD[layout], Trend(2, basis, greedy)
    targets = points.mean(axis=0) + rng.normal(size=(20, 2))
    assert np.isfinite(model.fit(points, rng.random(len(points))).predict(targets)).all()
    assert (model.fit(points, np.full(len(points), 7.0)).predict(targets) == 7).all()


@pytest.mark.parametrize(
    "options", [{"degree": -1}, {"degree": 10**6}, {"basis": "cubic"}, {"greedy": "no"}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Trend(**options).fit(AWKWARD["lattice"], np.arange(36))
