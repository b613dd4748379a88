"""Directions, and whatever else repeats: interpolate the sine and the cosine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._calibration.distribution import Distribution, ErrorModel
from .._calibration.intervals import calibrate
from .._contracts import Estimate, Estimator, Predictor, Report
from .._data.observations import Observations
from .._errors import InputError
from .._geometry.cells import Cells
from .._geometry.circle import arc, mean_direction, wrapped
from .._options.spelling import keyword
from .._selection.holdouts import Holdout
from .._types import Floats

_LONGEST_ARC = 0.499  # of the period, on each side: the ends of a whole circle would look like none


@dataclass(frozen=True)
class Directions:
    period: float
    sine: Estimator
    cosine: Estimator

    def fit_to(self, data: Observations) -> Predictor:
        return _FittedDirections(self, data)


class _FittedDirections(Predictor):
    """It fits turns from the mean direction, so that the map does not depend on where 0 is."""

    def __init__(self, stage: Directions, data: Observations) -> None:
        self.data, self._period, self._radians = data, stage.period, 2 * math.pi / stage.period
        self._centre = mean_direction(data.values, stage.period)
        self._turns = arc(data.values - self._centre, stage.period)
        if data.variance is not None:  # the two components share it
            data = replace(data, variance=data.variance * self._radians**2 / 2)
        self._sine = stage.sine.fit_to(replace(data, values=np.sin(self._turns * self._radians)))
        self._cosine = stage.cosine.fit_to(
            replace(data, values=np.cos(self._turns * self._radians))
        )
        self.settled = Directions(stage.period, self._sine.settled, self._cosine.settled)

    def report(self) -> Report:
        return Report({"period": self._period})

    def evaluate(self, cells: Cells) -> Estimate:
        sine, counts = self._sine.evaluate(cells)
        return Estimate(self._direction(sine, self._cosine.evaluate(cells).values), counts)

    def held_out(self, cases: Holdout) -> Floats:
        return self._direction(self._sine.held_out(cases), self._cosine.held_out(cases))

    def _direction(self, sine: Floats, cosine: Floats) -> Floats:
        return wrapped(self._centre + np.arctan2(sine, cosine) / self._radians, self._period)

    def calibrate(self) -> ErrorModel:
        def turns(cases: Holdout) -> Floats:
            """Each as near to its reading as it can be, so that the errors are arcs."""
            errors = self.held_out(cases) - self.data.values[cases.stations]
            return self._turns[cases.stations] + arc(errors, self._period)

        data = replace(self.data, values=self._turns)
        return calibrate(data, turns, self._sine.settled.fit_to).through(self._arcs)

    def _arcs(self, errors: ErrorModel, cells: Cells, estimate: Floats) -> Distribution:
        turns = errors.distribution(cells, arc(estimate - self._centre, self._period))
        return _Arcs(estimate, turns.stations, turns, self._period)

    def variance(self, cells: Cells) -> Floats:
        raise InputError(
            f"With {keyword('period')}, there is no kriging variance. Use predict_interval."
        )


@dataclass(frozen=True, eq=False)
class _Arcs(Distribution):
    """Its quantiles are unwrapped around the estimate. An interval runs up from its lower bound."""

    turns: Distribution
    period: float

    def quantiles(self, probabilities: Sequence[float] | Floats) -> Floats:
        errors = self.turns.quantiles(probabilities) - self.turns.estimate
        return self.estimate + errors.clip(-_LONGEST_ARC * self.period, _LONGEST_ARC * self.period)

    def bounds(self, level: float) -> tuple[Floats, Floats]:
        lower, upper = super().bounds(level)
        return wrapped(lower, self.period), wrapped(upper, self.period)
