"""Extract stations or a raster from a DataArray."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS

from ..._dask import active_client
from ..._errors import InputError
from ..._rasters.axes import (
    GRID_X_NAMES,
    GRID_Y_NAMES,
    LATITUDE_NAMES,
    LONGITUDE_NAMES,
    X_NAMES,
    Y_NAMES,
    find_axis,
    find_grid_dims,
    find_spatial_dims,
    spatial_dims,
)
from ..._rasters.classes import classes_of_readings
from ..._rasters.georeferencing import LONLAT, as_crs, counts_cells, crs_of, lonlat_of
from ..._rasters.grid_mapping import (
    declared_crs,
    grid_mapping_name,
    is_zarr_placement,
    with_georeferencing_as_coords,
)
from ..._rasters.missing import NODATA_KEYS, VALID_RANGE_KEYS, plain_values, with_nan_gaps
from ..._rasters.points import crs_along, find_pair, positions_of
from ..._rasters.projection import space_of
from ..._types import Floats
from .features import samples_of
from .variable import InputVariable

# These describe how or where the input was stored, and would be untrue of the result.
_STORAGE_ATTRS = {
    *NODATA_KEYS,
    *VALID_RANGE_KEYS,
    "nodatavals",
    "flag_masks",
    "grid_mapping",
    "crs",
    "coordinates",
}


def array_variable(array: xr.DataArray) -> InputVariable:
    array = plain_values(array)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{array.name or 'The array'} holds {array.dtype}. Convert it to real numbers first."
        )
    if find_spatial_dims(array) is None:
        if (shapes := _geometry_coordinate(array)) is not None:
            crs = _shape_crs(array, shapes)
            points, _, rows, _ = samples_of(np.asarray(shapes.values), space_of(crs))
            taken = {shapes.dims[0]: rows}
            found = _input_variable(array.isel(taken), shapes.dims, crs, points)
            return replace(found, places={**taken})
        if (pair := _coordinate_pair(array)) is not None:
            x, y = (_loaded(array[name].reset_coords(drop=True)) for name in pair)
            crs = crs_along(array, pair[0])
            return _input_variable(array, x.dims, crs, positions_of(x, y, crs))
        if find_grid_dims(array) is None and not _is_plain_image(array):
            raise InputError(
                f"Cannot tell where the stations of {array.name or 'the array'} are, from its "
                f"coordinates {list(array.coords)}. Give it x and y, or lon and lat, along the "
                "station dimension with assign_coords."
            )
    if counts_cells(array) and (lonlat := lonlat_of(array)):
        points = np.column_stack([_loaded(axis).values.ravel() for axis in lonlat])
        return _input_variable(array, lonlat[0].dims, LONLAT, points)
    return _input_variable(array, spatial_dims(array), crs_of(array), None)


def with_positions_as_coordinates(data: xr.Dataset) -> xr.Dataset:
    """Turn position variables into coordinates. NetCDF files often store them as data."""
    data = with_georeferencing_as_coords(data)
    found: list[Hashable] = ["geometry", "spatial_ref"]
    if find_spatial_dims(data) is None:
        # Variables called east and north may be readings, if something else gives the position.
        plain = (X_NAMES, Y_NAMES, LONGITUDE_NAMES, LATITUDE_NAMES)
        found += [find_axis(data, [*data.coords, *data.data_vars], names) for names in plain]
    return data.set_coords([name for name in data.data_vars if name in found])


def is_located(array: xr.DataArray) -> bool:
    """Return whether a Dataset's variable is numeric and has spatial coordinates."""
    finders = (find_grid_dims, _geometry_coordinate, _coordinate_pair)
    return array.dtype.kind in "biuf" and any(find(array) is not None for find in finders)


def _is_plain_image(array: xr.DataArray) -> bool:
    """Return whether the last two dimensions look like rows and columns, not times or stations."""
    dims = array.dims[-2:]
    labels = [c for c in array.coords.values() if c.ndim == 1 and c.dims[0] in dims]
    return (
        len(dims) == 2
        and not any(
            word in str(dim).lower() for dim in dims for word in ("station", "site", "time")
        )
        and all(label.name in dims and label.dtype.kind in "iuf" for label in labels)
    )


def _loaded(coordinate: xr.DataArray) -> xr.DataArray:
    """Load a coordinate now, without a thread pool, but through the cluster if there is one."""
    return coordinate.compute(scheduler=None if active_client() else "synchronous")


def _geometry_coordinate(array: xr.DataArray) -> xr.DataArray | None:
    for coordinate in array.coords.values():
        holds_objects = coordinate.ndim == 1 and coordinate.dtype.kind == "O"
        if holds_objects and shapely.is_geometry(np.asarray(coordinate.values, object)).any():
            return coordinate
    return None


def _shape_crs(array: xr.DataArray, shapes: xr.DataArray) -> CRS | None:
    holders = (array.xindexes.get(shapes.name), shapes.data)  # xvec's index, geopandas' array
    declared = [getattr(holder, "crs", None) for holder in holders] + [shapes.attrs.get("crs")]
    return as_crs(next((crs for crs in declared if crs is not None), declared_crs(array)))


def _coordinate_pair(array: xr.DataArray) -> tuple[Hashable, Hashable] | None:
    """Find the stations' coordinates. Projected x and y outrank longitude and latitude."""
    names = [name for name, coordinate in array.coords.items() if coordinate.ndim]
    declared = declared_crs(array)
    kinds = [(LONGITUDE_NAMES, LATITUDE_NAMES), (GRID_X_NAMES, GRID_Y_NAMES)]
    return find_pair(
        array, names, kinds[::-1] if declared and not declared.is_geographic else kinds
    )


def _input_variable(
    array: xr.DataArray, location_dims: tuple[Hashable, ...], crs: CRS | None, points: Floats | None
) -> InputVariable:
    ordered = array.transpose(..., *location_dims)
    dims = ordered.dims[: -len(location_dims)]
    values = with_nan_gaps(ordered, np.float64)
    coords = {
        name: coordinate.variable
        for name, coordinate in array.coords.items()
        if set(coordinate.dims) <= set(dims) and name != grid_mapping_name(array)
    }
    attrs = {
        key: value
        for key, value in array.attrs.items()
        if not (
            key in _STORAGE_ATTRS or is_zarr_placement(key) or str(key).startswith("STATISTICS_")
        )
    }
    classes = classes_of_readings(array)
    variable = InputVariable(
        array.name, values, crs, dims=dims, coords=coords, attrs=attrs, classes=classes,
        places=dict.fromkeys(location_dims, slice(None)),
    )  # fmt: skip
    if points is None:
        return replace(variable, raster=array)
    values = values.reshape(*values.shape[: len(dims)], len(points))
    index = array.indexes.get(location_dims[0]) if len(location_dims) == 1 else None
    index = pd.RangeIndex(len(points), name="station") if index is None else index
    return replace(variable, values=values, points=points, index=index, rows=np.arange(len(points)))
