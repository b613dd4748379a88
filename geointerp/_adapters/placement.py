"""From the keywords that say where values are wanted to one layout, in one CRS."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, warn
from .._models.readings import check_on_globe, no_valid_station
from .._types import Floats
from .layouts import Layout, grid_layout, points_layout, raster_layout
from .new_grid import new_grid
from .projection import reproject, space_of, warn_if_stretched
from .rasters import as_crs
from .readings import Readings


def place(variables: list[Readings], **where: Any) -> tuple[list[Readings], Layout | None]:
    """The stations in the target's CRS, and the target; None for rasters on their own grids."""
    given = [name for name, value in where.items() if value is not None]
    if len(given) > 1 and {"like", "at"} & set(given):
        raise InputError(
            f"{'= and '.join(given)}= contradict each other. Give only like=, only at=, or any "
            "of resolution=, bounds= and crs=."
        )
    if not given and all(readings.points is None for readings in variables):
        return variables, None
    own_crs = variables[0].crs
    layout = None
    if where["like"] is not None:
        layout = raster_layout(where["like"])
    elif where["at"] is not None:
        layout = points_layout(where["at"], None)
    if layout is not None and layout.crs is None and own_crs is not None:
        warn(f"{given[0]}= has no CRS, and is taken to be in the data's: {own_crs.name}.")
        like, at = where["like"], where["at"]
        layout = points_layout(at, own_crs) if like is None else raster_layout(like, own_crs)
    crs = layout.crs if layout else as_crs(where["crs"]) or own_crs
    if crs is not None and own_crs is None:
        raise InputError(
            f"The target is in {crs.name}, but the data have no CRS to be reprojected from. "
            "Declare theirs: set_crs() on a GeoDataFrame, rio.write_crs() on an array."
        )

    moved = [_moved(readings, crs) for readings in variables]
    if layout is None:
        points = np.concatenate([_outline(readings, crs) for readings in moved])
        if not len(points):
            raise no_valid_station()
        layout = grid_layout(
            *new_grid(points, space_of(crs), where["resolution"], where["bounds"]), crs
        )
    first = moved[0]
    warn_if_stretched(_outline(first, crs) if first.points is None else first.points, crs)
    return moved, layout


def _moved(readings: Readings, crs: Any) -> Readings:
    """A raster stays as it is: its cells are moved as they are read."""
    if readings.points is None:
        return readings
    check_on_globe(readings.points, space_of(readings.crs))
    return replace(readings, points=reproject(readings.points, readings.crs, crs), crs=crs)


def _outline(readings: Readings, crs: Any) -> Floats:
    """Points whose extent is the data's."""
    if (points := readings.points) is None:
        x, y = raster_layout(readings.raster).target.coordinates()
        sample = np.ix_(*(np.linspace(0, length - 1, 33).round().astype(int) for length in x.shape))
        points = reproject(
            np.column_stack([x[sample].ravel(), y[sample].ravel()]), readings.crs, crs
        )
    usable = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    if readings.points is not None and isinstance(readings.values, np.ndarray):
        usable &= np.isfinite(readings.values).any(axis=tuple(range(len(readings.dims))))
    return points[usable]
