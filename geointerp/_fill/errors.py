"""The distribution of a fill's errors, learned from the cells that trials hid.

The log of the error's scale is linear in a cell's surroundings. The quantiles of the errors over
their scales are then tabulated by depth. They are symmetric, as the errors in one hole share their
sign, and a few holes would give a false skew.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from .._calibration.distribution import PROBABILITIES, Distribution, FromQuantiles
from .._types import Floats
from .surroundings import DEPTHS, Surroundings

# Of the slopes in `_terms`, as numbers of cells. They matter only where cases are few.
_EXPECTED = np.array([0, 0.25, 0.1, 0.4, 0.3, 0.3, 0, 0, 0])
_PRECISION = np.diag([1e-9, *[200.0] * 8])
_MOST_CASES = 50_000  # Neighbouring cells have like errors, so more would add little.
_BANDWIDTH = 0.5  # in depth, over which quantiles are pooled
_SIZES = np.abs(2 * PROBABILITIES - 1)


@dataclass(frozen=True, eq=False)
class FillErrors:
    slopes: Floats
    table: Floats  # the quantiles of error over scale, as (`PROBABILITIES`, `DEPTHS`)
    cases: int
    least_depths: tuple[float, float] = (
        0.0,
        0.0,
    )  # Below those tried, errors are not taken to fall.

    @classmethod
    def fit(cls, around: Surroundings, errors: Floats) -> "FillErrors":
        if not len(errors):
            return cls(_EXPECTED, np.full((len(PROBABILITIES), len(DEPTHS)), np.nan), 0)
        some = slice(None, None, len(errors) // _MOST_CASES + 1)
        around = around.take(some)
        terms, sizes = _terms(around), np.abs(errors[some]) / around.unit
        # Gamma regression with a log link, by Fisher scoring, capped against outliers.
        working, normal = np.log(sizes + 1e-3 * sizes.mean() + 1e-12) + 0.5, terms @ terms.T
        for _ in range(6):
            slopes = np.linalg.solve(normal + _PRECISION, terms @ working + _PRECISION @ _EXPECTED)
            logs = slopes @ terms
            working = logs + np.minimum(sizes * np.exp(-logs), 6.0) - 1
        order = np.argsort(scores := sizes * np.exp(-logs))
        scores, depths, table = scores[order], around.depth[order], []
        for depth in DEPTHS.clip(*np.quantile(depths, [0.001, 0.99])):
            weights = np.cumsum(1 / (1 + ((depths - depth) / _BANDWIDTH) ** 2) ** 3)
            table.append(np.interp(_SIZES * weights[-1], weights, scores))
        near, wide = np.quantile(around[:2], 0.001, axis=1)
        return cls(
            slopes, (np.sign(PROBABILITIES - 0.5) * table).T.copy(), len(errors), (near, wide)
        )

    def distribution(
        self, around: Surroundings, estimate: Floats, limits: tuple[float, float]
    ) -> Distribution:
        depth, wide_depth = map(np.maximum, around[:2], self.least_depths)
        around = around._replace(depth=depth, wide_depth=wide_depth)
        scale = around.unit * np.exp(self.slopes @ _terms(around))

        def quantiles(probabilities: Floats) -> Floats:
            wanted, known = ndtri(probabilities), ndtri(PROBABILITIES)
            table = np.array([np.interp(wanted, known, column) for column in self.table.T]).T
            return (estimate + scale * around.at_depth(table)).clip(*limits)

        return FromQuantiles(estimate.clip(*limits), self.cases, quantiles)


def _terms(around: Surroundings) -> Floats:
    """Deep in a hole, roughness counts in another way than at its rim."""
    depth, wide_depth, roughness, _ = around
    inward = depth / (depth + 2) - 0.4
    return np.vstack([np.ones(len(depth)), depth, wide_depth, roughness, inward * roughness])
