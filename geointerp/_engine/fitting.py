"""Fit a model to each slice of a cube, or to a single set of readings."""

from dataclasses import dataclass

import numpy as np

from .._calibration.distribution import ErrorModel
from .._calibration.statistics import Uncertainty
from .._contracts import Estimator, Predictor, SharedSlices
from .._data.observations import Observations
from .._data.table import StationTable, prepare
from .._errors import warn, warning_once
from .._geometry.cells import Cells
from .._geometry.sites import Sites
from .._geometry.space import Space
from .._options.spelling import keyword
from .._threads import thread_map
from .._types import Floats

FittedSlice = tuple[Predictor | None, ErrorModel | None]


@dataclass(frozen=True, eq=False)
class FittedSlices:
    """The fitted model of each slice, in row-major order of `shape`."""

    fits: list[Predictor | None]  # None for a slice with no station
    errors: list[ErrorModel | None]  # None too where no statistic needs it
    shape: tuple[int, ...]
    shared: SharedSlices | None

    @classmethod
    def of(cls, pairs: list[FittedSlice], shape: tuple[int, ...]) -> "FittedSlices":
        fits = [fit for fit, _ in pairs]
        shared = next((fit.shared_with(fits) for fit in fits if fit is not None), None)
        return cls(fits, [errors for _, errors in pairs], shape, shared)


@dataclass(frozen=True)
class FitOptions:
    """Everything that a fit needs besides the readings."""

    estimator: Estimator
    space: Space
    uncertainty: Uncertainty | None
    reports_gaps: bool = True

    def fit(self, table: StationTable) -> FittedSlices:
        with warning_once():
            slices = prepare(table, self.space, report_gaps=self.reports_gaps)
            return FittedSlices.of(thread_map(self._fit_slice, slices), table.values.shape[:-1])

    def _fit_slice(self, data: Observations | None) -> FittedSlice:
        if data is None:
            return None, None
        warn_if_collinear(fitted := self.estimator.fit_to(data))
        if not self.uncertainty:
            return fitted, None
        self.uncertainty.warn_if_unsupported((errors := fitted.calibrate()).stations)
        return fitted, errors


# The surface is tested on each side of collinear stations, at this fraction of their extent. It was
# set by judgement.
_PROBE_OFFSET = 0.25


def warn_if_collinear(fitted: Predictor) -> None:
    """Warn if nearly collinear stations make the surface extrapolate far beyond the readings."""
    sites, values = fitted.data.sites, fitted.data.values
    probes = sites.cached("collinear_probes", lambda: _probe_points(sites))
    if probes is None or not (span := np.ptp(values)):
        return
    covariates = fitted.data.columns_at(np.zeros(len(probes), int))
    estimates = fitted.evaluate(Cells.at(probes).with_covariates(covariates)).values
    if (np.abs(estimates - values.mean()) > 3 * span).any():
        warn(
            "The stations are nearly collinear. Away from their line, the estimates run from "
            f"{np.nanmin(estimates):.4g} to {np.nanmax(estimates):.4g}, far outside the readings. "
            f"Limit the map with {keyword('max_distance')}, or use IDW or kriging."
        )


def _probe_points(sites: Sites) -> Floats | None:
    """Return a point on each side of the stations' line, or None if they are not collinear."""
    if not sites.is_nearly_collinear:
        return None
    points = sites.world[sites.sample(500)]
    centre = points.mean(axis=0)
    along, across, *_ = np.linalg.svd(points - centre, full_matrices=False)[2]
    if sites.space.is_spherical:
        across = np.cross(along, centre) / np.linalg.norm(centre)
    probes = centre + np.outer([-1, 1], across) * _PROBE_OFFSET * sites.extent
    if sites.space.is_spherical:
        probes *= sites.space.radius / np.linalg.norm(probes, axis=1, keepdims=True)
    return probes
