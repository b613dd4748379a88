"""Extract stations from a GeoDataFrame."""

import math
from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import NDArray

from ..._checks import check_memory
from ..._data.covariates import class_codes, is_categorical
from ..._errors import InputError, warn
from ..._reading.columns import advice_on_text
from ..._reading.names import find_column, listed, matching
from ..._types import Floats, Ints
from ..labels import slice_labels
from .default_column import default_column
from .variable import InputVariable

_POINT, _MULTIPOINT = shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT


def frame_variable(frame: gpd.GeoDataFrame, column: Hashable, by: Any = None) -> InputVariable:
    dims = by_columns(frame, by)
    points, rows = frame_points(frame)
    name, values, unit = _readings(frame, column, dims, rows)
    attrs: dict[Hashable, Any] = {"units": unit} if unit else {}
    classes = class_codes(frame[name])[1] if is_categorical(frame.get(name)) else None
    if not dims:
        return InputVariable(
            name, values, frame.crs, points, None, (), {}, attrs, frame.index, rows, classes
        )
    usable = np.isfinite(values) & np.isfinite(points).all(axis=1)
    coords, points, row_numbers = _pivot(frame[list(dims)].iloc[rows], points)
    if gaps := len(rows) - int(np.append(usable, False)[row_numbers].sum()):
        keys = " or ".join(map(repr, dims))
        warn(f"Left out {gaps} of {len(rows)} rows that lack a value, a position or a {keys}.")
    cube = np.append(values, np.nan)[row_numbers]
    rows = rows[row_numbers]
    return InputVariable(
        name, cube, frame.crs, points, None, dims, coords, attrs, frame.index, rows, classes
    )


def by_columns(frame: gpd.GeoDataFrame, by: Any) -> tuple[Hashable, ...]:
    is_list = isinstance(by, list) or (isinstance(by, tuple) and by not in frame)
    wanted = by if is_list else [] if by is None else [by]
    return tuple(dict.fromkeys(find_column("by", name, columns_of(frame)) for name in wanted))


def _readings(
    frame: gpd.GeoDataFrame, column: Hashable, by: tuple[Hashable, ...], rows: Ints
) -> tuple[Hashable, Floats, object]:
    """Return the name, each point's value and the unit. "z" may stand for the points' heights."""
    if column in ("z", "Z") and not matching(column, columns_of(frame)) and frame.has_z.any():
        shapes = np.asarray(frame.geometry.values)
        heights = np.full(len(rows), np.nan)
        has_point = shapely.get_num_coordinates(shapes)[rows] > 0
        heights[has_point] = shapely.get_coordinates(shapes, include_z=True)[:, 2]
        return column, heights, None
    name = default_column(frame, by) if column is None else column
    name = find_column("column", name, columns_of(frame))
    series, units = frame[name], frame.attrs.get("units")
    unit = units.get(name) if isinstance(units, dict) else units
    if is_categorical(series):
        return name, class_codes(series)[0][rows], None
    if hasattr(series.dtype, "units"):  # pint's
        series, unit = series.pint.magnitude, f"{series.dtype.units:~}"
    return name, numbers_in(series, name)[rows], unit


def columns_of(data: Any) -> list[Hashable]:
    """The names that an option can give: a table's columns, or variables and coordinates."""
    if isinstance(data, gpd.GeoDataFrame):
        return [name for name in data.columns if name != data.active_geometry_name]
    return list(data.variables if isinstance(data, xr.Dataset) else getattr(data, "coords", ()))


def numbers_in(series: pd.Series, name: Hashable) -> Floats:
    if series.dtype.kind in "mMc":
        raise InputError(f"Column {name!r} holds {series.dtype}. Convert it to real numbers first.")
    if series.dtype.kind not in "biuf":
        cells = series.astype(object)
        series = pd.to_numeric(cells, errors="coerce")
        unparsed = cells[series.isna() & cells.notna()]
        if len(text := unparsed[~unparsed.astype(str).str.strip().str.lower().isin(["", "nan"])]):
            raise InputError(
                f"Column {name!r} has text in {len(text)} of {len(cells)} rows, such as "
                f"{text.iloc[0]!r} in row {text.index[0]}. "
                + advice_on_text([str(cell).strip() for cell in text.unique()])
                + " If it holds classes, make it a pandas Categorical, or give --classes on the "
                "command line." * int(len(text) == cells.count())
            )
    return series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)


def frame_points(frame: gpd.GeoDataFrame | gpd.GeoSeries) -> tuple[Floats, Ints]:
    try:
        return points_of(np.asarray(frame.geometry.values))
    except AttributeError as error:
        raise InputError("The GeoDataFrame has no geometry. Call set_geometry first.") from error


def points_of(geometries: NDArray[np.object_]) -> tuple[Floats, Ints]:
    """Return every point and its row number. A row with no point gets NaN coordinates."""
    kinds = shapely.get_type_id(geometries)
    other = np.flatnonzero((kinds > _POINT) & (kinds != _MULTIPOINT))
    if len(other := other[~shapely.is_empty(geometries[other])]):
        raise InputError(
            f"{len(other)} of {len(kinds)} geometries are not points, such as a "
            f"{geometries[other[0]].geom_type}. Use their centroids: "
            "frame.set_geometry(frame.centroid)."
        )
    if (kinds == _POINT).all() and len(found := shapely.get_coordinates(geometries)) == len(kinds):
        return found, np.arange(len(kinds))
    found, owners = shapely.get_coordinates(geometries, return_index=True)
    counts = np.bincount(owners, minlength=len(kinds))
    rows = np.repeat(np.arange(len(kinds)), np.maximum(counts, 1))
    if len(rows) == len(found):
        return found, rows
    points = np.full((len(rows), 2), np.nan)
    points[counts[rows] > 0] = found
    return points, rows


def _pivot(keys: pd.DataFrame, points: Floats) -> tuple[dict[Hashable, Any], Floats, Ints]:
    """Return the labels, the station positions, and the row of each cell (-1 if none)."""
    places, labels = zip(*(slice_labels(column) for _, column in keys.items()), strict=True)
    shape, slices = tuple(map(len, labels)), np.zeros(len(keys), dtype=np.intp)
    for place, length in zip(places, shape, strict=True):
        slices = slices * length + place
    table = pd.DataFrame({"slice": slices, "x": points[:, 0], "y": points[:, 1]})
    table = table[np.min(places, axis=0) >= 0]
    # Duplicate points within a slice stay separate here. They are merged later, with a warning.
    table["duplicate"] = table.groupby(["slice", "x", "y"], dropna=False).cumcount()
    stations = table.groupby(["x", "y", "duplicate"], dropna=False, sort=False).ngroup().to_numpy()
    count = int(stations.max(initial=-1)) + 1
    check_memory(
        32 * math.prod(shape) * count,
        f"A cube of {math.prod(shape):,} values of {listed(list(keys))} by {count:,} stations",
        "Round that column, or interpolate one group at a time.",
    )
    row_numbers, positions = np.full((math.prod(shape), count), -1), np.empty((count, 2))
    row_numbers[table["slice"], stations] = table.index
    positions[stations] = points[table.index]
    return dict(zip(keys, labels, strict=True)), positions, row_numbers.reshape(*shape, count)
