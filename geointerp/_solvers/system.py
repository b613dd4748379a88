"""The dense solve behind radial basis functions and kriging, for a batch of patches.

A patch is a set of stations, its stencil. A global fit is a batch of one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._data.observations import DriftColumns, Observations
from .._geometry.sites import Sites
from .._kernels import leave_out
from .._kernels.cholesky import solve_patches, workspace
from .._threads import spans
from .._types import Floats, Ints
from .polynomials import PolynomialBasis, Polynomials
from .radial import Radial

_EPSILON = float(np.finfo(np.float64).eps)
_LEAST_RIDGE = 1e-9
_BATCH_BYTES = 2**22
_MOST_BY_CHOLESKY = 2000  # stations; LAPACK's LU was as fast at 3,000 on an AMD EPYC


@dataclass(frozen=True)
class Basis:
    """Σ weight · radial, divided by Σ radial if `normalized`, plus a polynomial."""

    radial: Radial
    degree: int
    normalized: bool = False
    shared: float = 0.0  # a further covariance between the readings of one group

    def offset(self, values: Floats) -> float:
        """A constant to subtract before fitting, which reduces rounding; 0 if none is allowed."""
        return (values.min() + values.max()) / 2 if self.degree >= 0 or self.normalized else 0.0

    def evaluate(
        self, targets: Floats, starts: Ints, centres: Floats, solution: "Solution"
    ) -> Floats:
        """Evaluate at (d, count) targets, of which patch p has starts[p]:starts[p + 1]."""
        sums = self.radial_part(targets, starts, centres, solution.weights)
        solution.polynomials.add(self.degree, targets, starts, sums)
        return sums

    def radial_part(
        self, targets: Floats, starts: Ints, centres: Floats, weights: Floats
    ) -> Floats:
        sums = np.zeros(targets.shape[1])
        self.radial.add_sums(targets, starts, centres, weights, sums)
        if self.normalized:
            totals = np.zeros_like(sums)
            self.radial.add_sums(targets, starts, centres, np.ones_like(weights), totals)
            sums /= np.where(totals == 0, np.inf, totals)
        return sums


class Solution(NamedTuple):
    weights: Floats  # (patches, m)
    polynomials: Polynomials
    slopes: Floats  # (patches, terms) of the external drift

    @classmethod
    def of(cls, arrays: list[Floats]) -> "Solution":
        weights, slopes, *polynomials = arrays
        return cls(weights, Polynomials(*polynomials), slopes)

    def arrays(self) -> list[Floats]:
        """All that it holds, each with a row for each patch."""
        return [self.weights, self.slopes, *self.polynomials]

    def drift(self, covariates: Floats | None, starts: Ints) -> Floats | float:
        """The external drift at (count, terms) covariates, of which each patch has a run."""
        if covariates is None or not self.slopes.size:
            return 0.0
        return np.vecdot(covariates, np.repeat(self.slopes, np.diff(starts), axis=0))


class System:
    """The factorised equations of (patches, m) stencils, each in rising order.

    They are indefinite, and for some kernels unsymmetric, so the factorisation is LU.
    """

    def __init__(self, data: Observations, stencils: Ints, basis: Basis, smoothing: Floats) -> None:
        self._stencils, self._basis, sites = stencils, basis, data.sites
        self._groups = data.groups[stencils] if basis.shared and data.groups is not None else None
        self._centres = sites.points[stencils]
        self._polynomials = PolynomialBasis(sites, self._centres, basis.degree)
        self._drift, self._ridge = _drift_terms(sites, stencils, basis.radial, data.drift)
        self._factors = [_factorise(matrix) for matrix in self._matrices(smoothing[stencils])]
        self._inverses: Floats | None = None

    def _matrices(self, smoothing: Floats) -> Floats:
        border = np.concatenate([self._polynomials.at_stations, self._drift], axis=2)
        count, terms = border.shape[1:]
        matrices = self._basis.radial.between(self._centres, self._centres, terms)
        radial = matrices[:, :count, :count]
        if self._groups is not None:  # the diagonal has it already, in the nugget
            together = self._groups[:, None] == self._groups[..., None]
            radial += self._basis.shared * (together & ~np.eye(count, dtype=bool))
        sizes = np.abs(radial[:, [0, count // 2, -1]]).max(axis=(1, 2))
        self._sizes = np.where(sizes > 0, sizes, 1.0)
        self._matrix_scale = self._sizes + smoothing.max(axis=1)
        self._totals = radial.sum(axis=2) if self._basis.normalized else np.ones_like(smoothing)

        border *= self._sizes[:, None, None]
        matrices[:, :count, count:] = border * self._totals[..., None]
        matrices[:, count:, :count] = border.mT
        matrices[:, count:, count:] = 0
        diagonals = np.einsum("pii->pi", matrices)
        # Add as much as rounding would, so that duplicate points cannot make the matrix singular.
        diagonals[:, :count] += smoothing + 4 * _EPSILON * self._sizes[:, None]
        diagonals[:, count:] = np.hstack(
            [~self._polynomials.is_determined, -self._ridge * self._sizes[:, None] ** 2]
        )
        return matrices

    @property
    def nbytes(self) -> int:
        """The memory in use, including the inverses that may be computed later."""
        return 2 * sum(factor.nbytes for factor, _ in self._factors)

    def solve(self, values: Floats) -> Solution:
        """Fit each patch to its stations' share of `values`."""
        count = self._stencils.shape[1]
        unknowns = np.zeros((len(self._factors), len(self._factors[0][0])))
        unknowns[:, :count] = values[self._stencils] * self._totals
        for factors, row in zip(self._factors, unknowns, strict=True):
            _solve_in_place(factors, row)
        terms = self._polynomials.is_determined.shape[1]
        coefficients, slopes = np.hsplit(unknowns[:, count:] * self._sizes[:, None], [terms])
        polynomials = self._polynomials.combined(coefficients)
        return Solution(np.ascontiguousarray(unknowns[:, :count]), polynomials, slopes)

    def amplification(self, weights: Floats) -> Floats:
        """The size of the terms that cancel in each patch's sum, and so of its rounding error."""
        return np.linalg.norm(weights, axis=1) * self._sizes

    def held_out_errors(
        self, weights: Floats, patches: Ints, holdout: Ints, most_excluded: int
    ) -> Floats:
        """Observed minus predicted for each case in its patch; NaN if too much is excluded."""
        errors, smallest = np.empty(len(holdout)), 1e-9 / self._matrix_scale
        leave_out.held_out_errors(
            self._inverted(),
            weights,
            self._stencils,
            patches,
            holdout,
            most_excluded,
            smallest,
            leave_out.workspace(holdout, self._stencils),
            errors,
        )
        return errors

    def _inverted(self) -> Floats:
        if self._inverses is None:
            size = len(self._factors[0][0])
            inverses = np.zeros((len(self._factors), size, size))
            for factors, inverse in zip(self._factors, inverses, strict=True):
                np.fill_diagonal(inverse, 1)
                _solve_in_place(factors, inverse)  # dgetri would hold the GIL
            self._inverses = inverses
        return self._inverses

    def variance(self, points: Floats, covariates: Floats) -> Floats:
        """The kriging variance of a batch of one, where the radial function is a covariance."""
        radial = self._basis.radial
        terms = np.hstack([self._polynomials.at(points[None])[0], covariates]) * self._sizes[0]
        known = np.hstack([radial.between(points[None], self._centres)[0], terms])
        weights = known.copy()
        _solve_in_place(self._factors[0], weights)
        explained = np.einsum("ij,ij->i", known, weights)
        return np.maximum(radial(np.zeros(1)) - explained, 0)


