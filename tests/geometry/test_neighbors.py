import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from geointerp._geometry import neighbors
from geointerp._geometry.cells import Cells, Lattice
from geointerp._geometry.neighbors import nearest_distance, neighborhoods, ranked, search_for
from geointerp._geometry.sites import find_sites
from geointerp._geometry.space import PLANE


def sites_at(points):
    points = np.unique(points, axis=0)
    return find_sites(points, np.ones(len(points), bool), PLANE)


def assert_finds_all_neighbors(sites, cells, k, radius):
    every = cdist(cells.points, sites.points)
    limits = np.minimum(np.sort(every)[:, min(k, len(sites)) - 1], radius)
    wanted = every <= limits[:, None] * (1 + 1e-14)
    stations, counts = neighborhoods(sites, cells, search_for(sites, k, radius))
    assert_array_equal(counts, wanted.sum(axis=1))
    assert_array_equal(
        stations[np.arange(stations.shape[1]) < counts[:, None]], wanted.nonzero()[1]
    )
    assert_allclose(nearest_distance(sites, cells), every.min(axis=1), rtol=1e-14)


@given(
    st.integers(0, 99),
    st.tuples(st.integers(1, 30), st.integers(1, 30)),
    st.sampled_from([1, 2, 12, 60]),
    st.sampled_from([np.inf, 3.0, 5.0]),
    st.sampled_from(["scattered", "tied", "clustered"]),
)
def test_each_cell_of_a_grid_gets_its_nearest_and_their_ties(seed, shape, k, radius, layout):
    rng = np.random.default_rng(seed)
    points = rng.random((rng.integers(1, 900), 2))
    layouts = {"scattered": 30 * points, "tied": (30 * points).round(), "clustered": 30 * points**3}
    cells = Cells.on(Lattice(np.arange(float(shape[1])), np.arange(float(shape[0])), PLANE))
    assert_finds_all_neighbors(sites_at(layouts[layout]), cells, k, radius)


@pytest.mark.parametrize("room", [0, 500, 2**21])
def test_candidates_are_weeded_out_as_far_as_there_is_room(rng, monkeypatch, room):
    monkeypatch.setattr(neighbors, "_PAIRS", room)
    sites, axis = sites_at(40 * rng.random((800, 2))), np.arange(40.0)
    cells = Cells.on(Lattice(axis, axis, PLANE))
    search = search_for(sites, 12)
    before, after = neighbors.candidates(sites, cells, search), ranked(sites, cells, search)[0]
    is_shorter = np.diff(after.bounds) < np.diff(before.bounds)
    assert (is_shorter.any(), is_shorter.all()) == (room > 0, room > 500)
    assert_finds_all_neighbors(sites, cells, 12, np.inf)
