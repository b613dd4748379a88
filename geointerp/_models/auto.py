"""A blend of the other methods, weighted by how each predicts held-out stations."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from .._calibration.holdout import for_scoring
from .._drift.regression import fit_drift
from .._drift.terms import terms_for
from .._errors import quietly
from .._geometry.cells import Cells
from .._geometry.sites import Sites
from .._options.methods import METHODS
from .._options.option import with_parameters
from .._types import Bools, Floats, Ints
from .base import DistanceModel
from .fitted import Fitted
from .fuzzy import Fuzzy
from .gap_trials import gap_trials, without_gap_trials
from .idw import IDW
from .kriging import Kriging
from .loess import Loess
from .protocols import Estimate
from .rbf import RBF
from .with_drift import FittedWithDrift, effect_settings


class _Prior(NamedTuple):
    weights: dict[str, float]
    precision: float  # 10 is as if each weight were known to within about 0.3

    def of(self, names: list[str]) -> "_Prior":
        return self._replace(weights={name: self.weights[name] for name in names})


# These constants were set by judgement. Stacking shrinks its weights towards the prior ones, in
# which kriging leads because its likelihood learns the most from few stations.
_CURVED = "kriging_nonlinear"  # the member whose covariates may have curved effects
_PLAIN = _Prior({"kriging": 0.55, "rbf": 0.15, "idw": 0.15, "fuzzy": 0.15, "loess": 0.0}, 10.0)
# Members that share a drift differ less, so chance decides more of their held-out errors.
_WITH_COVARIATES = _Prior({**_PLAIN.weights, "kriging": 0.2, _CURVED: 0.35}, 30.0)
_LEAST_WEIGHT = 0.05  # a smaller share is not worth the time of another map
_FOLDS = 5
_FEWEST_STATIONS = 8  # with fewer, held-out errors cannot rank the methods
_MOST_SCORED = 2000  # more stations would rank the methods more surely, but more slowly
_PATCHES = 16


@with_parameters(*METHODS["auto"].options)
@dataclass(frozen=True)
class Auto(DistanceModel["FittedAuto"]):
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

    def _candidates(self) -> dict[str, DistanceModel[Any]]:
        options: dict[str, Any] = {"rescale": self.rescale} if self.rescale else {}
        if self.anisotropy is not None:
            options["anisotropy"] = self.anisotropy
        return {
            "kriging": Kriging(**options),
            "rbf": RBF(smoothing="auto", **options),
            # With few neighbours and a low power, IDW would put facets on the map.
            "idw": IDW(power="auto", neighbors=48, smoothing="auto", **options),
            "fuzzy": Fuzzy(**options),
            "loess": Loess(**options),
        }

    def metric_sites(self, sites: Sites) -> Sites:
        return sites  # each member measures distances in its own way

    def fit_numbers(self, sites: Sites, values: Floats) -> "FittedAuto":
        return self._fit(sites, values)  # the members settle anisotropy="auto" for themselves

    def _fit(self, sites: Sites, values: Floats) -> "FittedAuto":
        candidates, prior = self._candidates(), _PLAIN
        if sites.is_nearly_collinear:  # a thin-plate spline would extrapolate a slope across them
            candidates["rbf"] = replace(candidates["rbf"], kernel="linear")  # type: ignore[call-arg]
        if (covariates := sites.auxiliary.covariates) is not None:
            candidates[_CURVED] = candidates["kriging"]
            prior = _WITH_COVARIATES
        if len(sites) < _FEWEST_STATIONS or np.ptp(values) == 0:
            plain = IDW(rescale=self.rescale, anisotropy=self.anisotropy).fit_sites(sites, values)
            return FittedAuto(self, sites, values, {"idw": plain}, np.ones((1 + _FOLDS, 1)), {})

        if covariates is not None:
            terms_for(covariates, sites.auxiliary.kinds, curved=False)  # for its warnings
        sample, readings = _patches(sites, values)
        with quietly():
            fits = _fit_members(candidates, sample, readings)
        holdout = for_scoring(sample)
        stations = holdout[:, 0]
        errors = np.column_stack([fit.held_out(holdout) for fit in fits.values()])
        errors = np.nan_to_num(errors, nan=readings.mean()) - readings[stations, None]
        scores = dict(zip(fits, np.sqrt((errors**2).mean(axis=0)).tolist(), strict=True))

        weights = np.tile(_stacking_weights(errors, prior), (1 + _FOLDS, 1))
        if sample is sites:
            weights[1:] = [
                _stacking_weights(errors[_fold(stations) != fold], prior) for fold in range(_FOLDS)
            ]
        used = weights.sum(axis=0) > 0
        if sample is not sites:  # patches cannot show how a method crosses a gap
            used[0] |= bool(gap_trials(sites))  # kriging, which was fitted for that
            names = list(compress(fits, used))
            with quietly():
                fits |= _fit_members({name: candidates[name] for name in names}, sites, values)
            if len(names) > 1 and gap_trials(sites):
                in_gaps = _gap_errors([fits[name] for name in names], sites, values)
                weights[:, used] = _stacking_weights(
                    np.vstack([errors[:, used], in_gaps]), prior.of(names)
                )
                used = weights[0] > 0
        members = dict(compress(fits.items(), used))
        return FittedAuto(self, sites, values, members, weights[:, used], scores)


def _gap_errors(fits: list[Fitted[Any]], sites: Sites, values: Floats) -> Floats:
    """As (cases, fits). A case that a method cannot predict counts as if it gave the mean."""
    trials = gap_trials(sites)
    predicted = [np.concatenate([fit.held_out_together(*each) for each in trials]) for fit in fits]
    observed = np.concatenate([values[trial.stations] for trial in trials])
    return (np.nan_to_num(predicted, nan=values.mean()) - observed).T


def _fit_members(
    models: dict[str, DistanceModel[Any]], sites: Sites, values: Floats
) -> dict[str, Fitted[Any]]:
    """With covariates, every member but plain kriging may have curved effects."""
    if not sites.auxiliary.kinds:
        return {name: model.fit_sites(sites, values) for name, model in models.items()}
    shared_drift = cache(lambda form: fit_drift(sites, values, form))
    fits: dict[str, Fitted[Any]] = {}
    for name, model in models.items():
        form = model.drift_form(sites)._replace(curved=name != "kriging")
        fits[name] = FittedWithDrift(
            model, sites, values, form, shared_drift(form._replace(in_solve=False))
        )
    return fits


def _patches(sites: Sites, values: Floats) -> tuple[Sites, Floats]:
    """Sample whole patches, which keep the network's density as a random sample would not."""
    if len(sites) <= _MOST_SCORED:
        return sites, values
    keep = np.zeros(len(sites), dtype=bool)
    ranks = range(1, _MOST_SCORED // _PATCHES + 1)
    keep[sites.tree.query(sites.points[sites.sample(_PATCHES)], ranks)[1]] = True
    return without_gap_trials(sites.subset(keep)), values[keep]


def _fold(stations: Ints) -> Ints:
    return stations % _FOLDS


def _stacking_weights(errors: Floats, expected: _Prior) -> Floats:
    """Stacking (Breiman, 1996): least squares with non-negative weights that sum to 1."""
    count = errors.shape[1]
    best = max((errors**2).mean(axis=0).min(), 1e-24 * (errors**2).mean(), 1e-300)
    data = errors / np.sqrt(2 * best)  # each station is held out twice
    shares = np.array(list(expected.weights.values())) / sum(expected.weights.values())
    prior = np.sqrt(expected.precision) * (np.eye(count) - shares[:, None])
    # With the weights' sum fixed, both terms are a norm of (matrix @ weights). The smallest such
    # norm has the same direction as the solution that also asks for a sum of 1.
    system = np.vstack([data, prior, np.full(count, np.sqrt(len(errors)))])
    weights = nnls(system, np.append(np.zeros(len(system) - 1), 1.0))[0]
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


class FittedAuto(Fitted[Auto]):
    """A blend of fitted models.

    Attributes
    ----------
    weights : dict
        The share of each method that was chosen.
    members : dict
        Those methods' fitted models.
    scores : dict
        The held-out RMSE of every method that was tried.
    """

    def __init__(
        self,
        model: Auto,
        sites: Sites,
        values: Floats,
        fits: Mapping[str, Fitted[Any]],
        weights: Floats,
        scores: dict[str, float],
    ) -> None:
        leader = list(fits.values())[weights[0].argmax()]
        super().__init__(model, sites, values, leader.drift)
        self._fits, self._weights_by_fold = list(fits.values()), weights[1:]
        self.weights = {name: w for name, w in zip(fits, weights[0].tolist(), strict=True) if w}
        self.members = {name: fits[name] for name in self.weights}
        self.scores = scores

    @property
    def coefficients(self) -> dict[str, float]:
        """The members' linear effects of the covariates, blended as the members are."""
        blend: dict[str, float] = {}
        for method, member in self.members.items():
            for name, effect in (member.drift.effects if member.drift else {}).items():
                blend[name] = blend.get(name, 0.0) + self.weights[method] * effect
        return blend

    @property
    def settings(self) -> dict[str, Any]:
        shares = sorted(self.weights.items(), key=lambda item: -item[1])
        return {
            **super().settings,
            **(effect_settings(self.coefficients) if self.drift else {}),
            "chosen": " + ".join(f"{weight:.2f} {name}" for name, weight in shares),
            "scores": ", ".join(f"{name} {rmse:.4g}" for name, rmse in self.scores.items()),
            "members": "; ".join(repr(self.members[name].model) for name, _ in shares),
        }

    def _estimate(self, cells: Cells) -> Estimate:
        values, counts = np.zeros(len(cells)), np.zeros(len(cells))
        for name, member in self.members.items():
            estimate = member.evaluate(cells)
            values += self.weights[name] * estimate.values
            if name == max(self.weights, key=self.weights.__getitem__):
                counts += estimate.counts
        return Estimate(values, counts)

    def held_out(self, holdout: Ints, exact: bool = False) -> Floats:
        """Blend each station with weights fitted without it, so the errors are not optimistic."""
        predicted = np.column_stack([fit.held_out(holdout) for fit in self._fits])
        return (predicted * self._weights_by_fold[_fold(holdout[:, 0])]).sum(axis=1)

    def held_out_together(self, keep: Bools, stations: Ints) -> Floats:
        parts = [self.members[name].held_out_together(keep, stations) for name in self.weights]
        return np.array(list(self.weights.values())) @ np.array(parts)
