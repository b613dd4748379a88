"""Fitting a variogram, and its anisotropy, by restricted likelihood."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._threads import thread_map
from .._types import Floats
from .likelihood import Likelihood
from .sites import Sites
from .space import east_and_north
from .variogram import Variogram, VariogramModel

_FEWEST_STATIONS = 5


class _Family(NamedTuple):
    model: VariogramModel
    smoothness: float
    reach: float  # the distance, in ranges, at which the correlation has all but gone
    handicap: float  # in deviance


_FAMILIES = (
    _Family("exponential", 1.5, 3.0, 0.0),
    _Family("spherical", 1.5, 1.2, 1.0),
    _Family("matern", 1.5, 4.7, 2.0),
    _Family("matern", 2.5, 5.9, 4.0),
    _Family("gaussian", 1.5, 1.7, 6.0),
)
ANISO = 8.0
PRIOR = (1.5, -1.5, 2.0)


class _Fit(NamedTuple):
    cost: float
    family: _Family
    parameters: Floats


def fit_variogram(
    sites: Sites, values: Floats, models: Sequence[str], may_stretch: bool
) -> tuple[Variogram, tuple[float, float] | None]:
    families = [family for family in _FAMILIES if family.model in models]
    if len(sites) < _FEWEST_STATIONS or np.ptp(values) == 0:
        model, _, reach, _ = families[0]
        return Variogram(model, 0.0, float(np.var(values)), (sites.extent or 1.0) / reach), None
    search = _Search(sites, values)
    best = min(thread_map(search.isotropic, families), key=lambda fit: fit.cost)
    if may_stretch and sites.dimensions > 1 and sites.is_regional:
        best = min(best, search.stretched(best), key=lambda fit: fit.cost)
    return search.result(best)


class _Search:
    def __init__(self, sites: Sites, values: Floats) -> None:
        self._sites, self._deviation = sites, float(values.std())
        self._likelihood = Likelihood(sites, (values - values.mean()) / self._deviation)
        self._usual = math.sqrt(sites.spacing * sites.extent) * 1.5

    def _variogram(self, family: _Family, parameters: Floats, variance: float = 1.0) -> Variogram:
        reach, odds = np.exp(parameters[:2]).tolist()
        sill = variance / (1 + odds)
        ratio = math.exp(math.hypot(*parameters[2:]))
        length = self._usual * reach * math.sqrt(ratio) / family.reach
        return Variogram(family.model, odds * sill, sill, length, family.smoothness)

    def _anisotropy(self, parameters: Floats) -> tuple[float, float] | None:
        if len(parameters) == 2:
            return None
        a, b = parameters[2:]
        return math.degrees(math.atan2(b, a)) / 2 % 180, math.exp(math.hypot(a, b))

    def _score(self, family, parameters):
        variogram, stretch = self._variogram(family, parameters), None
        if anisotropy := self._anisotropy(parameters):
            sites = self._sites
            east, north = (
                east_and_north(sites.ground.mean(axis=0))
                if sites.space.radius
                else np.eye(sites.dimensions)[:2]
            )
            angle = math.radians(anisotropy[0])
            stretch = math.sqrt(anisotropy[1] ** 2 - 1) * (
                math.cos(angle) * east - math.sin(angle) * north
            )
        return self._likelihood.score(variogram._correlation(variogram.range, 0.0).shape, stretch)

    def _cost(self, parameters: Floats, family: _Family) -> float:
        reach, odds = parameters[:2]
        prior = (reach / PRIOR[0]) ** 2 + 4 * math.log1p(((odds - PRIOR[1]) / PRIOR[2]) ** 2 / 3)
        if len(parameters) > 2:
            prior += ANISO + (math.hypot(*parameters[2:]) / 0.6) ** 2
        return self._score(family, parameters).deviance + prior + family.handicap

    def _descend(self, family: _Family, start: Floats, steps) -> _Fit:
        longest = math.log(30 * self._sites.extent / self._usual)
        bounds = [(-8, longest), (-20, 5), (-2, 2), (-2, 2)][: len(start)]
        simplex = np.vstack([start, start + np.diag(steps)])
        options = {"initial_simplex": simplex, "xatol": 0.1, "fatol": 0.05, "maxfev": 150}
        found = minimize(
            self._cost, start, (family,), "Nelder-Mead", bounds=bounds, options=options
        )
        return _Fit(found.fun, family, found.x)

    def isotropic(self, family: _Family) -> _Fit:
        starts = [np.array([reach, odds]) for reach in (-1.5, 0, 1.5) for odds in (-3.0, -0.5)]
        return self._descend(family, min(starts, key=lambda s: self._cost(s, family)), [-0.6, -1])

    def stretched(self, fit: _Fit) -> _Fit:
        return self._descend(fit.family, np.append(fit.parameters, [0, 0]), [-0.3, -0.5, 0.4, 0.4])

    def result(self, fit: _Fit) -> tuple[Variogram, tuple[float, float] | None]:
        variance = self._score(fit.family, fit.parameters).variance * self._deviation**2
        return self._variogram(fit.family, fit.parameters, float(variance)), self._anisotropy(
            fit.parameters
        )
