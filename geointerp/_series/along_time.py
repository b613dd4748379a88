"""Predict each series from its own readings before and after, and from its seasons."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from .._kernels.kalman import kalman_filter, kalman_smoother
from .._types import Floats
from .between_stations import Predictions

# The kinds of memory that a series may have. The shares of a fast process, a slow one and noise:
_SHARES = [
    (fast, slow, max(1 - fast - slow, 1e-4))
    for fast, slow in [
        (0, 0), (0, 0.05), (0.3, 0.05), (0.6, 0.05), (0.95, 0.05), (0, 0.3), (0.35, 0.3),
        (0.7, 0.3), (0.1, 0.7), (0.3, 0.7), (0.03, 0.95), (0.01, 0.99), (0, 1),
    ]
]  # fmt: skip
# and the time in which each forgets, in steps.
_MEMORIES = list(product((1, 3, 12), (40, 400)))


@dataclass(frozen=True)
class Timeline:
    """Increasing times, and the lengths of any cycles, such as the year, in the same unit."""

    times: Floats
    cycles: tuple[float, ...] = ()

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 1.0


def along_time(values: Floats, timeline: Timeline) -> Predictions:
    """Smooth the columns of a (date, station) table, with gaps as NaN.

    Each gets the kind of memory that is likeliest, given its own readings and how common that kind
    is among the others. The variance is that of a new reading.
    """
    seasons = _seasons(values, timeline)
    series = np.ascontiguousarray((values - seasons).T)
    counts = np.isfinite(series).sum(axis=1)
    spread = np.nansum(series**2, axis=1) / counts
    # One more reading, of the others' spread if it has few, keeps a short record from certainty.
    spread += np.median(spread) / counts + 1e-300
    lags = np.diff(timeline.times, prepend=-np.inf) / timeline.step
    decays = [np.exp(-lags / np.array(memory)[:, None]) for memory in _MEMORIES]
    kinds = [(decay, np.array(shares, float)) for decay in decays for shares in _SHARES]
    steps = np.empty((len(lags), 4))
    fits = np.array([[kalman_filter(own, *kind, steps) for kind in kinds] for own in series])
    scales = (fits[..., 0] + spread[:, None]) / counts[:, None]
    likelihood = -0.5 * (counts[:, None] * np.log(scales) + fits[..., 1])
    prior = np.ones(len(kinds))
    for _ in range(10):
        chances = softmax(likelihood + np.log(prior), axis=1)
        prior = chances.sum(axis=0) + 1 / len(kinds)
    result = np.empty((len(series), 2, len(lags)))
    for station, best in enumerate(chances.argmax(axis=1)):
        decay, shares = kinds[best]
        kalman_filter(series[station], decay, shares, steps)
        kalman_smoother(series[station], decay, steps, result[station])
        unknown = result[station, 1].clip(min=0) + shares[2]
        # With very few readings, their mean is in doubt and they show little of the spread.
        result[station, 1] = (unknown + counts[station] ** -2.0) * scales[station, best]
    return Predictions(seasons + result[:, 0].T, result[:, 1].T)


def _seasons(values: Floats, timeline: Timeline) -> Floats:
    """Each column's mean and two harmonics of each cycle, as far as the cycles repeat them."""
    known, times = np.isfinite(values), timeline.times
    fitted = np.tile(np.nansum(values, axis=0) / known.sum(axis=0).clip(min=1), (len(times), 1))
    for cycle in timeline.cycles:
        if not 3 * timeline.step < cycle < np.ptp(times) / 1.5:
            continue
        angles = 2 * np.pi * np.outer(times / cycle, [1, 2])
        waves, left = np.hstack([np.cos(angles), np.sin(angles)]), np.nan_to_num(values - fitted)
        is_odd = (times - times[0]) // cycle % 2 == 1

        def fit(dates: np.ndarray, waves: Floats = waves, left: Floats = left) -> Floats:
            normal = np.einsum(
                "ts,ti,tj->sij", known[dates], waves[dates], waves[dates], optimize=True
            )
            # The ridge keeps a record of summers alone from inventing a winter.
            ridge = 1 + 0.02 * known[dates].sum(axis=0)[:, None, None]
            moments = left[dates].T @ waves[dates]
            return waves @ np.linalg.solve(normal + ridge * np.eye(4), moments[..., None])[..., 0].T

        # Odd and even cycles agree in what is real (the Spearman-Brown formula).
        odd, even = fit(is_odd), fit(~is_odd)
        share = 4 * (odd * even).sum() / (((odd + even) ** 2).sum() + 1e-300)
        fitted += max(share, 0) * fit(np.ones(len(times), bool))
    return fitted
