"""Fill the gaps of a (date, station) table, for any kind of value and with any statistics."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._calibration.distribution import FromQuantiles
from .._calibration.statistics import Uncertainty
from .._data.kinds import Continuous, Direction, TransformName, as_numbers
from .._errors import warn
from .._options.spelling import option_name
from .._stages.limits import drawn_to_limit
from .._stages.transform import Transform
from .._threads import one_blas_thread, spans
from .._types import Bools, Floats
from .along_time import Timeline
from .network import Fills, predict_gaps
from .trials import calibrated, circumstances, nearest_readings, trials_for

_OFTEN = 0.05  # From this share of readings on a limit, as of dry days, gaps can lie on it too.
_BLOCK = 2**16  # cells, whose quantiles are tabulated at once

Predict = Callable[[Floats], list[Fills]]


@dataclass(frozen=True)
class GapFilling:
    kind: Continuous | Direction
    uncertainty: Uncertainty
    timeline: Timeline
    world: Floats | None = None  # the stations' positions
    most_dates: float = math.inf  # in a gap that is filled
    most_time: float = math.inf

    def __call__(self, values: Floats) -> Floats:
        """Return (statistic, date, station), with the estimate first. Gaps are NaN."""
        self.kind.check(values)
        labels, known = self.uncertainty.labels, np.isfinite(values)
        result = np.repeat(values[None], 1 + len(labels), axis=0)
        at_readings = self.uncertainty.known_probabilities(values)
        at_readings |= {"std": np.zeros_like(known)} if self.uncertainty.std else {}
        for label, table in at_readings.items():
            result[1 + labels.index(label)] = np.where(known, table, np.nan)
        too_long = self._too_long(known) & known.any(axis=0)
        self._report(known, too_long)
        # In an order of their own, so that the result does not depend on that of the columns.
        keys = [np.nansum(values, axis=0), *(() if self.world is None else self.world.T[::-1])]
        order = np.lexsort(keys)
        order = order[known[:, order].any(axis=0)]
        if not (gaps := ~known[:, order]).any():
            return result
        with one_blas_thread:
            layers = self._at_gaps(
                values[:, order], None if self.world is None else self.world[order]
            )
        dates, stations = np.nonzero(gaps)
        result[:, dates, order[stations]] = layers
        result[:, too_long] = np.nan
        return result

    def _too_long(self, known: Bools) -> Bools:
        if self.most_dates == self.most_time == math.inf:
            return np.zeros_like(known)
        (before, after), times, step = (
            nearest_readings(known),
            self.timeline.times,
            self.timeline.step,
        )
        first, last = (before + 1).clip(max=len(times) - 1), (after - 1).clip(min=0)
        lasts = times[last] - times[first] + step
        return ~known & (
            (after - before - 1 > self.most_dates) | (lasts > self.most_time * (1 + 1e-9))
        )

    def _report(self, known: Bools, too_long: Bools) -> None:
        empty = int((~known.any(axis=0)).sum())
        causes = {
            f"at {empty} stations that have no reading": empty * len(known),
            f"in gaps that are longer than {option_name('max_gap')}": int(too_long.sum()),
        }
        if left := [f"{count:,} {cause}" for cause, count in causes.items() if count]:
            warn(
                f"Of {(~known).sum():,} missing values, these stay unfilled: {', and '.join(left)}."
            )

    def _at_gaps(self, values: Floats, world: Floats | None) -> Floats:
        known = np.isfinite(values)
        trials = trials_for(known)
        truth = np.concatenate([values[hidden] for hidden in trials])
        predict = partial(predict_gaps, timeline=self.timeline, world=world, trials=trials)
        if isinstance(self.kind, Direction):
            gaps, *tried = _directions(predict, values, self.kind)
        else:
            gaps, *tried = _numbers(predict, values, self.kind, truth)
        layers = np.empty((1 + len(self.uncertainty.labels), len(gaps.estimate)))
        layers[0] = gaps.estimate
        if not self.uncertainty:
            return layers

        levels = np.quantile(values[known], np.linspace(0, 1, 101))
        unit = np.nanstd(values, axis=0).mean() or 1.0

        def features(fills: Fills, visible: Bools, cells: Bools) -> Floats:
            rank = np.searchsorted(levels, fills.estimate) / 100
            own = [np.log(fills.variance / unit**2 + 1e-12), np.log(fills.unrest), rank, rank**2]
            return np.column_stack([*own, *circumstances(visible, cells)])

        cases = np.vstack([features(f, known & ~h, h) for f, h in zip(tried, trials, strict=True)])
        estimate, variance, _ = _pooled(tried)
        errors = self.kind.shortest(truth - estimate)
        wanted = features(gaps, known, ~known)
        # On a limit most errors are 0, which would say nothing of those elsewhere.
        limits = _limits_of(self.kind)
        for is_on_limit in (False, True):
            alike = (np.isin(estimate, limits) == is_on_limit) & (variance > 0)
            factor, scores = calibrated(errors[alike] / np.sqrt(variance[alike]), cases[alike])
            cells = np.flatnonzero(np.isin(gaps.estimate, limits) == is_on_limit)
            for block in (cells[span] for span in spans(len(cells), _BLOCK)):
                scale = factor(wanted[block]) * np.sqrt(gaps.variance[block])
                layers[1:, block] = self._statistics(gaps.estimate[block], scale, scores)
        return layers

    def _statistics(
        self, estimate: Floats, scale: Floats, scores: Callable[[Floats], Floats]
    ) -> list[Floats]:
        ends: tuple[Floats | float, Floats | float]
        if isinstance(kind := self.kind, Direction):
            ends = estimate - kind.period / 2 * (1 - 1e-9), estimate + kind.period / 2 * (1 - 1e-9)
        else:
            low, high = _limits_of(kind)
            ends = (max(low, 0) if kind.transform in ("log", "sqrt") else low), high

        def quantiles(probabilities: Floats) -> Floats:
            return (estimate + np.outer(scores(probabilities), scale)).clip(*ends)

        layers = self.uncertainty.of(FromQuantiles(estimate, math.inf, quantiles))
        return [kind.in_range(v) if k in ("lower", "upper") else v for k, v in layers.items()]


def _limits_of(kind: Continuous | Direction) -> tuple[float, float]:
    return as_numbers(getattr(kind, "limits", None) or (None, None))


def _pooled(tried: list[Fills]) -> Fills:
    return Fills(*map(np.concatenate, zip(*tried, strict=True)))


def _directions(predict: Predict, values: Floats, kind: Direction) -> list[Fills]:
    radians = 2 * np.pi / kind.period

    def joined(sine: Fills, cosine: Fills) -> Fills:
        angle = np.arctan2(sine.estimate, cosine.estimate)
        across = sine.variance * np.cos(angle) ** 2 + cosine.variance * np.sin(angle) ** 2
        variance = across / (sine.estimate**2 + cosine.estimate**2 + across + 1e-300) / radians**2
        return Fills(kind.in_range(angle / radians), variance, (sine.unrest + cosine.unrest) / 2)

    return list(map(joined, predict(np.sin(values * radians)), predict(np.cos(values * radians))))


def _numbers(predict: Predict, values: Floats, kind: Continuous, truth: Floats) -> list[Fills]:
    readings = values[np.isfinite(values)]
    names: list[TransformName | None] = [None, "sqrt", "log"] if readings.min() >= 0 else [None]
    attempts = (
        predict(values) if name is None else _transformed(predict, values, name, truth)
        for name in (names if kind.transform == "auto" else [kind.transform])
    )
    best = min(attempts, key=lambda fills: ((_pooled(fills[1:]).estimate - truth) ** 2).sum())
    limits = _limits_of(kind)
    for fills in best:
        fills.estimate[:] = fills.estimate.clip(*limits)
    for limit in limits:
        if (readings == limit).mean() >= _OFTEN:
            chances = predict(np.where(np.isnan(values), np.nan, values != limit))
            for fills, chance in zip(best, chances, strict=True):
                drawn = drawn_to_limit(fills.estimate, limit, chance.estimate)
                fills.estimate[:] = drawn.clip(*limits)
    return best


def _transformed(
    predict: Predict, values: Floats, name: TransformName, truth: Floats
) -> list[Fills]:
    """Estimate the mean in the readings' unit, with the variance that the trials bear out."""
    transform = Transform.of(name, values[np.isfinite(values)])
    scaled = predict(transform.forward(values))
    tried = _pooled(scaled[1:])
    expected = (tried.variance * tried.unrest).sum()
    ratio = ((tried.estimate - transform.forward(truth)) ** 2).sum() / expected if expected else 1

    def back(fills: Fills) -> Fills:
        mean = transform.back(fills.estimate, ratio * fills.variance * fills.unrest)
        deviation = np.sqrt(fills.variance)
        centre = transform.forward(mean)
        spread = (transform.back(centre + deviation) - transform.back(centre - deviation)) / 2
        return Fills(mean, spread**2, fills.unrest)

    return list(map(back, scaled))
