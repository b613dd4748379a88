"""The known cells around each hole: their range, and the nearest of them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._threads import spans, thread_map
from .._types import Floats, Ints
from .equation import CROSS, Equation
from .holes import exclude_holes, find_holes
from .kernels import holes as hole_kernels
from .kernels.holes import Labels

# Distances are measured from this far off a cell's centre, so that two are never equal and a tie
# goes the same way in every window.
_OFF_CENTRE = 1e-5 * np.sqrt(2), 1e-5 * np.sqrt(3)
_APART = 1e10  # between holes in the search tree, and so more than any distance within one
_CELLS_AT_ONCE = 2**16


class Rims(NamedTuple):
    """Known cells that share a side with a hole. One is listed for each hole that it touches."""

    holes: Ints
    rows: Ints
    columns: Ints
    values: Floats


def rim_ranges(labels: Labels, field: Floats, wraps: bool) -> Floats:
    """The least and the greatest known value around each label, as (labels, 2)."""
    ranges = np.tile([np.inf, -np.inf], (labels.max() + 1, 1))
    hole_kernels.measure_rims(labels, field, wraps, ranges)
    return ranges


def rims_of(labels: Labels, field: Floats, wraps: bool) -> Rims:
    known, keys = np.isfinite(field), []
    padded = np.pad(np.pad(labels, ((0, 0), (1, 1)), "wrap" if wraps else "constant"), ((1,), (0,)))
    for down, across in CROSS:
        beside = padded[1 + down :, 1 + across :][: field.shape[0], : field.shape[1]]
        touching = known & (beside > 0)
        keys.append(beside[touching].astype(np.int64) * field.size + np.flatnonzero(touching))
    holes, cells = np.divmod(np.unique(np.concatenate(keys)), field.size)
    rows, columns = np.divmod(cells, field.shape[1])
    return Rims(holes, rows, columns, field[rows, columns])


def nearest_on_rims(
    rims: Rims, holes: Ints, rows: Ints, columns: Ints, aspect: float, period: int | None
) -> Floats:
    """For each cell, the nearest value on its own hole's rim. Columns repeat after `period`."""
    points = np.column_stack([rims.holes * _APART, rims.rows * aspect, rims.columns])
    if period:
        points = np.vstack([points + np.array([0, 0, turns * period]) for turns in (-1, 0, 1)])
    tree = KDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)

    def search(part: slice) -> Ints:
        y, x = rows[part] * aspect + _OFF_CENTRE[0], columns[part] + _OFF_CENTRE[1]
        return tree.query(np.column_stack([holes[part] * _APART, y, x]))[1]

    found = np.concatenate(thread_map(search, spans(len(holes), _CELLS_AT_ONCE)))
    return rims.values[found % len(rims.values)]


def fill_with_nearest(field: Floats, equation: Equation) -> None:
    """Fill a field in place. A hole that touches no data is excluded."""
    labels, holes = find_holes(np.isnan(field), np.isfinite(field), equation.wraps)
    exclude_holes(field, labels, ~holes.touches_data)
    rows, columns = np.nonzero(np.isnan(field))
    if len(rows):
        rims = rims_of(labels, field, equation.wraps)
        owners = labels[rows, columns].astype(np.int64)
        period = field.shape[1] if equation.wraps else None
        field[rows, columns] = nearest_on_rims(rims, owners, rows, columns, equation.aspect, period)
