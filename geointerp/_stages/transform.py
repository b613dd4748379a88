"""Fit to logarithms or square roots, and estimate the mean in the readings' own unit."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from .._calibration.distribution import Distribution, ErrorModel, FromQuantiles
from .._contracts import Estimate, Estimator, Predictor, Report
from .._data.kinds import TransformName
from .._data.observations import Observations
from .._errors import InputError, quietly
from .._geometry.cells import Cells
from .._geometry.neighbors import nearest_distance
from .._options.spelling import keyword
from .._selection.holdouts import Fold, Holdout, for_scoring
from .._selection.search import is_clear
from .._types import Floats
from .base import Stage

# These were set by judgement.
_SCORED = 2000  # stations, of whose held-out errors the mean is found
_HALF_DISTANCES = (0.01, 0.03, 0.1, 0.3, 1, 3)  # in spacings: where the variance is half its sill
_MOST_INFLATION = 4  # of the held-out variance, to make the held-out mean right
_FEWEST_STATIONS = 10  # with fewer, held-out errors cannot tell the scales apart
_CLEAR_GAIN = 0.05  # in log-likelihood for each reading
_CLEAR_LOSS = 2.0  # in standard errors of the mean squared error
_HEADROOM = 1.0  # above the largest logarithm, after which the inverse goes on as a straight line


@dataclass(frozen=True)
class Transform:
    name: TransformName
    offset: float  # added before taking a logarithm
    largest: float  # of the readings

    @classmethod
    def of(cls, name: TransformName, values: Floats) -> "Transform":
        """A tiny offset would make outliers of zeros, so it is the others' lower quartile."""
        offset = 0.0
        if name == "log" and values.min() == 0:
            offset = float(np.quantile(values[values > 0], 0.25)) if values.any() else 1.0
        return cls(name, offset, float(values.max()))

    def forward(self, values: Floats) -> Floats:
        if self.name == "sqrt":
            return np.sqrt(values)
        return np.log1p(values / self.offset) if self.offset else np.log(values)

    def back(self, scaled: Floats, variance: Floats | float = 0.0) -> Floats:
        """The mean of a reading that is normal in this scale; with no variance, the inverse."""
        if self.name == "sqrt":
            return scaled.clip(min=0) ** 2 + variance
        # A spline's or a covariate's slope would otherwise grow exponentially beyond the stations.
        exponent, top = scaled + variance / 2, self.forward(np.array(self.largest)) + _HEADROOM
        exponent = np.minimum(exponent, top) + np.log1p((exponent - top).clip(min=0))
        return self.offset * np.expm1(exponent).clip(min=0) if self.offset else np.exp(exponent)

    def slopes(self, values: Floats) -> Floats:
        """The derivative. That of a root is infinite at 0, so it is taken to the next reading."""
        if self.name == "log":
            return 1 / (values + self.offset)
        return 0.5 / np.sqrt(values.clip(min=values[values > 0].min(initial=np.inf) / 4))

    def variance_of(self, values: Floats, variance: Floats) -> Floats:
        """Readings' error variances in this scale, from the slope over one standard error."""
        return (self.forward(values + np.sqrt(variance)) - self.forward(values)) ** 2


@dataclass(frozen=True)
class Transformed:
    name: TransformName | Literal["auto"] | None  # None where "auto" has declined
    inner: Estimator
    plain: Estimator | None = None  # with which "auto" averages the scale that it has chosen

    def fit_to(self, data: Observations) -> Predictor:
        if self.name == "auto":
            return _in_likeliest_scale(self.inner, data)
        if self.name is None:
            return _Untransformed(self.inner, data)
        fit = _FittedWithTransform(self.name, self.inner, data)
        return fit if self.plain is None else _Hedged(fit, self.plain.fit_to(data))


def _in_likeliest_scale(inner: Estimator, data: Observations) -> Predictor:
    """Take the scale in which the held-out readings are likeliest (Box and Cox, 1964).

    Squared errors of skewed readings are too noisy to choose by, so they only rule a scale out.
    """
    plain, values = _Untransformed(inner, data), data.values
    if len(data) < _FEWEST_STATIONS or values.min() < 0 or np.ptp(values) == 0:
        return plain
    cases = for_scoring(data, _SCORED)
    losses = (plain.held_out(cases) - values[cases.stations]) ** 2
    if not np.nansum(losses):
        return plain
    best: Predictor = plain
    highest = -0.5 * np.log(np.nanmean(losses)) + _CLEAR_GAIN
    for name in ("sqrt", "log"):
        with quietly():
            fit = _FittedWithTransform(name, inner, data)
        excess = np.nan_to_num((fit.scored - values[cases.stations]) ** 2 - losses)
        if fit.log_likelihood > highest and not is_clear(excess, cases.stations, _CLEAR_LOSS):
            best, highest = _Hedged(fit, plain.inner), fit.log_likelihood
    return best


class _Untransformed(Stage):
    """It records that "auto" declined."""

    def __init__(self, inner: Estimator, data: Observations) -> None:
        self.data, self.inner = data, inner.fit_to(data)
        self.settled = Transformed(None, self.inner.settled)

    def report(self) -> Report:
        return self.inner.report().adding({"transform": None})


