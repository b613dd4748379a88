"""A small model of how large an error to expect at a cell, learnt from held-out residuals.

The log of the scale is linear in a few features of the cell's surroundings. It has few terms, each
drawn towards a sensible value, because there may be only a few dozen stations to learn from.
"""

import os
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from .._types import Floats

V = os.environ.get("V", "")


class Surroundings(NamedTuple):
    """What the stations around each cell are like. Values are in standard deviations."""

    nearest: Floats  # log distance to the nearest station
    reach: Floats  # log distance to the last of the neighbours
    hollow: Floats  # higher the more those neighbours lie at that rim
    mean: Floats  # of their values
    spread: Floats  # log standard deviation of their values
    error: Floats  # log of their own typical error


# For each term: its expected slope, how many stations' worth of belief that is, and its limits.
_DISTANCE = (0.3, 2.0, 0.02, 2.0)
_OTHERS = (
    (0.0, 4.0, 0.0, 2.0),  # reach
    (0.0, 4.0, 0.0, 2.0),  # hollow
    (0.3, 4.0, 0.0, 1.0),  # spread
    (0.3, 4.0, 0.0, 1.0),  # error
    (0.0, 15.0, -1.0, 1.0),  # the estimate: skewed data scatter more where they are high
)
_STIFFNESS = 8.0
_PULL_BELIEF = 10.0


@dataclass(frozen=True, eq=False)
class ErrorScale:
    knots: Floats
    intercept: float
    slopes: Floats
    pull: float

    def scale(self, around: Surroundings, estimate: Floats) -> Floats:
        total = np.full(len(estimate), self.intercept)
        for slope, term in zip(self.slopes, _terms(self.knots, around, estimate), strict=True):
            total += slope * term
        return np.exp(total, out=total)

    def remoteness(self, around):
        t = _terms(self.knots, around, around.mean)[:-3]
        if "n" in V:
            return around.nearest
        return sum(a * b for a, b in zip(self.slopes, t))

    def shift(self, around: Surroundings, estimate: Floats) -> Floats:
        """Noisy readings draw an exact method too far: the truth lies back towards the others."""
        return self.pull * (around.mean - estimate)


def _terms(knots: Floats, around: Surroundings, estimate: Floats) -> list[Floats]:
    edges = [-np.inf, *knots, np.inf]
    ramps = [around.nearest.clip(low, high) for low, high in zip(edges, edges[1:], strict=False)]
    return [
        *ramps,
        around.reach,
        around.hollow,
        around.spread,
        around.error,
        estimate / np.sqrt(1 + estimate**2),
    ]


def fit_error_scale(
    around: Surroundings, estimate: Floats, errors: Floats, stations: int
) -> ErrorScale:
    knots = np.unique(np.quantile(around.nearest, [0.25, 0.6, 0.85]))
    terms = np.column_stack([np.ones(len(errors)), *_terms(knots, around, estimate)])
    share = min(1.0, 1.5 * stations / len(errors))  # trials at one station are not independent
    scale = np.exp(terms @ _fit_logs(terms, np.abs(errors), share))
    towards = (around.mean - estimate) / scale
    weights = share / np.maximum(np.abs(errors / scale), 1.5) * 1.5
    pull = (weights * towards) @ (errors / scale) / ((weights * towards) @ towards + _PULL_BELIEF)
    pull = float(np.clip(pull, -0.5, 1.0))
    if "p" in V:
        pull = 0.0
    fitted = _fit_logs(terms, np.abs(errors - pull * (around.mean - estimate)), share)
    return ErrorScale(knots, float(fitted[0]), fitted[1:], pull)


def _fit_logs(terms: Floats, sizes: Floats, share: float) -> Floats:
    """Gamma regression with a log link, by Fisher scoring within the limits."""
    ramps = terms.shape[1] - 1 - len(_OTHERS)
    expected, belief, low, high = np.array(
        [(0, 0, -np.inf, np.inf), *[_DISTANCE] * ramps, *_OTHERS]
    ).T
    if "e" in V:
        high[-2] = 1e-9
    if "h" in V:
        high[-4] = 1e-9
    if "s" in V:
        high[-3] = 1e-9
    bends = np.diff(np.eye(len(expected))[1 : 1 + ramps], axis=0)
    normal = share * terms.T @ terms + np.diag(belief) + _STIFFNESS * bends.T @ bends
    root = np.linalg.cholesky(normal + 1e-9 * np.eye(len(normal)))
    sizes = np.maximum(sizes, 1e-3 * sizes.mean())
    working = np.log(sizes) + 0.5
    for _ in range(6):
        right = np.linalg.solve(root, share * working @ terms + belief * expected)
        fitted = lsq_linear(root.T, right, (low, high), method="bvls").x
        logs = terms @ fitted
        working = logs + np.minimum(sizes * np.exp(-logs), 6.0) - 1  # one outlier must not steer
    return fitted
