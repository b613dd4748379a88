"""Learn how stations vary together from records with gaps, and predict each from the others.

The covariance is estimated by EM (Dempster, Laird and Rubin, 1977), and shrunk towards a function
of distance. That is all there is to go by for a short record, or for two that never overlap.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from .._threads import spans
from .._types import Bools, Floats, Ints

_BATCH_CELLS = 2**21  # of the matrices that are inverted at once
_PRIOR_READINGS = 5  # A station's own spread counts as much as the network's from this many.
_LEAST_NUGGET = 1e-6  # of the variance. It keeps copies of a station from being singular.


class Predictions(NamedTuple):
    """Each cell of a (date, station) table, from the other stations of that date."""

    mean: Floats
    variance: Floats


@dataclass(frozen=True)
class Covariance:
    """The stations' means, and their covariance as the data and as the distances suggest it."""

    mean: Floats
    sample: Floats
    prior: Floats  # a correlation matrix
    shrinkage: float = 1.0  # the prior's share

    @classmethod
    def first_guess(cls, values: Floats, distances: Floats | None) -> "Covariance":
        mean, deviation = _levels_and_spreads(values)
        scaled = (values - mean) / deviation
        known = np.isfinite(scaled).astype(float)
        scaled, overlap = np.nan_to_num(scaled), known.T @ known
        squares = (scaled**2).T @ known
        semivariance = (squares + squares.T - 2 * scaled.T @ scaled) / (2 * overlap.clip(min=1))
        prior = _correlation_by_distance(semivariance, overlap, distances)
        return cls(mean, prior * np.outer(deviation, deviation), prior)

    @property
    def matrix(self) -> Floats:
        deviation = np.sqrt(np.diag(self.sample))
        prior = self.prior * np.outer(deviation, deviation)
        return self.sample + self.shrinkage * (prior - self.sample)

    @property
    def partial_correlations(self) -> Floats:
        """How closely each two stations are tied, given all the others, from 0 to 1."""
        precision = _inverse(self.matrix)
        return np.abs(precision) / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))

    def improved(self, values: Floats, steps: int) -> "Covariance":
        """Take steps of EM."""
        values = values[np.isfinite(values).any(axis=1)]
        missing, count, fit = np.isnan(values), values.shape[1], self
        for _ in range(steps):
            precision = _inverse(fit.matrix)
            whole, unknown = np.nan_to_num(values - fit.mean), np.zeros(count**2)
            for _, gaps, covariance in _completing(whole, missing, precision):
                places = gaps[:, :, None] * count + gaps[:, None, :]
                unknown += np.bincount(places.ravel(), covariance.ravel(), count**2)
            whole -= (shift := whole.mean(axis=0))
            sample = (whole.T @ whole + unknown.reshape(count, count)) / len(whole)
            # A station that a trial leaves constant would otherwise lose all its variance.
            sample += np.diag(_LEAST_NUGGET * np.diag(fit.sample))
            fit = replace(fit, mean=fit.mean + shift, sample=sample)
        return fit

    def completed(self, values: Floats) -> Floats:
        whole = np.nan_to_num(values - self.mean)
        for _ in _completing(whole, np.isnan(values), _inverse(self.matrix)):
            pass
        return whole + self.mean

    def predict(self, values: Floats) -> Predictions:
        """The gaps, and each reading too as if it were missing."""
        precision, missing = _inverse(self.matrix), np.isnan(values)
        whole = np.nan_to_num(values - self.mean)
        # The diagonal of the precision among the stations that each date has.
        own = np.tile(np.diag(precision), (len(values), 1))
        for dates, gaps, covariance in _completing(whole, missing, precision):
            rows = precision[gaps]
            own[dates] -= np.einsum("dmn,dmn->dn", covariance @ rows, rows)
            own[dates[:, None], gaps] = 1 / np.einsum("dmm->dm", covariance)
        residuals = np.where(missing, 0, whole @ precision / own)
        return Predictions(whole + self.mean - residuals, 1 / own)


