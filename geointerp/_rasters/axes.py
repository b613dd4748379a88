"""Find the dimensions and coordinates that place a raster, by their names or CF attributes."""

import re
from collections.abc import Hashable, Iterable

import xarray as xr

from .._errors import InputError

Labelled = xr.DataArray | xr.Dataset

LONGITUDE_NAMES = ("longitude", "lon", "long", "lng")
LATITUDE_NAMES = ("latitude", "lat")
X_NAMES = ("x", "easting", "projection_x_coordinate", *LONGITUDE_NAMES, "east")
Y_NAMES = ("y", "northing", "projection_y_coordinate", *LATITUDE_NAMES, "north")
# Rotated poles and geostationary scenes.
GRID_X_NAMES = (*X_NAMES, "grid_longitude", "rlon", "projection_x_angular_coordinate")
GRID_Y_NAMES = (*Y_NAMES, "grid_latitude", "rlat", "projection_y_angular_coordinate")
# WRF, NEMO and ROMS.
_MODEL_LONGITUDES = ("xlong", "xlong_m", "xlong_u", "xlong_v", "nav_lon", "lon_rho")
_MODEL_LATITUDES = ("xlat", "xlat_m", "xlat_u", "xlat_v", "nav_lat", "lat_rho")
_DEGREES = {
    "longitude": re.compile(r"degrees?[_ ]?e(ast)?", re.IGNORECASE),
    "latitude": re.compile(r"degrees?[_ ]?n(orth)?", re.IGNORECASE),
}


def variables_of(data: Labelled) -> dict[Hashable, xr.Variable]:
    """A Dataset's variables and coordinates, or a DataArray's coordinates."""
    return dict(data.variables if isinstance(data, xr.Dataset) else data.coords.variables)


def find_axis(data: Labelled, among: Iterable[Hashable], names: Iterable[str]) -> Hashable | None:
    """The dimension or variable that has one of `names`, as its name or its CF standard name.

    Failing that, a longitude or latitude is known by its unit.
    """
    variables, names = variables_of(data), list(names)
    attrs = {key: variables[key].attrs if key in variables else {} for key in among}
    for name in names:
        for key in attrs:
            if name in (str(key).lower(), attrs[key].get("standard_name")):
                return key
    for name in _DEGREES.keys() & names:
        for key in attrs:
            rotated = str(attrs[key].get("standard_name")).startswith("grid_")
            if _DEGREES[name].fullmatch(str(attrs[key].get("units"))) and not rotated:
                return key
    return None


def is_rotated_axis(x: xr.DataArray) -> bool:
    return x.name == "rlon" or x.attrs.get("standard_name") == "grid_longitude"


def find_spatial_dims(data: Labelled) -> tuple[Hashable, Hashable] | None:
    """Find the (y, x) dimensions by their names or CF attributes, or return None."""
    stated = list(data.attrs.get("spatial:dimensions", ()))[-2:]  # Zarr's convention
    if len(stated) == 2 and set(stated) <= set(data.dims):
        return stated[0], stated[1]
    y, x = find_axis(data, data.dims, GRID_Y_NAMES), find_axis(data, data.dims, GRID_X_NAMES)
    if y is None or x is None:
        axes = {data[dim].attrs.get("axis"): dim for dim in data.dims}
        y, x = axes.get("Y"), axes.get("X")
    return None if y is None or x is None else (y, x)


def find_lonlat(data: Labelled) -> tuple[Hashable, Hashable] | None:
    """The names of a longitude and a latitude that vary along both rows and columns."""
    variables = variables_of(data)
    planes = [name for name, variable in variables.items() if variable.ndim > 1]
    lon = find_axis(data, planes, (*LONGITUDE_NAMES, *_MODEL_LONGITUDES))
    lat = find_axis(data, planes, (*LATITUDE_NAMES, *_MODEL_LATITUDES))
    if lon is None or lat is None or set(variables[lon].dims) != set(variables[lat].dims):
        return None
    return lon, lat


def find_grid_dims(data: Labelled) -> tuple[Hashable, Hashable] | None:
    """Find the (y, x) dimensions of a regular or a curvilinear grid, or return None."""
    if found := find_spatial_dims(data):
        return found
    if (pair := find_lonlat(data)) is None:
        return None
    dims = data[pair[0]].dims
    plane = [dim for dim in dims if "time" not in str(dim).lower()]
    y, x = (plane if len(plane) > 1 else dims)[-2:]
    return y, x


def spatial_dims(raster: Labelled) -> tuple[Hashable, Hashable]:
    """Find the (y, x) dimensions, falling back to the last two."""
    if found := find_grid_dims(raster):
        return found
    dims = list(raster.dims)
    if len(dims) < 2:
        raise InputError(f"A raster needs two dimensions, such as y and x; got {tuple(dims)}.")
    return dims[-2], dims[-1]
