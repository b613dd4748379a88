"""Read a covariate's column, and check it against its raster."""

from collections.abc import Callable, Hashable
from typing import Any, TypeAlias

import dask.array as da
import geopandas as gpd
import numpy as np
import xarray as xr

from ..._data.covariates import Covariate, encode, is_categorical, warn_of_far_values
from ..._errors import InputError, warn
from ..._rasters.classes import classes_of
from ..._rasters.missing import with_nan_gaps
from ..._reading.names import find_column, matching
from ..._types import Floats, Ints
from ..stations.from_geopandas import classes_in, columns_of
from ..stations.variable import InputVariable

Data: TypeAlias = gpd.GeoDataFrame | xr.DataArray | xr.Dataset
Array = Floats | da.Array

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
        if not (kind.classes or is_categorical(column)):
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


def check_at_stations(
    kind: Covariate, column: Array, sampled: Floats | float, variable: InputVariable
) -> None:
    index, rows = variable.index, variable.rows
    if isinstance(column, np.ndarray) and index is not None and rows is not None:
        column = np.broadcast_to(column, variable.values.shape)

        def rows_at(positions: Ints) -> list[object]:
            return list(index[np.broadcast_to(rows, column.shape).flat[positions]])

        check_column(kind, column, sampled, rows_at, "at the stations")


def check_column(
    kind: Covariate,
    column: Floats,
    raster: Floats | float,
    rows_at: Callable[[Ints], list[object]],
    where: str,
) -> None:
    """`raster` holds the raster's values at the same points, or NaN. `where` names the points."""
    column, raster = np.broadcast_arrays(column, raster)
    if kind.classes is None:
        is_far = warn_of_far_values(kind.name, column, raster, rows_at)
        _check_same_unit(kind.name, column[~is_far], raster[~is_far], where)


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
