"""Make synthetic station sets that resemble a real one."""

import math
from collections.abc import Hashable

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from .._checks import check_memory, check_number
from .._engine.fitting import FitOptions
from .._errors import InputTypeError, warning_once
from .._geometry.space import Space
from .._inputs.covariates.covariate_set import CovariateSet
from .._inputs.stations.sources import stations_of
from .._models.external import Interpolator, as_model
from .._models.fitted_model import FittedModel
from .._rasters.projection import space_of
from .._types import Floats
from .._units import Distance, to_length


def synthesize(
    stations: gpd.GeoDataFrame,
    model: Interpolator,
    *,
    column: Hashable = None,
    copies: int = 1,
    radius: Distance | None = None,
    seed: int = 0,
) -> gpd.GeoDataFrame:
    """Copy a station set, moving each station at random and giving it the model's value there.

    The copies are smoother than real readings, and they do not anonymize the stations' positions.

    Parameters
    ----------
    stations : GeoDataFrame
        The real stations. Those with no position or value are not copied.
    model : object
        Any model that `interpolate` accepts, such as ``Hybrid()``.
    column : name
        The column of readings to imitate.
    copies : int
        How many synthetic sets to make.
    radius : float or str, optional
        Each station moves to a uniformly random point within this distance. The default is a
        quarter of the stations' spacing.
    seed : int
        The same seed gives the same copies.

    Returns
    -------
    GeoDataFrame
        The synthetic stations, with their values, the number of their ``copy`` (from 0), and
        ``source``, which is the index label of the real station.

    Examples
    --------
    >>> points = geopandas.points_from_xy([0, 4, 0], [0, 0, 4], crs="EPSG:32632")
    >>> gauges = geopandas.GeoDataFrame({"rain": [0.0, 1, 2]}, geometry=points)
    >>> synthesize(gauges, IDW(), column="rain", copies=2)["source"].tolist()
    [0, 1, 2, 0, 1, 2]
    """
    if not isinstance(stations, gpd.GeoDataFrame):
        raise InputTypeError(f"stations must be a GeoDataFrame; got {type(stations).__name__}.")
    check_number("copies", copies, at_least=1, whole=True)
    check_number("seed", seed, at_least=0, whole=True)
    check_memory(300 * copies * len(stations), f"Making {copies:,} copies", "Ask for fewer.")
    with warning_once():
        variable, points = stations_of(stations, column)
        method, space = as_model(model), space_of(variable.crs)
        table = CovariateSet.of(stations, None, None).at_stations(variable).table(method)
        (fitted,) = FitOptions(method.estimator_for(table), space, None).fit(table).fits
    assert fitted is not None
    max_shift = fitted.data.sites.spacing / 4
    if radius is not None:
        max_shift = to_length("radius", radius, space.metres_per_unit)
    used = np.flatnonzero(fitted.data.sites.rows >= 0)
    source = np.tile(used, copies)
    moved = _jitter(points[source], max_shift, space, np.random.default_rng(seed))
    suffix = "_id" if variable.name in ("copy", "source") else ""
    columns = {
        f"copy{suffix}": np.repeat(np.arange(copies), len(used)),
        f"source{suffix}": stations.index.to_flat_index()[
            np.take(np.asarray(variable.rows), source)
        ],
        variable.name: FittedModel(method, fitted).predict(moved),
    }
    result = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*moved.T, crs=variable.crs))
    if variable.classes is not None:
        position = {code: index for index, code in enumerate(variable.classes)}
        codes = result[variable.name].map(position).fillna(-1).astype(int)
        result[variable.name] = pd.Categorical.from_codes(
            codes, dtype=stations[variable.name].dtype
        )
    result.attrs = dict(stations.attrs)
    return result


def _jitter(points: Floats, max_shift: float, space: Space, rng: np.random.Generator) -> Floats:
    turns, areas = rng.random((len(points), 2)).T
    steps = max_shift * np.sqrt(areas)
    if not space.is_spherical:
        angles = 2 * math.pi * turns
        return points + steps[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
    degrees = points * (360 / space.period)
    sphere = pyproj.Geod(a=space.radius, b=space.radius)
    shifts = (
        np.column_stack(sphere.fwd(degrees[:, 0], degrees[:, 1], 360 * turns, steps)[:2]) - degrees
    )
    shifts[:, 0] = (shifts[:, 0] + 180) % 360 - 180  # Keep the stations' longitude convention.
    return points + shifts * (space.period / 360)
