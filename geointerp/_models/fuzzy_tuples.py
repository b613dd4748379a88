"""Which stations the splines of fuzzy regression pass through."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._kernels.fuzzy import draw_tuples
from .._types import Ints
from .cells import Cells
from .local import in_batches, spans
from .neighbors import search_for
from .sites import Sites

_WORKING_SET = 2**16  # splines times cells, few enough to stay in the processor's cache


class Draw(NamedTuple):
    """At cell cells[i], spline s passes through the stations stations[i, tuples[s]]."""

    cells: Ints
    stations: Ints
    tuples: Ints
    pool: int  # the number of stations drawn from, ties aside


class GlobalTuples:
    """One set of tuples from all stations, for every cell."""

    def __init__(self, sites: Sites, order: int, splines: int, seed: int) -> None:
        self._pool = len(sites)
        if math.comb(len(sites), order) <= splines:
            tuples = _all_tuples(len(sites), order)
        else:
            rng = np.random.default_rng(seed)
            tuples = np.array([rng.choice(len(sites), order, False) for _ in range(splines)])
        self._stations, slots = np.unique(tuples, return_inverse=True)
        self._tuples = slots.reshape(tuples.shape)

    def draws(self, cells: Cells) -> Iterator[Draw]:
        for chosen in _few_at_a_time(np.arange(len(cells)), len(self._tuples)):
            stations = np.tile(self._stations, (len(chosen), 1))
            yield Draw(chosen, stations, self._tuples, self._pool)


class LocalTuples:
    """Tuples of each cell's neighbours: all of them, or a random few if there are too many."""

    def __init__(self, sites: Sites, order: int, splines: int, seed: int, neighbors: int) -> None:
        self._sites, self._order, self._splines = sites, order, splines
        self._search = search_for(sites, neighbors)
        rng = np.random.default_rng(seed)
        self._shuffles = rng.integers(-(2**63), 2**63, splines) | 1
        self._tickets = rng.integers(-(2**63), 2**63, len(sites))

    def draws(self, cells: Cells) -> Iterator[Draw]:
        """A cell with fewer neighbours than a spline needs is in none of them."""
        for span, _, near in in_batches(self._sites, cells, self._search):
            sizes = np.flatnonzero(np.bincount(near.counts))
            for size in sizes[sizes >= self._order].tolist():
                splines = min(math.comb(size, self._order), self._splines)
                for chosen in _few_at_a_time(np.flatnonzero(near.counts == size), splines):
                    stations, tuples = self._tuples_of(near.stations[chosen, :size])
                    pool = min(size, self._search.k)
                    yield Draw(chosen + (span.start or 0), stations, tuples, pool)

    def _tuples_of(self, neighbors: Ints) -> tuple[Ints, Ints]:
        cells, size = neighbors.shape
        if math.comb(size, self._order) <= self._splines:
            return neighbors, _all_tuples(size, self._order)
        drawn = np.empty((cells, self._order, self._splines), np.int64)
        draw_tuples(neighbors, self._tickets, self._shuffles, drawn)
        slots = np.arange(drawn[0].size).reshape(drawn[0].shape)
        return drawn.reshape(cells, -1), np.ascontiguousarray(slots.T)


@lru_cache(maxsize=32)
def _all_tuples(size: int, order: int) -> Ints:
    return np.array(list(combinations(range(size), order)))


def _few_at_a_time(cells: Ints, splines: int) -> list[Ints]:
    return [cells[span] for span in spans(len(cells), 16 * max(_WORKING_SET // splines // 16, 1))]
