"""What every method and stage offers: an `Estimator` is fitted, and gives a `Predictor`.

These are internal. Users are promised only what the reference manual lists.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from ._calibration.distribution import ErrorModel
from ._data.observations import Observations
from ._drift.regression import Drift
from ._errors import InputTypeError
from ._geometry.cells import Cells
from ._selection.holdouts import Holdout
from ._types import Floats

# Estimates all slices at once, as (slices, cells). Cells that it leaves to others are infinite.
SharedSlices = Callable[[Cells], Floats]


class Estimate(NamedTuple):
    values: Floats
    counts: Floats | float  # of the stations or splines used


class Report(NamedTuple):
    """What a fit chose."""

    settings: dict[str, Any]
    method: Any = None  # the method's own fit; None if there are several, as for directions
    drift: Drift | None = None

    def adding(self, settings: dict[str, Any]) -> "Report":
        return self._replace(settings=self.settings | settings)


class Estimator(Protocol):
    """A method, or a stage around one, with its options. It holds no data."""

    def fit_to(self, data: Observations) -> "Predictor":
        """Make every choice that is still open, and fit."""


class Predictor(ABC):
    """An estimator fitted to one slice. Sites and cells are in world coordinates."""

    data: Observations
    settled: Estimator  # with the choices that were made; fitted to the same data, it gives this

    @abstractmethod
    def evaluate(self, cells: Cells) -> Estimate:
        """Estimate at up to 65,536 cells. Several threads may call this at once."""

    @abstractmethod
    def held_out(self, cases: Holdout) -> Floats:
        """Predict the cases' stations, each without those that its case leaves out."""

    @abstractmethod
    def calibrate(self) -> ErrorModel:
        """Learn how large the errors are. It takes a while, so the caller keeps the result."""

    @abstractmethod
    def report(self) -> Report: ...

    def variance(self, cells: Cells) -> Floats:
        """The method's own error variance."""
        raise InputTypeError("Only kriging has a variance. Use predict_interval.")

    def shared_with(self, fits: Sequence["Predictor | None"]) -> SharedSlices | None:
        """A faster way to predict these slices, of which this is one, if there is any."""
        return None
