"""Locally weighted regression."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_flag, check_number, is_auto
from .._contracts import Estimate
from .._data.observations import Observations
from .._errors import InputError
from .._geometry.cells import Cells
from .._geometry.neighbors import at_stations, in_batches, offsets_to, search_for
from .._geometry.sites import Sites
from .._kernels.loess import Neighbors, local_fits, workspace
from .._options.methods import METHODS
from .._options.option import with_parameters
from .._options.spelling import keyword
from .base import Automatic, DistanceModel, settled
from .fitted import Fitted

_ROBUST_PASSES = 3
# The neighbourhood sizes that "auto" tries, the default first. They were set by judgement.
_STATIONS_PER_TERM = (8, 3, 4, 6, 12, 20, 32)


@with_parameters(*METHODS["loess"].options)
@dataclass(frozen=True)
class Loess(DistanceModel):
    """LOESS: a low-degree polynomial fitted to the stations nearest each cell, to smooth noise.

    The tricube weights (1 − (d/d_max)³)³ fall to 0 at the farthest neighbour, so the map has no
    steps. It is not an exact interpolator.

    Parameters
    ----------
    {parameters}

    References
    ----------
    Cleveland, W. S. (1979). Robust locally weighted regression and smoothing scatterplots.
    Journal of the American Statistical Association, 74, 829-836.

    Examples
    --------
    >>> points = np.random.default_rng(0).random((30, 2))
    >>> Loess(neighbors=12).fit(points, points @ [1, 2]).predict([(0.5, 0.5)]).round(2)
    array([1.5])
    """

    span: float | Automatic | None = None
    neighbors: int | Automatic | None = "auto"
    degree: int | Automatic = 1
    robust: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("span", self.span, above=0, at_most=1, also=(None, "auto"))
        check_number("neighbors", self.neighbors, at_least=1, whole=True, also=(None, "auto"))
        check_number("degree", self.degree, at_least=0, at_most=2, whole=True, also=("auto",))
        check_flag("robust", self.robust)
        if self.span is not None and is_auto(self.neighbors):
            object.__setattr__(self, "neighbors", None)
        if self.span is not None and self.neighbors is not None:
            raise InputError(
                f"{keyword('span', self.span)} and {keyword('neighbors', self.neighbors)} both "
                "say how many stations to use. Give only one."
            )

    def _choices(self, sites: Sites) -> dict[str, Sequence[Any]]:
        terms = _term_count(sites, 1 if isinstance(self.degree, str) else self.degree)
        sizes = [min(each * terms, len(sites)) for each in _STATIONS_PER_TERM]
        return {
            "neighbors": sizes,
            "span": [size / len(sites) for size in sizes],
            "degree": [1, 0, 2],
            **super()._choices(sites),
        }

    def neighbor_count(self) -> int | None:
        return 96 if isinstance(self.neighbors, str) else self.neighbors

    def _fit(self, data: Observations) -> "FittedLoess":
        return FittedLoess(self, data)


def _term_count(sites: Sites, degree: int) -> int:
    return math.comb(sites.axis_count + degree, degree)


class FittedLoess(Fitted[Loess]):
    """LOESS fitted to stations."""

    def __init__(self, model: Loess, data: Observations) -> None:
        super().__init__(model, data)
        sites, values = self._metric_sites, data.values
        k, span = settled(model.neighbors), settled(model.span)
        if span is not None:
            k = math.ceil(span * len(sites) * (1 - 1e-12))  # 0.07 · 100 rounds to over 7
        self._search = search_for(sites, k)
        self._robustness = np.ones(len(sites))
        self._is_local = not model.robust  # an excluded station still affects those weights
        for _ in range(_ROBUST_PASSES if model.robust and np.ptp(values) > 0 else 0):
            residuals = values - at_stations(sites, lambda cells: self._estimate(cells).values)
            # The floor keeps rounding errors from passing for outliers where the fit is exact.
            limit = max(6 * np.median(np.abs(residuals)), 1e-9 * np.ptp(values))
            self._robustness = np.maximum(1 - (residuals / limit) ** 2, 0) ** 2

    def _estimate(self, cells: Cells) -> Estimate:
        sites, degree = self._metric_sites, int(self.model.degree)
        fits, counts = np.empty((2, len(cells)))
        for span, part, near in in_batches(sites, cells, self._search):
            around = Neighbors(
                near.stations, near.counts.astype(float), offsets_to(sites, part, near)
            )
            space = workspace(around, _term_count(sites, degree) - 1)
            local_fits(
                around, self.values, self._robustness, degree, sites.rounding, *space, fits[span]
            )
            counts[span] = near.counts
        return Estimate(fits, counts)
