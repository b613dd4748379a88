"""Natural neighbour interpolation (Sibson, 1981). Points with three coordinates lie on a sphere.

A station's weight is the area that the cell's own Voronoi polygon would take from the station's.
The corners of those areas are the centres of the triangles' circles that hold the cell, and of the
circles through the cell and each edge of their rim. The shoelace formula sums them edge by edge,
which stays accurate where the cell lies on an edge between two triangles.

On a sphere, the same formulas give the areas in the gnomonic projection centred on the cell.
Both kernels replace a linear estimate, which is already right on a station and on the hull.
"""

import math

import numpy as np

from .._types import Floats, Ints
from .jit import inlined, kernel, subroutine
from .triangles import Frame, Mesh, Offset, frame_at, offset_of, triangle_in_hole

_ON_STATION = 1e-20  # of the squared distance to the triangle's other corners


@kernel
def sibson_on_mesh(
    mesh: Mesh, values: Floats, cells: Floats, triangles: Ints, out: Floats, counts: Floats
) -> None:
    """`triangles` holds each cell's triangle, or -1. `counts` gets its number of neighbours."""
    edges, centres = np.empty((len(values) + 1, 3), np.int64), np.empty((len(values) + 1, 2))
    no_rim = np.empty(0, np.int64)
    for cell, triangle in enumerate(triangles):
        if triangle >= 0:
            for side in range(3):
                _list_edge(mesh, triangle, side, edges, 2 - side)
            frame = frame_at(cells, cell)
            mean, counts[cell] = _mean(mesh, values, frame, no_rim, edges, centres)
            out[cell] = out[cell] if math.isnan(mean) else mean


@kernel
def sibson_without(
    mesh: Mesh, values: Floats, starts: Ints, linked: Ints, holdout: Ints, out: Floats
) -> None:
    """Interpolate at each row's first station from the rim of the hole that the row leaves."""
    edges, centres = np.empty((len(values) + 1, 3), np.int64), np.empty((len(values) + 1, 2))
    seen, rim = np.full(len(values), -1), np.empty(len(values), np.int64)
    offsets = np.empty((len(values), 3))
    for case in range(len(holdout)):
        if not math.isnan(out[case]):
            count, a, b, c = triangle_in_hole(
                mesh, starts, linked, holdout, case, seen, rim, offsets
            )
            for place, (first, second) in enumerate(((c, a), (b, c), (a, b))):
                edges[place, 0], edges[place, 1] = rim[first], rim[second]
            frame = frame_at(mesh.points, holdout[case, 0])
            mean = _mean(mesh, values, frame, rim[:count], edges, centres)[0]
            out[case] = out[case] if math.isnan(mean) else mean


@subroutine
def _list_edge(mesh: Mesh, triangle: int, side: int, edges: Ints, place: int) -> None:
    """List the ends of the edge opposite a corner, and the triangle beyond it."""
    edges[place, 0], edges[place, 1] = (
        mesh.corners[triangle, side - 2],
        mesh.corners[triangle, side - 1],
    )
    edges[place, 2] = mesh.neighbors[triangle, side]


@inlined
def _circle(a: Offset, b: Offset, c: Offset, rounding: float) -> tuple[float, float]:
    """The centre of the circle through three points, or NaN unless they run anticlockwise."""
    bx, by, cx, cy = b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]
    area = bx * cy - by * cx
    scale = 0.5 / area if area > rounding * (abs(bx) + abs(by) + abs(cx) + abs(cy)) else np.nan
    to_b, to_c = b[2] - a[2], c[2] - a[2]
    return (to_b * cy - to_c * by) * scale, (to_c * bx - to_b * cx) * scale


@subroutine
def _apex(mesh: Mesh, frame: Frame, a: Offset, b: Offset, rim: Ints) -> int:
    """The station of the rim that makes a Delaunay triangle on the right of an edge, or -1."""
    found, least = -1, np.inf
    for station in rim:
        x, y = _circle(a, offset_of(mesh.points, station, frame), b, mesh.rounding)
        bulge = x * (b[1] - a[1]) - y * (b[0] - a[0])
        if bulge < least:
            found, least = station, bulge
    return found


@subroutine
def _mean(
    mesh: Mesh, values: Floats, frame: Frame, rim: Ints, edges: Ints, centres: Floats
) -> tuple[float, int]:
    """The estimate, or NaN on a station or the hull, and the number of natural neighbours.

    `edges` is a stack that starts with those of the cell's triangle, and `centres` has the centre
    of the circle on the left of each. What lies on the right comes from the rim, if there is one.
    """
    points, rounding = mesh.points, mesh.rounding
    a, b = offset_of(points, edges[2, 0], frame), offset_of(points, edges[1, 0], frame)
    c = offset_of(points, edges[0, 0], frame)
    if min(a[2], b[2], c[2]) <= max(_ON_STATION * max(a[2], b[2], c[2]), rounding**2):
        return np.nan, 1
    for place in range(3):
        centres[place, 0], centres[place, 1] = _circle(a, b, c, rounding)
    top, count, base = 3, 0, values[edges[2, 0]]
    total = weighted = first_x = first_y = last_x = last_y = 0.0
    low = high = base
    while top:
        top -= 1
        if top + count >= len(values):  # only if rounding has led the walk around a station
            return np.nan, 1
        start, end, beyond = edges[top, 0], edges[top, 1], edges[top, 2]
        a, b, side = offset_of(points, start, frame), offset_of(points, end, frame), 0
        if len(rim):
            apex = _apex(mesh, frame, a, b, rim)
        elif beyond >= 0:
            side = (mesh.corners[beyond, 2] == end) + 2 * (mesh.corners[beyond, 0] == end)
            apex = mesh.corners[beyond, side]
        else:
            apex = -1
        x, y = _circle(a, offset_of(points, max(apex, 0), frame), b, rounding)
        holds_cell = apex >= 0 and a[2] > 2 * (a[0] * x + a[1] * y)
        if not holds_cell:
            x, y = _circle((0.0, 0.0, 0.0), a, b, rounding)
        weighted += (x * centres[top, 1] - y * centres[top, 0]) * (values[start] - values[end])
        if holds_cell:
            if len(rim):
                edges[top, 0], edges[top + 1, 0], edges[top + 1, 1] = apex, start, apex
            else:
                _list_edge(mesh, beyond, (side + 2) % 3, edges, top)
                _list_edge(mesh, beyond, (side + 1) % 3, edges, top + 1)
            centres[top, 0] = centres[top + 1, 0] = x
            centres[top, 1] = centres[top + 1, 1] = y
            top += 2
            continue
        if not count:
            first_x, first_y = x, y
        area = last_x * y - last_y * x
        total, weighted = total + area, weighted + area * (values[start] - base)
        low, high = min(low, values[start]), max(high, values[start])
        last_x, last_y, count = x, y, count + 1
    mean = base + weighted / (total + last_x * first_y - last_y * first_x)
    return (min(max(mean, low), high), count) if math.isfinite(mean) else (np.nan, 2)
