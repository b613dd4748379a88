"""Find a raster's CF grid mapping, and read the CRS that it declares."""

import json
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import CRSError

from .axes import X_NAMES, Labelled, find_axis, find_lonlat, find_spatial_dims, variables_of

_WHOLE_CRS_KEYS = ("crs_wkt", "spatial_ref", "esri_pe_string")
_OTHER_CRS_KEYS = ("epsg_code", "proj4", "proj4_params", "proj4text", "proj4string", "crs")
_ZARR_CRS_KEYS = ("proj:wkt2", "proj:code", "proj:projjson")
_MAPPING_KEYS = {*_WHOLE_CRS_KEYS, "grid_mapping_name", "GeoTransform"}
_LENGTHS = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"ft|f(oo|ee)t": 0.3048,
    r"us[_ ]survey[_ ]f(oo|ee)t": 1200 / 3937,
    r"mi|miles?": 1609.344,
}


def metres_in(unit: object) -> float | None:
    """The length of a unit such as "km" or "100 m", or None if it is not a length."""
    for names, metres in _LENGTHS.items():
        if found := re.fullmatch(rf"(\d+\.?\d*)?\s*({names})", str(unit).strip().lower()):
            return float(found[1] or 1) * metres
    return None


def grid_mapping_name(data: Labelled) -> Hashable | None:
    """The name of the variable that holds the CRS, whether or not that variable is present."""
    arrays: list[Any] = [data, *data.data_vars.values()] if isinstance(data, xr.Dataset) else [data]
    variables = variables_of(data)
    named = [
        _for_the_axes(str(text), array)
        for array in arrays
        for text in (array.encoding.get("grid_mapping"), array.attrs.get("grid_mapping"))
        if text
    ]
    marked = [
        name
        for name, variable in variables.items()
        if variable.size == 1 and _MAPPING_KEYS & variable.attrs.keys()
    ]
    present = [name for name in (*named, "spatial_ref", *marked) if name in variables]
    return next(iter([*present, *named]), None)


def _for_the_axes(text: str, array: Labelled) -> str:
    """Choose from CF's long form, "osgb: x y wgs84: lat lon", the mapping of the dimensions."""
    parts = re.split(r"(\S+):", text)[1:]
    pairs = list(zip(parts[::2], parts[1::2], strict=True))
    ours = [name for name, axes in pairs if set(axes.split()) <= set(array.dims)]
    return ours[0] if ours else pairs[0][0] if pairs else text.strip()


def grid_mapping_attrs(data: Labelled) -> Mapping[Any, Any]:
    """The grid mapping's attributes.

    A variable taken from a plain `open_dataset` has left its grid mapping behind, which is then
    read from the file that it came from.
    """
    name, variables = grid_mapping_name(data), variables_of(data)
    if name in variables:
        return variables[name].attrs
    if name is not None and "source" in data.encoding:
        group, _, name = str(name).rpartition("/")
        with (
            suppress(OSError, ValueError, KeyError),
            xr.open_dataset(data.encoding["source"], group=group or None, decode_cf=False) as file,
        ):
            return file[name].attrs
    return {}


def is_zarr_placement(key: Hashable) -> bool:
    return str(key).startswith(("proj:", "spatial:")) or key == "zarr_conventions"


def zarr_placement(data: Labelled) -> dict[Any, Any]:
    """The attributes by which Zarr's conventions place a raster. An array's outrank its group's."""
    arrays = [data, *data.data_vars.values()] if isinstance(data, xr.Dataset) else [data]
    return {k: v for array in arrays for k, v in array.attrs.items() if is_zarr_placement(k)}


def with_georeferencing_as_coords(data: xr.Dataset) -> xr.Dataset:
    """Make coordinates of the grid mappings, cell bounds and 2-D longitudes and latitudes."""
    names = {grid_mapping_name(data), *(find_lonlat(data) or ())}
    for variable in data.variables.values():
        for key in ("grid_mapping", "bounds", "climatology", "coordinates"):
            names.update(str(variable.attrs.get(key, "")).replace(":", " ").split())
    data = data.set_coords([name for name in data.data_vars if name in names])
    if inherited := {key: value for key, value in data.attrs.items() if is_zarr_placement(key)}:
        for array in (data.variables[name] for name in data.data_vars if data[name].ndim > 1):
            # An array's own CRS replaces the group's, in whichever form either is given.
            replaced = _ZARR_CRS_KEYS if array.attrs.keys() & _ZARR_CRS_KEYS else ()
            array.attrs = {k: v for k, v in inherited.items() if k not in replaced} | array.attrs
    return data


def declared_crs(data: Labelled) -> CRS | None:
    """The CRS that the grid mapping or an attribute states, if it can be read."""
    mapping = grid_mapping_attrs(data)
    for key in _WHOLE_CRS_KEYS:
        if crs := _parsed(mapping.get(key)):
            return crs
    if "grid_mapping_name" in mapping and (crs := _from_parameters(mapping, data)):
        return crs
    arrays = [data, *data.data_vars.values()] if isinstance(data, xr.Dataset) else [data]
    stated = [mapping.get(key) for key in _OTHER_CRS_KEYS]
    stated += [each.attrs.get(key) for each in arrays for key in (*_ZARR_CRS_KEYS, "crs", "_CRS")]
    return next(filter(None, map(_parsed, stated)), None)


def _parsed(stated: object) -> CRS | None:
    if isinstance(stated, Mapping):  # GDAL's form in Zarr, or else PROJJSON
        stated = stated.get("wkt") or stated.get("url") or json.dumps(stated, default=str)
    return None if stated is None else _from_text(str(stated))


@lru_cache(maxsize=32)
def _from_text(text: str) -> CRS | None:
    try:
        return CRS.from_user_input(text)
    except CRSError:
        return None


def _from_parameters(mapping: Mapping[Any, Any], data: Labelled) -> CRS | None:
    parameters = {
        str(key): np.asarray(value).tolist()
        for key, value in mapping.items()
        if key not in _WHOLE_CRS_KEYS
    }
    # CF gives the false origin in the unit of the axes, and pyproj takes it in metres.
    dims = find_spatial_dims(data)
    x = dims[1] if dims else find_axis(data, variables_of(data), X_NAMES)
    metres = None if x is None else metres_in(data[x].attrs.get("units"))
    for key in parameters.keys() & {"false_easting", "false_northing"}:
        with suppress(TypeError, ValueError):
            parameters[key] = float(parameters[key]) * (metres or 1)
    return _from_cf(json.dumps(parameters, default=str))


@lru_cache(maxsize=32)
def _from_cf(parameters: str) -> CRS | None:
    stated = json.loads(parameters)
    if stated.keys() == {"grid_mapping_name"} and "latitude_longitude" in stated.values():
        return CRS.from_epsg(4326)
    try:
        return CRS.from_cf(stated)
    except (CRSError, KeyError, TypeError, ValueError):
        return None
