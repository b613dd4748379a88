"""Linear interpolation on triangles. Points with three coordinates lie on a sphere."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from .jit import inlined, kernel, subroutine
from .local import direction_cosines

Frame = tuple[float, float, float, float, float, float, float]  # a point, and its direction cosines
Offset = tuple[float, float, float]  # east and north in its tangent plane, and the squared distance


class Mesh(NamedTuple):
    points: Floats
    corners: Ints  # (triangles, 3), anticlockwise
    neighbors: Ints  # the triangle opposite each corner, or -1
    rounding: float


@subroutine
def _area(points: Floats, a: int, b: int, cells: Floats, cell: int) -> float:
    """Twice the area of the triangle (cell, a, b), which is negative if it runs clockwise."""
    x, y = cells[cell, 0], cells[cell, 1]
    ax, ay = points[a, 0] - x, points[a, 1] - y
    ex, ey = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    if points.shape[1] == 2:
        return ax * ey - ay * ex
    z = cells[cell, 2]
    az, ez = points[a, 2] - z, points[b, 2] - points[a, 2]
    volume = x * (ay * ez - az * ey) + y * (az * ex - ax * ez) + z * (ax * ey - ay * ex)
    return volume / math.sqrt(x * x + y * y + z * z)


@subroutine
def _is_beyond(points: Floats, a: int, b: int, area: float, rounding: float) -> bool:
    """Whether a cell lies to the right of an edge by more than rounding."""
    if area >= 0:
        return False
    length = 0.0
    for axis in range(points.shape[1]):
        length += abs(points[b, axis] - points[a, axis])
    return area < -rounding * length


@inlined
def _blend(u: float, v: float, w: float, first: float, second: float, third: float) -> float:
    """The weighted mean, which rounding must not take outside the three values."""
    u, v, w = max(u, 0.0), max(v, 0.0), max(w, 0.0)
    mean = (u * first + v * second + w * third) / (u + v + w)
    return min(max(mean, min(first, second, third)), max(first, second, third))


@kernel
def interpolate_on_mesh(
    mesh: Mesh, values: Floats, cells: Floats, starts: Ints, run: int, out: Floats, found: Ints
) -> None:
    """Walk to each cell's triangle, always across an edge that the cell lies beyond.

    Each `run` of cells has a triangle to start from. Cells outside the hull are left as they are.
    `found` gets the triangle of each cell that lies in one.
    """
    points, corners, neighbors, rounding = mesh
    for first in range(len(starts)):
        triangle = starts[first]
        for cell in range(first * run, (first + 1) * run):
            for _ in range(len(corners)):
                a, b, c = corners[triangle, 0], corners[triangle, 1], corners[triangle, 2]
                u = _area(points, b, c, cells, cell)
                v = _area(points, c, a, cells, cell)
                w = _area(points, a, b, cells, cell)
                if _is_beyond(points, b, c, u, rounding):
                    side = 0
                elif _is_beyond(points, c, a, v, rounding):
                    side = 1
                elif _is_beyond(points, a, b, w, rounding):
                    side = 2
                elif _is_beyond(points, a, b, -(u + v + w), rounding):
                    out[cell] = _blend(u, v, w, values[a], values[b], values[c])
                    found[cell] = triangle
                    break
                else:  # Stations in a line can leave a triangle with no area.
                    out[cell] = _along_line(mesh, values, cells, cell)
                    break
                if neighbors[triangle, side] < 0:
                    break
                triangle = neighbors[triangle, side]


@kernel
def _along_line(mesh: Mesh, values: Floats, cells: Floats, cell: int) -> float:
    """Interpolate on the shortest edge that holds the cell, which is in line with a triangle."""
    shortest, found = np.inf, np.nan
    for triangle in range(len(mesh.corners)):
        for side in range(3):
            a, b = mesh.corners[triangle, side], mesh.corners[triangle, side - 1]
            area = _area(mesh.points, a, b, cells, cell)
            if _is_beyond(mesh.points, a, b, -abs(area), mesh.rounding):
                continue
            length, share = 0.0, 0.0
            for axis in range(cells.shape[1]):
                step = mesh.points[b, axis] - mesh.points[a, axis]
                length += step * step
                share += step * (cells[cell, axis] - mesh.points[a, axis])
            if length < shortest and -1e-12 <= share / length <= 1 + 1e-12:
                shortest = length
                found = _blend(length - share, share, 0.0, values[a], values[b], values[b])
    return found


@kernel
def interpolate_without(
    mesh: Mesh, values: Floats, starts: Ints, linked: Ints, holdout: Ints, out: Floats
) -> None:
    """Interpolate at each row's first station from the rim of the hole that the row leaves."""
    points = mesh.points
    seen, rim = np.full(len(points), -1), np.empty(len(points), np.int64)
    offsets = np.empty((len(points), 3))
    for case in range(len(holdout)):
        _, a, b, c = triangle_in_hole(mesh, starts, linked, holdout, case, seen, rim, offsets)
        if a >= 0:
            u, v, w = _cross(offsets, b, c), _cross(offsets, c, a), _cross(offsets, a, b)
            height = (u * offsets[a, 2] + v * offsets[b, 2] + w * offsets[c, 2]) / (u + v + w)
            # On a sphere, a triangle on the far side surrounds the station's axis as well.
            if points.shape[1] == 2 or height < 2 * (points[0] ** 2).sum():
                out[case] = _blend(u, v, w, values[rim[a]], values[rim[b]], values[rim[c]])


