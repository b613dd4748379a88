"""Find the readings that their neighbours contradict, and fit without them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._contracts import Estimator, Predictor, Report
from .._data.kinds import Continuous, Direction
from .._data.observations import Observations
from .._errors import quietly, warn
from .._geometry.kd_tree import tree_of
from .._geometry.sites import Sites
from .._selection.folds import FOLDS, Folding, assign_folds
from .._selection.holdouts import Exclusions, Fold, leave_one_out
from .._threads import spans, thread_map
from .._types import Bools, Floats, Ints
from .base import Stage
from .transform import Transform

# The threshold is about the lowest that flags under 1% of Catalonia's daily rain. It flags fewer
# of the temperatures and soil metals in benchmarks/values.py. The rest were set by judgement.
_THRESHOLD = 6.5
_FEWEST_STATIONS = 10  # with fewer, there is no telling what error is usual
_NEIGHBORS = 16  # whose errors show what is usual
_CLOSEST = 7  # whose median is the first guess
_SPREAD_SHARE = 0.25  # of the neighbours' spread: no error is expected to be smaller
_LARGEST_GROUP = 0.2  # of the stations; more that differ from the rest are a region of their own
_PASSES = 3
_BATCH = 16_384
_MEDIAN_TO_SIGMA, _QUARTILE_TO_SIGMA = 1.4826, 0.8693  # for the sizes of normal errors


class Screening(NamedTuple):
    predicted: Floats  # from the other stations that are no outliers
    scores: Floats  # reading minus prediction, in usual errors
    is_outlier: Bools


def screen(model: Estimator, kind: Continuous | Direction, data: Observations) -> Screening:
    """Compare each reading with its held-out prediction, worst first and again.

    A gross error would spoil the first fit, so readings that are far from their neighbours' median
    start outside it. They come back if the model can predict them.
    """
    if len(data) < _FEWEST_STATIONS:
        warn(f"With fewer than {_FEWEST_STATIONS} stations, no outlier can be found.")
        unknown = np.full(len(data), np.nan)
        return Screening(unknown, unknown, np.zeros(len(data), bool))
    judge = _Judge(kind, data)
    left_out = judge.far_from_neighbors()
    for _ in range(_PASSES):
        with quietly():
            fitted = model.fit_to(data.subset(~left_out))
            predicted = _held_out(fitted, data, left_out)
        if data.covariates is None and data.variance is None:
            model = fitted.settled  # which saves choosing again
        if drift := fitted.report().drift:  # a summit lies beyond the others' range of heights
            judge.allow_for(drift.extrapolation_error(data.columns_at(slice(None))))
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


def _held_out(fitted: Predictor, data: Observations, left_out: Bools) -> Floats:
    kept, others = fitted.data.sites, np.flatnonzero(left_out)
    predicted = np.empty(len(data))
    index, groups = np.flatnonzero(~left_out), fitted.data.groups
    if groups is None or not np.ptp(groups):
        predicted[index] = fitted.held_out(Exclusions(leave_one_out(kept, np.arange(len(kept)))))
    else:
        folds = assign_folds(fitted.data, Folding(FOLDS), groups)
        for hides in (folds == fold for fold in np.unique(folds)):
            predicted[index[hides]] = fitted.held_out(Fold(~hides, np.flatnonzero(hides)))

    def predict(span: slice) -> None:
        predicted[others[span]] = fitted.evaluate(data.cells(others[span])).values

    thread_map(predict, spans(len(others), _BATCH))
    return predicted


class _Judge:
    """Measures errors against what is usual around each station."""

    def __init__(self, kind: Continuous | Direction, data: Observations) -> None:
        sites, values = data.sites, data.values
        self._values, self._kind = values, kind
        limits, transform = (
            (kind.limits, kind.transform) if isinstance(kind, Continuous) else (None, None)
        )
        self._sigma = np.zeros(len(sites))
        self._scaled: Callable[[Floats], Floats] = np.asarray
        if transform and transform != "auto":
            self._scaled = Transform.of(transform, values).forward
        if (variance := data.variance) is not None:
            self._sigma = np.abs(self.errors(values + np.sqrt(variance)))
        # Dry gauges agree exactly, which says nothing of how much wet ones differ.
        self._is_free = ~np.isin(values, [0, *(x for x in limits or () if x is not None)])
        distances, self.neighbors = _neighbors(sites)
        if (is_apart := self._are_apart(distances)).any():
            distances, self.neighbors = _neighbors_among(sites, ~is_apart)
        around = values[self.neighbors[:, :_CLOSEST]]
        if isinstance(kind, Direction):
            around = values[:, None] + kind.shortest(around - values[:, None])
        self.median = np.median(around, axis=1)
        deviations = self._scaled(around) - self._scaled(self.median)[:, None]
        self._spread = _MEDIAN_TO_SIGMA * np.median(np.abs(deviations), axis=1)
        # A remote station is harder to predict than its neighbours are.
        gap = distances[:, :3].mean(axis=1)
        self._remoteness = np.sqrt(gap / np.median(gap[self.neighbors], axis=1)).clip(min=1)

    def _are_apart(self, distances: Floats) -> Bools:
        """The small groups that a cliff parts from all around them, as a wrong unit does.

        Their readings agree with one another, so they must not be one another's judges.
        """
        near, scaled, count = self.neighbors, self._scaled(self._values), len(self._values)
        steps = np.abs(self._kind.shortest(scaled[:, None] - scaled[near]))
        if not self._is_free.any():
            return np.zeros(count, bool)
        own, gaps = np.median(steps[:, :3], axis=1), distances[:, :3].mean(axis=1)
        usual = np.maximum(np.median(own[near], axis=1), np.median(own[self._is_free]))
        remoteness = np.sqrt(distances / np.median(gaps[near], axis=1, keepdims=True)).clip(min=1)
        is_linked = steps <= _THRESHOLD / 2 * np.minimum(usual[:, None], usual[near]) * remoteness
        rows, columns = np.nonzero(is_linked)
        links = csr_array((np.ones(len(rows), bool), (rows, near[rows, columns])), (count, count))
        groups = connected_components(links, directed=False)[1]
        # An island has no neighbour outside itself.
        is_cut_off = np.bincount(groups, (groups[near] != groups[:, None]).any(axis=1)) > 0
        is_apart = (is_cut_off & (np.bincount(groups) <= _LARGEST_GROUP * count))[groups]
        return is_apart if is_apart.mean() < 0.5 and usual.any() else np.zeros(count, bool)

    def allow_for(self, standard_errors: Floats) -> None:
        self._sigma = np.maximum(self._sigma, standard_errors)

    def errors(self, predicted: Floats) -> Floats:
        return self._kind.shortest(self._scaled(self._values) - self._scaled(predicted))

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


def _neighbors_among(sites: Sites, is_kept: Bools) -> tuple[Floats, Ints]:
    kept = np.flatnonzero(is_kept)
    ranks = np.arange(1, min(_NEIGHBORS + 1, len(kept)) + 1)
    distances, nearest = (
        np.where(is_kept[:, None], found[:, 1:], found[:, :-1])  # without the station itself
        for found in tree_of(sites.points[kept]).query(sites.points, ranks)
    )
    return distances, kept[nearest]


@dataclass(frozen=True)
class Screened:
    kind: Continuous | Direction
    screener: Estimator  # it stays unsettled, so that the same readings are found again
    inner: Estimator

    def fit_to(self, data: Observations) -> Predictor:
        return _FittedWithoutOutliers(self, data)


class _FittedWithoutOutliers(Stage):
    """Its `data` are only the stations that passed screening."""

    def __init__(self, stage: Screened, data: Observations) -> None:
        is_outlier = np.zeros(len(data), bool)
        readings = data if data.is_edge is None else data.subset(~data.is_edge)
        is_outlier[data.readings] = screen(stage.screener, stage.kind, readings).is_outlier
        rows = data.sites.rows
        self._count = int(is_outlier[rows[rows >= 0]].sum())
        if self._count:
            warn(
                f"Left out {self._count} of {(readings.sites.rows >= 0).sum()} readings as "
                "outliers. find_outliers and `geointerp screen` list them."
            )
            data = data.subset(~is_outlier)
        self.data, self.inner = data, stage.inner.fit_to(data)
        self.settled = replace(stage, inner=self.inner.settled)

    def report(self) -> Report:
        return self.inner.report().adding({"outliers": "drop", "outlier_count": self._count})
