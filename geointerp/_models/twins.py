"""Stations so close, for the difference in their values, that no smooth surface can join them.

A spline forced through such a pair carries its slope far across the map. The surface is fitted
to their mean instead, and each gets back its own value from a peak too narrow to reach another.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from .._threads import thread_count
from .._types import Floats, Ints
from .sites import Sites

_SURROUNDING = 24  # the neighbours that mark how far a slope can carry
# Every pair is taken to differ by this share of the range: at some distance even equal values
# are more than the arithmetic can tell apart.
_LEAST_STEP = 1e-3


def join_twins(sites: Sites, values: Floats, steepest: float) -> tuple[Sites, Ints]:
    """Join pairs whose slope, carried to their surroundings, is `steepest` times the range.

    Gives the sites that result, and which of them each old site became.
    """
    joined, site_of, span = sites, np.arange(len(sites)), np.ptp(values)
    while span and len(pairs := _steep_pairs(joined, means(site_of, values) / span, steepest)):
        links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(joined),) * 2)
        site_of = connected_components(links, directed=False)[1].astype(np.int64)[site_of]
        points, ground = (
            np.column_stack([means(site_of, axis) for axis in positions.T])
            for positions in (sites.points, sites.ground)
        )
        joined = Sites(points, ground, sites.space, np.append(site_of, -1)[sites.rows], sites.frame)
    return joined, site_of


def means(site_of: Ints, values: Floats) -> Floats:
    return np.bincount(site_of, values) / np.bincount(site_of)


def _steep_pairs(sites: Sites, values: Floats, steepest: float) -> Ints:
    if len(sites) < 3:
        return np.empty((0, 2), np.int64)
    distances, nearest = sites.cached("nearest", lambda: _nearest(sites))
    slopes = (np.abs(values - values[nearest]) + _LEAST_STEP) / distances
    farthest = min(30 / len(sites) ** (1 / max(sites.dimensions, 2)), 1) * sites.extent
    suspects = np.flatnonzero(slopes * farthest > steepest)
    reach = sites.tree.query(sites.points[suspects], [min(_SURROUNDING, len(sites))])[0][:, 0]
    steep = suspects[slopes[suspects] * reach > steepest]
    return np.column_stack([steep, nearest[steep]])


def _nearest(sites: Sites) -> tuple[Floats, Ints]:
    order = sites.tree.indices  # neighbours in memory are then neighbours on the ground
    distances, nearest = np.empty((len(sites), 1)), np.empty((len(sites), 1), np.int64)
    distances[order], nearest[order] = sites.tree.query(
        sites.points[order], [2], workers=thread_count()
    )
    return distances[:, 0], nearest[:, 0]


class Peaks:
    """Bumps of given heights on some of the sites, each reaching half-way to the next site."""

    def __init__(self, sites: Sites, index: Ints, heights: Floats) -> None:
        self._tree, self._heights = cKDTree(sites.points[index]), heights
        self._radii = sites.tree.query(sites.points[index], [2])[0][:, 0] / 2

    def at(self, points: Floats) -> Floats:
        distances, peaks = self._tree.query(points, distance_upper_bound=self._radii.max())
        peaks[distances == np.inf] = 0
        return self._heights[peaks] * np.maximum(1 - (distances / self._radii[peaks]) ** 2, 0) ** 3
