"""Keep estimates within limits, and on a limit where the readings around them are."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression

from .._calibration.distribution import Distribution, ErrorModel
from .._contracts import Estimate, Estimator, Predictor, Report
from .._data.covariates import Covariate, CovariateTable
from .._data.kinds import Limits, as_numbers
from .._data.observations import Observations, means
from .._drift.regression import Drift
from .._geometry.cells import Cells
from .._selection.holdouts import Holdout
from .._selection.surveys import MapSample, lines_of, on_lines
from .._types import Floats
from .base import Stage

# The chance that a cell is off a limit is interpolated from readings of 0 and 1. Below the first
# chance the cell is put on the limit, and from the second it keeps its distance. Doubtful cells
# gain what the others lose, so that a total is kept. All three were chosen on every seventh day of
# Catalonia's rain, in random folds.
_ON_LIMIT, _OFF_LIMIT = 0.3, 0.5
_GAIN = 0.3
_FEWEST_ON_LIMIT = 2


def drawn_to_limit(estimate: Floats, limit: float, chance: Floats) -> Floats:
    """Move estimates onto a limit where the chance of being off it is small."""
    chance = np.nan_to_num(chance, nan=1).clip(0, 1)
    kept = ((chance - _ON_LIMIT) / (_OFF_LIMIT - _ON_LIMIT)).clip(0, 1)
    return limit + (estimate - limit) * kept * (1 + _GAIN * (1 - chance))


@dataclass(frozen=True)
class Limited:
    limits: Limits
    inner: Estimator
    indicator: Estimator  # for the chance of being off a limit
    by_limit: dict[float, Estimator] = field(default_factory=dict)  # those that are settled

    def fit_to(self, data: Observations) -> Predictor:
        return _FittedWithLimits(self, data)


class _FittedWithLimits(Stage):
    def __init__(self, stage: Limited, data: Observations) -> None:
        self._given, self._limits = stage.limits, as_numbers(stage.limits)
        values = data.values.clip(*self._limits)
        self.data = data = replace(data, values=values)
        self.inner, self._range = stage.inner.fit_to(data), (values.min(), values.max())
        indicator, report = stage.indicator, self.inner.report()
        # A variogram of what covariates or station errors leave does not suit another fit.
        if data.covariates is None and data.variance is None:
            indicator = report.method.model.for_numbers()
        self._chances = {
            limit: _Chance(stage.by_limit.get(limit, indicator), data, limit, report.drift)
            for limit in self._limits
            if _has_patches_on(limit, data)
        }
        by_limit = {limit: fit.settled for limit, fit in self._chances.items()}
        self.settled = replace(stage, inner=self.inner.settled, by_limit=by_limit)

    def report(self) -> Report:
        return self.inner.report().adding({"limits": self._given})

    def _limited(self, free: Floats, chance_from: Callable[[Predictor], Floats]) -> Floats:
        estimate = free.clip(*self._limits)
        low, high = np.minimum(estimate, self._range[0]), np.maximum(estimate, self._range[1])
        for limit, fitted in self._chances.items():
            estimate = drawn_to_limit(estimate, limit, chance_from(fitted)).clip(low, high)
        return estimate

    def evaluate(self, cells: Cells) -> Estimate:
        free, counts = self._inner_estimate(cells)
        return Estimate(self._limited(free, lambda fitted: fitted.evaluate(cells).values), counts)

    def held_out(self, cases: Holdout) -> Floats:
        return self._limited(self.inner.held_out(cases), lambda fitted: fitted.held_out(cases))

    def calibrate(self) -> ErrorModel:
        of_chances = {limit: fitted.calibrate() for limit, fitted in self._chances.items()}
        return self.inner.calibrate().through(self._distribution, of_chances)

    def _distribution(
        self,
        of_chances: dict[float, ErrorModel],
        errors: ErrorModel,
        cells: Cells,
        estimate: Floats,
    ) -> Distribution:
        free = self._inner_distribution(errors, cells)
        if not self._chances:
            return _Clipped(estimate, free.stations, free, *self._limits)
        low, high = self._limits
        beyond = (
            1 - free.exceeds(low) if low > -math.inf else np.zeros(len(cells)),
            free.exceeds(high) if high < math.inf else np.zeros(len(cells)),
        )
        # Where the free distribution has nothing between the limits, there is nothing to reweight.
        has_inside = beyond[0] + beyond[1] < 1 - 1e-9
        on = np.array(beyond)
        for share, limit in zip(on, self._limits, strict=True):
            if limit in self._chances:
                chance = self._chances[limit].averaged(of_chances[limit], cells)
                np.copyto(share, 1 - chance, where=has_inside & np.isfinite(chance))
        on /= on.sum(axis=0).clip(min=1)
        return _Mixture(estimate, free.stations, free, low, high, np.array(beyond), on)


def _has_patches_on(limit: float, data: Observations) -> bool:
    """Readings along a shoreline or a contour are on the limit, but the ground beside it is not."""
    on = data.readings[data.values[data.readings] == limit]
    if not _FEWEST_ON_LIMIT <= len(on) < len(data.readings):
        return False
    return not lines_of(data) or on_lines(data.sites, on[:: 1 + len(on) // 1000]).mean() < 0.5


class _Chance(Stage):
    """The chance of being off a limit.

    It does not rise in a straight line with a covariate, and a line would miss a storm that the
    radar sees. So its only covariate is the share of readings off the limit at that drift.
    """

    def __init__(
        self, indicator: Estimator, data: Observations, limit: float, drift: Drift | None
    ) -> None:
        is_off = data.values != limit
        if data.is_edge is not None:  # it says nothing of the patches, so it follows the readings
            is_off = is_off[MapSample.at(data, data.sites.world).stations]
        self.data = replace(data, values=is_off.astype(float), variance=None)
        self._drift = drift
        if drift is not None:
            trend = drift.at(data.columns_at(slice(None)))
            self._levels, level_of, counts = np.unique(trend, False, True, True)
            shares, rises = means(level_of, self.data.values), limit == data.values.min()
            self._shares = isotonic_regression(shares, weights=counts, increasing=rises).x
            table = CovariateTable(self._shares[level_of, None], (Covariate("drift"),))
            self.data = replace(self.data, covariates=table if np.ptp(self._shares) else None)
        self.inner = indicator.fit_to(self.data)
        self.settled = self.inner.settled

    def _guided(self, cells: Cells) -> Cells:
        if self._drift is None:
            return cells
        shares = np.interp(self._drift.at(cells.covariates), self._levels, self._shares)
        return cells.with_covariates(shares[:, None])

    def evaluate(self, cells: Cells) -> Estimate:
        return self.inner.evaluate(self._guided(cells))

    def averaged(self, errors: ErrorModel, cells: Cells) -> Floats:
        """The interpolated chance is too sure of itself, so it is averaged over its own errors."""
        chance = self.evaluate(cells).values
        spread = errors.distribution(self._guided(cells), chance)
        return _Clipped(chance, errors.stations, spread, 0, 1).mean()


@dataclass(frozen=True, eq=False)
class _Clipped(Distribution):
    """What lay beyond a limit lies on it."""

    free: Distribution
    low: float
    high: float

    def quantiles(self, probabilities: Sequence[float] | Floats) -> Floats:
        return self.free.quantiles(probabilities).clip(self.low, self.high)

    def exceeds(self, threshold: float) -> Floats:
        if self.low <= threshold < self.high:
            return self.free.exceeds(threshold)
        return np.where(np.isnan(self.estimate), np.nan, float(threshold < self.low))


@dataclass(frozen=True, eq=False)
class _Mixture(_Clipped):
    """A chance of lying on each limit, and otherwise the free distribution between the limits."""

    beyond: Floats  # the free chance beyond the low and the high limit, as (2, cells)
    on: Floats  # the chance of lying on each

    @cached_property
    def _stretch(self) -> Floats:
        """The free probability for each unit of probability between the limits."""
        free, own = ((1 - ends.sum(axis=0)).clip(min=1e-12) for ends in (self.beyond, self.on))
        return free / own

    def quantiles(self, probabilities: Sequence[float] | Floats) -> Floats:
        wanted, (on_low, on_high) = np.asarray(probabilities)[:, None], self.on
        between = self.free.quantile_of_each(self.beyond[0] + (wanted - on_low) * self._stretch)
        return np.select(
            [np.isnan(between), wanted <= on_low, wanted > 1 - on_high],
            [np.nan, self.low, self.high],
            between.clip(self.low, self.high),
        )

    def exceeds(self, threshold: float) -> Floats:
        if not self.low <= threshold < self.high:
            return super().exceeds(threshold)
        between = (self.free.exceeds(threshold) - self.beyond[1]) / self._stretch
        return (self.on[1] + between).clip(0, 1)
