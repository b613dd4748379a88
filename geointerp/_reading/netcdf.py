"""Read stations from NetCDF, in any layout of the CF conventions, as one row for each reading."""

import math
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from .._errors import InputError, warn
from .._rasters.axes import GRID_X_NAMES, GRID_Y_NAMES, LATITUDE_NAMES, LONGITUDE_NAMES
from .._rasters.classes import classes_of_readings
from .._rasters.georeferencing import as_crs
from .._rasters.missing import missing_cells, with_nan_gaps
from .._rasters.points import crs_along, find_pair, positions_of
from .cubes import holds_features, open_cube
from .names import coordinate_pairs, find_column, listed, role_of
from .positions import position_keywords
from .table import RawTable, ReadOptions, check_table_size

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_STANDARD_PAIRS = (
    (LONGITUDE_NAMES, LATITUDE_NAMES),
    (["projection_x_coordinate"], ["projection_y_coordinate"]),
)


def read_netcdf(path: Path, options: ReadOptions) -> RawTable:
    with open_cube(path, chunks=None) as stored:
        data = _one_row_per_sample(stored)
        pair = _find_pair(data)
        if options.x is not None and options.y is not None:
            names = list(map(str, data.variables))
            pair = find_column("x", options.x, names), find_column("y", options.y, names)
        if pair is None and options.identifiers is None:
            raise InputError(
                f"{path.name!r} has no longitudes and latitudes along a dimension of stations. "
                f"Name them with {position_keywords()}, or open a grid with xarray."
            )
        station_dims = data[pair[0]].dims if pair else ()
        sizes = _sizes_of_readings(data, station_dims)
        variables = _variables_within(data, sizes)
        by, station_columns = _series_columns(stored, variables, sizes, pair)
        variables |= {dim: data[dim] for dim in by if dim not in variables}
        check_table_size(math.prod(sizes.values()), len(variables))
        frame = pd.DataFrame({name: _column(each, sizes) for name, each in variables.items()})
        units = {name: str(each.attrs.get("units", "")) for name, each in variables.items()}
        table = RawTable(frame, {"format": "NetCDF"}, typed=True)
        table.units = {name: unit for name, unit in units.items() if unit}
        table.by, table.station_columns = by, station_columns
        table.cf_attrs = {name: cf for name, each in variables.items() if (cf := _cf_attrs(each))}
        if pair:
            _place(table, data, pair, sizes, options)
    return table


def _find_pair(data: xr.Dataset) -> tuple[str, str] | None:
    """Find two coordinates that run along the same dimension, which those of a grid do not."""
    names = [
        str(name)
        for name, each in data.variables.items()
        if each.dtype.kind in "iuf" and (each.ndim < 2 or holds_features(data))
    ]
    named = [([x.lower()], [y.lower()]) for group in coordinate_pairs(names) for x, y in group]
    pair = find_pair(data, names, [*_STANDARD_PAIRS, *named, (GRID_X_NAMES, GRID_Y_NAMES)])
    return pair and (str(pair[0]), str(pair[1]))


def _place(
    table: RawTable,
    data: xr.Dataset,
    pair: tuple[str, str],
    sizes: dict[Hashable, int],
    options: ReadOptions,
) -> None:
    """Give the table its CRS and, unless the user has named their columns, its points."""
    x, y, role = data[pair[0]], data[pair[1]], role_of(pair[0])
    in_degrees = "degree" in str(x.attrs.get("units")) or bool(role and role.geographic)
    table.crs = crs_along(data, pair[0], in_degrees)
    if options.x is None:
        axes = positions_of(x, y, as_crs(options.crs) or table.crs).T
        columns = (xr.Variable(x.dims, axis.reshape(x.shape)).set_dims(sizes) for axis in axes)
        points = gpd.points_from_xy(*(each.values.ravel() for each in columns), crs=table.crs)
        table.frame = gpd.GeoDataFrame(table.frame, geometry=points)
    if x.ndim > 1:  # A short track is padded to the length of the longest.
        along = [name for name in data.variables if data[name].dims == x.dims]
        table.frame = table.frame.dropna(how="all", subset=along)


