"""Find the readings that their neighbours contradict, and fit without them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._calibration.holdout import leave_one_out
from ..._errors import quietly, warn
from ..._geometry.circle import arc
from ..._geometry.sites import Sites
from ..._threads import spans, thread_map
from ..._types import Bools, Floats, Ints
from ..fitted import Fitted
from .base import Wrapper, for_refitting
from .transform import Transform

# The threshold is about the lowest that flags under 1% of Catalonia's daily rain. It flags fewer
# of the temperatures and soil metals in benchmarks/values.py. The rest were set by judgement.
_THRESHOLD = 6.5
_FEWEST_STATIONS = 10  # with fewer, there is no telling what error is usual
_NEIGHBORS = 16  # whose errors show what is usual
_CLOSEST = 7  # whose median is the first guess
_SPREAD_SHARE = 0.25  # of the neighbours' spread: no error is expected to be smaller
_PASSES = 3
_BATCH = 16_384
_MEDIAN_TO_SIGMA, _QUARTILE_TO_SIGMA = 1.4826, 0.8693  # for the sizes of normal errors


class Screening(NamedTuple):
    predicted: Floats  # from the other stations that are no outliers
    scores: Floats  # reading minus prediction, in usual errors
    is_outlier: Bools


def screen(model: Any, sites: Sites, values: Floats) -> Screening:
    """Compare each reading with its held-out prediction, worst first and again.

    A gross error would spoil the first fit, so readings that are far from their neighbours' median
    start outside it. They come back if the model can predict them.
    """
    model = replace(model, outliers=None)
    if len(sites) < _FEWEST_STATIONS:
        warn(f"With fewer than {_FEWEST_STATIONS} stations, no outlier can be found.")
        unknown = np.full(len(sites), np.nan)
        return Screening(unknown, unknown, np.zeros(len(sites), bool))
    judge = _Judge(model, sites, values)
    left_out = judge.far_from_neighbors()
    for _ in range(_PASSES):
        with quietly():
            fitted = model.fit_sites(sites.subset(~left_out), values[~left_out])
            predicted = _held_out(fitted, sites, left_out)
        model = for_refitting(model, fitted)
        if fitted.drift is not None:  # a summit lies beyond the others' range of heights
            judge.allow_for(fitted.drift.extrapolation_error(sites.auxiliary.covariates))
        # Linear cannot predict the corners of the hull.
        errors = judge.errors(np.where(np.isnan(predicted), judge.median, predicted))
        scores = judge.scores(errors)
        suspects = np.abs(scores) > _THRESHOLD
        # One bad station gives its neighbours large errors too, but smaller than its own.
        sizes = np.where(suspects & ~left_out, np.abs(errors), 0)
        is_worst = sizes >= sizes[judge.neighbors].max(axis=1)
        before, left_out = left_out, suspects & (left_out | is_worst)
        if (left_out == before).all():
            break
    return Screening(predicted, scores, left_out)


def _held_out(fitted: Fitted[Any], sites: Sites, left_out: Bools) -> Floats:
    kept, others = fitted.sites, np.flatnonzero(left_out)
    predicted = np.empty(len(sites))
    holdout = leave_one_out(kept, np.arange(len(kept)))
    predicted[~left_out] = fitted.held_out(holdout)

    def predict(span: slice) -> None:
        predicted[others[span]] = fitted.evaluate(sites.cells(others[span])).values

    thread_map(predict, spans(len(others), _BATCH))
    return predicted


class _Judge:
    """Measures errors against what is usual around each station."""

    def __init__(self, model: Any, sites: Sites, values: Floats) -> None:
        self._values, self._period = values, model.period
        self._sigma = np.zeros(len(sites))
        self._scaled: Callable[[Floats], Floats] = np.asarray
        if model.transform in ("log", "sqrt"):
            self._scaled = Transform.of(model.transform, values).forward
        if (variance := sites.auxiliary.variance) is not None:
            self._sigma = np.abs(self.errors(values + np.sqrt(variance)))
        distances, self.neighbors = _neighbors(sites)
        around = values[self.neighbors[:, :_CLOSEST]]
        if self._period:
            around = values[:, None] + arc(around - values[:, None], self._period)
        self.median = np.median(around, axis=1)
        deviations = self._scaled(around) - self._scaled(self.median)[:, None]
        self._spread = _MEDIAN_TO_SIGMA * np.median(np.abs(deviations), axis=1)
        # A remote station is harder to predict than its neighbours are.
        gap = distances[:, :3].mean(axis=1)
        self._remoteness = np.sqrt(gap / np.median(gap[self.neighbors], axis=1)).clip(min=1)
        # Dry gauges agree exactly, which says nothing of how much wet ones differ.
        self._is_free = ~np.isin(values, [0, *(x for x in model.limits or () if x is not None)])

    def allow_for(self, standard_errors: Floats) -> None:
        self._sigma = np.maximum(self._sigma, standard_errors)

    def errors(self, predicted: Floats) -> Floats:
        errors = self._scaled(self._values) - self._scaled(predicted)
        return arc(errors, self._period) if self._period else errors

    def scores(self, errors: Floats) -> Floats:
        sizes = np.abs(errors)
        overall = _MEDIAN_TO_SIGMA * np.median(sizes[self._is_free]) if self._is_free.any() else 0
        around = np.sort(sizes[self.neighbors], axis=1)
        local = _QUARTILE_TO_SIGMA * around[:, 3 * around.shape[1] // 4 - 1]
        usual = np.maximum(np.maximum(local, overall), _SPREAD_SHARE * self._spread)
        rounding = 1e-9 * np.median(np.abs(self._scaled(self._values))) + 1e-100
        return errors / np.hypot(usual * self._remoteness + rounding, self._sigma)

    def far_from_neighbors(self) -> Bools:
        return np.abs(self.scores(self.errors(self.median))) > _THRESHOLD / 2


def _neighbors(sites: Sites) -> tuple[Floats, Ints]:
    ranks = np.arange(2, min(_NEIGHBORS + 1, len(sites)) + 1)
    return sites.cached("screening", lambda: sites.tree.query(sites.points, ranks))


class FittedWithoutOutliers(Wrapper):
    """A model fitted to the stations that passed screening, which are its only `sites`."""

    def __init__(self, model: Any, sites: Sites, values: Floats) -> None:
        is_outlier = screen(model, sites, values).is_outlier
        self._count = int(is_outlier[sites.rows[sites.rows >= 0]].sum())
        if self._count:
            warn(
                f"Left out {self._count} of {(sites.rows >= 0).sum()} readings as outliers. "
                "find_outliers and `geointerp screen` list them."
            )
            sites, values = sites.subset(~is_outlier), values[~is_outlier]
        inner = replace(model, outliers=None).fit_sites(sites, values)
        super().__init__(replace(inner.model, outliers=model.outliers), sites, values, inner)

    @property
    def settings(self) -> dict[str, Any]:
        return {**super().settings, "outlier_count": self._count}