def _inverse(covariance: Floats) -> Floats:
    steadied = covariance + np.diag(_LEAST_NUGGET * np.diag(covariance))
    return cho_solve(cho_factor(steadied), np.eye(len(covariance)))


def _completing(
    anomalies: Floats, missing: Bools, precision: Floats
) -> Iterator[tuple[Ints, Ints, np.ndarray]]:
    """Replace the zeros in the gaps by their expected values, for dates with equally many at once.

    Yield those dates, their missing stations, and the covariance of the errors there.
    """
    pull, counts = anomalies @ precision, missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for batch in spans(len(alike), max(1, _BATCH_CELLS // (count * len(precision)))):
            dates = alike[batch]
            gaps = np.nonzero(missing[dates])[1].reshape(len(dates), count)
            covariance = np.linalg.inv(precision[gaps[:, :, None], gaps[:, None, :]])
            anomalies[dates[:, None], gaps] = -np.einsum(
                "dmn,dn->dm", covariance, pull[dates[:, None], gaps]
            )
            yield dates, gaps, covariance


def _levels_and_spreads(values: Floats) -> tuple[Floats, Floats]:
    """Each station's mean and deviation over all dates, though its record may be one summer.

    They come from fitting each station as a level plus a multiple of one common signal.
    """
    values = values[np.isfinite(values).any(axis=1)]
    known = np.isfinite(values)
    readings, counts = np.nan_to_num(values), known.sum(axis=0)
    level, gain = readings.sum(axis=0) / counts, np.ones(values.shape[1])
    # A trial may leave nothing that varies.
    least = 1e-12 * np.nanvar(values, axis=0).mean() or 1.0

    def steadied(squares: Floats) -> Floats:
        usual = np.median(squares / counts) or (squares / counts).mean()
        return (squares + _PRIOR_READINGS * usual) / (counts + _PRIOR_READINGS) + least

    noise = steadied(np.nansum((values - level) ** 2, axis=0))
    for _ in range(15):
        anomalies = known * (readings - level)
        signal = anomalies @ (gain / noise) / (known @ (gain**2 / noise) + 1e-300)
        centre = signal @ known / counts
        swings = known * (signal[:, None] - centre)
        power, total = (swings**2).sum(axis=0), signal.var() + 1e-300
        gain = ((swings * anomalies).sum(axis=0) + _PRIOR_READINGS * total * np.median(gain)) / (
            power + _PRIOR_READINGS * total
        )
        level = readings.sum(axis=0) / counts - gain * centre
    noise = steadied(np.nansum((values - level - np.outer(signal, gain)) ** 2, axis=0))
    return level + gain * signal.mean(), np.sqrt(gain**2 * signal.var() + noise)


def _correlation_by_distance(
    semivariance: Floats, overlap: Floats, distances: Floats | None
) -> Floats:
    """Fit a nugget and an exponential variogram to the pairs, or one correlation to them all."""
    pairs = np.triu(overlap >= 3, 1)
    count = len(overlap)
    if not pairs.any():
        return np.eye(count)
    observed, weights = np.log(semivariance[pairs].clip(_LEAST_NUGGET, 1)), np.sqrt(overlap[pairs])
    if distances is None or not distances[pairs].any():
        apart = np.full((count, count), np.exp(np.average(observed, weights=weights)))
    else:
        lags = distances / distances[pairs].mean()
        weights = weights / (lags[pairs] + 0.05) ** 2  # Near pairs do the predicting.

        def variogram(parameters: Floats, lags: Floats) -> Floats:
            sill, nugget, reach = np.exp(parameters)
            return sill * (1 - (1 - nugget) * np.exp(-lags / reach))

        def misfit(parameters: Floats) -> float:
            return np.average(
                (np.log(variogram(parameters, lags[pairs])) - observed) ** 2, weights=weights
            )

        bounds = [(np.log(_LEAST_NUGGET), 0), (-7, 0), (-4, 4)]
        apart = variogram(minimize(misfit, [observed.mean(), -1, 0], bounds=bounds).x, lags)
    np.fill_diagonal(apart, 0)
    return 1 - apart
