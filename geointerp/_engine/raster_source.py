"""Use a raster's valid cells as stations: all of them, or only those around its holes."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import itemgetter

import dask.array as da
import numpy as np
from numpy.typing import NDArray
from pyproj import Transformer
from scipy.ndimage import maximum_filter

from .._checks import check_memory
from .._data.table import StationTable
from .._geometry.targets import Grid
from .._types import Floats
from .lazy import delayed_tables

# This is a rough allowance for the coordinates, values and search tree of one station.
_BYTES_PER_STATION = 200
# With more elongated pixels the margin is too wide to save much. It was set by judgement.
_MAX_ASPECT_RATIO = 8


def margin_around_holes(grid: Grid, neighbors: int | None, anisotropy_ratio: float) -> int | None:
    """Return the width, in cells, of the margin that holds each hole's nearest neighbours.

    A valid cell beyond the margin has more than `neighbors` valid cells between it and any hole, so
    it is never used. None means that all cells are needed.
    """
    lattice = grid.lattice
    if neighbors is None or min(grid.shape) < 2:
        return None
    if lattice.space.is_spherical and np.ptp(lattice.x) > lattice.space.period / 2:
        return None  # a hole's neighbours may lie across the antimeridian
    if any(
        np.ptp(gaps) > 0.01 * np.abs(gaps).max() for gaps in map(np.diff, (lattice.x, lattice.y))
    ):
        return None
    steps = []
    for y in (lattice.y[:2], lattice.y[-2:]):
        corner, beside, below, _ = lattice.place(lattice.x[:2], y)
        steps += [math.dist(corner, beside), math.dist(corner, below)]
    if max(steps) * anisotropy_ratio > _MAX_ASPECT_RATIO * min(steps):
        return None
    width = math.ceil(math.sqrt(neighbors) * anisotropy_ratio * max(steps) / min(steps)) + 1
    return width if width <= min(grid.shape) else None


def check_station_count(shape: tuple[int, ...]) -> None:
    check_memory(
        math.prod(shape) * _BYTES_PER_STATION,
        f"Using all {math.prod(shape):,} cells of the raster as stations",
        "Clip or coarsen the raster first. To fill its holes, use laplace_fill.",
    )


def valid_cells(
    table: StationTable, grid: Grid, margin: int | None, to_target_crs: Transformer | None
) -> StationTable:
    """Return the valid cells of arrays of shape (..., y, x) as stations.

    With a `margin`, only the cells that near a hole are returned, and the arrays must extend that
    many cells beyond the grid on each side.
    """
    chosen = np.isfinite(table.values)
    for array in table.extras.values():
        chosen &= np.isfinite(array)
    if margin is not None:
        size = (1,) * (chosen.ndim - 2) + (2 * margin + 1,) * 2
        chosen &= maximum_filter(~chosen, size)
        inner = itemgetter(np.s_[..., margin:-margin, margin:-margin])
        chosen, table = inner(chosen), table.map(inner)
    anywhere = chosen.any(axis=tuple(range(chosen.ndim - 2)))
    x, y = (axis[anywhere] for axis in grid.coordinates())
    points = np.column_stack(to_target_crs.transform(x, y) if to_target_crs else (x, y))
    table = table.map(lambda array: np.where(chosen[..., anywhere], array[..., anywhere], np.nan))
    return replace(table, points=points)


def with_margin(values: Floats, margin: int | None) -> Floats:
    """Pad with valid cells, so that the raster's edge is not mistaken for a hole."""
    return (
        np.pad(values, [(0, 0)] * (values.ndim - 2) + [(margin, margin)] * 2) if margin else values
    )


def raster_batches(
    table: StationTable, grid: Grid, margin: int | None, to_target_crs: Transformer | None
) -> NDArray[np.object_]:
    """Apply `valid_cells` lazily to each chunk, giving (*chunks of slices, batches)."""
    if margin is not None:
        depth = {table.values.ndim - 2: margin, table.values.ndim - 1: margin}
        table = table.map(lambda array: da.overlap.overlap(array, depth, dict.fromkeys(depth, 0)))
    padding = 2 * (margin or 0)
    rows, columns = (
        np.cumsum([0, *(n - padding for n in sizes)]) for sizes in table.values.chunks[-2:]
    )

    def cells_of(index: tuple[int, ...]) -> Callable[..., StationTable]:
        *_, i, j = index
        part = grid.window((slice(*rows[i : i + 2]), slice(*columns[j : j + 2])))
        return partial(valid_cells, grid=part, margin=margin, to_target_crs=to_target_crs)

    batches = delayed_tables(table, cells_of)
    return batches.reshape(*batches.shape[:-2], -1)
