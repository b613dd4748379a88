"""Neighbourhoods of any size in bounded memory, and where their stations lie from the cell."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._kernels.local import flat_offsets, gather_many, unroll
from .._kernels.neighbors import Search
from .._threads import spans, thread_map
from .._types import Floats
from .cells import Cells
from .neighbors import Neighborhoods, candidates, neighborhoods, search_for
from .sites import Sites

_PAIRS = 2**21  # of a cell and a station, held at one time
_MANY = 64  # neighbours, past which selecting them beats ranking them
_BATCH = 4096


def in_batches(
    sites: Sites, cells: Cells, search: Search
) -> Iterator[tuple[slice, Cells, Neighborhoods]]:
    """Runs of the cells, each with its neighbourhoods."""
    find = neighborhoods if search.k <= _MANY else _large_neighborhoods
    for span, part in _runs(cells, max(_PAIRS // search.k, 1)):
        yield span, part, find(sites, part, search)


def _runs(cells: Cells, size: int) -> Iterator[tuple[slice, Cells]]:
    """Whole rows where they fit, since a lattice's neighbours are much quicker to find."""
    if len(cells) <= size:
        yield slice(0, len(cells)), cells
    elif cells.lattice is not None and size >= (columns := len(cells.lattice.x)):
        rows = size // columns
        for top in range(0, len(cells.lattice.y), rows):
            span = slice(top * columns, (top + rows) * columns)
            strip = replace(cells.lattice, y=cells.lattice.y[top : top + rows])
            yield span, replace(cells.take(span), lattice=strip)
    else:
        for span in spans(len(cells), size):
            yield span, cells.take(span)


def _large_neighborhoods(sites: Sites, cells: Cells, search: Search) -> Neighborhoods:
    if 16 * search.k > len(sites):  # too large a share for a tree to help
        tiles = candidates(sites, replace(cells, removed=None), search_for(sites, None))
    else:
        tiles = candidates(sites, cells, search)
    removed = np.empty((len(cells), 0), np.int64) if cells.removed is None else cells.removed
    removed = np.ascontiguousarray(removed)
    counts = np.full(len(cells), search.k)
    stations = np.empty((len(cells), 0), np.int64)
    while counts.max(initial=0) > stations.shape[1]:  # a second time if there are ties
        stations = np.empty((len(cells), counts.max()), np.int64)
        gather_many(cells.points, sites.points, tiles, search, removed, counts, stations)
    return Neighborhoods(stations, counts)


def offsets_to(sites: Sites, cells: Cells, near: Neighborhoods) -> Floats:
    """From each cell to its stations, as (cells, axes, stations), unset past its count.

    On a sphere the axes are east and north in an azimuthal equidistant map about the cell.
    """
    width = near.stations.shape[1]
    straight = np.empty((len(cells), sites.dimensions, width))
    flat_offsets(cells.points, sites.points, near.stations, near.counts, straight)
    if not sites.space.radius:
        return straight
    level = np.empty((len(cells), 2, width))
    unroll(straight, near.counts, cells.ground, sites.sphere, level)
    return level


def at_stations(sites: Sites, estimate: Callable[[Cells], Floats]) -> Floats:
    """Estimates at the stations themselves, on all cores."""
    cells = Cells(sites.points, sites.ground)
    parts = thread_map(lambda span: estimate(cells.take(span)), spans(len(cells), _BATCH))
    return np.concatenate(parts)
