"""How the difference between two readings grows with their distance."""

from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._checks import as_floats, check_choice, check_number
from .._errors import InputError
from .._kernels import radial as kinds
from .._kernels.radial import KernelParameters
from .._solvers.radial import Radial
from .._types import Floats
from .._units import Distance, to_length

VariogramModel = Literal["spherical", "exponential", "gaussian", "matern"]

_KINDS = {
    "spherical": kinds.SPHERICAL,
    "exponential": kinds.MATERN,
    "gaussian": kinds.GAUSSIAN,
    "matern": kinds.MATERN,
}


@dataclass(frozen=True)
class Variogram:
    """A variogram: half the expected squared difference of two readings, by their distance.

    It is nugget + sill · (1 − ρ(distance / range)), and 0 at distance 0, with gstat's conventions.
    Call it with distances to get their semivariances. Add variograms to nest them, as in
    ``short + long``.

    Parameters
    ----------
    model : "spherical", "exponential", "gaussian" or "matern"
        ρ(r) is 1 − 1.5r + 0.5r³ up to 1, exp(−r), exp(−r²), or r^ν K_ν(r) / (2^(ν−1) Γ(ν)).
    nugget : float
        The part of the variance that even the closest stations do not share.
    sill : float
        The partial sill, which gstat calls psill. The variance is nugget + sill.
    range : float or str
        A distance, such as "25 km"; along the long axis if there is anisotropy. The spherical
        model reaches its sill there; the exponential reaches 95% of it at 3 times the range,
        and the Gaussian at √3 times.
    smoothness : float
        The Matérn model's ν, which gstat calls kappa. 0.5, 1.5 and 2.5 are the quickest.
    nested : Variogram, optional
        A further structure with no nugget, which is added to this one. `total_sill` is the sum
        of the nugget and every structure's sill.

    References
    ----------
    Pebesma, E. J. (2004). Multivariable geostatistics in S: the gstat package. Computers &
    Geosciences, 30, 683-691.

    Examples
    --------
    >>> Variogram("spherical", nugget=0.2, sill=0.8, range=100)([0, 50, 100]).round(2)
    array([0.  , 0.75, 1.  ])
    >>> both = Variogram("spherical", 0.2, 0.8, 100) + Variogram("exponential", 0, 2, 900)
    >>> both.total_sill, both.nested.range
    (3.0, 900)
    """

    model: VariogramModel
    nugget: float
    sill: float
    range: Distance
    smoothness: float = 1.5
    nested: "Variogram | None" = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_choice("The variogram's model", self.model, get_args(VariogramModel))
        check_number("nugget", self.nugget, at_least=0)
        check_number("sill", self.sill, at_least=0)
        check_number("smoothness", self.smoothness, above=0, at_most=20)
        if to_length("range", self.range, 1.0) == 0:
            raise InputError(
                f"The variogram's range must be above 0; got {self.range!r}. For a pure nugget "
                "model, set the sill to 0."
            )
        if self.nested is not None:
            self._check_nested(self.nested)

    def _check_nested(self, nested: object) -> None:
        if not isinstance(nested, Variogram) or nested.nugget:
            raise InputError(
                f"nested must be a Variogram with a nugget of 0; got {nested!r}. To sum two "
                "variograms with their nuggets, write first + second."
            )
        if isinstance(nested.range, str) != isinstance(self.range, str):
            raise InputError(
                "Give every range of a nested variogram with a unit, or none of them; got "
                f"{self.range!r} and {nested.range!r}."
            )

    def __add__(self, other: "Variogram") -> "Variogram":
        if not isinstance(other, Variogram):
            return NotImplemented
        added = replace(other, nugget=0.0)
        nested = added if self.nested is None else self.nested + added
        return replace(self, nugget=self.nugget + other.nugget, nested=nested)

    def __repr__(self) -> str:
        terms = ", ".join(f"{name}={getattr(self, name)!r}" for name in self.__match_args__)
        return f"Variogram({terms})" + (f" + {self.nested!r}" if self.nested else "")

    @property
    def total_sill(self) -> float:
        """The variance of a reading: the nugget plus the sill of every structure."""
        return self.nugget + self.sill + (self.nested.total_sill if self.nested else 0)

    def __call__(self, distances: ArrayLike) -> Floats:
        """The semivariance. Distances are in metres if the range was given with a unit."""
        correlation = self.correlation(self._length, 0.0)
        return self.total_sill * (1 - correlation(as_floats("distances", distances)))

    @property
    def _length(self) -> float:
        return to_length("range", self.range, 1.0)

    def correlation(self, length: float, rounding: float) -> Radial:
        """The covariance divided by the total sill, with `length` as the first range."""
        total = self.total_sill or 1.0
        share = float(self.sill / total)
        nested_share = float(self.nested.total_sill / total) if self.nested else 0.0
        order = self.smoothness - 0.5 if self.model == "matern" else 0
        nugget = max(1 - share - nested_share, 0.0)
        own = KernelParameters(_KINDS[self.model], int(order), 1 / length, share, nugget, rounding)
        first = Radial(own, None if order in (0, 1, 2) else _Matern(self.smoothness))
        if self.nested is None or not nested_share:
            return first
        rest = self.nested.correlation(length * self.nested._length / self._length, rounding)
        if first.function or rest.function or rest.parameters.second_amplitude:
            # The kernels take two structures, so Python sums the others.
            whole = KernelParameters(kinds.MATERN, 0, 1 / length, 1 - nugget, nugget, rounding)
            bare = replace(first, parameters=own._replace(nugget=0.0))
            return Radial(whole, _Sum(bare, rest, nested_share, length))
        kind, degree, epsilon, *_ = rest.parameters
        return Radial(
            own._replace(
                second_kind=kind,
                second_order=degree,
                second_epsilon=epsilon,
                second_amplitude=nested_share,
            )
        )


@dataclass(frozen=True)
class _Sum:
    """The correlation of nested structures without their nugget, by distance in first ranges."""

    first: Radial
    rest: Radial
    rest_share: float
    length: float

    def __call__(self, r: Floats) -> Floats:
        total = self.first(r * self.length) + self.rest_share * self.rest(r * self.length)
        return total / (self.first.parameters.amplitude + self.rest_share)


@dataclass(frozen=True)
class _Matern:
    smoothness: float

    def __call__(self, r: Floats) -> Floats:
        nu = self.smoothness
        bessel = special.kv(nu, r)
        return np.where(np.isinf(bessel), 1.0, 2 * (r / 2) ** nu * bessel / special.gamma(nu))


class VariogramShape(Variogram):
    """A variogram with a total sill of 1, which each fit scales to its own data."""

    @classmethod
    def of(cls, variogram: Variogram) -> Variogram:
        return scaled(variogram, 1 / (variogram.total_sill or 1), cls)

    def __repr__(self) -> str:
        return f"variance * ({super().__repr__()})"


def scaled(variogram: Variogram, factor: float, kind: type[Variogram]) -> Variogram:
    nested = variogram.nested and scaled(variogram.nested, factor, Variogram)
    nugget, sill = factor * variogram.nugget, factor * variogram.sill
    return kind(variogram.model, nugget, sill, variogram.range, variogram.smoothness, nested=nested)
