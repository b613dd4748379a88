"""How deep each cell lies in its hole, and how rough the known cells around it are.

Both come from a pyramid of sums over blocks. A cell's *depth* is the level at which known cells are
found, so it grows by one as the distance to them doubles. The coarse levels are made once for an
image, and the fine ones for each window of it.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._dask import computed
from .._types import Floats, Ints
from .cell_types import CellType
from .kernels import pyramid
from .kernels.pyramid import KNOWN, PAIRS, STEPS
from .pieces import Fields, map_pieces
from .windows import FieldWindow

_COARSE = 4  # the first level that is kept for a whole image
BLOCK = 2**_COARSE
_FLOOR = 0.03  # of the image's mean step, so that a flat patch is not taken to be certain
DEPTHS = np.linspace(0, 10, 41)  # at which what depends on the depth is tabulated


class Surroundings(NamedTuple):
    """For each of some cells in holes."""

    depth: Floats
    wide_depth: Floats  # the level at which dozens of known cells are found
    roughness: Floats  # as (3, cells): the logs of the steps near, farther off and in the fill
    unit: Floats  # the image's mean step, of which those are multiples

    def take(self, cells: slice) -> "Surroundings":
        return Surroundings(*(each[..., cells] for each in self))

    def at_depth(self, table: Floats) -> Floats:
        """Interpolate a table whose last axis is `DEPTHS`."""
        place = np.minimum(self.depth / DEPTHS[1], len(DEPTHS) - 1.001)
        step = place.astype(int)
        return table.take(step, -1) + (place - step) * np.diff(table).take(step, -1)


@dataclass(frozen=True, eq=False)
class Overview:
    """The coarse level of an image's pyramid, and the mean step between its known neighbours."""

    states: Floats
    unit: float

    @classmethod
    def of(cls, sums: Floats, unit: float | None = None) -> "Overview":
        step = sums[..., STEPS].sum() / max(sums[..., PAIRS].sum(), 1)
        top = max(sums.shape[:2]).bit_length() + _COARSE + 1
        states = _pushed_down(sums, _COARSE, top, np.array([[[top, top, step, step]]]))
        return cls(states, unit or step or (1.0 if sums[..., KNOWN].any() else np.nan))

    def within(self, window: FieldWindow, width: int) -> "Overview":
        rows = np.arange(window.top, window.bottom, BLOCK)
        columns = np.arange(window.left, window.right, BLOCK) % width
        return Overview(self.states[np.ix_(rows // BLOCK, columns // BLOCK)], self.unit)

    def describe(self, field: Floats, filled: Floats, rows: Ints, columns: Ints) -> Surroundings:
        above = _pushed_down(block_sums(field, 1), 1, _COARSE, self.states)
        states = np.empty((len(rows), 5))
        rows, columns = np.ascontiguousarray(rows), np.ascontiguousarray(columns)
        pyramid.describe_cells(field, filled, rows, columns, above, states)
        depth, wide_depth, *steps = states.T
        roughness = np.log(np.array(steps) / self.unit + _FLOOR)
        return Surroundings(depth, wide_depth, roughness, np.full(len(rows), self.unit))


def block_sums(field: Floats, level: int = _COARSE) -> Floats:
    sums = np.zeros((*(-(-length >> level) for length in field.shape), 4))
    pyramid.add_block_sums(field, level, sums)
    return sums


def _pushed_down(sums: Floats, level: int, top: int, states: Floats) -> Floats:
    """The states at the level of the sums, given those at the level `top`."""
    if level == top:
        return states
    rows = sums[::2].copy()
    rows[: len(sums) // 2] += sums[1::2]
    halved = rows[:, ::2].copy()
    halved[:, : rows.shape[1] // 2] += rows[:, 1::2]
    own = np.empty(sums.shape)
    pyramid.push_down(sums, level, _pushed_down(halved, level + 1, top, states), own)
    return own


def survey(fields: Fields) -> Floats:
    """Read the images once for their sums, as (..., band, row, column, sum)."""
    summing = partial(_sums_of_bands, fields.source)
    sums = map_pieces(lambda *_: summing, fields.arrays, 4, float, key=summing, shrink=BLOCK)
    return np.ascontiguousarray(np.moveaxis(computed(sums)[0], 0, -1))


def _sums_of_bands(source: CellType, *arrays: Any) -> Floats:
    return np.moveaxis(np.array(list(map(block_sums, source.to_field(*arrays)))), -1, 0)
