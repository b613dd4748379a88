"""The inputs that a fill takes from a raster: its axes, its cell size and its kind of value."""

from collections.abc import Hashable
from functools import reduce
from numbers import Real
from operator import or_
from typing import Any

import dask
import numpy as np
import xarray as xr
from affine import Affine

from .._errors import InputError, warn
from .._fill.cell_types import EXCLUDED, HOLE
from .._fill.distance import DistanceLimit
from .._fill.equation import Equation
from .._fill.stack import Circle
from .._options.spelling import keyword, option_name
from .._rasters.axes import X_NAMES, Y_NAMES, find_axis, find_spatial_dims, spatial_dims
from .._rasters.directions import (
    is_direction,
    labelled_period,
    recorded_period,
    standard_period,
    warn_of_direction,
)
from .._rasters.georeferencing import centres_of, crs_of, is_rotated, metres_per_unit, transform_of
from .._rasters.missing import further_missing_cells, missing_cells, packing_of, with_nan_gaps
from .._rasters.projection import space_of
from .._rasters.source_file import source_bands
from .._units import Distance, to_length

_CHANNEL_NAMES = ("band", "bands", "channel", "channels", "rgb", "rgba", "color", "colour")


def image_dims(raster: xr.DataArray) -> tuple[Hashable, Hashable]:
    """Find the (y, x) dimensions by name, or else take the last two that are not a colour axis."""
    if named := find_spatial_dims(raster):
        return named
    listed = [name for name, coordinate in raster.coords.items() if coordinate.ndim == 1]
    x, y = find_axis(raster, listed, X_NAMES), find_axis(raster, listed, Y_NAMES)
    if x is not None and y is not None and raster[x].dims == raster[y].dims:
        raise InputError(
            f"The data are not a raster: {x!r} and {y!r} are the coordinates of stations along "
            f"{raster[x].dims[0]!r}. Use interp_idw or another method, with {keyword('at')} for "
            "values at the stations."
        )
    if raster.ndim > 2:
        unnamed = raster.dims == ("dim_0", "dim_1", "dim_2")
        colour = unnamed and raster.shape[2] <= 4 and raster.shape[2] < raster.shape[0]
        if colour or str(raster.dims[-1]).lower() in _CHANNEL_NAMES:
            return raster.dims[-3], raster.dims[-2]
    return spatial_dims(raster)


def has_colours(stack: xr.DataArray) -> bool:
    """Whether the dimension before y and x holds the few bands of one picture."""
    if stack.ndim < 3 or stack.shape[-3] > 4:
        return False
    name = str(stack.dims[-3]).lower()
    return name in _CHANNEL_NAMES or (stack.ndim == 3 and name.startswith("dim_"))


def equation_and_limit(
    raster: xr.DataArray, tension: float, max_distance: Distance | None
) -> tuple[Equation, DistanceLimit | None]:
    """The equation and the distance limit on a raster whose last two dimensions are y and x."""
    crs, transform = crs_of(raster), _transform(raster)
    width, height = np.hypot(transform.a, transform.d), np.hypot(transform.b, transform.e)
    distance = (
        None
        if max_distance is None
        else to_length("max_distance", max_distance, metres_per_unit(crs))
    )
    wraps, latitude = False, None
    if crs is not None and crs.is_geographic:
        radians = crs.axis_info[0].unit_conversion_factor
        transform = Affine(*(radians * term for term in transform[:6]))
        rows, columns = raster.shape[-2:]
        middle = transform.d * columns / 2 + transform.e * rows / 2 + transform.f
        if abs(middle) > np.pi / 2 + 1e-9:
            raise InputError(
                f"The raster's CRS is geographic, but it lies at latitude {np.degrees(middle):g}. "
                "Give it coordinates, or its true CRS with raster.rio.write_crs()."
            )
        shrink = max(np.cos(middle), 1e-3)
        width = np.hypot(transform.a * shrink, transform.d)
        height = np.hypot(transform.b * shrink, transform.e)
        distance = distance and distance / space_of(crs).radius
        if not is_rotated(transform):
            wraps = columns > 2 and abs(2 * np.pi / abs(transform.a) - columns) < 0.1
            latitude = transform.f + transform.e / 2
    # Rounded, so that cells which are square but for the last digits count as square.
    equation = Equation(float(tension), float(f"{height / width:.12g}"), bool(wraps))
    if distance is None:
        return equation, None
    if latitude is None:
        return equation, DistanceLimit(distance, width, height)
    return equation, DistanceLimit(distance, transform.a, transform.e, latitude)


