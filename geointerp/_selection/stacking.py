"""Weights for a blend of methods, from their held-out errors."""

import numpy as np
from scipy.optimize import nnls

from .._types import Floats

_LEAST_WEIGHT = 0.05  # set by judgement: a smaller share is not worth the time of another map


def stacking_weights(errors: Floats, expected: list[float], precision: float) -> Floats:
    """Stacking (Breiman, 1996): least squares with non-negative weights that sum to 1.

    `errors` is (cases, methods). The weights are shrunk towards the `expected` ones; a `precision`
    of 10 is as if each were known to within about 0.3.
    """
    count = errors.shape[1]
    best = max((errors**2).mean(axis=0).min(), 1e-24 * (errors**2).mean(), 1e-300)
    data = errors / np.sqrt(2 * best)  # each station is held out twice
    prior = np.sqrt(precision) * (np.eye(count) - np.array(expected)[:, None] / sum(expected))
    # With the weights' sum fixed, both terms are a norm of (matrix @ weights). The smallest such
    # norm has the same direction as the solution that also asks for a sum of 1.
    system = np.vstack([data, prior, np.full(count, np.sqrt(len(errors)))])
    weights = nnls(system, np.append(np.zeros(len(system) - 1), 1.0))[0]
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()
