"""Trend surfaces."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import chain, product
from typing import Any, Literal, TypeVar, get_args

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray
from scipy.linalg import orth

from .._checks import check_choice, check_flag, check_number
from .._contracts import Estimate
from .._data.observations import Observations
from .._geometry.cells import Cells
from .._geometry.sites import Sites
from .._geometry.space import east_and_north
from .._options.methods import METHODS
from .._options.option import with_parameters
from .._selection.holdouts import Exclusions
from .._solvers.polynomials import (
    DEPENDENT,
    check_terms,
    exponents_up_to,
    plain_coefficients,
    principal_axes,
)
from .._types import Floats, Ints
from .base import Automatic, Model, settled
from .fitted import Fitted

TrendBasis = Literal["polynomial", "legendre", "fourier"]
Rows = TypeVar("Rows", Floats, Ints)

# These limits on memory and time were set by judgement.
_TERMS_AT_ONCE = 2**20
_MOST_DOWNDATED = 60  # with more terms, refitting is quicker than downdating
_GREEDY_STEPS = 10_000
_GREEDY_GAIN = 1e-20  # the least gain that is worth a step, as a share of the sum of squares


@with_parameters(*METHODS["trend"].options)
@dataclass(frozen=True)
class Trend(Model):
    """A trend surface: one smooth formula for the whole map, fitted by least squares.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> fitted = Trend(degree=1).fit([(0, 0), (1, 0), (0, 1), (1, 1)], [1, 3, 4, 6])
    >>> fitted.coefficients.round(2)
    array([1., 2., 3.])
    """

    degree: int | Automatic = 1
    basis: TrendBasis = "polynomial"
    greedy: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("degree", self.degree, at_least=0, whole=True, also=("auto",))
        check_choice("basis", self.basis, get_args(TrendBasis))
        check_flag("greedy", self.greedy)

    def _choices(self, sites: Sites) -> dict[str, Any]:
        d = sites.axis_count
        most = min(len(sites) / 3, 100)
        return {"degree": [1, 0, *(k for k in range(2, 9) if math.comb(k + d, d) <= most)]}

    def _fit(self, data: Observations) -> "FittedTrend":
        return FittedTrend(self, data)


class FittedTrend(Fitted[Trend]):
    """A trend surface fitted to stations."""

    names_its_effects = True  # its `coefficients` stay an array when there are covariates

    def __init__(self, model: Trend, data: Observations) -> None:
        super().__init__(model, data)
        sites, values = self._metric_sites, data.values
        self._terms = _Terms(sites, model.basis, settled(model.degree))
        self._offset = (values.min() + values.max()) / 2
        solve = _matching_pursuit if model.greedy else _least_squares
        self._coefficients = solve(self._terms(sites.points), values - self._offset)

    @property
    def coefficients(self) -> Floats:
        """The coefficients: the constant first, then by rising degree.

        For a polynomial they belong to 1, x, y, x², xy, …, in the coordinates after any rescaling.
        """
        if self.model.basis == "polynomial":
            points = self._metric_sites.points
            return plain_coefficients(points, self._at(points), settled(self.model.degree))
        return np.append(self._coefficients[0] + self._offset, self._coefficients[1:])

    def _estimate(self, cells: Cells) -> Estimate:
        return Estimate(self._at(cells.points), len(self._metric_sites))

    def _at(self, points: Floats) -> Floats:
        parts = _in_parts(points, len(self._coefficients))
        return (
            np.concatenate([self._terms(part) @ self._coefficients for part in parts])
            + self._offset
        )

    def _excluding(self, cases: Exclusions) -> Floats:
        """Downdate the normal equations by the excluded rows. The coordinates' ranks are kept."""
        if self.model.greedy or len(self._coefficients) > _MOST_DOWNDATED:
            return self._by_refitting(cases)
        holdout, points = cases.rows, self._metric_sites.points
        terms = np.pad(orth(self._terms(points), DEPENDENT), ((0, 1), (0, 0)))
        fitted = self._at(points)
        residuals = np.append(self.values - fitted, 0.0)

        def shifts(rows: Ints) -> Floats:
            excluded = terms[rows]
            sizes, axes = np.linalg.eigh(np.eye(terms.shape[1]) - excluded.mT @ excluded)
            turned = excluded @ axes
            steps = np.einsum("th,thk->tk", residuals[rows], turned)
            return (turned[:, 0] * steps / np.where(sizes > 1e-9, sizes, np.nan)).sum(axis=1)

        parts = _in_parts(holdout, terms.shape[1] * (terms.shape[1] + holdout.shape[1]))
        predicted = fitted[holdout[:, 0]] - np.concatenate([shifts(part) for part in parts])
        if (undetermined := np.isnan(predicted)).any():
            predicted[undetermined] = self._by_refitting(cases.take(undetermined))
        return predicted


