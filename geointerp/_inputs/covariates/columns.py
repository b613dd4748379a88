"""Read a covariate's column, and check it against its raster."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import dask.array as da
import geopandas as gpd
import numpy as np
import xarray as xr

from ..._data.covariate_checks import RowsAt, listed_rows, without_far_values
from ..._data.covariates import Covariate, encode, is_categorical
from ..._errors import InputError, warn
from ..._rasters.classes import classes_of
from ..._rasters.missing import with_nan_gaps
from ..._reading.names import find_column, matching
from ..._types import Floats, Ints
from ..stations.from_geopandas import classes_in, columns_of
from ..stations.variable import InputVariable

Data: TypeAlias = gpd.GeoDataFrame | xr.DataArray | xr.Dataset
Array = Floats | da.Array

_MOST_DIFFERENCE = 0.5  # of the raster's range; surveyed heights in four countries reach 0.2
_UNIT_RATIO = 2  # below that of feet to metres, and above what a coarse raster does to heights


def column_for(name: str, data: Any, reading: Hashable = None) -> Hashable | None:
    """A covariate's column, if any. A radar called "rain" is not the `reading` "Rain (mm)"."""
    names = [own for own in columns_of(data) if own != reading or own == name]
    return find_column("covariates", name, names) if matching(name, names) else None


def read_column(
    data: Data, name: Hashable, kind: Covariate, variable: InputVariable
) -> tuple[Array, Covariate]:
    """A column or coordinate, laid out as the variable's values are."""
    column = data[name]
    if isinstance(data, gpd.GeoDataFrame):
        if not (kind.classes or is_categorical(column) or column.dtype.kind in "mM"):
            kind = with_classes(kind.name, classes_in(data, name))
        values, kind = encode(column, kind)
        return values[variable.rows], kind
    dims = (*variable.dims, *variable.places)
    if not set(column.dims) <= set(dims):
        raise InputError(f"{name!r} has dimensions that the readings lack: {column.dims}.")
    if column.dtype.kind in "biuf":
        values = with_nan_gaps(column, np.float64)
        kind = kind if kind.classes else with_classes(kind.name, classes_of(column))
    else:
        values, kind = encode(column.data, kind)
    spread = xr.Variable(column.dims, values).set_dims({dim: data.sizes[dim] for dim in dims})
    return spread.isel(variable.places).data.reshape(variable.values.shape).copy(), kind


def with_classes(name: str, classes: dict[int, str] | None) -> Covariate:
    """A class with no name is called by its code. With no classes, the covariate is numeric."""
    labels = tuple((float(code), label or str(code)) for code, label in (classes or {}).items())
    return Covariate(name, labels or None)


def completed_at_stations(
    kind: Covariate, column: Array, sampled: Floats | float, variable: InputVariable
) -> Array:
    index, rows, shape = variable.index, variable.rows, variable.values.shape
    if not isinstance(column, np.ndarray) or index is None or rows is None:
        return np.where(np.isnan(column), sampled, column)

    def rows_at(positions: Ints) -> list[object]:
        return list(index[np.broadcast_to(rows, shape).flat[positions]])

    return completed(kind, np.broadcast_to(column, shape), sampled, rows_at, "at the stations")


def completed(
    kind: Covariate, column: Floats, raster: Floats | float, rows_at: RowsAt, where: str
) -> Floats:
    """The column, checked against the raster's values at the same points, which fill its gaps.

    They are NaN if there is no raster. `where` names the points.
    """
    column, raster = np.broadcast_arrays(column, raster)
    if kind.classes is None:
        column = without_far_values(kind.name, column, raster, rows_at)
        _check_same_unit(kind.name, column, raster, where)
        _warn_of_disagreement(kind.name, column, raster, rows_at)
    return np.where(np.isnan(column), raster, column)


def warn_if_no_class_is_shared(kind: Covariate, column: Floats, classes: dict[int, str]) -> None:
    """`classes` are those that the raster lists."""
    codes = np.unique(column[np.isfinite(column)])
    if len(codes) and not np.isin(codes, list(classes)).any():
        own = [kind.label(code) for code in codes[:3]]
        listed = [name or str(code) for code, name in classes.items()][:3]
        warn(
            f"The column {kind.name!r} shares no class with its raster: it has {own}, among any "
            f"others, and the raster has {listed}. So their effects do not carry over from one to "
            "the other. Rename the classes, or drop the column."
        )


def _check_same_unit(name: str, column: Floats, raster: Floats, where: str) -> None:
    """A surveyed height differs from its cell's, but not in both its size and its spread."""
    both = np.isfinite(column + raster)
    column, raster = column[both], raster[both]
    if len(column) < 5 or not (np.ptp(column) and np.ptp(raster)):
        return
    ratios = np.array([column.std() / raster.std(), np.abs(column).mean() / np.abs(raster).mean()])
    is_scaled = (ratios > _UNIT_RATIO).all() or (ratios < 1 / _UNIT_RATIO).all()
    is_shifted = abs(np.median(column - raster)) > 3 * max(column.std(), raster.std())
    if (is_scaled or is_shifted) and abs(np.corrcoef(column, raster)[0, 1]) > 0.5:
        raise InputError(
            f"The column {name!r} and its raster seem to have different units: {where} "
            f"the column runs from {column.min():.4g} to {column.max():.4g}, and the raster from "
            f"{raster.min():.4g} to {raster.max():.4g}. Convert one, or drop the column."
        )


def _warn_of_disagreement(name: str, column: Floats, raster: Floats, rows_at: RowsAt) -> None:
    """Either of the two may be the wrong one, so the column stays as it is."""
    both = np.isfinite(column + raster)
    if both.sum() < 10:
        return
    sizes = np.abs(column - raster - np.median((column - raster)[both]))
    is_far = sizes > max(_MOST_DIFFERENCE * np.ptp(raster[both]), 10 * np.median(sizes[both]))
    if is_far.any() and np.ptp(raster[both]):
        warn(
            f"The column {name!r} is far from its raster at {listed_rows(rows_at, is_far)}, such "
            f"as {column[is_far][0]:g} for {raster[is_far][0]:.4g}. Check those values and "
            "positions, or make the values NaN to use the raster's."
        )
