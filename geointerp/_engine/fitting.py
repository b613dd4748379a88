"""Fit a model to each slice of a cube, or to a single set of readings."""

from dataclasses import dataclass

from .._calibration.distribution import ErrorModel
from .._calibration.statistics import Uncertainty
from .._contracts import Estimator, Predictor, SharedSlices
from .._data.observations import Observations
from .._data.table import StationTable, prepare
from .._errors import warning_once
from .._geometry.space import Space
from .._threads import thread_map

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
        fitted = self.estimator.fit_to(data)
        if not self.uncertainty:
            return fitted, None
        self.uncertainty.warn_if_unsupported((errors := fitted.calibrate()).stations)
        return fitted, errors
