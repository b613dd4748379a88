"""Turn geometries into stations: points as they are, and lines as evenly spaced samples."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ..._errors import InputError
from ..._geometry.space import Space
from ..._types import Bools, Floats, Ints

Geometries = NDArray[np.object_]

# The step is short enough once a typical sample has at most this many others within three steps. A
# lone straight line has six, and parallel lines have this many if they are about two steps apart.
# On contours of SRTM and Jacksboro terrain, half that step lowered the error by 5% at most.
_NEAR_STEPS, _MOST_NEAR = 3, 15
# These were set by judgement. The first makes a lone line keep its shape.
_FEWEST_SAMPLES, _MOST_SAMPLES = 500, 1_000_000
_PROBES = 2000


class Samples(NamedTuple):
    """Every row has at least one, in the order of the rows. With no position, it is NaN."""

    points: Floats
    heights: Floats
    rows: Ints
    on_line: Bools

    def are_repeats(self, values: Floats, slices: Ints) -> Bools:
        """Which samples of lines only repeat another station, as where two lines cross."""
        if not self.on_line.any():
            return self.on_line
        width = np.max(np.nanmax(self.points, axis=0) - np.nanmin(self.points, axis=0)) or 1.0
        places = (self.points / width).round(9)
        keys = pd.DataFrame(np.column_stack([places, values.astype(np.float32), slices]))
        repeats = keys.iloc[np.argsort(self.on_line, kind="stable")].duplicated().sort_index()
        return repeats.to_numpy() & self.on_line


def samples_of(geometries: Geometries, space: Space, slices: Ints | None = None) -> Samples:
    """The lines of each slice, such as a date, are sampled without regard to the others."""
    count = len(geometries)
    if (shapely.get_type_id(geometries) == shapely.GeometryType.POINT).all():
        found = shapely.get_coordinates(geometries, include_z=True)
        if len(found) == count:
            return Samples(
                found[:, :2].copy(), found[:, 2], np.arange(count), np.zeros(count, bool)
            )
    parts, owners = _single_parts(geometries)
    is_line = shapely.get_dimensions(parts) == 1
    pieces = [(shapely.get_coordinates(parts[~is_line], include_z=True), owners[~is_line])]
    point_count = len(pieces[0][1])
    lines, owners = parts[is_line], owners[is_line]
    labels = np.zeros(len(lines)) if slices is None else slices[owners]
    for members in pd.Series(labels).groupby(labels).indices.values():
        found, line_of = _sampled(lines[members], space)
        pieces.append((found, owners[members][line_of]))
    placed = np.concatenate([rows for _, rows in pieces])
    unplaced = np.setdiff1d(np.arange(count), placed)
    rows = np.append(placed, unplaced)
    order = np.argsort(rows, kind="stable")
    found = np.vstack([*(each for each, _ in pieces), np.full((len(unplaced), 3), np.nan)])[order]
    on_line = (order >= point_count) & (order < len(placed))
    return Samples(found[:, :2].copy(), found[:, 2], rows[order], on_line)


def _single_parts(geometries: Geometries) -> tuple[Geometries, Ints]:
    """Single points and lines, and the row of each. A line with an infinite vertex is left out."""
    if areas := ((shapely.get_dimensions(geometries) > 1) & ~shapely.is_empty(geometries)).sum():
        raise InputError(
            f"{areas} of {len(geometries)} geometries are polygons, which have no one "
            "position. If the value holds along their edges, as for a shoreline, use "
            "frame.set_geometry(frame.boundary). If it stands for the whole area, use "
            "frame.set_geometry(frame.centroid). In QGIS, these are Boundary and Centroids."
        )
    parts, owners = geometries.copy(), np.arange(len(geometries))
    while (kinds := shapely.get_type_id(parts)).max(initial=0) > shapely.GeometryType.POLYGON:
        is_joined = (kinds == shapely.GeometryType.MULTILINESTRING) & (shapely.length(parts) > 0)
        parts[is_joined] = shapely.line_merge(parts[is_joined])
        parts, index = shapely.get_parts(parts, return_index=True)
        owners = owners[index]
    kept = ~shapely.is_empty(parts) & np.isfinite(shapely.length(parts))
    return parts[kept], owners[kept]


def _sampled(lines: Geometries, space: Space) -> tuple[Floats, Ints]:
    """The x, y and z of the samples, and the line of each."""
    order = np.lexsort([shapely.length(lines), *shapely.bounds(lines).T])  # for equal rounding
    path = _Path(lines[order], space)
    total = path.lengths.sum()
    step = total / _FEWEST_SAMPLES or 1.0
    while True:
        found, line_of = path.every(step)
        if total / step > _MOST_SAMPLES / 2 or not _is_crowded(found[:, :2], space, step):
            return found, order[line_of]
        step /= math.sqrt(2)


def _is_crowded(points: Floats, space: Space, step: float) -> bool:
    world = space.to_world(points[~pd.DataFrame(points).duplicated()])
    probes = world[:: -(-len(world) // _PROBES)]
    tree = cKDTree(world, balanced_tree=False, compact_nodes=False)
    reach = _NEAR_STEPS * step * (1 + 1e-6)  # or rounding would decide for even lines
    return bool(np.median(tree.query(probes, [_MOST_NEAR + 2])[0]) < reach)


class _Path:
    """Lines laid end to end, so that one distance along them all gives a position."""

    def __init__(self, lines: Geometries, space: Space) -> None:
        self.space = space
        self.vertices, line_of = shapely.get_coordinates(lines, include_z=True, return_index=True)
        self.west = 0 if self.vertices[:, 0].max() > space.period / 2 else -space.period / 2
        if space.is_spherical:
            self.vertices, line_of = _in_short_steps(self.vertices, line_of, space.period)
        world = space.to_world(self.vertices[:, :2])
        steps = np.linalg.norm(np.diff(world, axis=0), axis=1)
        is_jump = np.diff(line_of) > 0
        steps[is_jump] = steps[~is_jump].max() or 1.0
        self.along = np.append(0, steps.cumsum())
        jumps = np.flatnonzero(is_jump)
        ends = np.array([np.append(0, jumps + 1), np.append(jumps, len(steps))])
        self.first, self.last = self.along[ends]
        self.lengths = self.last - self.first
        tips, tolerance = world[ends.ravel()], 1e-6 * steps[~is_jump].sum() / len(lines)
        is_shared = (cKDTree(tips).query(tips, [2])[0] <= tolerance).reshape(2, -1)
        self.is_ring = np.linalg.norm(world[ends[0]] - world[ends[1]], axis=1) <= tolerance
        # Samples keep half a step from an end that is shared, so they run evenly across it.
        self.margins = is_shared / 2

    def every(self, step: float) -> tuple[Floats, Ints]:
        margin = self.margins.sum(axis=0)
        counts = np.ceil(self.lengths / step + 1 - margin - 1e-6).astype(int)
        counts = np.where(self.lengths > 0, np.maximum(counts, 1 + 2 * self.is_ring), 1)
        line_of = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(line_of)) - (counts.cumsum() - counts - self.margins[0])[line_of]
        spacing = self.lengths / np.maximum(counts - 1 + margin, 0.5)
        along = np.minimum(self.first[line_of] + place * spacing[line_of], self.last[line_of])
        found = _interpolated(along, self.along, self.vertices)
        if self.space.is_spherical:
            x, period = found[:, 0], self.space.period
            beyond = (x < self.west) | (x > self.west + period)
            x[beyond] = (x[beyond] - self.west) % period + self.west
        return found, line_of


def _in_short_steps(vertices: Floats, line_of: Ints, period: float) -> tuple[Floats, Ints]:
    """Run across the antimeridian, and add vertices until a chord is as long as its arc."""
    steps, is_jump = np.diff(vertices[:, :2], axis=0), np.diff(line_of) > 0
    is_parallel = (np.abs(steps[:, 0]) == period) & (np.bincount(line_of) == 2)[line_of[1:]]
    is_across = (np.abs(steps[:, 0]) > period / 2) & ~is_parallel & ~is_jump
    turns = np.append(0, (np.sign(steps[:, 0]) * is_across).cumsum())
    vertices[:, 0] -= period * (turns - turns[np.searchsorted(line_of, line_of)])
    sizes = np.hypot(*np.diff(vertices[:, :2], axis=0).T) * ~is_jump
    counts = np.ceil(np.minimum(sizes / period, 2) * 3600).clip(min=1)
    knots = np.append(0, counts.cumsum())
    places = np.arange(knots[-1] + 1)
    return _interpolated(places, knots, vertices), line_of[knots.searchsorted(places)]


def _interpolated(places: Floats, knots: Floats, vertices: Floats) -> Floats:
    return np.column_stack([np.interp(places, knots, axis) for axis in vertices.T])
