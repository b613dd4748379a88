"""What every fitted model offers: predictions, prediction intervals and held-out errors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .._calibration.cases import HeldOutModel
from .._calibration.distribution import Distribution, shifted
from .._calibration.error_model import LAGS
from .._calibration.intervals import Calibration, calibrate
from .._calibration.statistics import Uncertainty, check_level
from .._checks import as_points
from .._drift.regression import Drift
from .._errors import InputError, InputTypeError, quietly
from .._geometry.auxiliary import encode_table
from .._geometry.cells import Cells
from .._geometry.sites import Sites
from .._threads import thread_map
from .._types import Bools, Floats, Ints
from .protocols import Estimate, Predictor

_BATCH = 16_384  # points in one thread's task
# Set by judgement. Excluding more stations at once needs fewer refits, but inflates the errors.
_EXCLUDED_SHARE = 0.05  # of the stations, in one refit
_MOST_REFITS = 50


class _Refittable(Protocol):
    """What a fitted model needs of its `Model`, which cannot be imported without a circle."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def fit_sites(self, sites: Sites, values: Floats) -> Predictor: ...

    def metric_sites(self, sites: Sites) -> Sites: ...


ModelType = TypeVar("ModelType", bound=_Refittable)


class Fitted(ABC, Generic[ModelType]):
    """A model fitted to stations. It can be pickled for transport, but not for storage.

    Attributes
    ----------
    model
        The model, with the values that were chosen in place of "auto".
    """

    # True if stations count only through neighbour searches, which honour `Cells.excluded`.
    _is_local = False

    def __init__(
        self, model: ModelType, sites: Sites, values: Floats, drift: Drift | None = None
    ) -> None:
        self.model = model
        self.drift = drift  # intervals are calibrated on what it leaves
        self.sites = sites
        self._metric_sites: Sites = model.metric_sites(sites)
        self.values = values
        self._calibration: Calibration | None = None

    def __repr__(self) -> str:
        return f"<{self.model!r} fitted to {len(self._metric_sites):,} stations>"

    @property
    def settings(self) -> dict[str, Any]:
        """The options in force, by name."""
        return {
            option.name: getattr(self.model, option.name)
            for option in fields(self.model)
            if option.repr
        }

    def predict(self, points: ArrayLike, *, covariates: Any = None) -> Floats:
        """Estimate the value at points.

        Parameters
        ----------
        points : array of shape (m, d), or (m,) in one dimension
            Positions, in the same coordinates as the stations.
        covariates : array of shape (m, p), DataFrame or dict
            The covariates at the points, if the model was fitted with any.

        Returns
        -------
        array of shape (m,)
            The estimates, with NaN for a point that has no position or lacks a covariate.
        """
        return self._at_points(points, covariates, lambda cells: [self.evaluate(cells).values], 1)[
            0
        ]

    def predict_interval(
        self, points: ArrayLike, level: float = 0.9, *, covariates: Any = None
    ) -> tuple[Floats, Floats]:
        """Compute a prediction interval at points.

        Parameters
        ----------
        points : array of shape (m, d), or (m,) in one dimension
            Positions, in the same coordinates as the stations.
        level : float
            The share of new measurements that should fall inside the interval.
        covariates : array of shape (m, p), DataFrame or dict
            The covariates at the points, if the model was fitted with any.

        Returns
        -------
        lower, upper : arrays of shape (m,)
            The bounds. They are NaN, with a warning, if there are too few stations for the level.
        """
        check_level(level)
        wanted = Uncertainty(level)
        wanted.warn_if_unsupported(self.calibrate())

        def bounds(cells: Cells) -> list[Floats]:
            return list(wanted.of(self.distribution(cells, self.evaluate(cells).values)).values())

        lower, upper = self._at_points(points, covariates, bounds, 2)
        return lower, upper

    def predict_variance(self, points: ArrayLike, *, covariates: Any = None) -> Floats:
        """Compute the kriging variance at points. Other methods have none.

        Parameters
        ----------
        points : array of shape (m, d), or (m,) in one dimension
            Positions, in the same coordinates as the stations.
        covariates : array of shape (m, p), DataFrame or dict
            The covariates at the points, if the model was fitted with any.

        Returns
        -------
        array of shape (m,)
            The variance, including the nugget. It is 0 at a station.
        """
        return self._at_points(points, covariates, lambda cells: [self.variance(cells)], 1)[0]

    def _at_points(
        self,
        points: ArrayLike,
        covariates: Any,
        compute: Callable[[Cells], Sequence[Floats]],
        outputs: int,
    ) -> Floats:
        """Run `compute` on the points, as cells in world coordinates, in batches on all cores."""
        space = self._metric_sites.space
        positions = as_points(points, 2 if space.is_spherical else self._metric_sites.dimensions)
        table = self._covariates_at(covariates, len(positions))
        finite = np.flatnonzero(np.isfinite(np.hstack([positions, table])).all(axis=1))
        out = np.full((outputs, len(positions)), np.nan)

        def run(start: int) -> None:
            batch = finite[start : start + _BATCH]
            cells = Cells.at(space.to_world(positions[batch]))
            out[:, batch] = compute(cells.with_covariates(table[batch] if table.size else None))

        thread_map(run, range(0, len(finite), _BATCH))
        return out

    def _covariates_at(self, covariates: Any, count: int) -> Floats:
        kinds = self.sites.auxiliary.kinds
        if kinds and covariates is not None:
            return encode_table(covariates, count, kinds)[0]
        if kinds:
            names = [kind.name for kind in kinds]
            raise InputError(f"The model was fitted with the covariates {names}. Give covariates=.")
        if covariates is not None:
            raise InputError("The model was fitted without covariates. Give them to fit as well.")
        return np.empty((count, 0))

    def evaluate(self, cells: Cells) -> Estimate:
        """Estimate at cells in world coordinates."""
        return self._estimate(cells.transformed(self._metric_sites.transform))

    @abstractmethod
    def _estimate(self, cells: Cells) -> Estimate:
        """Estimate at up to 65,536 transformed cells. Several threads may call this at once."""

    def held_out(self, holdout: Ints, exact: bool = False) -> Floats:
        """Predict the first station of each row without any station of that row."""
        if not self._is_local:
            return self._held_out_by_refitting(holdout, exact)

        def run(start: int) -> Floats:
            excluded = holdout[start : start + _BATCH // 4]
            return self.evaluate(self.sites.cells(excluded[:, 0], excluded)).values

        return np.concatenate(thread_map(run, range(0, len(holdout), _BATCH // 4)))

    def _held_out_by_refitting(self, holdout: Ints, exact: bool) -> Floats:
        """Unless `exact` is set, cases share refits, and those past the last refit stay NaN."""
        count, folds = len(self._metric_sites), len(holdout)
        if not exact:
            folds = min(folds, math.ceil((holdout >= 0).sum() / (_EXCLUDED_SHARE * count)))
        groups = np.array_split(np.random.default_rng(0).permutation(len(holdout)), folds)
        predicted = np.full(len(holdout), np.nan)
        for cases in groups if exact else groups[:_MOST_REFITS]:
            keep = np.ones(count + 1, dtype=bool)
            keep[holdout[cases]] = False
            if (refitted := self._refit(keep[:-1])) is not None:
                cells = self.sites.cells(holdout[cases, 0])
                predicted[cases] = refitted.evaluate(cells).values
        return predicted

    def held_out_together(self, keep: Bools, stations: Ints) -> Floats:
        """Predict stations from those in `keep`, by one refit with the settings in force."""
        refitted = self._refit(keep)
        assert refitted is not None
        return refitted.evaluate(self.sites.cells(stations)).values

    def _refit(self, keep: Bools) -> Self | None:
        if not keep.any():
            return None
        with quietly():
            return cast(Self, self.model.fit_sites(self.sites.subset(keep), self.values[keep]))

    def variance(self, cells: Cells) -> Floats:
        """The model's own error variance, at cells in world coordinates."""
        raise InputTypeError("Only kriging has a variance. Use predict_interval.")

    def semivariances(self, spacings: Floats) -> Floats | None:
        """The model's own variogram, in any unit, at distances counted in station spacings."""
        return None

    @property
    def has_own_distribution(self) -> bool:
        """Whether `own_distribution` replaces calibration on held-out stations."""
        return False

    def own_distribution(self, cells: Cells, estimate: Floats) -> Distribution:
        raise NotImplementedError

    def calibrate(self) -> float:
        """Prepare for `distribution`, before threads ask for it. Return its `stations`."""
        if self.has_own_distribution:
            return math.inf
        if self._calibration is None:
            drift = np.zeros(len(self.sites))
            if self.drift is not None:
                drift = self.drift.at(self.sites.auxiliary.covariates)

            def at(cells: Cells) -> Floats:
                """A local model's neighbour search stays with the cells, for their features."""
                cases = cast(Ints, cells.excluded)
                found = self.evaluate(cells).values if self._is_local else self.held_out(cases)
                return found - drift[cases[:, 0]]

            held_out = HeldOutModel(
                at,
                lambda keep, stations: self.held_out_together(keep, stations) - drift[stations],
            )
            self._calibration = calibrate(
                self.sites, self.values - drift, held_out, self.semivariances(LAGS)
            )
        return self._calibration.stations

    def distribution(self, cells: Cells, estimate: Floats) -> Distribution:
        """The predictive distribution around `estimate`, at cells in world coordinates."""
        if self.has_own_distribution:
            return self.own_distribution(cells, estimate)
        assert self._calibration is not None
        if self.drift is None:
            return self._calibration.distribution(cells, estimate)
        residual = self._calibration.distribution(cells, estimate - self.drift.at(cells.covariates))
        return shifted(residual, estimate, self.drift.extrapolation_error(cells.covariates))
