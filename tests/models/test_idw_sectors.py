import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geointerp import IDW, InputError
from tests.models.local_cases import (
    AWKWARD_LAYOUTS,
    around,
    east_and_north,
    held_out_and_refitted,
    nearest,
)
from tests.stations import cube, network, stations

ALONG = np.arange(0, 20, 1 / 16)
TRACKS = np.array([(x, y) for y in (2, 9, 16) for x in ALONG])
LAYOUTS = {
    "tracks": TRACKS,
    "slanting tracks": TRACKS @ [[0.8, 0.6], [-0.6, 0.8]],
    **{name: AWKWARD_LAYOUTS[name] for name in ("one", "row", "column", "diagonal", "lattice")},
}
CELLS = np.indices((12, 12)).reshape(2, -1).T * 2.0 - 2  # many on stations and on sectors' sides


def reference(offsets, values, sectors, neighbors=12, power=2, radius=np.inf, smoothing=0):
    distances = np.hypot(*offsets.T)
    turns = np.arctan2(*offsets.T) / (2 * np.pi)
    sector = np.where(distances > 1e-12, np.floor(turns * sectors + 1e-12) % sectors, 0)
    members = (np.flatnonzero(sector == each) for each in np.unique(sector))
    used = np.concatenate([i[nearest(offsets[i], -(-neighbors // sectors))] for i in members])
    used = used[distances[used] <= radius + 1e-12]
    weights = np.maximum(np.hypot(distances[used], smoothing), 1e-30) ** -power
    return np.average(values[used], weights=weights) if len(used) else np.nan


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "options",
    [
        {"sectors": 4},
        {"sectors": 8, "smoothing": 1, "power": 1.5},
        {"sectors": 4, "neighbors": 3, "radius": 4},
    ],
)
def test_it_equals_a_search_of_every_station(layout, options):
    points = LAYOUTS[layout]
    values = np.random.default_rng(0).normal(size=len(points))
    expected = [reference(points - cell, values, **options) for cell in CELLS]
    assert_allclose(IDW(**options).fit(points, values).predict(CELLS), expected, atol=1e-12)


@pytest.mark.parametrize("centre", [(180, 10), (30, 88)])
def test_sectors_on_the_sphere_are_bearings(centre):
    rng = np.random.default_rng(0)
    points, cells = around(centre, 2e6, 600, rng), around(centre, 3e6, 40, rng)
    values = rng.normal(size=600)
    expected = [reference(east_and_north(cell, points), values, 8) for cell in cells]
    found = IDW(sectors=8).fit(points, values, geographic=True).predict(cells)
    assert_allclose(found, expected, atol=1e-9)


def test_anisotropy_stretches_the_sectors_too():
    values = np.random.default_rng(0).normal(size=len(TRACKS))
    expected = [reference((TRACKS - cell) * [1, 3], values, 8) for cell in CELLS + 0.01]
    found = IDW(sectors=8, anisotropy=(90, 3)).fit(TRACKS, values).predict(CELLS + 0.01)
    assert_allclose(found, expected, atol=1e-9)


def test_a_line_has_two_sides():
    fitted = IDW(1, 4, sectors=4).fit([0, 1, 2, 10], [5, 5, 2, 10])
    assert_allclose(fitted.predict([4]), [4])


def test_held_out_stations_make_room_for_others():
    values = np.random.default_rng(0).normal(size=len(TRACKS))
    assert_allclose(*held_out_and_refitted(IDW(sectors=4), TRACKS, values))


def test_chunks_and_dates_change_nothing():
    values = np.random.default_rng(0).normal(size=(5, len(TRACKS)))
    whole = cube(TRACKS, values).interp_idw(sectors=4, resolution=0.5)
    assert_array_equal(whole, cube(TRACKS, values).interp_idw(sectors=4, resolution=0.5, chunks=17))
    assert_array_equal(whole[2], stations(TRACKS, values[2]).interp_idw(sectors=4, resolution=0.5))


def test_it_is_recorded_only_when_it_is_set():
    assert network().interp_idw(sectors=8, resolution=5).attrs["sectors"] == 8
    assert "sectors" not in network().interp_idw(resolution=5).attrs
    assert "sectors=4" in repr(IDW(sectors=4)) and "sectors" not in repr(IDW())


@pytest.mark.parametrize("sectors", [0, 6, True, "auto", 4.0])
def test_other_counts_are_refused(sectors):
    with pytest.raises(InputError, match="must be 4, 8 or None"):
        IDW(sectors=sectors)
