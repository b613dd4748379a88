"""Hybrid product interpolation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks import check_number
from .._contracts import Estimate
from .._data.observations import Observations
from .._geometry.cells import Cells
from .._geometry.neighbors import in_batches, search_for
from .._geometry.sites import Sites
from .._geometry.space import Rescale
from .._kernels.hybrid import ActiveSet, Metric, fill_denominators, hybrid_means
from .._options.methods import METHODS
from .._options.option import with_parameters
from .._threads import thread_map
from .._types import Floats
from .base import Automatic, DistanceModel, settled
from .fitted import Fitted

_ROWS = 512  # denominators in one thread's task


@with_parameters(*METHODS["hybrid"].options)
@dataclass(frozen=True)
class Hybrid(DistanceModel):
    """Inverse distance weights with Lagrange products, so that stations screen each other.

    The method is Vincent Granville's (2023). It is an exact interpolator, and never leaves the
    range of the readings. The separation of two points is w = (Σ |difference|^beta)^alpha, summed
    over the axes.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> fitted = Hybrid().fit([(0, 0), (2, 0), (0, 2), (2, 2)], [1, 2, 3, 4])
    >>> fitted.predict([(0, 0), (1, 1)]).round(2)
    array([1. , 2.5])
    """

    alpha: float | Automatic = 1
    beta: float | Automatic = 2
    kappa: float | Automatic = 2
    delta: float | None = None
    neighbors: int | Automatic | None = 32
    rescale: Rescale = field(default="zscore", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("alpha", self.alpha, above=0, also=("auto",))
        check_number("beta", self.beta, above=0, also=("auto",))
        check_number("kappa", self.kappa, at_least=0, also=("auto",))
        check_number("delta", self.delta, above=0, also=(None,))
        check_number("neighbors", self.neighbors, at_least=1, whole=True, also=(None, "auto"))

    def _choices(self, sites: Sites) -> dict[str, Sequence[Any]]:
        return {
            "kappa": [2, 0.25, 0.5, 0.75, 1, 1.5, 3],
            "alpha": [1, 0.125, 0.25, 0.5, 0.75, 1.5],
            "beta": [2, 1, 1.5, 3],
            "neighbors": [32, 4, 6, 8, 12, 16, 24, 48],
            **super()._choices(sites),
        }

    def neighbor_count(self) -> int | None:
        return 48 if isinstance(self.neighbors, str) else self.neighbors

    def _fit(self, data: Observations) -> "FittedHybrid":
        return FittedHybrid(self, data)


class FittedHybrid(Fitted[Hybrid]):
    """Hybrid product interpolation fitted to stations."""

    _is_local = True

    def __init__(self, model: Hybrid, data: Observations) -> None:
        super().__init__(model, data)
        sites, values = self._metric_sites, data.values
        self._search = search_for(sites, settled(model.neighbors))
        self._range = values.min(), values.max()
        metric = Metric(
            float(model.alpha), float(model.beta), sites.space.is_spherical, sites.sphere
        )
        self._metric = metric
        # If each cell uses most stations, it is quickest to start from the products over all.
        self._denominators = np.empty(0)
        if 2 * self._search.k > len(sites):
            self._denominators = sites.cached(("hybrid", metric), self._denominators_over_all)

    def _denominators_over_all(self) -> Floats:
        stations, count = self._metric_sites.points, len(self._metric_sites)
        positions, denominators = np.ascontiguousarray(stations.T), np.empty(count)

        def fill(start: int) -> None:
            stop = min(start + _ROWS, count)
            fill_denominators(stations, positions, start, stop, self._metric, denominators)

        thread_map(fill, range(0, count, _ROWS))
        return denominators

    def _estimate(self, cells: Cells) -> Estimate:
        sites, metric, size = self._metric_sites, self._metric, len(self._denominators)
        kappa, delta = float(self.model.kappa), float(self.model.delta or math.inf)
        on_station = sites.rounding ** (metric.alpha * metric.beta)
        means, used = np.empty((2, len(cells)))
        for span, part, near in in_batches(sites, cells, self._search):
            active, spare = (self._active_set(max(size, near.stations.shape[1])) for _ in range(2))
            hybrid_means(
                part.points, sites.points, self.values, near.stations, near.counts,
                active, size, spare, metric, kappa, delta, on_station, means[span], used[span],
            )  # fmt: skip
        # Rounding could take a mean just outside the range of the readings.
        return Estimate(np.clip(means, *self._range, out=means), used)

    def _active_set(self, capacity: int) -> ActiveSet:
        size = len(self._denominators)
        active = ActiveSet(
            np.arange(capacity),
            np.zeros((self._metric_sites.dimensions, capacity)),
            np.zeros(capacity),
        )
        active.positions[:, :size] = self._metric_sites.points[:size].T
        active.denominators[:size] = self._denominators
        return active
