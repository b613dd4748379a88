"""A small model of the error to expect at a cell, learnt from held-out residuals.

The log of its scale is linear in the cell's description. Each slope is drawn towards a sensible
value and kept to a sensible sign, because there may be only a few dozen stations to learn from.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from .._kernels.surroundings import CONTRAST, ERROR, HEIGHT, HOLLOW, RAMPS, REACH, ROWS, SPREAD
from .._types import Floats


class _Prior(NamedTuple):
    slope: float
    belief: float  # in stations' worth of evidence
    lowest: float
    highest: float


_PRIORS = {
    **dict.fromkeys(range(RAMPS), _Prior(0.3, 2, 0.02, 2)),
    REACH: _Prior(0, 4, 0, 2),
    HOLLOW: _Prior(0, 4, 0, 2),
    SPREAD: _Prior(0.1, 30, 0, 1),
    ERROR: _Prior(0.1, 30, 0, 1),
    HEIGHT: _Prior(0, 2, -1.5, 1.5),  # skewed data scatter more where they are high
}
_STIFFNESS = 8.0  # against a bend between one ramp and the next
_PULL_BELIEF = 10.0
_CEILING = 8.0  # standard deviations


class ErrorScale(NamedTuple):
    """`mix` turns a description into the log scale, the shift of the centre, and the distance."""

    intercept: float
    mix: Floats

    def scale(self, log_scale: Floats, estimate: Floats) -> Floats:
        """It levels off far from all stations, where no error is much beyond the data's spread."""
        return 1 / (np.exp(-self.intercept - log_scale) + 1 / (_CEILING + 2 * np.abs(estimate)))


def fit_error_scale(described: Floats, errors: Floats, stations: int) -> ErrorScale:
    terms = np.column_stack([np.ones(len(errors)), described[list(_PRIORS)].T])
    share = min(1.0, 1.5 * stations / len(errors))  # trials at one station are not independent
    scale = np.exp(terms @ _regress(terms, np.abs(errors), share))

    # Noisy readings draw a method too far: the truth then lies back towards the mean.
    pulls, scores = described[CONTRAST:] / scale, errors / scale
    weighted = pulls * share / np.maximum(np.abs(scores) / 1.5, 1)
    mix = np.zeros((3, ROWS))
    mix[1, CONTRAST:] = np.linalg.solve(
        weighted @ pulls.T + _PULL_BELIEF * np.eye(len(pulls)), weighted @ scores
    )

    intercept, *slopes = _regress(terms, np.abs(errors - mix[1] @ described), share)
    mix[0, list(_PRIORS)] = slopes
    mix[2, :RAMPS] = 1
    return ErrorScale(intercept, mix)


def _regress(terms: Floats, sizes: Floats, share: float) -> Floats:
    """Gamma regression with a log link, by Fisher scoring within the priors' limits."""
    expected, belief, low, high = np.array([(0, 1e-9, -np.inf, np.inf), *_PRIORS.values()]).T
    bends = np.diff(np.eye(len(expected))[1 : 1 + RAMPS], axis=0)
    root = np.linalg.cholesky(
        share * terms.T @ terms + np.diag(belief) + _STIFFNESS * bends.T @ bends
    )
    sizes = np.maximum(sizes, 1e-3 * sizes.mean() + 1e-300)
    working = np.log(sizes) + 0.5
    for _ in range(4):
        right = np.linalg.solve(root, share * working @ terms + belief * expected)
        fitted = lsq_linear(root.T, right, (low, high), method="bvls").x
        logs = terms @ fitted
        working = logs + np.minimum(sizes * np.exp(-logs), 6.0) - 1  # one outlier must not steer
    return fitted
