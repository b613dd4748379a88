"""What the fit of every method shares: its metric, and held-out predictions."""

import math
from abc import abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np

from .._calibration.distribution import ErrorModel
from .._calibration.intervals import calibrate
from .._contracts import Estimate, Predictor, Report
from .._data.observations import Observations
from .._errors import quietly
from .._geometry.cells import Cells
from .._geometry.sites import Sites
from .._selection.holdouts import Exclusions, Fold, Holdout
from .._threads import spans, thread_map
from .._types import Floats

_BATCH = 4096  # cases in one thread's task
# Set by judgement. Excluding more stations at once needs fewer refits, but inflates the errors.
_EXCLUDED_SHARE = 0.05  # of the stations, in one refit
_MOST_REFITS = 50

ModelType = TypeVar("ModelType", bound=Any)


class Fitted(Predictor, Generic[ModelType]):
    """A method fitted to plain numbers. Its `model` has no "auto" left."""

    is_calibrated = True  # False if its `calibrate` gives a distribution of its own
    # True if stations count only through neighbour searches, which honour `Cells.excluded`.
    _is_local = False

    def __init__(self, model: ModelType, data: Observations) -> None:
        self.model, self.data, self.settled = model, data, model.for_numbers()
        self.sites, self.values = data.sites, data.values
        self._metric_sites: Sites = model.metric_sites(data.sites)

    def report(self) -> Report:
        return Report(self.model.options, self)

    def evaluate(self, cells: Cells) -> Estimate:
        return self._estimate(cells.transformed(self._metric_sites.transform))

    @abstractmethod
    def _estimate(self, cells: Cells) -> Estimate:
        """As `evaluate`, at transformed cells."""

    def held_out(self, cases: Holdout) -> Floats:
        if isinstance(cases, Exclusions):
            return self._excluding(cases)
        if not cases.keep.any():
            return np.full(len(cases.stations), np.nan)
        with quietly():
            refitted = self.settled.fit_to(self.data.subset(cases.keep))
        return refitted.evaluate(self.data.cells(cases.stations)).values

    def _excluding(self, cases: Exclusions) -> Floats:
        if not self._is_local:
            return self._by_refitting(cases)

        def run(span: slice) -> Floats:
            return self.evaluate(cases.take(span).cells(self.data)).values

        return np.concatenate(thread_map(run, spans(len(cases.rows), _BATCH)))

    def _by_refitting(self, cases: Exclusions) -> Floats:
        """Unless they are `exact`, cases share refits, and those past the last refit stay NaN."""
        (rows, exact), count = cases, len(self.data)
        folds = len(rows)
        if not exact:
            folds = min(folds, math.ceil((rows >= 0).sum() / (_EXCLUDED_SHARE * count)))
        groups = np.array_split(np.random.default_rng(0).permutation(len(rows)), folds)
        predicted = np.full(len(rows), np.nan)
        for group in groups if exact else groups[:_MOST_REFITS]:
            keep = np.ones(count + 1, dtype=bool)
            keep[rows[group]] = False
            predicted[group] = self.held_out(Fold(keep[:-1], rows[group, 0]))
        return predicted

    def semivariances(self) -> Floats | None:
        """The method's own variogram, in any unit, at `error_model.LAGS`."""
        return None

    def calibrate(self) -> ErrorModel:
        local = (lambda cells: self.evaluate(cells).values) if self._is_local else None
        return calibrate(
            self.data,
            self.held_out,
            self.settled.fit_to,
            semivariances=self.semivariances(),
            local=local,
        )