class _Terms:
    """Products of one function of each axis, with the axes mapped to [-1, 1]."""

    def __init__(self, sites: Sites, basis: TrendBasis, degree: int) -> None:
        self._basis, self._degree = basis, degree
        self._origin = sites.points.mean(axis=0)
        offsets = sites.points - self._origin
        if basis == "polynomial":
            self._axes = principal_axes(sites, offsets[None], self._origin[None])[0]
        elif sites.space.is_spherical and sites.is_regional:
            self._axes = np.column_stack(east_and_north(sites.world.mean(axis=0)))
        else:
            self._axes = np.eye(sites.dimensions)
        ranked = () if basis == "polynomial" else (offsets @ self._axes).T
        self._ranks = [_ranks(axis, sites.rounding) for axis in ranked]

        dimensions = self._axes.shape[1]
        check_terms(degree, dimensions, len(sites) * (2**dimensions if basis == "fourier" else 1))
        self._columns = exponents_up_to(degree, dimensions)
        if basis == "fourier":  # frequency k has a cosine in column k, and a sine in column -k
            signed = (
                product(*((k, -k) if k else (0,) for k in row)) for row in self._columns.tolist()
            )
            self._columns = np.array(list(chain.from_iterable(signed)))

    def __call__(self, points: Floats) -> Floats:
        """The value of each term at each point, as (points, terms)."""
        terms = np.ones((len(self._columns), len(points)))
        for axis, u in enumerate(self._axes.T @ (points - self._origin).T):
            terms *= self._functions(axis, u)[self._columns[:, axis]]
        return terms.T

    def _functions(self, axis: int, u: Floats) -> NDArray[np.floating]:
        if self._basis == "polynomial":
            return polyvander(u, self._degree).T
        u = np.interp(u, *self._ranks[axis])
        if self._basis == "legendre":
            return legvander(u, self._degree).T
        angles = np.pi * np.arange(self._degree + 1)[:, None] * u
        return np.vstack([np.cos(angles), np.sin(angles[:0:-1])])


def _ranks(coordinates: Floats, rounding: float) -> tuple[Floats, Floats]:
    """The distinct coordinates, and their mid-ranks scaled to run from -1 to 1."""
    rising = np.sort(coordinates)
    starts = np.flatnonzero(np.diff(rising, prepend=-np.inf, append=np.inf) > rounding)
    ranks = (starts[:-1] + starts[1:]) / 2
    return rising[starts[:-1]], (2 * ranks - ranks[0] - ranks[-1]) / (np.ptp(ranks) or 1.0)


def _in_parts(rows: Rows, width: int) -> list[Rows]:
    return np.array_split(rows, 1 + len(rows) * width // _TERMS_AT_ONCE)


def _least_squares(terms: Floats, values: Floats) -> Floats:
    """The minimum-norm least-squares solution, where the norm leaves out the constant."""
    centres = terms[:, 1:].mean(axis=0)
    left, sizes, right = np.linalg.svd(terms[:, 1:] - centres, full_matrices=False)
    sizes[sizes <= DEPENDENT * math.sqrt(len(values))] = np.inf
    coefficients = (values - values.mean()) @ left / sizes @ right
    return np.append(values.mean() - centres @ coefficients, coefficients)


def _matching_pursuit(terms: Floats, values: Floats) -> Floats:
    """Add one term at a time. A term may be taken again, since each step disturbs the others."""
    sizes = np.einsum("ij,ij->j", terms, terms)
    sizes[sizes <= DEPENDENT**2 * len(values)] = np.inf
    overlaps = cache(lambda term: terms[:, term] @ terms)
    coefficients = np.append(values.mean(), np.zeros(len(sizes) - 1))
    residuals = values - values.mean()
    products, least_gain = residuals @ terms, _GREEDY_GAIN * (residuals @ residuals)
    for _ in range(_GREEDY_STEPS):
        best = np.argmax(gains := products**2 / sizes)
        if gains[best] <= least_gain:
            break
        step = products[best] / sizes[best]
        coefficients[best] += step
        products -= step * overlaps(best)
    return coefficients