def _cf_attrs(array: xr.DataArray) -> dict[str, Any]:
    """What a column holds, in plain types, which pandas can compare and save."""
    attrs = {key: str(array.attrs[key]) for key in array.attrs.keys() & {"standard_name"}}
    if array.dtype.kind not in "iuf" or not (classes := classes_of_readings(array)):
        return attrs
    return attrs | {"flag_values": list(classes), "flag_meanings": list(classes.values())}


def _one_row_per_sample(data: xr.Dataset) -> xr.Dataset:
    """Repeat the stations' variables along the samples of a ragged array."""
    for name, variable in data.variables.items():
        if samples := variable.attrs.get("sample_dimension"):
            stations = variable.dims[0]
            counts = np.nan_to_num(with_nan_gaps(data[name], np.float64)).astype(int)
            owners = np.repeat(np.arange(variable.size), counts)
        elif stations := variable.attrs.get("instance_dimension"):
            samples, owners = variable.dims[0], with_nan_gaps(data[name], np.float64)
        else:
            continue
        used = np.flatnonzero(np.isfinite(owners))
        index = xr.Variable(samples, owners[used].astype(int))
        repeated = data.drop_vars([name]).isel({samples: used}).isel({stations: index})
        return _one_row_per_sample(repeated)  # A station's profiles are ragged in their turn.
    return data


def _bounds_names(data: xr.Dataset) -> set[Hashable]:
    return {variable.attrs.get("bounds") for variable in data.variables.values()}


def _sizes_of_readings(data: xr.Dataset, station_dims: tuple[Hashable, ...]) -> dict[Hashable, int]:
    bounds = _bounds_names(data)
    readings = [
        array
        for name, array in data.variables.items()
        if name not in bounds and set(station_dims) <= set(array.dims)
    ]
    largest = max(readings, key=lambda array: (array.dtype.kind in "iuf", array.ndim, array.size))
    return dict(largest.sizes)


def _variables_within(data: xr.Dataset, sizes: dict[Hashable, int]) -> dict[str, xr.DataArray]:
    within = {
        str(name): data[name]
        for name in (*(dim for dim in sizes if dim in data.coords), *data.coords, *data.data_vars)
        if set(data[name].dims) <= set(sizes) and "grid_mapping_name" not in data[name].attrs
    }
    ignored = {*within, *_bounds_names(data)}
    if others := [name for name, each in data.items() if each.ndim and name not in ignored]:
        warn(f"Left out {listed(others)}, whose dimensions are not {listed(list(sizes))}.")
    return within


def _column(array: xr.DataArray, sizes: dict[Hashable, int]) -> np.ndarray:
    variable, values = array.variable.to_base_variable(), array.values
    if array.dtype.kind in "iuf" and (missing := missing_cells(array)).any():
        variable = variable.where(~missing)
    if values.size and isinstance(values.flat[0], bytes):
        variable = variable.copy(data=np.char.decode(values.astype(bytes), errors="replace"))
    return variable.set_dims(sizes).values.ravel()


def _series_columns(
    stored: xr.Dataset,
    variables: dict[str, xr.DataArray],
    sizes: dict[Hashable, int],
    pair: tuple[str, str] | None,
) -> tuple[list[str], list[str]]:
    """Return the columns that tell a station's readings apart, and those that describe it."""
    station_dims = set(stored[pair[0]].dims) if pair else set()
    varying = [name for name in variables if set(stored[name].dims) - station_dims]
    others = [str(dim) for dim in sizes if dim not in station_dims]
    # A dimension that only counts samples has its times in a variable.
    times = [name for name in varying if variables[name].dtype.kind == "M" or name == "time"]
    by = list(dict.fromkeys(d if d in stored.coords or not times else times[0] for d in others))
    return by, [name for name in variables if name not in varying] if by else []
