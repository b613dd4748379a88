"""Fields, layouts and plain references for the tests of RBF, kriging and trends."""

import numpy as np
from scipy.spatial.distance import cdist

from geointerp._geometry.cells import Cells, Lattice
from geointerp._geometry.space import PLANE
from tests.stations import data_of

_STEPS = np.arange(6.0)
AWKWARD = {
    "one": np.array([[1.0, 2.0]]),
    "two": np.array([[1.0, 2.0], [3.0, 1.0]]),
    "line": np.column_stack([_STEPS, 0.3 * _STEPS]),
    "two lines": np.array([(x, y) for x in np.linspace(0, 5, 20) for y in (0, 50)]),
    "lattice": np.array([(x, y) for x in _STEPS for y in _STEPS]),
    "circle": np.column_stack([np.cos(_STEPS), np.sin(_STEPS)]),
    "twins": np.array([(x + dx, x * x / 5) for x in _STEPS for dx in (0, 1e-7)]),
    "far from the origin": np.random.default_rng(0).random((20, 2)) + np.array([5e5, 5e6]),
}


def wave(points):
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, -1]) + points[:, 0]


def unit_lattice(side, space=PLANE, scale=1.0):
    axis = scale * np.linspace(0, 1, side)
    return Cells.on(Lattice(axis, axis, space))


def simulate(rng, points, variogram):
    covariance = variogram.total_sill - variogram(cdist(points, points))
    return np.linalg.cholesky(covariance) @ rng.normal(size=len(points))


def refitted(fitted, holdout):
    """What `held_out` should give: a fit of the settled model without each row's stations."""
    points, values = data_of(fitted).sites.world, data_of(fitted).values
    predicted = []
    for row in holdout:
        kept = np.setdiff1d(np.arange(len(points)), row)
        predicted.append(fitted.model.fit(points[kept], values[kept]).predict(points[row[:1]])[0])
    return np.array(predicted)
