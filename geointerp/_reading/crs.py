"""Determine the CRS of the positions, and which positions are valid in it."""

import re

import numpy as np
from pyproj import CRS

from .._errors import InputError, warn
from .._options.spelling import keyword
from .._rasters.georeferencing import LONLAT, as_crs, unit_scale
from .._types import Bools, Floats
from .names import listed, role_of
from .positions import Positions, as_arguments, position_keywords
from .table import RawTable, ReadOptions
from .zones import place_in_zones

_MARKER = re.compile(r"-?(?:[01]|9+8?(?:\.(?:9+|8+))?)")


def _in_lonlat_range(longitude: Floats, latitude: Floats) -> Bools:
    return (longitude >= -180) & (longitude <= 360) & (np.abs(latitude) <= 90)


def resolve_crs(
    positions: Positions, table: RawTable, options: ReadOptions
) -> tuple[CRS | None, Bools]:
    """Return the CRS, and a mask of the rows that have a valid position in it."""
    known = _known(positions, options)
    place_in_zones(positions, known, table.frame, as_crs(options.crs))
    crs = _choose_crs(positions, known, as_crs(options.crs))
    if crs is not None and crs.is_geographic:
        kept = _keep_valid_lonlat(positions, known)
        _warn_of_markers(positions.x[kept], positions.y[kept], far=5)
        return crs, kept
    _check_names(positions, warn_of_swap=True)
    _warn_of_markers(positions.x[known], positions.y[known])
    if crs is not None:
        _to_crs_unit(positions, table, crs)
    return crs, known


def _known(positions: Positions, options: ReadOptions) -> Bools:
    x, y = positions.x, positions.y
    marks = options.missing_numbers
    marked = np.isin(x, marks) & np.isin(y, marks)
    if not positions.in_degrees:  # In degrees, -99.99 may be a real longitude.
        marked |= (np.isin(x, marks) & (x != 0)) | (np.isin(y, marks) & (y != 0))
    known = np.isfinite(x) & np.isfinite(y) & ~marked
    source, odd = " and ".join(map(repr, positions.columns)), listed(positions.unreadable, 3)
    reason = f" These cannot be read as coordinates: {odd}." if odd else ""
    if not known.any():
        raise InputError(
            f"No row has a position in {source}.{reason} Correct the file, or name other columns "
            f"with {position_keywords()}."
        )
    if not known.all():
        warn(f"Dropped {(~known).sum():,} row(s) with no position in {source}.{reason}")
    return known


def _choose_crs(positions: Positions, known: Bools, given: CRS | None) -> CRS | None:
    source = " and ".join(map(repr, positions.columns))
    like_degrees = _in_lonlat_range(positions.x, positions.y)[known].mean() > 0.5
    if given is not None:
        if not given.is_geographic and like_degrees:
            problem = (
                f"{source} look like degrees, but {keyword('crs')} is {given.name!r}, which is "
                "projected"
            )
            remedy = (
                f"{keyword('crs')} declares the CRS of the file's coordinates and does not "
                "reproject them"
            )
            if positions.in_degrees or (positions.crs and positions.crs.is_geographic):
                raise InputError(f"{problem}. Leave it out, because {remedy}.")
            warn(f"{problem}. Note that {remedy}.")
        if positions.crs and not positions.crs.equals(given, ignore_axis_order=True):
            warn(
                f"{keyword('crs')} ({given.name}) replaced the file's own CRS "
                f"({positions.crs.name})."
            )
        return given
    if positions.crs or positions.in_degrees:
        return positions.crs or LONLAT
    if positions.geometries is not None and like_degrees:
        warn(
            f"{source} has no CRS, so longitude and latitude were assumed. If that is wrong, give "
            f"{keyword('crs')}."
        )
        return LONLAT
    example = "'EPSG:4326' if they are degrees" if like_degrees else "'EPSG:32632'"
    warn(
        f"The coordinates in {source} have no CRS, so they were treated as planar. To "
        f"georeference them, give {keyword('crs')}, such as {example}."
    )
    return None


