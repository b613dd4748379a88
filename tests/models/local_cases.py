"""Layouts and plain geometry for the tests of the models that work cell by cell."""

import pickle

import numpy as np
from pyproj import Geod

from geointerp._geometry.cells import Cells, Lattice
from geointerp._geometry.space import PLANE
from geointerp._units import EARTH_RADIUS
from tests.stations import data_of, held_out

_SPHERE = Geod(a=EARTH_RADIUS, f=0)
_STEPS = np.arange(20.0)
_SCATTER = np.random.default_rng(0).uniform(0, 20, (30, 2))

AWKWARD_LAYOUTS = {
    "one": _SCATTER[:1],
    "two": _SCATTER[:2],
    "two on a row": np.array([[3.0, 5], [9, 5]]),
    "row": np.c_[_STEPS, 0 * _STEPS],
    "column": np.c_[0 * _STEPS + 3, _STEPS],
    "diagonal": np.c_[_STEPS, 0.7 * _STEPS],
    "survey lines": np.c_[np.tile(_STEPS, 2), np.repeat([0, 500], 20)],
    "lattice": 4.0 * np.indices((6, 6)).reshape(2, -1).T,
    "twins": np.r_[_SCATTER, _SCATTER + 1e-6],
    "far from the origin": _SCATTER + 5e9,
}


def targets_for(points):
    """On the stations, among them, and far outside."""
    around = np.r_[_SCATTER - 5, [[1e3, 10], [-1e7, 1e7], [0, 1e12]]]
    return np.r_[points, points[0] + around]


def field(points, rng, noise=0.1):
    return np.sin(3 * points).sum(axis=1) + rng.normal(0, noise, len(points))


def nearest(offsets, k):
    """The indices of the k shortest offsets, with ties."""
    distances = np.linalg.norm(offsets, axis=1)
    last = np.sort(distances)[min(k or len(distances), len(distances)) - 1]
    return np.flatnonzero(distances <= last * (1 + 1e-12))


def east_and_north(origin, points):
    """Longitudes and latitudes as metres in an azimuthal equidistant map about the origin."""
    azimuth, _, distance = _SPHERE.inv(*np.broadcast_to(origin, points.shape).T, *points.T)
    return distance[:, None] * np.c_[np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]


def around(center, metres, count, rng):
    """Random longitudes and latitudes within a distance of a centre."""
    bearings, distances = rng.uniform(0, 360, count), metres * np.sqrt(rng.random(count))
    return np.c_[_SPHERE.fwd(*np.tile(center, (count, 1)).T, bearings, distances)[:2]]


def as_grid_and_as_points(model, scattered, step):
    """Some cells of one block, and the same as points from a pickled fit to shuffled rows."""
    rng, axis = np.random.default_rng(0), np.arange(-2.0, 23, step)
    points = np.r_[rng.uniform(0, 20, (scattered, 2)), AWKWARD_LAYOUTS["lattice"]]
    values, shuffle = rng.normal(size=len(points)), rng.permutation(len(points))
    cells, some = Cells.on(Lattice(axis, axis, PLANE)), slice(None, None, -(len(axis) // 3))
    shuffled = pickle.loads(pickle.dumps(model.fit(points[shuffle], values[shuffle])))
    grid = model.fit(points, values)._predictor.evaluate(cells).values
    return grid[some], shuffled.predict(cells.world[some])


def counts(fitted, points):
    return fitted._predictor.evaluate(Cells.at(np.asarray(points, float))).counts


def held_out_and_refitted(model, points, values):
    """Predictions at some stations with each hidden beside another, and by fitting without both."""
    fitted = model.fit(points, values)
    points, values = data_of(fitted).sites.world, data_of(fitted).values
    order = np.argsort(values)
    trials = np.array([order[[0, 1]], order[[-1, 5]], [order[7], -1]])
    refitted = []
    for hidden in trials:
        keep = ~np.isin(np.arange(len(values)), hidden)
        refitted.extend(model.fit(points[keep], values[keep]).predict(points[hidden[:1]]))
    return held_out(fitted, trials), refitted


def moved_by_own_value(model, points, values):
    """How far a station's held-out prediction moves when its reading becomes the largest."""
    station = np.argsort(points[:, 0])[9]
    raised = np.where(np.arange(len(values)) == station, values.max() + 3, values)
    before, after = (held_out(model.fit(points, z), np.array([[9]])) for z in (values, raised))
    return abs(after - before).item()
