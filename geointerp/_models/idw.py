"""Inverse distance weighting."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks import check_number, is_auto
from .._contracts import Estimate, Predictor, SharedSlices
from .._data.observations import Observations
from .._errors import InputError
from .._geometry.cells import Cells
from .._geometry.kd_tree import KDTree
from .._geometry.neighbors import candidates, ranked, search_for
from .._geometry.sites import Sites
from .._kernels.idw import Weighting, add_idw_terms, add_inverse_squares, idw_nearest
from .._kernels.idw_sectors import idw_sectors
from .._kernels.idw_slices import idw_slices
from .._kernels.neighbors import Search
from .._kernels.scratch import aligned
from .._kernels.simd import WIDTH
from .._options.methods import METHODS
from .._options.option import with_parameters
from .._options.spelling import keyword, option_name
from .._solvers.far_field import radial_sums
from .._types import Floats, Ints
from .._units import Distance, to_length
from .base import Automatic, DistanceModel, settled
from .fitted import Fitted

# With a higher power, the weights vary too much across a box to interpolate its far field.
_STEEPEST_FAR_FIELD = 8
# Slices share one neighbour search only within these limits, which were set by judgement.
# They affect the speed, and not the result.
_FEWEST_SLICES = 4
_LEAST_PRESENT = 0.25  # the share of the stations that a typical slice has
_LONGEST_LIST = 512  # of stations sorted for each cell


@with_parameters(*METHODS["idw"].options)
@dataclass(frozen=True)
class IDW(DistanceModel):
    """Inverse distance weighting: a weighted mean of nearby stations.

    The weights are (d² + smoothing²)^(−power/2). The estimate never leaves the range of the
    readings, and without smoothing IDW is an exact interpolator.

    Parameters
    ----------
    {parameters}

    References
    ----------
    Shepard, D. (1968). A two-dimensional interpolation function for irregularly-spaced data.
    Proceedings of the 23rd ACM National Conference, 517-524.

    Examples
    --------
    >>> IDW(power=2).fit([(0, 0), (3, 0)], [10, 20]).predict([(0, 0), (1, 0)])
    array([10., 12.])
    """

    power: float | Automatic = 2
    neighbors: int | Automatic | None = 12
    radius: Distance | None = None
    min_neighbors: int = 1
    smoothing: Distance = 0
    sectors: int | None = field(default=None, kw_only=True, repr=False)

    @property
    def options(self) -> dict[str, Any]:
        return super().options | ({"sectors": self.sectors} if self.sectors else {})

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("power", self.power, above=0, also=("auto",))
        check_number("neighbors", self.neighbors, at_least=1, whole=True, also=(None, "auto"))
        check_number("min_neighbors", self.min_neighbors, at_least=1, whole=True)
        if not isinstance(self.sectors, int | None) or self.sectors not in (None, 4, 8):
            raise InputError(
                f"{option_name('sectors')} must be 4, 8 or None; got {self.sectors!r}."
            )
        if self.radius is not None:
            to_length("radius", self.radius, 1.0)
        if not is_auto(self.smoothing):
            to_length("smoothing", self.smoothing, 1.0)
        if not isinstance(self.neighbors, str | None) and self.min_neighbors > self.neighbors:
            raise InputError(
                f"{keyword('min_neighbors', self.min_neighbors)} can never be met with "
                f"{keyword('neighbors', self.neighbors)}. Lower the first or raise the second."
            )

    def _choices(self, sites: Sites) -> dict[str, Sequence[Any]]:
        spacing = self.metric_sites(sites).spacing
        return {
            "power": [2, 0.5, 1, 1.5, 2.5, 3, 4, 6],
            "neighbors": [max(k, self.min_neighbors) for k in (12, 3, 4, 6, 8, 16, 24, 32, 48)],
            "smoothing": [share * spacing for share in (0, 0.1, 0.25, 0.5, 1, 2)],
            **super()._choices(sites),
        }

    def neighbor_count(self) -> int | None:
        return 48 if isinstance(self.neighbors, str) else self.neighbors

    @property
    def uses_only_neighbors(self) -> bool:
        is_tuned = any(map(is_auto, vars(self).values()))
        return not (self.rescale or self.anisotropy or self.sectors or is_tuned)

    def _fit(self, data: Observations) -> "FittedIDW":
        return FittedIDW(self, data)


class FittedIDW(Fitted[IDW]):
    """Inverse distance weighting fitted to stations."""

    _is_local = True

    def __init__(self, model: IDW, data: Observations) -> None:
        super().__init__(model, data)
        sites, values = self._metric_sites, data.values
        radius = math.inf if model.radius is None else sites.length("radius", model.radius)
        smoothing = sites.length("smoothing", model.smoothing)
        self.search = search_for(sites, settled(model.neighbors), radius)
        self.weighting = Weighting(float(model.power), smoothing, sites.sphere, sites.rounding)
        self.value_range = values.min(), values.max()

    def _estimate(self, cells: Cells) -> Estimate:
        uses_all = self.search.k == len(self._metric_sites) and self.search.radius == math.inf
        if self.model.sectors and self.model.neighbors:
            means, counts = self._from_sectors(cells, self.model.sectors)
        elif uses_all and cells.lattice is not None and self.weighting.power <= _STEEPEST_FAR_FIELD:
            means, counts = self._from_all(cells)
        else:
            means, counts = self._from_nearest(cells)
        if self.model.min_neighbors > 1:
            means = np.where(counts < self.model.min_neighbors, np.nan, means)
        # Rounding could take a mean just outside the range of the readings.
        return Estimate(np.clip(means, *self.value_range, out=means), counts)

    def shared_with(self, fits: Sequence[Predictor | None]) -> SharedSlices | None:
        return None if self.model.sectors else _shared_search(fits)

    def _from_nearest(self, cells: Cells) -> Estimate:
        sites, search = self._metric_sites, self.search
        means, counts = aligned(2, len(cells))
        runs, ranking = ranked(sites, cells, search)
        idw_nearest(sites.points, self.values, runs, ranking, search, self.weighting, means, counts)
        return Estimate(means, counts)

    def _from_sectors(self, cells: Cells, sectors: int) -> Estimate:
        sites, share = self._metric_sites, math.ceil((settled(self.model.neighbors) or 0) / sectors)
        search, tree = self.search._replace(k=min(share, len(sites))), sites.tree
        if not isinstance(tree, KDTree):
            tree = sites.cached("tree of boxes", lambda: KDTree(sites.points))
        excluded = np.empty((len(cells), 0), np.int64) if cells.excluded is None else cells.excluded
        on_sphere = cells.world if sites.space.is_spherical else cells.world[:0]
        means, counts = aligned(2, len(cells))
        idw_sectors(
            tree.parts, tree.stack(), self.values, np.ascontiguousarray(cells.points),
            np.ascontiguousarray(on_sphere), np.ascontiguousarray(excluded), sectors, search,
            self.weighting, means, counts,
        )  # fmt: skip
        return Estimate(means, counts)

    def _from_all(self, cells: Cells) -> Estimate:
        stations, weighting = self._metric_sites.points, self.weighting
        unit = (self._metric_sites.extent or 1.0) ** 2
        # Centred, so that the far field's error scales with the range and not with the values.
        middle = sum(self.value_range) / 2
        values = self.values - middle

        is_usual = weighting.power == 2 and self._metric_sites.dimensions == 2
        lanes = aligned(1, self._metric_sites.dimensions, WIDTH)

        def add(targets: Floats, chosen: Ints, sums: Floats) -> None:
            if is_usual:
                add_inverse_squares(targets, stations, values, chosen, weighting, unit, sums)
            else:
                add_idw_terms(targets, stations, values, chosen, weighting, unit, lanes, sums)

        nodes = 14 if weighting.power <= 3 else 18
        total, weighted = radial_sums(
            self._metric_sites, cells, add, 2, nodes=nodes, speed=4 if is_usual else 1
        )
        with np.errstate(invalid="ignore"):
            means = np.divide(weighted, total, out=weighted)
        means += middle
        if len(on_stations := np.flatnonzero(~np.isfinite(means))):
            means[on_stations] = self._from_nearest(cells.take(on_stations)).values
        return Estimate(means, len(stations))


@dataclass(frozen=True, eq=False)
class IDWSlices:
    """Predicts many slices with one neighbour search, though each has its own missing values."""

    sites: Sites  # of all slices together
    present: Floats
    values: Floats
    search: Search
    listed: int
    weighting: Weighting
    fewest: int
    limits: Floats  # (2, slices): the range of each slice's values

    def __call__(self, cells: Cells) -> Floats:
        cells = cells.transformed(self.sites.transform)
        runs = candidates(self.sites, cells, self.search._replace(k=self.listed))
        means = np.empty((self.values.shape[1], len(cells)))
        idw_slices(
            cells.points, self.sites.points, self.present, self.values, self.limits, runs,
            self.listed, self.search, self.weighting, self.fewest, means,
        )  # fmt: skip
        return means


def _shared_search(fits: Sequence[Predictor | None]) -> IDWSlices | None:
    """Return None unless the slices agree on every distance and share most of their stations."""
    fitted = {index: fit for index, fit in enumerate(fits) if isinstance(fit, FittedIDW)}
    if len(fitted) < max(_FEWEST_SLICES, sum(fit is not None for fit in fits)):
        return None
    first = next(iter(fitted.values()))
    model, space = first.model, first.sites.space
    metric_follows_stations = model.rescale or (model.anisotropy and space.is_spherical)
    if metric_follows_stations or any(fit.model != model for fit in fitted.values()):
        return None

    site_sets = {fit.sites: None for fit in fitted.values()}
    union, inverse = np.unique(
        np.vstack([sites.world for sites in site_sets]), axis=0, return_inverse=True
    )
    places = dict(
        zip(
            site_sets,
            np.split(inverse, np.cumsum([len(sites) for sites in site_sets])),
            strict=False,
        )
    )
    share = np.median([len(fit.sites) for fit in fitted.values()]) / len(union)
    k = settled(model.neighbors) or len(union)
    listed = min(len(union), int(k / share + 2 * k**0.5) + 4)
    if share < _LEAST_PRESENT or listed > _LONGEST_LIST:
        return None

    present, values = np.zeros((2, len(union), len(fits)))
    limits = np.zeros((2, len(fits)))
    for index, fit in fitted.items():
        present[places[fit.sites], index] = 1
        values[places[fit.sites], index] = fit.values
        limits[:, index] = fit.value_range
    sites = model.metric_sites(Sites(union, union, space, np.arange(len(union))))
    search = Search(int(k), first.search.radius, sites.rounding)
    fewest = int(model.min_neighbors)
    return IDWSlices(sites, present, values, search, listed, first.weighting, fewest, limits)
