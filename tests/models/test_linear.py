"""Linear interpolation on triangles, and the nearest station."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import griddata
from scipy.spatial import ConvexHull, Delaunay

from geointerp import GeointerpWarning, Linear, Nearest
from geointerp._geometry.space import EARTH
from geointerp._geometry.triangulation import _by_insertion
from geointerp._selection.holdouts import Exclusions, leave_cluster_out, leave_one_out
from tests.stations import data_of, held_out, stations

LATTICE = np.column_stack(np.divmod(np.arange(64), 8)).astype(float)


@pytest.mark.parametrize("method", ["linear", "nearest"])
@pytest.mark.parametrize("offset", [0, 5e6])
def test_a_grid_equals_griddata(method, offset, rng):
    points, values = rng.normal(50, 20, (3000, 2)), rng.normal(size=3000)
    grid = getattr(stations(points + offset, values), f"interp_{method}")("z", resolution=0.5)
    cells = tuple(np.meshgrid(grid.x - offset, grid.y - offset))
    assert_allclose(grid, griddata(points, values, cells, method), atol=1e-6 if offset else 1e-10)


@pytest.mark.parametrize("model", [Linear, Nearest])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_points_equal_griddata_after_rescaling(model, dimensions, rng):
    points, targets = rng.random((2, 200, dimensions)) * [1, 50, 3][:dimensions]
    values = rng.normal(size=200)
    expected = griddata(points, values, targets, model.__name__.lower(), rescale=True).ravel()
    found = model(rescale="minmax").fit(points, values).predict(targets)
    assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("angle", [0, 0.3, 1.1])
@pytest.mark.parametrize("offset", [0, 5e6])
def test_a_lattice_recovers_a_plane_up_to_its_edges(angle, offset):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    fine = np.column_stack(np.divmod(np.arange(33**2), 33)) / 4 - 0.5
    fitted = Linear().fit(LATTICE @ turn + offset, LATTICE @ [2, -3])
    inside = ((fine >= 0) & (fine <= 7)).all(axis=1)
    expected = np.where(inside, fine @ [2, -3], np.nan)
    assert_allclose(fitted.predict(fine @ turn + offset), expected, atol=1e-7)
    predicted = held_out(fitted, leave_one_out(data_of(fitted).sites, np.arange(64)))
    assert np.isnan(predicted).sum() == 4  # the corners
    assert np.nanmax(np.abs(predicted - data_of(fitted).values)) < 1e-7


def on_empty_circles(lonlat, values, targets):
    """Try every three stations: a Delaunay triangle has no other station above its plane."""
    points, cells = (EARTH.to_world(each) / EARTH.radius for each in (lonlat, targets))
    out = np.full(len(cells), np.nan)
    for corners in map(list, combinations(range(len(points)), 3)):
        if (points @ np.linalg.solve(points[corners], np.ones(3))).max() < 1 + 1e-12:
            weights = np.linalg.solve(points[corners].T, cells.T).T
            inside = (weights >= 0).all(axis=1)
            out[inside] = (weights @ values[corners] / weights.sum(axis=1))[inside]
    return out


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ((-180, -90), (180, 90)),
        ((160, 30), (200, 60)),
        ((0, 70), (360, 90)),
        ((8, 47), (8.1, 47.1)),
    ],
    ids=["globe", "antimeridian", "pole", "town"],
)
def test_the_sphere_has_spherical_triangles(low, high, rng):
    points, targets = rng.uniform(low, high, (18, 2)), rng.uniform(low, high, (300, 2))
    values = rng.normal(size=18)
    found = Linear().fit(points, values, geographic=True).predict(targets)
    assert np.isfinite(found).sum() > 100
    assert_allclose(found, on_empty_circles(points, values, targets), atol=1e-7)


def test_a_field_of_stations_a_metre_apart_in_degrees(rng):
    points, values = (8, 47) + rng.random((400, 2)) * 2e-4, rng.normal(size=400)
    assert_allclose(Linear().fit(points, values, geographic=True).predict(points), values)


@pytest.mark.parametrize(("geographic", "size"), [(False, 1), (True, 0.1), (True, 1), (True, 3)])
def test_held_out_predictions_equal_refits(geographic, size, rng):
    points = rng.uniform(-1, 1, (60, 2)) * (60 * size, 30 * size)
    fitted = Linear().fit(points, rng.normal(size=60), geographic=geographic)
    everyone = np.arange(60)
    for holdout in (
        leave_one_out(data_of(fitted).sites, everyone),
        leave_cluster_out(data_of(fitted).sites, everyone, 9),
    ):
        expected = fitted._predictor._by_refitting(Exclusions(holdout, exact=True))
        assert np.isfinite(expected).sum() > 20
        assert_allclose(held_out(fitted, holdout), expected, atol=1e-9)


@pytest.mark.parametrize("geographic", [False, True])
@pytest.mark.parametrize("count", [1, 2, 9])
def test_stations_that_enclose_nothing_give_nan_and_a_warning(count, geographic):
    points = np.column_stack([np.full(count, 3.3), np.arange(count)])
    with pytest.warns(GeointerpWarning, match="enclose no area"):
        fitted = Linear().fit(points, np.arange(count), geographic=geographic)
    assert np.isnan(fitted.predict([(3.3, 0.5), (4, 0.5)])).all()


def test_a_tie_gives_a_reading_and_not_a_mean():
    for order in ([0, 1], [1, 0]):
        fitted = Nearest().fit(np.array([(0, 0), (2, 0)])[order], np.array([1, 5])[order])
        assert_array_equal(fitted.predict([(1, 0), (1, 7)]), [1, 1])


@pytest.mark.parametrize("count", [3, 4, 10, 2000])
def test_insertion_gives_the_triangles_of_qhull(count, rng):
    for points in (rng.random((count, 2)), rng.standard_cauchy((count, 2)) * (1, 0.1)):
        corners, _ = _by_insertion(points, np.arange(count))
        assert set(map(frozenset, corners)) == set(map(frozenset, Delaunay(points).simplices))


def test_insertion_tiles_the_hull_or_gives_up_on_ties(rng):
    finished = 0
    for _ in range(300):
        points = np.unique(rng.integers(0, 30, (40, 2)), axis=0) * 0.1
        points = points @ np.linalg.qr(rng.normal(size=(2, 2)))[0] if rng.random() < 0.5 else points
        if (found := _by_insertion(points, rng.permutation(len(points)))) is not None:
            areas = np.linalg.det(points[found[0][:, 1:]] - points[found[0][:, :1]]) / 2
            assert areas.min() > -1e-15 and len(np.unique(found[0])) == len(points)
            assert areas.sum() == pytest.approx(ConvexHull(points).volume, rel=1e-12)
            finished += 1
    assert 30 < finished < 300
