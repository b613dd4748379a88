"""Read where a raster lies: its CRS, its transform and the centres of its cells."""

import math
from collections.abc import Hashable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import rioxarray
import xarray as xr
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import CRSError

from .._checks import as_floats
from .._errors import InputError
from .._types import Floats
from .axes import LONGITUDE_NAMES, Labelled, find_axis, find_lonlat, is_rotated_axis, spatial_dims
from .grid_mapping import (
    declared_crs,
    grid_mapping_attrs,
    grid_mapping_name,
    metres_in,
    zarr_placement,
)
from .missing import with_nan_gaps

LONLAT = CRS.from_epsg(4326)

_RADIANS = {"rad": 1.0, "radian": 1.0, "radians": 1.0, "microradian": 1e-6, "urad": 1e-6}


def as_crs(crs: Any) -> CRS | None:
    try:
        return None if crs is None else CRS.from_user_input(crs)
    except CRSError as error:
        raise InputError(f"{crs!r} is not a known CRS. Give one such as 'EPSG:4326'.") from error


def writing_cf() -> AbstractContextManager[Any]:
    """Have rioxarray write a grid mapping, even if the user has set it to Zarr's convention."""
    if not hasattr(rioxarray, "enum"):  # An older rioxarray knows no other.
        return nullcontext()
    return rioxarray.set_options(**{"convention": rioxarray.enum.Convention.CF})


def metres_per_unit(crs: CRS | None) -> float | None:
    """Return the length of the distance unit in metres. It is 1 for a geographic CRS."""
    if crs is None:
        return None
    return 1.0 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor


def crs_of(data: Labelled) -> CRS | None:
    """Return the CRS of the x and y axes: the declared one, or EPSG:4326 for a longitude.

    It is None if the axes only count cells, as in a scene with control points or a curvilinear
    grid, whatever CRS is declared.
    """
    declared = declared_crs(data)
    if declared is not None and (len(data.dims) < 2 or "point" in data.dims):
        return declared
    if counts_cells(data):
        return None
    x = spatial_dims(data)[1]
    if declared is None and x in data.coords and find_axis(data, [x], LONGITUDE_NAMES):
        rotated = "rotated" in str(grid_mapping_attrs(data).get("grid_mapping_name"))
        return None if rotated or is_rotated_axis(data[x]) else LONLAT
    return declared


def counts_cells(raster: Labelled) -> bool:
    """Whether the x and y axes are row and column numbers, which no CRS applies to."""
    dims, stored = spatial_dims(raster), stored_transform(raster)
    if stored is None and "gcps" in grid_mapping_attrs(raster):
        stored = Affine.identity()
    axes = [raster[dim].values for dim in dims if dim in raster.coords]
    if len(axes) < 2:
        return stored is None or stored.is_identity
    if any(axis.dtype.kind not in "iuf" or not axis.size for axis in axes):
        return False
    if stored is not None and stored.is_identity:  # as GDAL gives a file with no transform
        return all((axis % 1 == 0.5).all() and axis.min() > 0 for axis in axes)
    unitless = all(raster[dim].attrs.get("units", "1") in ("1", "") for dim in dims)
    numbered = all((axis % 1 == 0).all() and (np.diff(axis) == 1).all() for axis in axes)
    return stored is None and unitless and numbered and find_lonlat(raster) is not None


