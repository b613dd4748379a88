"""One variable's way from readings to result, in memory or as a dask graph."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from .._checks import check_memory
from .._errors import InputError, warn
from .._models.base import Model
from .._models.readings import no_valid_station
from .._tiling.lazy import (
    Chunks,
    Piece,
    plan_chunks,
    render_lazily,
    stacks_later,
    stacks_now,
    station_pieces,
)
from .._tiling.render import Request, render
from .._tiling.stack import Recipe
from .._tiling.targets import Grid
from .._tiling.valid_cells import (
    check_station_count,
    raster_pieces,
    rim_width,
    valid_cells,
    with_margin,
)
from .labels import label
from .layouts import Layout, raster_layout
from .projection import space_of, transformer
from .readings import Readings


@dataclass(frozen=True)
class Job:
    readings: Readings
    model: Model[Any]
    layout: Layout
    request: Request
    fills_holes: bool  # the data is a raster, and the target its own grid

    def run(self, chunks: Any, progress: bool) -> xr.DataArray:
        readings, target, request = self.readings, self.layout.target, self.request
        recipe = Recipe(
            self.model, space_of(self.layout.crs), request.level, readings.points is None
        )
        known, plan, stack = readings.values if self.fills_holes else None, self._plan(chunks), None
        if plan is None:
            self._check_size()
            stack = recipe.fit(*self._stations())
            values = render(stack, target, request, known, progress)
        else:
            leading = plan[: len(readings.dims)]
            if isinstance(readings.values, da.Array):
                stacks = stacks_later(self._pieces(leading), recipe, leading)
            else:
                stations = self._stations()
                stack = recipe.fit(*stations)
                stacks = stacks_now(stack, recipe, leading, tokenize(recipe, stations))
            values = render_lazily(
                stacks, target, request, plan, None if known is None else da.asarray(known)
            )
        result = label(values, readings, self.layout, request, self.model, stack)
        return result.transpose(..., *readings.raster.dims) if self.fills_holes else result

    @property
    def _shape(self) -> tuple[int, ...]:
        return (*self.readings.values.shape[: len(self.readings.dims)], *self.layout.target.shape)

    @property
    def _cell_bytes(self) -> int:
        return len(self.request.statistics) * self.request.dtype.itemsize

    def _check_size(self) -> None:
        check_memory(
            math.prod(self._shape) * self._cell_bytes,
            f"A result of {' × '.join(f'{length:,}' for length in self._shape)} cells",
            "Give chunks=2048 to make it lazy and stream it with to_geotiff, or use a coarser "
            "resolution=.",
        )

    def _plan(self, chunks: Any) -> Chunks | None:
        """The result's chunks: those asked for, else the data's and the template's; or None."""
        readings, layout = self.readings, self.layout
        inherited = dict(zip(layout.dims, layout.chunks or (), strict=False))
        if is_lazy := isinstance(readings.values, da.Array):
            inherited |= zip(readings.dims, readings.values.chunks, strict=False)
        if chunks is None and not (inherited or is_lazy):
            return None
        dims = (*readings.dims, *layout.dims)
        if chunks is None or chunks is True or (isinstance(chunks, str) and chunks == "auto"):
            chunks = {}
        elif not isinstance(chunks, Mapping):
            sizes = (
                list(chunks) if isinstance(chunks, tuple | list) else [chunks] * len(layout.dims)
            )
            chunks = (
                dict(zip(dims[::-1], sizes[::-1], strict=False))
                if len(sizes) <= len(dims)
                else {None: 0}
            )
        if not set(chunks) <= {*dims, "statistic"}:
            raise InputError(f"chunks must be a size, or sizes for some of the dimensions {dims}.")
        asked = [chunks.get(dim, inherited.get(dim, "auto")) for dim in dims]
        return plan_chunks(asked, self._shape, len(layout.dims), self._cell_bytes)

    def _stations(self) -> Piece:
        points, values = self.readings.points, self.readings.values
        if points is not None:
            return points, values
        filled = np.isfinite(values).any(axis=(-2, -1))
        if not filled.any():
            raise no_valid_station()
        if not filled.all():
            warn(f"{(~filled).sum()} of {filled.size} slices have no valid cell, and are NaN.")
        grid, rim, move = self._raster_cells()
        return valid_cells(with_margin(values, rim), grid, rim, move)

    def _pieces(self, leading: Chunks) -> Any:
        values = self.readings.values.rechunk(dict(enumerate(leading)))
        if self.readings.points is not None:
            return station_pieces(self.readings.points, values)
        return raster_pieces(values, *self._raster_cells())

    def _raster_cells(self) -> tuple[Grid, int | None, Any]:
        """The raster's grid, the width around its holes that matters, and the way to the target."""
        grid, rim = cast(Grid, raster_layout(self.readings.raster).target), None
        if self.fills_holes and self.request.mask != "convex_hull":
            anisotropy = getattr(self.model, "anisotropy", None)
            stretch = anisotropy[1] if isinstance(anisotropy, tuple) else 4 if anisotropy else 1
            rim = rim_width(grid, self.model._neighbor_count(), stretch)
        if rim is None:
            check_station_count(grid.shape)
        return grid, rim, transformer(self.readings.crs, self.layout.crs)
