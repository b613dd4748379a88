"""Which stations the splines of fuzzy regression pass through."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._kernels.fuzzy import draw_tuples
from .._kernels.neighbors import LANES
from .._threads import spans
from .._types import Ints
from .cells import Cells
from .local import in_batches
from .neighbors import search_for
from .sites import Sites

_CACHED = 2**16  # the entries of an array that stays in the processor's cache


class Draw(NamedTuple):
    """At the i-th of these cells, spline s passes through stations[i, tuples[s]]."""

    cells: slice | Ints
    stations: Ints
    tuples: Ints
    pool: int  # the number of stations drawn from, ties aside


class GlobalTuples:
    """One set of tuples from all stations, for every cell."""

    def __init__(self, sites: Sites, order: int, splines: int, seed: int) -> None:
        self.order, self._pool = order, len(sites)
        if math.comb(len(sites), order) <= splines:
            tuples = _all_tuples(len(sites), order)
        else:
            tuples = _dealt_tuples(len(sites), order, splines, seed)
        self._stations, slots = np.unique(tuples, return_inverse=True)
        self._tuples = slots.reshape(tuples.shape)

    def draws(self, cells: Cells, *, keeps_splines: bool) -> Iterator[Draw]:
        size = _batch_size(len(self._stations), len(self._tuples) * keeps_splines)
        stations = np.tile(self._stations, (min(size, len(cells)), 1))
        for span in spans(len(cells), size):
            yield Draw(span, stations[: span.stop - span.start], self._tuples, self._pool)


class LocalTuples:
    """Tuples of each cell's neighbours: all of them, or a random few if there are too many."""

    def __init__(self, sites: Sites, order: int, splines: int, seed: int, neighbors: int) -> None:
        self.order, self._sites, self._splines = order, sites, splines
        self._search = search_for(sites, neighbors)
        rng = np.random.default_rng(seed)
        self._shuffles = rng.integers(-(2**63), 2**63, splines) | 1
        self._tickets = rng.integers(-(2**63), 2**63, len(sites))

    def draws(self, cells: Cells, *, keeps_splines: bool) -> Iterator[Draw]:
        """A cell with fewer neighbours than a spline needs is in none of them."""
        for span, _, near in in_batches(self._sites, cells, self._search):
            sizes = np.flatnonzero(np.bincount(near.counts))  # several, where stations are tied
            for size in sizes[sizes >= self.order].tolist():
                possible = math.comb(size, self.order)
                splines, pool = min(possible, self._splines), min(size, self._search.k)
                slots = size if splines == possible else splines * self.order
                alike = np.flatnonzero(near.counts == size)
                for batch in spans(len(alike), _batch_size(slots, splines * keeps_splines)):
                    neighbors = np.ascontiguousarray(near.stations[_index(alike[batch]), :size])
                    index = _index(alike[batch] + span.start)
                    if splines == possible:
                        yield Draw(index, neighbors, _all_tuples(size, self.order), pool)
                    else:
                        yield Draw(index, *self._drawn_from(neighbors), pool)

    def _drawn_from(self, neighbors: Ints) -> tuple[Ints, Ints]:
        """Cells draw differently, so each station of each spline gets a slot of its own."""
        drawn = np.empty((len(neighbors), self.order, self._splines), np.int64)
        draw_tuples(neighbors, self._tickets, self._shuffles, drawn)
        slots = np.arange(drawn[0].size).reshape(drawn[0].shape)
        return drawn.reshape(len(drawn), -1), np.ascontiguousarray(slots.T)


Tuples = GlobalTuples | LocalTuples


@lru_cache(maxsize=32)
def _all_tuples(size: int, order: int) -> Ints:
    return np.array(list(combinations(range(size), order)))


def _dealt_tuples(size: int, order: int, count: int, seed: int) -> Ints:
    """Dealt like cards, so that all stations serve about equally and less is left to chance."""
    rng, hands = np.random.default_rng(seed), size // order
    decks = [rng.permutation(size)[: hands * order] for _ in range(math.ceil(count / hands))]
    return np.concatenate(decks).reshape(-1, order)[:count]


def _batch_size(slots: int, splines: int) -> int:
    return LANES * max(_CACHED // max(slots, splines) // LANES, 1)


def _index(rising: Ints) -> slice | Ints:
    """A slice where one will do, since it copies nothing."""
    return slice(rising[0], rising[-1] + 1) if rising[-1] - rising[0] < len(rising) else rising