def lonlat_of(raster: Labelled) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The (y, x) longitudes and latitudes of a curvilinear grid, in degrees and lazy if they were.

    It is None if there are none, or if x and y axes with a CRS place the grid.
    """
    if (names := find_lonlat(raster)) is None or crs_of(raster) is not None:
        return None
    dims = spatial_dims(raster)
    if not set(dims) <= set(raster[names[0]].dims):
        return None

    def plane(name: Hashable) -> xr.DataArray:
        array = raster[name].reset_coords(drop=True)
        others = [dim for dim in array.dims if dim not in dims]
        first = array.isel(dict.fromkeys(others, 0), drop=True).transpose(*dims)
        if any(array.sizes[dim] > 1 for dim in others):
            last = array.isel(dict.fromkeys(others, -1), drop=True).transpose(*dims)
            if not first.equals(last):
                raise InputError(f"The grid moves: {name!r} changes along {others}. Select one.")
        degrees = first.copy(data=with_nan_gaps(first, np.float64))
        return degrees * (180 / math.pi) if first.attrs.get("units") in _RADIANS else degrees

    return plane(names[0]), plane(names[1])


def check_crs_is_readable(raster: Labelled, purpose: str) -> None:
    """Refuse a raster that names a CRS which is absent or unknown, rather than guess its place."""
    name, mapping = grid_mapping_name(raster), grid_mapping_attrs(raster)
    if crs_of(raster) is not None or declared_crs(raster) is not None:
        return
    remedy = "State the CRS with raster.rio.write_crs()"
    if kind := mapping.get("grid_mapping_name", mapping.get("crs_wkt")):
        raise InputError(
            f"{purpose} needs the raster's CRS, but its grid mapping {name!r} ({kind!s:.40}) is "
            f"unknown or incomplete. {remedy}."
        )
    if not mapping and name is not None and name not in raster.coords and name != "spatial_ref":
        raise InputError(
            f"{purpose} needs the raster's CRS, but its grid mapping {name!r} is missing. "
            f'{remedy}, or open its file with decode_coords="all".'
        )


def axis_scales(raster: Labelled) -> tuple[float, float]:
    """The factors that take the y and x coordinates to the CRS's unit, such as 1000 for km."""
    crs = crs_of(raster)
    y, x = (unit_scale(raster[dim].attrs.get("units"), crs) for dim in spatial_dims(raster))
    return y, x


def unit_scale(unit: object, crs: CRS | None) -> float:
    """The factor that takes a coordinate in this unit to the CRS's, or 1 if either is unknown."""
    if crs is None or unit is None:
        return 1.0
    size = metres_in(unit) if crs.is_projected else None
    if radians := _RADIANS.get(str(unit).lower()):
        size = radians if crs.is_geographic else radians * _satellite_height(crs)
    scale = 1.0 if size is None else size / crs.axis_info[0].unit_conversion_factor
    return 1.0 if math.isclose(scale, 1, rel_tol=1e-5) else scale  # "ft" is said of either foot


def _satellite_height(crs: CRS) -> float:
    operation = (crs.source_crs or crs if crs.is_bound else crs).coordinate_operation
    for parameter in operation.params if operation else ():
        if parameter.name.lower() == "satellite height":
            return float(parameter.value) * parameter.unit_conversion_factor
    raise InputError(
        f"The raster's axes are in radians, but its CRS, {crs.name!r}, is not geostationary or "
        "geographic. Correct the CRS or the axes' units."
    )


def centres_of(raster: Labelled) -> tuple[Floats, Floats] | None:
    """The y and x of the cells' centres in the CRS's unit, or None for a rotated grid."""
    dims, stored = spatial_dims(raster), stored_transform(raster)
    if is_rotated(stored):
        return None
    if all(dim in raster.coords for dim in dims):
        y, x = (
            as_floats(f"The coordinate {dim!r}", raster[dim].values) * scale
            for dim, scale in zip(dims, axis_scales(raster), strict=True)
        )
        return y, x
    stored = stored or Affine.identity()
    rows, columns = (np.arange(raster.sizes[dim]) + 0.5 for dim in dims)
    return stored.f + stored.e * rows, stored.c + stored.a * columns


