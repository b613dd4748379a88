"""The object that `Model.fit` returns."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._calibration.distribution import ErrorModel
from .._calibration.statistics import Uncertainty, check_level
from .._checks import as_points
from .._contracts import Predictor
from .._data.covariates import encode_table
from .._drift.coefficients import Coefficients
from .._errors import InputError, warn
from .._geometry.cells import Cells
from .._options.spelling import option_name
from .._threads import thread_map
from .._types import Floats
from .._variography.variogram import Variogram
from .overshoot import overshoot_in

_BATCH = 16_384  # points in one thread's task


class FittedModel:
    """A model fitted to stations. It can be pickled for transport, but not for storage.

    Attributes
    ----------
    model
        The model with the choices that were made in place of "auto". Fitting it to the same
        stations gives the same map.
    settings : dict
        The options in force, by name.
    """

    def __init__(self, model: Any, predictor: Predictor) -> None:
        self._predictor, self._report = predictor, predictor.report()
        self.model, self.settings = model, self._report.settings
        if self._report.method is None:
            self.settings = model.options | self.settings
        else:
            self.model = self._report.method.model.settled_as(predictor.settled, self.settings)

    def __repr__(self) -> str:
        return f"<{self.model!r} fitted to {len(self._predictor.data):,} stations>"

    @property
    def variogram(self) -> Variogram:
        """Kriging's variogram, as it was given or fitted."""
        return self._of_method("variogram")

    @property
    def coefficients(self) -> Any:
        """With covariates, a dict of their effects. Otherwise those of RBF's or Trend's terms.

        A slope is in the reading's unit for each of the covariate's, and is 0 if it did not help.
        A class is listed as "name=class". A polynomial's coefficients belong to 1, x, y, x², xy,
        …, in the coordinates after any rescaling; those of a local RBF are None. Trend's are
        always that array, in which a covariate's effect is found by its name.
        """
        drift, is_blend = self._report.drift, hasattr(self._report.method, "members")
        if getattr(method := self._report.method, "names_its_effects", False):
            return Coefficients.of(method.coefficients, drift.effects if drift else {})
        return drift.effects if drift and not is_blend else self._of_method("coefficients")

    @property
    def weights(self) -> Any:
        """Auto's share of each method by name, or RBF's weight of each row (None if local)."""
        return self._of_method("weights")

    @property
    def members(self) -> dict[str, "FittedModel"]:
        """The fitted model of each method that Auto chose."""
        return {name: FittedModel(None, fit) for name, fit in self._of_method("members").items()}

    @property
    def scores(self) -> dict[str, float]:
        """The held-out RMSE of every method that Auto tried."""
        return self._of_method("scores")

    def _of_method(self, name: str) -> Any:
        if self._report.method is None and self.model.period:
            raise AttributeError(
                f"With a {option_name('period')}, the sine and the cosine are fitted separately, "
                f"so the directions have no {name} of their own. Fit to one of the two instead."
            )
        if (found := getattr(self._report.method, name, self)) is self:
            raise AttributeError(f"This fit of {type(self.model).__name__} has no {name}.")
        return found

    @cached_property
    def _errors(self) -> ErrorModel:
        return self._predictor.calibrate()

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
        fit, sites = self._predictor, self._predictor.data.sites
        positions = as_points(points, sites.axis_count)
        found = self._at_points(positions, covariates, lambda at: [fit.evaluate(at).values], 1)[0]
        if message := overshoot_in(found, fit, lambda i: sites.space.to_world(positions[i])):
            warn(message)
        return found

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
        wanted.warn_if_unsupported(self._errors.stations)

        def bounds(cells: Cells) -> list[Floats]:
            estimate = self._predictor.evaluate(cells).values
            return list(wanted.of(self._errors.distribution(cells, estimate)).values())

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
        return self._at_points(
            points, covariates, lambda cells: [self._predictor.variance(cells)], 1
        )[0]

    def _at_points(
        self,
        points: ArrayLike,
        covariates: Any,
        compute: Callable[[Cells], Sequence[Floats]],
        outputs: int,
    ) -> Floats:
        """Run `compute` on the points, as cells in world coordinates, in batches on all cores."""
        sites = self._predictor.data.sites
        positions = as_points(points, sites.axis_count)
        table = self._covariates_at(covariates, len(positions))
        finite = np.flatnonzero(np.isfinite(np.hstack([positions, table])).all(axis=1))
        out = np.full((outputs, len(positions)), np.nan)

        def run(start: int) -> None:
            batch = finite[start : start + _BATCH]
            cells = Cells.at(sites.space.to_world(positions[batch]))
            out[:, batch] = compute(cells.with_covariates(table[batch] if table.size else None))

        thread_map(run, range(0, len(finite), _BATCH))
        return out

    def _covariates_at(self, covariates: Any, count: int) -> Floats:
        known = self._predictor.data.covariates
        kinds = known.kinds if known else ()
        if kinds and covariates is not None:
            return encode_table(covariates, count, kinds)[0]
        if kinds:
            names = [kind.name for kind in kinds]
            raise InputError(f"The model was fitted with the covariates {names}. Give covariates=.")
        if covariates is not None:
            raise InputError("The model was fitted without covariates. Give them to fit as well.")
        return np.empty((count, 0))
