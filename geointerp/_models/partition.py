"""A partition of unity: overlapping boxes that cover all space, each with its own stations.

A box is halved until it holds few stations, counting those in its overlap. Boxes are therefore
small among dense stations, and grow by degrees into the empty areas. A box's stencil has all the
stations it holds, so a blend of exact fits is exact. The rest of the stencil is picked ever more
sparsely with distance: on a ship's track the nearest stations alone would all lie on one line.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .._kernels.partition import append_new, box_weights, split_members
from .._types import Floats, Ints
from .sites import Sites

_OVERLAP = 0.25  # how far a box reaches past each face, as a share of its side
_HELD = 0.5  # the share of a stencil that its box may hold
# The rest of a stencil: from the stations thinned to 2^level sides apart, the nearest so many.
_RINGS = ((2, 1 / 16), (1, 1 / 12), (0, 1 / 8), (-1, 1 / 4), (-2, 1 / 2), (-3, 1))


class Cover(NamedTuple):
    """Box boxes[b] has the points members[starts[b]:starts[b + 1]], at these weights."""

    boxes: Ints
    starts: Ints
    members: Ints
    targets: Floats  # the members' positions, as (d, count)
    weights: Floats

    def part(self, first: int, last: int) -> "Cover":
        starts = self.starts[first : last + 1]
        run = slice(starts[0], starts[-1])
        targets = np.ascontiguousarray(self.targets[:, run])
        boxes = self.boxes[first:last]
        return Cover(boxes, starts - starts[0], self.members[run], targets, self.weights[run])


class Partition:
    """Boxes are numbered level by level, and the two halves of one are consecutive."""

    def __init__(self, sites: Sites, size: int) -> None:
        self.size = size
        self._points, self._tree = sites.points, lambda: sites.tree
        self._side = 20 * sites.extent
        # A third of the way along, the stations are clear of every cut until the boxes are small.
        middle = np.array([(axis.min() + axis.max()) / 2 for axis in self._points.T])
        self._corner = middle - self._side * 11 / 32
        self._grow(max(int(_HELD * size), 1))
        self._thinned = _thin(self._points, self._corner, self._side, self._octaves.max() + 3)
        self._stencils = np.empty((len(self), size), np.int64)
        self._has_stencil = np.zeros(len(self), dtype=bool)

    def __len__(self) -> int:
        return len(self._low)

    def _sides(self, depth: Ints | int) -> Floats:
        """The axes are cut in turn."""
        dimensions = len(self._corner)
        cuts = (np.asarray(depth)[..., None] + np.arange(dimensions)[::-1]) // dimensions
        return self._side * 0.5**cuts

    def _grow(self, most: int) -> None:
        columns = np.ascontiguousarray(self._points.T)
        low, members = self._corner[None], np.arange(len(self._points))
        starts = np.array([0, len(members)])
        levels, total = [], 0
        while len(low):
            depth, counts, total = len(levels), np.diff(starts), total + len(low)
            is_cut = counts > most
            halves = np.where(is_cut, total + 2 * np.cumsum(is_cut) - 2, -1)
            held = members[np.repeat(~is_cut, counts)]
            levels.append((low, np.full(len(low), depth), halves, counts * ~is_cut, held))
            members, starts = self._split(columns, members, starts, is_cut, low, depth)
            axis, low = depth % len(columns), np.repeat(low[is_cut], 2, axis=0)
            low[1::2, axis] += self._sides(depth + 1)[axis]
        self._low, self._depths, self._halves, counts, self._held = (
            np.concatenate(parts) for parts in zip(*levels, strict=True)
        )
        self._held_starts = np.append(0, np.cumsum(counts))
        self._octaves = np.round(self._depths / len(columns)).astype(np.int64)

    def _split(
        self, columns: Floats, members: Ints, starts: Ints, is_cut: Ints, low: Floats, depth: int
    ) -> tuple[Ints, Ints]:
        axis = depth % len(columns)
        side = self._sides(depth + 1)[axis]
        first, last = starts[:-1][is_cut], starts[1:][is_cut]
        halves = np.empty(2 * (last - first).sum() + 1, np.int64)
        starts = np.empty(2 * len(first) + 1, np.int64)
        centres, reach = low[is_cut, axis, None] + [side / 2, 3 * side / 2], (0.5 + _OVERLAP) * side
        split_members(columns[axis], members, first, last, centres, reach, halves, starts)
        return halves[: starts[-1]], starts

    def cover(self, points: Floats) -> Cover:
        """The boxes that reach some points. Each point's weights add up to 1."""
        columns = np.ascontiguousarray(points.T)
        inside = np.clip(columns, self._corner[:, None], self._corner[:, None] + self._side)
        boxes, members = np.zeros(1, np.int64), np.arange(len(points))
        starts, found = np.array([0, len(points)]), []
        while len(boxes):
            counts, is_whole = np.diff(starts), self._halves[boxes] < 0
            is_cut, is_leaf = ~is_whole & (counts > 0), is_whole & (counts > 0)
            held = members[np.repeat(is_leaf, counts)] if is_leaf.any() else members[:0]
            found.append((boxes[is_leaf], counts[is_leaf], held))
            low, depth = self._low[boxes], len(found) - 1
            members, starts = self._split(inside, members, starts, is_cut, low, depth)
            boxes = (self._halves[boxes[is_cut], None] + [0, 1]).ravel()
        boxes, counts, members = (np.concatenate(parts) for parts in zip(*found, strict=True))
        starts, targets = np.append(0, np.cumsum(counts)), columns.take(members, axis=1)
        weights = self._weights(boxes, starts, targets)
        weights /= np.bincount(members, weights)[members]
        return Cover(boxes, starts, members, targets, weights)

    def _weights(self, boxes: Ints, starts: Ints, targets: Floats) -> Floats:
        low, sides = self._low[boxes], self._sides(self._depths[boxes])
        # The outermost boxes have no outer faces.
        high = np.where(low + 1.5 * sides > self._corner + self._side, np.inf, low + sides)
        low = np.where(low - 0.5 * sides < self._corner, -np.inf, low)
        weights = np.ones(targets.shape[1])
        box_weights(targets, starts, low, high, _OVERLAP * sides, weights)
        return weights

    def sample(self, count: int) -> tuple[Ints, Ints, Ints]:
        """Random boxes with about `count` stations in all, not counting their overlaps.

        Gives the boxes, each station's place among them, and the stations.
        """
        boxes, stations, total = [], [], 0
        filled = np.flatnonzero(np.diff(self._held_starts))
        for box in np.random.default_rng(0).permutation(filled):
            held = self._held[self._held_starts[box] : self._held_starts[box + 1]]
            within = (self._points[held] - self._low[box]) / self._sides(self._depths[box])
            if len(own := held[((within >= 0) & (within < 1)).all(axis=1)]):
                boxes.append(box)
                stations.append(own)
            if (total := total + len(own)) >= count:
                break
        places = np.repeat(np.arange(len(boxes)), [len(own) for own in stations])
        return np.array(boxes), places, np.concatenate(stations)

    def stencils(self, boxes: Ints) -> Ints:
        """As (boxes, size), each in rising order. Threads that race only repeat the same work."""
        new = boxes[~self._has_stencil[boxes]]
        for octave in np.unique(self._octaves[new]):
            alike = new[self._octaves[new] == octave]
            self._stencils[alike] = self._pick(alike, octave)
        self._has_stencil[new] = True
        return self._stencils[boxes]

    def _pick(self, boxes: Ints, octave: int) -> Ints:
        first = self._held_starts[boxes]
        counts = self._held_starts[boxes + 1] - first
        stencils = self._held.take(first[:, None] + np.arange(self.size), mode="clip")
        centres = self._low[boxes] + self._sides(self._depths[boxes]) / 2

        def offer(stations: Ints | None, tree: cKDTree, wanted: int) -> None:
            rows = np.flatnonzero(counts < self.size)
            nearest = tree.query(centres[rows], np.arange(1, min(wanted, tree.n) + 1))[1]
            offered = nearest if stations is None else stations[nearest]
            append_new(stencils, counts, rows, offered, len(self._points))

        for level, share in _RINGS:
            offer(*self._thinned[max(octave - level, 0)], math.ceil(share * self.size))
        if counts.min() < self.size:
            offer(None, self._tree(), self.size)
        return np.sort(stencils, axis=1)


def _thin(points: Floats, corner: Floats, side: float, finest: int) -> list[tuple[Ints, cKDTree]]:
    """For each octave, the most central station in every cube of side / 2^octave."""
    scramble = np.random.default_rng(0).integers(1, 2**62, points.shape[1])
    kept, thinned = np.arange(len(points)), []
    for octave in range(finest, -1, -1):
        within, cube = np.modf((points[kept] - corner) * (2.0**octave / side))
        order = np.argsort(((within - 0.5) ** 2).sum(axis=1), kind="stable")
        first = np.unique((cube.astype(np.int64) @ scramble)[order], return_index=True)[1]
        if len(first) < len(kept) or not thinned:
            kept = kept[np.sort(order[first])]
            tree = cKDTree(points[kept], balanced_tree=False)
        thinned.append((kept, tree))
    return thinned[::-1]