def _transform(raster: xr.DataArray) -> Affine:
    y, x = raster.dims[-2:]
    if raster[y].dtype.kind not in "iuf" or raster[x].dtype.kind not in "iuf":
        return Affine.identity()
    if (transform := transform_of(raster)) is not None:
        return transform
    ys, xs = centres_of(raster) or (raster[y].values.astype(float), raster[x].values.astype(float))
    height, width = (np.median(np.diff(axis)) if len(axis) > 1 else 1.0 for axis in (ys, xs))
    if not abs(height * width) > 0:
        raise InputError(
            f"The coordinates {y!r} and {x!r} have duplicate or missing values, so the cell size "
            "is unknown. Correct them, or drop them to measure in cells."
        )
    warn(
        "The coordinates are unevenly spaced, so every cell is treated as having the median size, "
        f"{abs(width):g} by {abs(height):g}. Resample to a regular grid first to avoid this."
    )
    return Affine(width, 0, xs[0] - width / 2, 0, height, ys[0] - height / 2)


def marks_of(
    raster: xr.DataArray, holes: xr.Variable | None, excluded: xr.Variable | None, missing: Any
) -> xr.Variable | None:
    """Mark the holes that are neither NaN nor the nodata value, and the excluded cells."""
    found = [holes, further_missing_cells(raster), *_equal_to(raster, missing)]
    chosen = [cells for cells in found if cells is not None]
    marks = reduce(or_, chosen).astype(np.uint8) * np.uint8(HOLE) if chosen else None
    if excluded is None:
        return marks
    excluded = excluded.astype(np.uint8) * np.uint8(EXCLUDED)
    return excluded if marks is None else marks.where(excluded == 0, excluded)


def missing_with(raster: xr.DataArray, missing: Any) -> xr.Variable:
    """The cells that are missing, or hold one of the further markers."""
    return reduce(or_, _equal_to(raster, missing), missing_cells(raster))


def _equal_to(raster: xr.DataArray, missing: Any) -> list[xr.Variable]:
    """The cells that hold each further marker, as the file stores it or as it was decoded."""
    if missing is None:
        return []
    markers = np.ravel(np.asarray(missing, dtype=object))
    if not all(isinstance(marker, Real) and not isinstance(marker, bool) for marker in markers):
        raise InputError(
            f"{option_name('missing')} must be a number or a list of numbers; got {missing!r}."
        )
    plain = xr.DataArray(raster.variable.data, dims=raster.dims)
    found = [missing_cells(plain.assign_attrs(_FillValue=marker)) for marker in markers]
    scale, offset = packing_of(raster.encoding)
    if (scale, offset) != (1, 0):
        found += [abs(plain.variable - (m * scale + offset)) < abs(scale) / 2 for m in markers]
    return found


def circle_of(raster: xr.DataArray, period: float | None) -> Circle | None:
    """The period in stored values: as given or recorded, or a full turn for a CF direction."""
    attrs = raster.attrs
    if (period := period or _own_period(raster) or standard_period(attrs)) is None:
        if not recorded_period(attrs) and (likely := labelled_period(raster.name, attrs)):
            scale, offset = packing_of(attrs)
            warn_of_direction(
                raster.name, likely, with_nan_gaps(raster, np.float64) * scale + offset
            )
        return None
    scale, offset = packing_of(raster.attrs)
    return Circle(min(-offset / scale, (period - offset) / scale), period / abs(scale))


def _own_period(raster: xr.DataArray) -> float | None:
    """The recorded period. It outlives arithmetic, so the values must bear it out."""
    if (period := recorded_period(raster.attrs)) is None:
        return None
    labels = raster.coords.get("statistic", [band.name for band in source_bands(raster)] or "")
    are_directions = list(map(is_direction, np.ravel(labels)))
    if not any(are_directions):
        return None
    values = with_nan_gaps(raster, np.float64)
    if all(are_directions) and not dask.compute(((values < 0) | (values > period)).any())[0]:
        return period
    warn(
        f"{raster.name or 'The raster'} was made with {keyword('period', period)}, but holds other "
        "values than such directions, so it was filled as plain numbers. To fill directions, "
        f"select them and give {keyword('period')}."
    )
    return None
