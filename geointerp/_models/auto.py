"""A blend of the other methods, weighted by how each predicts held-out stations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .._calibration.distribution import ErrorModel
from .._calibration.intervals import calibrate
from .._contracts import Estimate, Estimator, Predictor, Report
from .._data.observations import Observations
from .._drift.regression import Drift, DriftForm, fit_drift
from .._drift.terms import terms_for
from .._errors import quietly
from .._geometry.cells import Cells
from .._geometry.sites import Sites
from .._options.methods import METHODS
from .._options.option import with_parameters
from .._selection.gaps import gap_trials
from .._selection.holdouts import Fold, Holdout, for_scoring
from .._selection.search import errors_of
from .._selection.stacking import stacking_weights
from .._selection.surveys import lines_of
from .._stages.drift import FittedWithDrift, effect_settings
from .._types import Floats
from .base import DistanceModel
from .fitted import Fitted
from .fuzzy import Fuzzy
from .idw import IDW
from .kriging import Kriging
from .loess import Loess
from .rbf import RBF


class _Prior(NamedTuple):
    weights: dict[str, float]
    precision: float

    def stacked(self, names: list[str], errors: Floats) -> Floats:
        return stacking_weights(errors, [self.weights[name] for name in names], self.precision)


# These constants were set by judgement. Stacking shrinks its weights towards the prior ones, in
# which kriging leads because its likelihood learns the most from few stations.
_CURVED = "kriging_nonlinear"  # the member whose covariates may have curved effects
_PLAIN = _Prior({"kriging": 0.55, "rbf": 0.15, "idw": 0.15, "fuzzy": 0.15, "loess": 0.0}, 10.0)
# Members that share a drift differ less, so chance decides more of their held-out errors.
_WITH_COVARIATES = _Prior({**_PLAIN.weights, "kriging": 0.2, _CURVED: 0.35}, 30.0)
_FOLDS = 5
_FEWEST_STATIONS = 8  # with fewer, held-out errors cannot rank the methods
_MOST_SCORED = 2000  # more stations would rank the methods more surely, but more slowly
_PATCHES = 16


@with_parameters(*METHODS["auto"].options)
@dataclass(frozen=True)
class Auto(DistanceModel):
    """Let cross-validation choose: a blend of kriging, splines, IDW, fuzzy regression and LOESS.

    Each method is tuned and then predicts held-out stations. The weights are those that give the
    blend the least error on them (stacking). With more than 2,000 stations, the methods are scored
    on patches of the network, and on held-out gaps if it has wide ones.

    Parameters
    ----------
    {parameters}

    References
    ----------
    Breiman, L. (1996). Stacked regressions. Machine Learning, 24, 49-64.

    Examples
    --------
    >>> points = np.random.default_rng(0).random((30, 2))
    >>> fitted = Auto().fit(points, points.sum(axis=1))
    >>> sorted(fitted.scores)
    ['fuzzy', 'idw', 'kriging', 'loess', 'rbf']
    >>> round(sum(fitted.weights.values()), 6)
    1.0
    """

    def neighbor_count(self) -> int | None:
        return Kriging().neighbor_count()

    def _candidates(self, data: Observations) -> dict[str, DistanceModel]:
        options: dict[str, Any] = {"rescale": self.rescale} if self.rescale else {}
        if self.anisotropy is not None:
            options["anisotropy"] = self.anisotropy
        # A thin plate would extrapolate a slope across a line of stations.
        kernel: Any = "linear" if data.sites.is_nearly_collinear else "thin_plate_spline"
        return {
            "kriging": Kriging(**options),
            "rbf": RBF(kernel, smoothing="auto", **options),
            # With few neighbours and a low power, IDW would put facets on the map.
            "idw": IDW(power="auto", neighbors=48, smoothing="auto", **options),
            "fuzzy": Fuzzy(**options),
            "loess": Loess(**options),
            **({} if data.covariates is None else {_CURVED: Kriging(**options)}),
        }

    def metric_sites(self, sites: Sites) -> Sites:
        return sites  # each member measures distances in its own way

    def for_numbers(self) -> Estimator:
        return self  # each member has a drift of its own

    def fit_to(self, data: Observations) -> "FittedAuto":
        return self._fit(data)  # the members settle anisotropy="auto" for themselves

    @property
    def open_settings(self) -> list[str]:
        return [*super().open_settings, "chosen", "scores", "members"]

    def fit_members(self, data: Observations) -> dict[str, Predictor]:
        return _fit_members(self._candidates(data), data)

    def blend_of(self, members: dict[str, Estimator], errors: list[Floats]) -> "Blend":
        """One blend for many slices, from the held-out errors of each, as (cases, members)."""
        scaled = np.vstack([each / (np.sqrt(np.mean(each**2)) or 1) for each in errors])
        prior = _WITH_COVARIATES if _CURVED in members else _PLAIN
        weights = prior.stacked(list(members), scaled)
        scores = np.sqrt(np.mean(np.vstack(errors) ** 2, axis=0)).tolist()
        return Blend(
            self,
            dict(compress(members.items(), weights)),
            [weights[weights > 0].tolist()] * 2,  # no one reading sways them, so one fold serves
            dict(zip(members, scores, strict=True)),
        )

    def _fit(self, data: Observations) -> "FittedAuto":
        candidates, prior = self._candidates(data), _PLAIN
        if len(data) < _FEWEST_STATIONS or np.ptp(data.values) == 0:
            plain = IDW(rescale=self.rescale, anisotropy=self.anisotropy).for_numbers().fit_to(data)
            return FittedAuto(self, data, {"idw": plain}, np.ones((1 + _FOLDS, 1)), {})
        if data.covariates is not None:
            prior = _WITH_COVARIATES
            terms_for(data.covariates, curved=False)  # for its warnings

        sample = _patches(data)
        fits, cases = _fit_members(candidates, sample), for_scoring(sample)
        errors = _errors(list(fits.values()), [cases], sample)
        scores = dict(zip(fits, np.sqrt((errors**2).mean(axis=0)).tolist(), strict=True))
        weights = np.tile(prior.stacked(list(fits), errors), (1 + _FOLDS, 1))
        if sample is data:
            for fold in range(_FOLDS):
                others = errors[cases.stations % _FOLDS != fold]
                weights[1 + fold] = prior.stacked(list(fits), others)
        used = weights.sum(axis=0) > 0
        if sample is not data:  # patches cannot show how a method crosses a gap
            used[0] |= bool(trials := gap_trials(data))  # kriging, which was fitted for that
            names = list(compress(fits, used))
            fits |= _fit_members({name: candidates[name] for name in names}, data)
            if len(names) > 1 and trials:
                in_gaps = _errors([fits[name] for name in names], trials, data)
                weights[:, used] = prior.stacked(names, np.vstack([errors[:, used], in_gaps]))
                used = weights[0] > 0
        return FittedAuto(self, data, dict(compress(fits.items(), used)), weights[:, used], scores)


@dataclass(frozen=True)
class Blend:
    """What `Auto` chose."""

    model: Auto
    members: dict[str, Estimator]
    weights: list[list[float]]
    scores: dict[str, float]

    def fit_to(self, data: Observations) -> "FittedAuto":
        with quietly():
            fits = {name: member.fit_to(data) for name, member in self.members.items()}
        return FittedAuto(self.model, data, fits, np.array(self.weights), self.scores)


def _errors(fits: list[Predictor], holdouts: Sequence[Holdout], data: Observations) -> Floats:
    """As (cases, fits)."""
    by_fit = [[errors_of(fit.held_out(cases), cases, data) for cases in holdouts] for fit in fits]
    return np.column_stack([*map(np.concatenate, by_fit)])


@quietly()
def _fit_members(models: dict[str, DistanceModel], data: Observations) -> dict[str, Predictor]:
    """With covariates, every member but plain kriging may have curved effects."""
    if data.covariates is None:
        return {name: model.for_numbers().fit_to(data) for name, model in models.items()}
    drifts: dict[DriftForm, Drift] = {}
    fits: dict[str, Predictor] = {}
    for name, model in models.items():
        form = model.drift_form(data.sites)._replace(curved=name != "kriging")
        if (shared := form._replace(in_solve=False)) not in drifts:
            drifts[shared] = fit_drift(data, shared)
        fits[name] = FittedWithDrift(model, data, form, drifts[shared])
    return fits


def _patches(data: Observations) -> Observations:
    """Sample whole patches, which keep the network's density as a random sample would not."""
    if len(sites := data.sites) <= _MOST_SCORED or lines_of(data):
        return data  # a patch of a survey may hold only one track
    keep = np.zeros(len(sites), dtype=bool)
    ranks = range(1, _MOST_SCORED // _PATCHES + 1)
    keep[sites.tree.query(sites.points[sites.sample(_PATCHES)], ranks)[1]] = True
    return replace(data.subset(keep), is_sample=True)


class FittedAuto(Fitted[Auto]):
    """A blend of fits. The first row of `weights` is the map's, and the others are the folds'."""

    def __init__(
        self,
        model: Auto,
        data: Observations,
        fits: Mapping[str, Predictor],
        weights: Floats,
        scores: dict[str, float],
    ) -> None:
        super().__init__(model, data)
        self._fits, self._weights_by_fold = list(fits.values()), weights[1:]
        self._drift = self._fits[weights[0].argmax()].report().drift
        self.weights = {name: w for name, w in zip(fits, weights[0].tolist(), strict=True) if w}
        self.members, self.scores = {name: fits[name] for name in self.weights}, scores
        members = {name: fit.settled for name, fit in fits.items()}
        self.settled = Blend(model, members, weights.tolist(), scores)

    @property
    def coefficients(self) -> dict[str, float]:
        """The members' linear effects of the covariates, blended as the members are."""
        blend: dict[str, float] = {}
        for method, member in self.members.items():
            drift = member.report().drift
            for name, effect in (drift.effects if drift else {}).items():
                blend[name] = blend.get(name, 0.0) + self.weights[method] * effect
        return blend

    def report(self) -> Report:
        shares = sorted(self.weights.items(), key=lambda item: -item[1])
        settings = {
            **self.model.options,
            **(effect_settings(self.coefficients) if self._drift else {}),
            "chosen": " + ".join(f"{weight:.2f} {name}" for name, weight in shares),
            "scores": ", ".join(f"{name} {rmse:.4g}" for name, rmse in self.scores.items()),
            "members": "; ".join(
                repr(self.members[name].report().method.model) for name, _ in shares
            ),
        }
        return Report(settings, self, self._drift)

    def _estimate(self, cells: Cells) -> Estimate:
        values, counts = np.zeros(len(cells)), np.zeros(len(cells))
        for name, member in self.members.items():
            estimate = member.evaluate(cells)
            values += self.weights[name] * estimate.values
            if name == max(self.weights, key=self.weights.__getitem__):
                counts += estimate.counts
        return Estimate(values, counts)

    def held_out(self, cases: Holdout) -> Floats:
        if isinstance(cases, Fold):
            parts = [member.held_out(cases) for member in self.members.values()]
            return np.array(list(self.weights.values())) @ np.array(parts)
        # Each station is blended with weights fitted without it, so the errors are not optimistic.
        predicted = np.column_stack(
            [fit.held_out(cases._replace(exact=False)) for fit in self._fits]
        )
        weights = self._weights_by_fold
        return (predicted * weights[cases.stations % len(weights)]).sum(axis=1)

    def calibrate(self) -> ErrorModel:
        return calibrate(self.data, self.held_out, self.settled.fit_to, drift=self._drift)
