"""A small regression model of the error to expect at a cell, fitted to held-out residuals.

The log of the error's scale is linear in the cell's features. There may be only a few dozen
stations, so each slope has a prior and is bounded to a sensible sign. The constants were set by
judgement, and compared as `intervals.py` describes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from .._kernels.error_features import (
    CONTRAST,
    DEEP_ESTIMATE,
    DEEP_SPREAD,
    DISTANCE,
    ERROR,
    HINGES,
    INVERSE_WEIGHT,
    KNOTS,
    KTH_DISTANCE,
    ONE_SIDEDNESS,
    SPREAD,
    SQUASHED_ESTIMATE,
    ErrorScale,
)
from .._types import Floats


class _Prior(NamedTuple):
    slope: float
    precision: float  # as a number of stations
    lowest: float
    highest: float


_INTERCEPT = _Prior(0, 1e-9, -np.inf, np.inf)
_PRIORS = {
    # Errors grow ever more slowly with distance, as a variogram levels off.
    **{
        row: _Prior(slope, 2, 0.02, 2) for row, slope in enumerate((0.3, 0.3, 0.3, 0.3, 0.25, 0.15))
    },
    KTH_DISTANCE: _Prior(0, 4, 0, 2),
    INVERSE_WEIGHT: _Prior(0, 4, 0, 2),
    ONE_SIDEDNESS: _Prior(0, 30, 0, 3),
    SPREAD: _Prior(0.1, 30, 0, 1),
    ERROR: _Prior(0.1, 30, 0, 1),
    SQUASHED_ESTIMATE: _Prior(0, 2, -1.5, 1.5),  # skewed data scatter more where they are high
    DEEP_SPREAD: _Prior(0.1, 10, 0, 1),
    DEEP_ESTIMATE: _Prior(0, 10, -1.5, 1.5),
}
_VARIOGRAM_PRECISION = 10.0  # of the hinges' slopes, where the model's own variogram gives them
_SECOND_DIFFERENCE_PENALTY = 4.0  # on the change of slope from one hinge to the next
_SHRINKAGE_PRECISION = 10.0  # of the prior that the estimate has no bias
_REMOTEST = 12  # held-out cases, past whose mean the regression is not trusted
_HINGE_ENDS = np.array([KNOTS[1] - 1, *KNOTS[1:-1], KNOTS[-2] + 1])
LAGS = np.exp(_HINGE_ENDS)  # in spacings


def fit_error_scale(
    features: Floats, errors: Floats, weights: Floats, semivariances: Floats | None
) -> ErrorScale:
    """If the model has `semivariances` at `LAGS`, the error is expected to grow as their root.

    A feature that is NaN gets no slope.
    """
    is_known = np.isfinite(features[:DISTANCE, 0])
    features = np.nan_to_num(features)
    terms = np.column_stack([np.ones(len(errors)), features[:CONTRAST].T])
    regress = _regression(terms, weights, _priors(semivariances))
    scale = np.exp(terms @ regress(np.abs(errors)))

    # A method follows noise too closely, so the true value tends to lie nearer the mean.
    anomalies, scores = features[CONTRAST:DISTANCE] / scale, errors / scale
    weighted = anomalies * weights / np.maximum(np.abs(scores) / 1.5, 1)
    ridge = _SHRINKAGE_PRECISION * np.eye(len(anomalies))
    shifts = np.linalg.solve(weighted @ anomalies.T + ridge, weighted @ scores)

    intercept, *slopes = regress(np.abs(errors - shifts @ features[CONTRAST:DISTANCE]))
    remoteness = slopes[:SPREAD] @ features[:SPREAD]
    last = np.argsort(-remoteness, kind="stable")[:_REMOTEST]
    return ErrorScale(
        np.append(slopes, shifts) * is_known,
        intercept,
        remoteness[last].mean(),
        features[DISTANCE, last].mean(),
    )


def _priors(semivariances: Floats | None) -> Floats:
    """One row for each field of `_Prior`, and one column for the intercept and each slope."""
    priors = np.array([_INTERCEPT, *(_PRIORS[row] for row in range(CONTRAST))]).T
    if semivariances is not None and (semivariances > 0).all():
        priors[0, 1 : 1 + HINGES] = np.diff(np.log(semivariances) / 2) / np.diff(_HINGE_ENDS)
        priors[1, 1 : 1 + HINGES] = _VARIOGRAM_PRECISION
    return priors


def _regression(terms: Floats, weights: Floats, priors: Floats) -> Callable[[Floats], Floats]:
    """Gamma regression with a log link, by Fisher scoring within the priors' limits."""
    expected, precision, low, high = priors
    differences = np.diff(np.eye(len(expected))[1 : 1 + HINGES], axis=0)
    penalty = np.diag(precision) + _SECOND_DIFFERENCE_PENALTY * differences.T @ differences
    weighted = terms.T * weights
    solve = bounded_least_squares(weighted @ terms + penalty, low, high)

    def regress(sizes: Floats) -> Floats:
        sizes = np.maximum(sizes, 1e-3 * sizes.mean() + 1e-300)
        working = np.log(sizes) + 0.5
        for _ in range(4):
            fitted = solve(weighted @ working + penalty @ expected)
            logs = terms @ fitted
            working = logs + np.minimum(sizes * np.exp(-logs), 6.0) - 1  # capped against outliers
        return fitted

    return regress


def bounded_least_squares(normal: Floats, low: Floats, high: Floats) -> Callable[[Floats], Floats]:
    """A function from the right side of the normal equations to the solution within bounds.

    It is Lawson and Hanson's (1974) least distance programming, which takes a tenth of the time of
    SciPy's `lsq_linear`.
    """
    whitening, limits = np.linalg.inv(np.linalg.cholesky(normal)), np.append(low, -high)
    constraints = np.vstack([np.eye(len(low)), -np.eye(len(low))])[np.isfinite(limits)]
    directions, limits = whitening @ constraints.T, limits[np.isfinite(limits)]
    last = np.eye(len(low) + 1)[-1]

    def solve(right: Floats) -> Floats:
        free = whitening @ right
        violations = limits - free @ directions
        multipliers = nnls(np.vstack([directions, violations]), last)[0]
        step = directions @ multipliers / (1 - violations @ multipliers)
        return ((free + step) @ whitening).clip(low, high)

    return solve
