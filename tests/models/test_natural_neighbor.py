import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import SphericalVoronoi

from geointerp import GeointerpWarning, InputError, Linear, NaturalNeighbor
from geointerp._geometry.space import EARTH
from tests.models.local_cases import AWKWARD_LAYOUTS, around, counts
from tests.stations import data_of, held_out

TURN = [[0.8, 0.6], [-0.6, 0.8]]
ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
RING = np.c_[np.cos(ANGLES), np.sin(ANGLES)]
TRACKS = np.array([(x, y) for y in (0, 8, 20) for x in np.arange(0, 20.5, 0.5)])
LAYOUTS = {
    "scattered": np.random.default_rng(0).uniform(0, 20, (40, 2)),
    "triangle": np.array([[0.0, 0], [20, 0], [5, 20]]),
    "lattice": AWKWARD_LAYOUTS["lattice"],
    "turned lattice": AWKWARD_LAYOUTS["lattice"] @ TURN,
    "tracks": TRACKS,
    "turned tracks": TRACKS @ TURN,
    "rings": 10 + np.r_[10 * RING, 4 * RING],
}
CELLS = np.indices((21, 21)).reshape(2, -1).T * 1.0  # many on stations, edges and the hull


def polygons(points):
    frame = shapely.box(-1e5, -1e5, 1e5, 1e5)
    return shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame, ordered=True)
    )


def by_overlay(points, values, cell):
    """The definition, from GEOS's Voronoi polygons before and after the cell is added."""
    own = polygons(np.r_[points, [cell]])[-1]
    return np.average(values, weights=shapely.area(shapely.intersection(polygons(points), own)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_weights_are_the_areas_taken_from_voronoi_polygons(layout):
    points, rng = LAYOUTS[layout], np.random.default_rng(0)
    values, inner = (
        rng.normal(size=len(points)),
        shapely.multipoints(points).convex_hull.buffer(-0.5),
    )
    cells = CELLS[shapely.contains_xy(inner, *CELLS.T)]
    cells = rng.permutation([c for c in cells if np.abs(points - c).sum(axis=1).min() > 1e-9])[:15]
    # GEOS is not reliable where points lie on one circle to within rounding.
    shaken = points + rng.normal(0, 1e-8, points.shape)
    expected = [by_overlay(shaken, values, cell) for cell in cells]
    assert_allclose(NaturalNeighbor().fit(points, values).predict(cells), expected, atol=1e-5)


@pytest.mark.parametrize("origin", [0, 5e6])
@pytest.mark.parametrize("layout", [*LAYOUTS, "twins"])
def test_it_reproduces_planes_and_readings_within_the_hull(layout, origin):
    points = (LAYOUTS | AWKWARD_LAYOUTS)[layout]
    cells = np.r_[CELLS, CELLS @ TURN, points, points + 1e-11, (points[1:] + points[:-1]) / 2]
    found = NaturalNeighbor().fit(points + origin, points @ [2, -3]).predict(cells + origin)
    inside = np.isfinite(Linear().fit(points + origin, points[:, 0]).predict(cells + origin))
    assert_array_equal(np.isfinite(found), inside)
    assert_allclose(found[inside], (cells @ [2, -3])[inside], atol=1e-6)
    values = np.random.default_rng(0).normal(size=len(points))
    assert_allclose(NaturalNeighbor().fit(points, values).predict(points), values)


@pytest.mark.parametrize("centre", [(180, 0), (0, 90)])
@pytest.mark.parametrize("metres", [1e3, 5e5])
def test_on_the_sphere_it_is_close_to_the_spherical_areas(centre, metres):
    rng = np.random.default_rng(0)
    points, cells = around(centre, metres, 60, rng), around(centre, metres / 2, 5, rng)
    values = rng.normal(size=60)

    def areas(places):
        unit = EARTH.to_world(np.r_[[(centre[0] + 180, -centre[1])], places]) / EARTH.radius
        return SphericalVoronoi(unit, threshold=1e-10).calculate_areas()[1:61]

    lost = (areas(points) - areas(np.r_[points, [cell]]) for cell in cells)
    expected = [np.average(values, weights=each) for each in lost]
    found = NaturalNeighbor().fit(points, values, geographic=True).predict(cells)
    assert_allclose(found, expected, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The stations are too few")
@pytest.mark.parametrize("layout", [*LAYOUTS, "region", "globe"])
def test_held_out_predictions_equal_refits(layout):
    rng, geographic = np.random.default_rng(0), layout not in LAYOUTS
    points = LAYOUTS.get(layout, around((170, 50), 2e7 if layout == "globe" else 2e6, 50, rng))
    fitted = NaturalNeighbor().fit(points, rng.normal(size=len(points)), geographic=geographic)
    data = data_of(fitted)
    points, index = points[np.argsort(data.sites.rows)], data.sites.sample(20)
    for size in {1, min(7, len(points) - 1)}:
        rows = data.sites.tree.query(data.sites.points[index], np.arange(1, size + 1))[1]
        refitted = [
            NaturalNeighbor()
            .fit(np.delete(points, row, 0), np.delete(data.values, row), geographic=geographic)
            .predict(points[row[:1]])[0]
            for row in rows
        ]
        assert_allclose(held_out(fitted, rows), refitted, atol=1e-9)


def test_it_counts_the_natural_neighbours():
    fitted = NaturalNeighbor().fit(RING, ANGLES)
    assert_array_equal(counts(fitted, [(0.1, 0.2), RING[3], (2, 2)]), [24, 1, 0])


def test_other_dimensions_and_collinear_stations():
    assert_allclose(NaturalNeighbor().fit([0, 4], [0, 8]).predict([1, 5]), [2, np.nan])
    with pytest.raises(InputError, match="one or two dimensions; got 3"):
        NaturalNeighbor().fit(np.eye(4, 3), range(4))
    with pytest.warns(GeointerpWarning, match="collinear"):
        assert np.isnan(NaturalNeighbor().fit(TRACKS[:9], range(9)).predict([(1, 0)]))
