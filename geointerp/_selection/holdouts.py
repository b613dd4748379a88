"""Which stations to hold out, so that a model can be scored on values that it has not seen.

The radii here were set by judgement, to resemble the distances from a map's cells to its stations.
"""

from typing import NamedTuple

import numpy as np

from .._data.observations import Observations
from .._geometry.cells import Cells
from .._geometry.sites import Sites, duplicate_distance
from .._types import Bools, Floats, Ints
from .surveys import lines_of

_MOST_EXCLUDED = 256  # in one case, which bounds its time and memory


class Exclusions(NamedTuple):
    """A row for each case: the station to predict, and others to do without, padded with -1."""

    rows: Ints
    exact: bool = False  # if not, a method that must refit lets several cases share one refit

    @property
    def stations(self) -> Ints:
        return self.rows[:, 0]

    def take(self, index: slice | Ints | Bools) -> "Exclusions":
        return self._replace(rows=self.rows[index])

    def cells(self, data: Observations) -> Cells:
        """The stations as cells, whose neighbour searches honour the exclusions."""
        cells = Cells.at(data.sites.world[self.stations], self.rows)
        return cells.with_covariates(data.columns_at(self.stations))


class Fold(NamedTuple):
    """Stations to predict by one refit to those that are kept."""

    keep: Bools
    stations: Ints

    def take(self, index: slice | Ints | Bools) -> "Fold":
        return self._replace(stations=self.stations[index])


Holdout = Exclusions | Fold


def exclude_within(sites: Sites, index: Ints, radius: float | Floats) -> Ints:
    """Exclude each station of `index` and all within a radius, but leave at least one station."""
    radius = np.broadcast_to(radius, index.shape) * (1 + 1e-9) + sites.rounding
    most = max(min(_MOST_EXCLUDED, len(sites) - 1), 1)
    excluded = np.full((len(index), 1), -1)
    pending, asked = np.arange(len(index)), min(3, most)
    while len(pending):
        distances, found = sites.tree.query(
            sites.points[index[pending]],
            np.arange(1, asked + 1),
            distance_upper_bound=1.01 * radius.max() + 1e-150,
        )
        inside = distances <= radius[pending, None]
        excluded = np.pad(excluded, ((0, 0), (0, asked - excluded.shape[1])), constant_values=-1)
        excluded[pending] = np.where(inside, found, -1)
        pending, asked = pending[inside[:, -1] & (asked < most)], min(4 * asked, most)
    return np.ascontiguousarray(excluded[:, : max((excluded >= 0).any(axis=0).sum(), 1)])


def leave_one_out(sites: Sites, index: Ints) -> Ints:
    """Exclude each station of `index` together with its near-duplicates."""
    return exclude_within(sites, index, duplicate_distance(sites))


def buffered_leave_one_out(sites: Sites, index: Ints) -> Ints:
    """Also exclude stations within a tenth of the spacing, since few cells are so near to one."""
    return exclude_within(sites, index, 5 * duplicate_distance(sites))


def for_scoring(data: Observations, size: int = 1000) -> Exclusions:
    """Held-out cases on which to compare settings or methods, at up to `size` stations.

    Each station is held out alone, and again with its close neighbours. In a clustered network,
    most cells are much farther from a station than the stations are from one another. On a survey,
    they stand for places on the map, and lose their group or contour, or else what is as near.
    """
    sites = data.sites
    if survey := lines_of(data):
        distances, stations = survey.sample.distances[:size], survey.sample.stations[:size]
        if survey.form != "tracks":
            return Exclusions(survey.without_own_line(sites, stations))
        return Exclusions(
            exclude_within(sites, stations, distances.clip(duplicate_distance(sites)))
        )

    def compute() -> Ints:
        index = sites.sample(size)
        tolerance = duplicate_distance(sites)
        radius = np.repeat([tolerance, max(tolerance, 0.5 * sites.spacing)], len(index))
        return exclude_within(sites, np.tile(index, 2), radius)

    return Exclusions(sites.cached(("scoring", size), compute))


def leave_cluster_out(sites: Sites, index: Ints, size: int) -> Ints:
    """Exclude each station of `index` together with a cluster of about `size` stations."""
    return with_clusters(sites, buffered_leave_one_out(sites, index), size)


def with_clusters(sites: Sites, alone: Ints, size: int) -> Ints:
    """Exclude from each case of a holdout also a cluster of about `size` stations.

    The cluster is centred on a neighbour, so that the stations lie at all depths in the gap.
    """
    index, alone = alone[:, 0], alone[:, : (alone >= 0).any(axis=0).sum()]
    ranks = 1 + (np.array([0, 0.1, 0.3, 0.6]) * size).round().astype(int)
    cases = np.arange(len(index))
    centre = sites.tree.query(sites.points[index], ranks)[1][cases, cases % len(ranks)]
    cluster = sites.tree.query(sites.points[centre], np.arange(1, size + 1))[1]
    for column in alone.T:
        cluster[cluster == column[:, None]] = -1
    return np.hstack([alone, cluster])