def batch_size(size: int) -> int:
    """How many patches of `size` stations one `System` should have."""
    return max(_BATCH_BYTES // (8 * size**2), 1)


def solve_once(data: Observations, stencils: Ints, basis: Basis, smoothing: Floats) -> Solution:
    """What `System.solve` gives, but for any number of patches, since no factors are kept.

    A patch whose equations are positive definite is solved by Cholesky, several times as fast.
    """

    sites, values = data.sites, data.values

    def by_lu(stencils: Ints) -> Solution:
        batches = spans(len(stencils), batch_size(stencils.shape[1]))
        parts = [System(data, stencils[rows], basis, smoothing).solve(values) for rows in batches]
        return Solution.of([*map(np.concatenate, zip(*map(Solution.arrays, parts), strict=True))])

    count, is_plain = stencils.shape[1], not (basis.normalized or basis.radial.function)
    if (
        data.drift
        or basis.shared
        or not (is_plain and sites.is_large and count <= _MOST_BY_CHOLESKY)
    ):
        return by_lu(stencils)
    columns = np.ascontiguousarray(sites.points.take(stencils, axis=0).mT)
    polynomials = PolynomialBasis(sites, columns.mT, basis.degree)
    terms = np.ascontiguousarray(polynomials.at_stations.mT)
    weights, coefficients = values.take(stencils), np.empty(terms.shape[:2])
    is_solved = np.empty(len(stencils), bool)
    solve_patches(
        columns,
        terms,
        smoothing.take(stencils),
        basis.radial.parameters,
        weights,
        coefficients,
        is_solved,
        *workspace(count, sites.dimensions, terms.shape[1]),
    )
    coefficients[~is_solved] = 0
    solution = Solution(weights, polynomials.combined(coefficients), np.empty((len(stencils), 0)))
    if not is_solved.all():
        for whole, part in zip(
            solution.arrays(), by_lu(stencils[~is_solved]).arrays(), strict=True
        ):
            whole[~is_solved] = part
    return solution


def _drift_terms(
    sites: Sites, stencils: Ints, radial: Radial, drift: DriftColumns | None
) -> tuple[Floats, Floats]:
    """The external drift at each stencil, and a ridge for each term.

    A patch may see almost none of a covariate's range, so its slopes are shrunk towards those of
    the whole network. A global solve has only enough ridge to survive collinear terms.
    """
    if drift is None:
        return np.empty((*stencils.shape, 0)), np.empty(0)
    ridge = _LEAST_RIDGE + drift.precision * (stencils.shape[1] < len(sites))
    return drift.values[stencils], ridge * radial.rise(sites.spacing)


def _factorise(matrix: Floats) -> tuple[Floats, Ints]:
    """Factorise in place. LAPACK sees the transpose, so that is what the factors belong to."""
    factor, pivots, singular = lapack.dgetrf(matrix.T, overwrite_a=True)
    if singular:
        diagonal = np.einsum("ii->i", factor)
        diagonal[diagonal == 0] = np.abs(diagonal).max() or 1.0
    return factor, pivots


def _solve_in_place(factors: tuple[Floats, Ints], rows: Floats) -> None:
    """Replace each contiguous row, which is a right-hand side, with its solution."""
    factor, pivots = factors
    # SciPy shifts the pivots while it works, so threads must not share them.
    lapack.dgetrs(factor, pivots.copy(), rows.T, trans=1, overwrite_b=True)
