"""Extract stations from a GeoDataFrame."""

import math
from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from ..._checks import check_memory
from ..._data.covariates import class_codes, is_categorical
from ..._errors import InputError, warn
from ..._rasters.classes import FLAG_KEYS, classes_of_readings
from ..._rasters.projection import space_of
from ..._reading.columns import advice_on_text
from ..._reading.laboratory import warn_of_mixed_units
from ..._reading.names import find_column, listed, matching
from ..._types import Floats, Ints
from ..labels import slice_labels
from .default_column import default_column
from .features import Geometries, Samples, samples_of
from .variable import InputVariable


def frame_variable(frame: gpd.GeoDataFrame, column: Hashable, by: Any = None) -> InputVariable:
    dims = by_columns(frame, by)
    coords, slices = _slices(frame[list(dims)])
    samples = samples_of(geometries_of(frame), space_of(frame.crs), slices)
    name, values, unit = _readings(frame, column, dims, samples)
    points, rows = samples.points, samples.rows
    if (repeats := samples.are_repeats(values, slices[rows])).any():
        points, rows, values = points[~repeats], rows[~repeats], values[~repeats]
    attrs: dict[Hashable, Any] = {"units": unit} if unit else {}
    stated = frame.attrs.get("cf", {}).get(name, {})
    attrs |= {key: value for key, value in stated.items() if key not in FLAG_KEYS}
    classes = classes_in(frame, name)
    if not dims:
        return InputVariable(
            name, values, frame.crs, points, None, (), {}, attrs, frame.index, rows, classes
        )
    usable = np.isfinite(values) & np.isfinite(points).all(axis=1)
    points, row_numbers = _pivot(coords, slices[rows], points)
    if gaps := len(rows) - int(np.append(usable, False)[row_numbers].sum()):
        keys = " or ".join(map(repr, dims))
        warn(f"Left out {gaps} of {len(rows)} rows that lack a value, a position or a {keys}.")
    cube = np.append(values, np.nan)[row_numbers]
    rows = rows[row_numbers]
    return InputVariable(
        name, cube, frame.crs, points, None, dims, coords, attrs, frame.index, rows, classes
    )


def classes_in(frame: gpd.GeoDataFrame, name: Hashable) -> dict[int, str] | None:
    """The classes of a Categorical, or of the codes that a NetCDF file has declared."""
    if is_categorical(column := frame.get(name)):
        return class_codes(column)[1]
    if "flag_values" not in (stated := frame.attrs.get("cf", {}).get(name, {})):
        return None
    return classes_of_readings(xr.DataArray(numbers_in(frame[name], name), attrs=stated))


def by_columns(frame: gpd.GeoDataFrame, by: Any) -> tuple[Hashable, ...]:
    is_list = isinstance(by, list) or (isinstance(by, tuple) and by not in frame)
    wanted = by if is_list else [] if by is None else [by]
    return tuple(dict.fromkeys(find_column("by", name, columns_of(frame)) for name in wanted))


def _readings(
    frame: gpd.GeoDataFrame, column: Hashable, by: tuple[Hashable, ...], samples: Samples
) -> tuple[Hashable, Floats, object]:
    """Return the name, each point's value and the unit. "z" may stand for their heights."""
    if column in ("z", "Z") and not matching(column, columns_of(frame)) and frame.has_z.any():
        return column, samples.heights, None
    name = default_column(frame, by) if column is None else column
    name = find_column("column", name, columns_of(frame))
    series, units = frame[name], frame.attrs.get("units")
    unit = units.get(name) if isinstance(units, dict) else units
    if is_categorical(series):
        return name, class_codes(series)[0][samples.rows], None
    if hasattr(series.dtype, "units"):  # pint's
        series, unit = series.pint.magnitude, f"{series.dtype.units:~}"
    warn_of_mixed_units(frame, name, by)
    return name, numbers_in(series, name)[samples.rows], unit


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


def geometries_of(frame: gpd.GeoDataFrame | gpd.GeoSeries) -> Geometries:
    try:
        return np.asarray(frame.geometry.values)
    except AttributeError as error:
        raise InputError("The GeoDataFrame has no geometry. Call set_geometry first.") from error


def _slices(keys: pd.DataFrame) -> tuple[dict[Hashable, Any], Ints]:
    """Return the labels of each dimension, and the slice of each row (-1 if none)."""
    coords, slices = {}, np.zeros(len(keys), dtype=np.intp)
    for name, column in keys.items():
        place, coords[name] = slice_labels(column)
        slices = np.where((slices < 0) | (place < 0), -1, slices * len(coords[name]) + place)
    return coords, slices


def _pivot(coords: dict[Hashable, Any], slices: Ints, points: Floats) -> tuple[Floats, Ints]:
    """Return the station positions, and the row of each cell (-1 if none)."""
    shape = tuple(map(len, coords.values()))
    table = pd.DataFrame({"slice": slices, "x": points[:, 0], "y": points[:, 1]})[slices >= 0]
    # Duplicate points within a slice stay separate here. They are merged later, with a warning.
    table["duplicate"] = table.groupby(["slice", "x", "y"], dropna=False).cumcount()
    stations = table.groupby(["x", "y", "duplicate"], dropna=False, sort=False).ngroup().to_numpy()
    count = int(stations.max(initial=-1)) + 1
    check_memory(
        32 * math.prod(shape) * count,
        f"A cube of {math.prod(shape):,} values of {listed(list(coords))} by {count:,} stations",
        "Round that column, or interpolate one group at a time.",
    )
    row_numbers, positions = np.full((math.prod(shape), count), -1), np.empty((count, 2))
    row_numbers[table["slice"], stations] = table.index
    positions[stations] = points[table.index]
    return positions, row_numbers.reshape(*shape, count)
