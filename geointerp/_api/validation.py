"""Measure how well a model predicts stations that were held out of its fit."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import xarray as xr

from .._calibration.statistics import check_level
from .._checks import check_number
from .._data.table import prepare
from .._engine.cross_validation import (
    Folding,
    held_out_readings,
    scores,
)
from .._errors import InputError, warn, warning_once
from .._inputs.covariates.covariate_set import CovariateSet
from .._inputs.covariates.sources import CovariateSources
from .._inputs.stations.sources import stations_of
from .._models.external import Interpolator, as_model, refusing_model_options
from .._options.option import with_parameters
from .._options.validation import READINGS, VALIDATION
from .._plotting.maps import plot
from .._rasters.projection import space_of, warn_if_distorted
from .._units import Distance, to_length
from .results import readings_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Leave-one-out fits once, and so would screen each station along with those that predict it.
_SCREENED_FOLDS = 20
_COLUMNS = ("predicted", "lower", "upper", "fold", "crps")


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The outcome of `cross_validate`.

    Attributes
    ----------
    predictions : GeoDataFrame
        One row for each valid reading: ``observed``, ``predicted``, ``fold`` and, with an
        interval, ``lower`` and ``upper``.
    scores : dict
        ``count``, ``bias`` (predicted minus observed), ``mae``, ``rmse``, ``r2`` (the squared
        correlation, not 1 - SSE/SST), ``slope`` (of predicted on observed) and ``nse``
        (1 - SSE/SST). An interval adds ``coverage``, and ``interval_score`` and ``crps``, for which
        lower is better.

    Examples
    --------
    >>> points = geopandas.points_from_xy([0, 4], [0, 0], crs="EPSG:32632")
    >>> gauges = geopandas.GeoDataFrame({"rain": [1.0, 3.0]}, geometry=points)
    >>> cross_validate(gauges, IDW()).predictions["predicted"].round(6).tolist()
    [3.0, 1.0]
    """

    predictions: gpd.GeoDataFrame
    scores: dict[str, float]

    def __repr__(self) -> str:
        figures = ", ".join(
            f"{name}={value:{'d' if name == 'count' else '.5g'}}"
            for name, value in self.scores.items()
        )
        return f"Validation({figures})"

    def plot(self) -> "Figure":
        """Plot observed against predicted values, as ``geointerp.plot(self)`` does."""
        return plot(self)


@refusing_model_options
@with_parameters(*READINGS, *VALIDATION)
def cross_validate(
    data: gpd.GeoDataFrame | xr.DataArray | xr.Dataset,
    model: Interpolator,
    *,
    column: Hashable = None,
    by: Hashable | list[str] = None,
    covariates: CovariateSources | None = None,
    sigma: Hashable = None,
    folds: int | None = None,
    block_size: Distance | None = None,
    interval: float | None = None,
    seed: int = 0,
) -> Validation:
    """Predict each station from the others, and score the predictions.

    Duplicate and near-duplicate points are always held out together. With ``outliers="drop"``, only
    the training stations are screened, in 20 folds unless you give a number. For classes, the
    scores are ``count`` and ``accuracy``.

    Parameters
    ----------
    data : GeoDataFrame, DataArray or Dataset
        The stations. Each slice of a cube is validated separately, and the scores are pooled.
    model : object
        Any model that `interpolate` accepts, such as ``IDW(power=2)``.
    {parameters}

    Returns
    -------
    Validation
        The held-out prediction for each reading, and the scores.

    References
    ----------
    Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and
    estimation. Journal of the American Statistical Association 102, 359-378. It gives the
    interval score and the continuous ranked probability score.

    Examples
    --------
    >>> points = geopandas.points_from_xy([0, 4, 8], [0, 0, 0], crs="EPSG:32632")
    >>> gauges = geopandas.GeoDataFrame({"rain": [1.0, 2.0, 3.0]}, geometry=points)
    >>> round(cross_validate(gauges, IDW(power=2), column="rain").scores["mae"], 2)
    0.8
    """
    method = as_model(model)
    check_number("folds", folds, at_least=2, whole=True, also=(None,))
    check_number("seed", seed, at_least=0, whole=True)
    if interval is not None:
        check_level(interval)
    with warning_once():
        variable, points = stations_of(data, column, by)
        space = space_of(variable.crs)
        warn_if_distorted(points, variable.crs)
        size = None
        if block_size is not None:
            size = to_length("block_size", block_size, space.metres_per_unit)
            check_number("block_size", size, above=0)
        stations = CovariateSet.of(data, covariates, sigma).at_stations(variable).table(method)
        kind, estimator = stations.kind, method.estimator_for(stations := stations.map(np.asarray))
        kind.refuse(["interval"] * (interval is not None))
        if method.outliers and folds is None and size is None:
            folds = _SCREENED_FOLDS
        slices = prepare(stations, space, report_gaps=not variable.has_expected_gaps)
        results = {name: np.full((len(slices), len(points)), np.nan) for name in _COLUMNS}
        for index, one in enumerate(slices):
            if one is None or (len(one) == 1 and len(slices) > 1):
                continue
            readings = stations.values.reshape(len(slices), -1)[index]
            plan = Folding(folds, size, seed)
            for name, found in held_out_readings(
                estimator, kind, one, readings, plan, interval
            ).items():
                results[name][index, one.sites.rows >= 0] = found

    table = readings_table(variable, np.isfinite(results["fold"]), results).astype({"fold": int})
    if not len(table):
        raise InputError("No slice has stations at two positions or more, so none can be held out.")
    observed, predicted, lower, upper = table[["observed", "predicted", "lower", "upper"]].values.T
    figures = scores(kind, observed, predicted, lower, upper, interval, table.pop("crps").values)
    if unpredicted := len(table) - int(figures["count"]):
        warn(f"{unpredicted} of {len(table)} readings got no prediction, and are not scored.")
    if interval is None:
        table = table.drop(columns=["lower", "upper"])
    table.attrs = {"name": variable.name, "interval": interval, **variable.attrs}
    if variable.classes is not None:
        table.attrs["classes"] = variable.classes
    if method.period:
        table.attrs["period"] = method.period
    return Validation(table, figures)