def stored_transform(raster: Labelled) -> Affine | None:
    """Return the grid mapping's GeoTransform, which is out of date after slicing."""
    stated = grid_mapping_attrs(raster).get("GeoTransform", ())
    terms = stated.replace(",", " ").split() if isinstance(stated, str) else stated
    if len(terms) == 6:
        return Affine.from_gdal(*map(float, terms))
    attrs = zarr_placement(raster)
    if len(terms := attrs.get("spatial:transform", ())) != 6:
        return None
    a, b, c, d, e, f = map(float, terms)
    shift = 0.5 * (attrs.get("spatial:registration") == "node")  # It then gives the cells' centres.
    return Affine(a, b, c - shift * (a + b), d, e, f - shift * (d + e))


def is_rotated(transform: Affine | None) -> bool:
    return transform is not None and (transform.b != 0 or transform.d != 0)


def transform_of(raster: Labelled) -> Affine | None:
    """Return the affine transform from (column, row) to (x, y), or None for an irregular grid.

    It is in the CRS's unit. It comes from the coordinates, which stay correct after slicing. The
    stored transform is used if there are none, and for the cell size of a single row or column.
    """
    y, x = spatial_dims(raster)
    stored = stored_transform(raster)
    if stored is not None and is_rotated(stored):
        return _after_slicing(stored, raster, y, x)
    if x not in raster.coords or y not in raster.coords:
        return stored or Affine.identity()
    columns = _even_axis(raster[x].values, None if stored is None else (stored.c, stored.a))
    rows = _even_axis(raster[y].values, None if stored is None else (stored.f, stored.e))
    if columns is None or rows is None:
        return None
    rows, columns = (
        (edge * scale, step * scale)
        for (edge, step), scale in zip((rows, columns), axis_scales(raster), strict=True)
    )
    # A single row or column with no stored transform is assumed to have square cells.
    width = columns[1] or abs(rows[1]) or 1.0
    height = rows[1] or -abs(width)
    west = columns[0] - (0 if columns[1] else width / 2)
    north = rows[0] - (0 if rows[1] else height / 2)
    return Affine(width, 0, west, 0, height, north)


def _after_slicing(stored: Affine, raster: Labelled, y: Hashable, x: Hashable) -> Affine | None:
    """A rotated grid's transform, moved to fit the `xc` and `yc` that rioxarray gives it."""
    if any(name not in raster.coords or set(raster[name].dims) != {y, x} for name in ("xc", "yc")):
        return stored
    east, north = (raster[name].transpose(y, x) for name in ("xc", "yc"))
    a, b, c, d, e, f = (~stored)[:6]
    columns = _even_axis((a * east[0] + b * north[0] + c).values.round(4), (0.0, 1.0))
    rows = _even_axis((d * east[:, 0] + e * north[:, 0] + f).values.round(4), (0.0, 1.0))
    if columns is None or rows is None:
        return None
    window = [[columns[1], 0, columns[0]], [0, rows[1], rows[0]], [0, 0, 1]]
    return Affine(*(np.reshape(stored[:6], (2, 3)) @ window).ravel().tolist())


def _even_axis(
    centres: np.ndarray, stored: tuple[float, float] | None
) -> tuple[float, float] | None:
    """The first edge and the step of evenly spaced centres. A step of 0 means unknown."""
    rounding = 2 * np.spacing(np.abs(centres).max()) if centres.dtype.kind == "f" else 0
    centres = centres.astype(np.float64)
    if len(centres) > 1:
        step = (centres[-1] - centres[0]) / (len(centres) - 1)
    else:
        step = stored[1] if stored else 0.0

    def misfit(edge: float, size: float) -> float:
        return np.abs(edge + size * (np.arange(len(centres)) + 0.5) - centres).max() - rounding

    # Prefer the stored values if they still fit, since they have no rounding error.
    if stored and misfit(*stored) <= 1e-9 * abs(step):
        return stored
    edge = centres[0] - step / 2
    # Centres may be off by 1% of a cell. This was set by judgement, for rounded coordinates.
    return (edge, step) if misfit(edge, step) <= 0.01 * abs(step) else None