class _Hedged(Stage):
    """The average of the estimates with and without a transform, and the transform's distribution.

    Both estimate the same mean. On lognormal fields their average gains as much as the transform
    alone, and where the transform does not help it loses far less.
    """

    def __init__(self, transformed: "_FittedWithTransform", plain: Predictor) -> None:
        self.data, self.inner, self._plain = plain.data, transformed, plain
        self.settled = replace(transformed.settled, plain=plain.settled)

    def evaluate(self, cells: Cells) -> Estimate:
        values, counts = self.inner.evaluate(cells)
        return Estimate((values + self._plain.evaluate(cells).values.clip(min=0)) / 2, counts)

    def held_out(self, cases: Holdout) -> Floats:
        return (self.inner.held_out(cases) + self._plain.held_out(cases).clip(min=0)) / 2


class _FittedWithTransform(Stage):
    """The mean needs each cell's error variance, which is taken from held-out errors.

    It is the variance at the stations, plus a part that grows with the distance from the nearest.
    So an exact interpolator stays one. It is then scaled to make the held-out mean right.
    """

    settled: Transformed

    def __init__(self, name: TransformName, inner: Estimator, data: Observations) -> None:
        self.data, sites, values = data, data.sites, data.values
        self._transform = transform = Transform.of(name, values)
        scaled = transform.forward(values)
        errors = None if data.variance is None else transform.variance_of(values, data.variance)
        self.inner = inner.fit_to(replace(data, values=scaled, variance=errors))
        self.settled = Transformed(name, self.inner.settled)
        self._at_stations, self._sill, self._half_distance = 0.0, 0.0, sites.spacing
        self.scored = np.empty(0)  # the held-out predictions of `for_scoring`
        self.log_likelihood = -np.inf  # their mean, up to a constant
        if len(sites) > 2 and np.ptp(values) > 0:
            self._fit_variance(scaled)

    def report(self) -> Report:
        return self.inner.report().adding({"transform": self._transform.name})

    def _fit_variance(self, scaled: Floats) -> None:
        cases = for_scoring(self.data, _SCORED)
        stations = cases.stations
        every_prediction, every_distance = self.inner.held_out(cases), self._distances(cases)
        found = np.isfinite(every_prediction)
        predicted, distances = every_prediction[found], every_distance[found]
        squared = (predicted - scaled[stations[found]]) ** 2
        if squared.any():
            slopes = self._transform.slopes(self.data.values)[stations[found]]
            self.log_likelihood = np.log(slopes).mean() - 0.5 * np.log(squared.mean())
            fitted = self.inner.evaluate(self.data.cells(stations[found])).values
            floor = min(np.nanmean((fitted - scaled[stations[found]]) ** 2), squared.mean())

            def variances(half_distance: float) -> Floats:
                growth = distances / (distances + half_distance)
                return floor + (squared.mean() - floor) * growth / growth.mean()

            half_distance = min(
                (share * self.data.sites.spacing for share in _HALF_DISTANCES),
                key=lambda half: (np.log(variances(half)) + squared / variances(half)).sum(),
            )
            total = self.data.values[stations[found]].sum()

            def excess(inflation: float) -> float:
                means = self._transform.back(predicted, inflation * variances(half_distance))
                return float(means.sum() - total)

            inflation = 0.0 if excess(0) >= 0 else _MOST_INFLATION
            if excess(0) < 0 < excess(_MOST_INFLATION):
                inflation = brentq(excess, 0, _MOST_INFLATION)
            growth = np.mean(distances / (distances + half_distance))
            self._at_stations, self._half_distance = inflation * floor, half_distance
            self._sill = inflation * (squared.mean() - floor) / growth
        self.scored = self._mean(every_prediction, every_distance)

    def _distances(self, cases: Holdout) -> Floats:
        sites = self.data.sites
        if isinstance(cases, Fold):
            return nearest_distance(sites.subset(cases.keep), self.data.cells(cases.stations))
        return nearest_distance(sites, cases.cells(self.data))

    def _mean(self, scaled: Floats, distances: Floats) -> Floats:
        growth = distances / (distances + self._half_distance)
        return self._transform.back(scaled, self._at_stations + self._sill * growth)

    def evaluate(self, cells: Cells) -> Estimate:
        scaled, counts = self._inner_estimate(cells)
        return Estimate(self._mean(scaled, nearest_distance(self.data.sites, cells)), counts)

    def held_out(self, cases: Holdout) -> Floats:
        return self._mean(self.inner.held_out(cases), self._distances(cases))

    def calibrate(self) -> ErrorModel:
        return self.inner.calibrate().through(self._distribution)

    def _distribution(self, errors: ErrorModel, cells: Cells, estimate: Floats) -> Distribution:
        scaled = self._inner_distribution(errors, cells)
        return FromQuantiles(
            estimate, scaled.stations, lambda wanted: self._transform.back(scaled.quantiles(wanted))
        )

    def variance(self, cells: Cells) -> Floats:
        raise InputError(
            f"With {keyword('transform')}, the kriging variance is not in the readings' unit. "
            "Use predict_interval."
        )
