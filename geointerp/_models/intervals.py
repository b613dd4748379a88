"""Prediction intervals for any model, calibrated on held-out residuals.

As in split conformal prediction, residuals are divided by a local scale, and their quantiles are
multiplied by the scale at the cell. Stations are held out both alone and in voids of several
sizes, so that there are residuals at the distances which cells really have.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import check_number
from .._errors import warn
from .._kernels.surroundings import summarise
from .._types import Floats, Ints
from . import holdout
from .cells import Cells
from .error_scale import ErrorScale, Surroundings, V, fit_error_scale
from .neighbors import candidates, search_for
from .sites import Sites

_NEIGHBORS = 24 if "k" in V else 16
_LONE_TRIALS = 2000
_VOID_TRIALS = {3: 500, 9: 300, 27: 200, 81: 100}  # by the number of stations hidden
_PRIOR_WEIGHT = 0.5  # of the whole network, beside the neighbours' weights, which sum to about 5


def check_level(level: float) -> None:
    check_number("The level of an interval, such as 0.9,", level, above=0, below=1)


@dataclass(frozen=True, eq=False)
class _Survey:
    """Describes cells by the stations around them."""

    ground: Sites
    columns: Floats  # for each station: 1, its value, that squared, and the size of its error
    softening: float

    def around(self, cells: Cells) -> Surroundings:
        search = search_for(self.ground, _NEIGHBORS)
        tiles = candidates(self.ground, cells, search)
        out = np.empty((2 + self.columns.shape[1], len(cells)))
        summarise(cells.points, self.ground.points, self.columns, tiles, search.k, out)
        nearest, reach, weight, total, squares, errors = out
        weight += _PRIOR_WEIGHT
        mean = total / weight
        variance = np.maximum(squares / weight - mean**2, 0) + 0.01
        soft = self.softening**2
        return Surroundings(
            np.log(nearest + soft) / 2,
            np.log(reach + soft) / 2,
            -np.log(weight),
            mean,
            np.log(variance) / 2,
            np.log((errors + _PRIOR_WEIGHT) / weight),
        )


@dataclass(frozen=True, eq=False)
class Calibration:
    stations: int  # that gave a residual
    centre: float = 0.0
    unit: float = 1.0
    survey: _Survey | None = None  # None where every residual is 0
    model: ErrorScale | None = None
    scores: Floats | None = None

    def check(self, level: float) -> None:
        if self.stations < (needed := _fewest_stations(level)):
            warn(
                f"A {100 * level:g}% interval needs {needed} stations that can be predicted from "
                f"the others, and there are {self.stations}. Its bounds are NaN; lower the level "
                "or add stations."
            )

    def bounds(self, cells: Cells, estimate: Floats, level: float) -> tuple[Floats, Floats]:
        if self.stations < _fewest_stations(level):
            return np.full(len(cells), np.nan), np.full(len(cells), np.nan)
        if self.survey is None or self.model is None:
            return estimate.copy(), estimate.copy()
        around, standard = self.survey.around(cells), (estimate - self.centre) / self.unit
        scale = self.model.scale(around, standard) * self.unit
        middle = estimate + self.model.shift(around, standard) * self.unit
        low, high = self._quantiles(level, self.model.remoteness(around))
        return np.minimum(middle + low * scale, estimate), np.maximum(
            middle + high * scale, estimate
        )

    def _quantiles(self, level, at):
        sc, g, who = self.scores
        u = np.argsort(np.argsort(g)) / len(g)
        out = []
        W = 1e9 if "0" in V else 0.5 if "5" in V else 0.3
        K = np.array([0.1, 0.37, 0.63, 0.9])
        for k in K:
            w = np.maximum(1 - abs(u - k) / W, 0)
            per = np.bincount(who, w)
            n = per.sum() ** 2 / (per @ per) * (1 if "1" in V else 2)
            tail = (1 - level) / 2
            tail = tail - (1 - 2 * tail) / (2 * n) * (2 if "c" in V else 1)
            c = (np.cumsum(w) - w / 2) / w.sum()
            m = w > 0
            out.append(np.interp([tail, 1 - tail], c[m], sc[m]))
        out = np.array(out)
        x = np.quantile(g, K)
        return np.interp(at, x, out[:, 0]), np.interp(at, x, out[:, 1])


import os


def _fewest_stations(level: float) -> int:
    return max(3, math.ceil(level / (1 - level) - 1e-9))


def calibrate(ground: Sites, values: Floats, held_out: Callable[[Ints], Floats]) -> Calibration:
    count = len(ground)
    if count < 3 or np.ptp(values) == 0:
        return Calibration(count)
    centre, unit = float(values.mean()), float(values.std())
    standard = (values - centre) / unit

    alone = holdout.leave_one_out(ground, np.arange(count))
    own = (held_out(alone) - centre) / unit
    lone = ground.sample(_LONE_TRIALS)
    voids = [
        holdout.in_voids(ground, ground.sample(trials), size)
        for size, trials in _VOID_TRIALS.items()
        if size <= count / 3
    ]
    trials = holdout.stack([alone[lone], *voids])
    predicted = np.concatenate([own[lone], *((held_out(void) - centre) / unit for void in voids)])
    answered = np.isfinite(predicted)
    trials, predicted = trials[answered], predicted[answered]
    errors = standard[trials[:, 0]] - predicted
    stations = int(answered[: len(lone)].sum())
    if stations < 3 or not errors.any():
        return Calibration(stations)

    sizes = np.abs(standard - own)
    sizes = np.nan_to_num(sizes / np.nanmean(sizes), nan=1.0)
    cells = Cells.at(ground.ground[trials[:, 0]], trials)
    columns = np.column_stack([np.ones(count), standard, standard**2, sizes])
    survey = _Survey(ground, columns, 0.1 * ground.spacing)
    around = survey.around(cells)
    if "x" in V:
        from .neighbors import neighborhoods

        nb = neighborhoods(ground, cells, search_for(ground, _NEIGHBORS))
        S = nb.stations[:, : min(_NEIGHBORS, nb.counts.min())]
        d2 = ((ground.ground[S] - cells.ground[:, None]) ** 2).sum(-1)
        w = (1 - d2 / d2.max(1, keepdims=True)) ** 2
        L = answered[: len(lone)].sum()
        m = int(os.environ.get("M", 4))
        E = sizes[S]
        near = np.argsort(d2, 1)[:L, :m]
        for c in near.T:
            j = S[np.arange(L), c]
            h = np.hstack([alone[j], trials[:L, : alone.shape[1]]])
            for a in range(1, h.shape[1]):
                h[(h[:, :a] == h[:, a : a + 1]).any(1), a] = -1
            E[np.arange(L), c] = np.nan_to_num(
                abs(standard[j] - (held_out(h) - centre) / unit) / np.nanmean(abs(standard - own)),
                nan=1,
            )
        around = around._replace(
            error=np.log(((w * E).sum(1) + _PRIOR_WEIGHT) / (w.sum(1) + _PRIOR_WEIGHT))
        )
    model = fit_error_scale(around, predicted, errors, stations)
    scores = (errors - model.shift(around, predicted)) / model.scale(around, predicted)
    return Calibration(
        stations,
        centre,
        unit,
        survey,
        model,
        (scores[o := np.argsort(scores)], model.remoteness(around)[o], trials[o, 0]),
    )