@subroutine
def triangle_in_hole(
    mesh: Mesh, starts: Ints, linked: Ints, holdout: Ints, case: int, seen: Ints, rim: Ints,
    offsets: Floats,
) -> tuple[int, int, int, int]:  # fmt: skip
    """List the rim of a case's hole. Return its length, and its triangle around the station."""
    count, frame = 0, frame_at(mesh.points, holdout[case, 0])
    for station in holdout[case]:
        if station >= 0:
            seen[station] = case
    for station in holdout[case]:
        if station >= 0:
            for other in linked[starts[station] : starts[station + 1]]:
                if seen[other] != case:
                    seen[other], rim[count] = case, other
                    offset = offset_of(mesh.points, other, frame)
                    offsets[count, 0], offsets[count, 1], offsets[count, 2] = offset
                    count += 1
    a, b, c = _delaunay_triangle(offsets[:count], mesh.rounding)
    return count, a, b, c


@subroutine
def frame_at(points: Floats, index: int) -> Frame:
    x, y = points[index, 0], points[index, 1]
    if points.shape[1] == 2:
        return x, y, 0.0, 0.0, 0.0, 0.0, 0.0
    cos_lon, sin_lon, cos_lat, sin_lat = direction_cosines(x, y, points[index, 2])
    return x, y, points[index, 2], cos_lon, sin_lon, cos_lat, sin_lat


@subroutine
def offset_of(points: Floats, index: int, frame: Frame) -> Offset:
    x, y = points[index, 0] - frame[0], points[index, 1] - frame[1]
    if points.shape[1] == 2:
        return x, y, x * x + y * y
    z, (cos_lon, sin_lon, cos_lat, sin_lat) = points[index, 2] - frame[2], frame[3:]
    north = cos_lat * z - sin_lat * (cos_lon * x + sin_lon * y)
    return cos_lon * y - sin_lon * x, north, x * x + y * y + z * z


@subroutine
def _cross(offsets: Floats, a: int, b: int) -> float:
    return offsets[a, 0] * offsets[b, 1] - offsets[a, 1] * offsets[b, 0]


@subroutine
def _surrounds(offsets: Floats, a: int, b: int, c: int, slack: float) -> bool:
    """Whether the anticlockwise triangle holds the origin, if only on an edge."""
    u, v, w = _cross(offsets, b, c), _cross(offsets, c, a), _cross(offsets, a, b)
    return min(u, v, w) >= -slack and u + v + w > 3 * slack


@subroutine
def _delaunay_triangle(offsets: Floats, rounding: float) -> tuple[int, int, int]:
    """The Delaunay triangle that holds the origin, or -1 if it lies outside the points' hull.

    Of all triangles that hold it, that one gives the least weighted mean of the squared distances.
    This is the simplex method: a point below the plane of those three replaces one of them.
    """
    count, farthest = len(offsets), 0.0
    for i in range(count):
        farthest = max(farthest, offsets[i, 2])
    slack = 2 * rounding * math.sqrt(farthest)
    a = b = c = -1
    for start in range(count):  # the points that lie farthest round from it, on each side
        left = right = start
        for i in range(count):
            side = _cross(offsets, start, i)
            faces = offsets[start, 0] * offsets[i, 0] + offsets[start, 1] * offsets[i, 1] < 0
            if side > slack or (faces and side >= -slack):
                left = i if left == start or _cross(offsets, left, i) > 0 else left
            elif side < -slack:
                right = i if right == start or _cross(offsets, right, i) < 0 else right
        if _surrounds(offsets, start, left, right, slack):
            a, b, c = start, left, right
            break
    if a < 0:
        return a, b, c
    for _ in range(8 * count):
        area = _cross(offsets, b, c) + _cross(offsets, c, a) + _cross(offsets, a, b)
        lowest, new = -1e-12 * farthest * area, -1
        for i in range(count):
            u = _cross(offsets, b, c) + _cross(offsets, c, i) + _cross(offsets, i, b)
            v = _cross(offsets, c, a) + _cross(offsets, a, i) + _cross(offsets, i, c)
            plane = u * offsets[a, 2] + v * offsets[b, 2] + (area - u - v) * offsets[c, 2]
            depth = area * offsets[i, 2] - plane
            if depth < lowest:
                lowest, new = depth, i
        if new >= 0 and _surrounds(offsets, new, b, c, slack):
            a = new
        elif new >= 0 and _surrounds(offsets, a, new, c, slack):
            b = new
        elif new >= 0 and _surrounds(offsets, a, b, new, slack):
            c = new
        else:
            break
    return a, b, c