def _check_names(positions: Positions, *, warn_of_swap: bool) -> None:
    axes = [role.axis if (role := role_of(name)) else None for name in positions.columns]
    if axes == ["y", "x"] and warn_of_swap:
        warn(
            f"Judging by their names, {as_arguments(positions.columns)} look swapped, since "
            f"{keyword('x')} is the longitude or easting. They were used as given."
        )


def _keep_valid_lonlat(positions: Positions, known: Bools) -> Bools:
    x, y, columns = positions.x, positions.y, positions.columns
    kept = _in_lonlat_range(x, y)
    off, in_range_if_swapped = known & ~kept, _in_lonlat_range(y, x)
    _check_names(positions, warn_of_swap=bool(in_range_if_swapped[known].all()))
    if not off.any():
        return known
    first = off.argmax()
    count, example = off.sum(), f"({x[first]:.10g}, {y[first]:.10g})"
    valid_if_swapped = (off & in_range_if_swapped).sum()
    invalid_if_swapped = (known & kept & ~in_range_if_swapped).sum()
    swap = (
        f"{columns[0]!r} and {columns[1]!r} look swapped; if so, give {as_arguments(columns[::-1])}"
        if len(columns) == 2
        else "Longitude and latitude look swapped; if so, exchange them in the file"
    )
    # These shares were set by judgement, to tell swapped columns from a few mistyped rows.
    many = valid_if_swapped > known.sum() / 2 or valid_if_swapped >= max(10, known.sum() / 10)
    if many and invalid_if_swapped < valid_if_swapped / 10:
        raise InputError(
            f"{count:,} position(s) are outside the range of longitude and latitude, such as "
            f"{example}. {swap}."
        )
    if count == known.sum() or (count > known.sum() / 2 and len(np.unique(x[off])) > 2):
        raise InputError(
            f"{count:,} of {known.sum():,} positions are not longitudes and latitudes, such as "
            f"{example}. If they are projected, give their CRS with {keyword('crs')}."
        )
    hint = f" {swap}." if valid_if_swapped == count and not invalid_if_swapped else ""
    warn(
        f"Dropped {count:,} row(s) whose position is outside the range of longitude and latitude, "
        f"such as {example}.{hint}"
    )
    return known & kept


def _warn_of_markers(x: Floats, y: Floats, far: float | None = None) -> None:
    """Warn of positions such as (0, 0) that are `far` from the others, or else twice their span."""
    ends = {(x[i], y[i]) for axis in (x, y) for i in (axis.argmin(), axis.argmax())} | {(0, 0)}
    for end in sorted(ends):
        if not all(_MARKER.fullmatch(f"{number:.8g}") for number in end):
            continue
        marked = (x == end[0]) & (y == end[1])
        if not marked.any() or marked.all():
            continue
        east, north = x[~marked] - end[0], y[~marked] - end[1]
        if np.hypot(east, north).min() > (far or 2 * np.hypot(np.ptp(east), np.ptp(north))) > 0:
            warn(
                f"{marked.sum():,} station(s) are at ({end[0]:.8g}, {end[1]:.8g}), far from the "
                "others, and were kept. If that stands for an unknown position, remove the rows."
            )


def _to_crs_unit(positions: Positions, table: RawTable, crs: CRS) -> None:
    """Convert coordinates whose header, such as "x (km)", gives another unit than the CRS's."""
    units = {table.units.get(name) for name in positions.columns}
    if positions.geometries is not None or len(units) > 1:
        return
    if (scale := unit_scale(unit := units.pop(), crs)) != 1:
        warn(
            f"The coordinates were converted from {unit} to the CRS's {crs.axis_info[0].unit_name}."
        )
        positions.x, positions.y = positions.x * scale, positions.y * scale
