"""One model fitted to each slice of a cube, or to a single set of readings."""

from dataclasses import dataclass
from typing import Any

from .._errors import warning_once
from .._models.base import Fitted, Model, SharedSlices
from .._models.readings import clean_readings
from .._models.sites import Sites
from .._models.space import Space
from .._models.thin import warn_if_thrown_sideways
from .._threads import thread_map
from .._types import Floats


@dataclass(frozen=True, eq=False)
class Stack:
    fits: list[Fitted | None]  # None for a slice with no station
    shape: tuple[int, ...]
    shared: SharedSlices | None


@dataclass(frozen=True)
class Recipe:
    """All that a fit needs besides the readings."""

    model: Model[Any]
    space: Space
    level: float | None
    reports_gaps: bool = True

    def fit(self, points: Floats, values: Floats) -> Stack:
        """Fit to values of shape (..., stations)."""

        def fit_slice(readings: tuple[Sites, Floats] | None) -> Fitted | None:
            if readings is None:
                return None
            fitted = self.model._fit_ground(*readings)
            warn_if_thrown_sideways(fitted)
            if self.level is not None:
                fitted._prepare_interval(self.level)
            return fitted

        with warning_once():
            slices = clean_readings(
                points,
                values,
                self.space,
                report_gaps=self.reports_gaps,
            )
            fits = thread_map(fit_slice, slices)
        return Stack(fits, values.shape[:-1], self.model._share(fits))
