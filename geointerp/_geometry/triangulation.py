"""The Delaunay triangulation of stations, on a plane or a sphere."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError

from .._kernels.delaunay import triangulate
from .._kernels.sibson import sibson_on_mesh, sibson_without
from .._kernels.triangles import Mesh, interpolate_on_mesh, interpolate_without
from .._threads import spans, thread_map
from .._types import Bools, Floats, Ints
from .cells import Cells
from .sites import Sites
from .space import east_and_north

# A network narrower than this share of the radius is triangulated on its tangent plane, since it
# bulges too little for a convex hull to resolve. The plane distorts its shapes by under 1e-5.
_FLAT_EXTENT = 0.003
_BATCH = 16_384  # held-out cases in one thread's task


@dataclass(frozen=True, eq=False)
class Triangulation:
    sites: Sites
    mesh: Mesh
    triangle_of: Ints  # one triangle of each site, or -1 if it is no corner

    @property
    def unused_count(self) -> int:
        return int((self.triangle_of < 0).sum())

    def interpolate(self, values: Floats, cells: Cells) -> tuple[Floats, Ints]:
        """Interpolate linearly, and give each cell's triangle. Outside all, they are NaN and -1."""
        out, triangles = np.full(len(cells), np.nan), np.full(len(cells), -1)
        if len(self.mesh.corners):
            # Along a grid's row, each search starts where the last one ended.
            run = 1 if cells.lattice is None else len(cells.lattice.x)
            nearest = self.sites.tree.query(cells.points[::run], [1])[1][:, 0]
            starts = self.triangle_of[nearest].clip(min=0)
            interpolate_on_mesh(self.mesh, values, cells.points, starts, run, out, triangles)
        return out, triangles

    def sibson(self, values: Floats, cells: Cells) -> tuple[Floats, Floats]:
        """Interpolate between each cell's natural neighbours, and give their number."""
        out, triangles = self.interpolate(values, cells)
        counts = 2.0 * np.isfinite(out)
        sibson_on_mesh(self.mesh, values, cells.points, triangles, out, counts)
        return out, counts

    def interpolate_without(self, values: Floats, holdout: Ints, is_sibson: bool = False) -> Floats:
        """Interpolate at the first site of each row, as if the row's sites were not there."""
        out = np.full(len(holdout), np.nan)
        if not len(self.mesh.corners):
            return out
        given, holdout = (self.mesh, values, *self._links), np.ascontiguousarray(holdout)

        def run(span: slice) -> None:
            interpolate_without(*given, holdout[span], out[span])
            if is_sibson:
                sibson_without(*given, holdout[span], out[span])

        thread_map(run, spans(len(holdout), _BATCH))
        return out

    @cached_property
    def _links(self) -> tuple[Ints, Ints]:
        """Site i shares an edge with the sites linked[starts[i]:starts[i + 1]]."""
        corners = self.mesh.corners
        tails, heads = np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)
        on_hull = self.mesh.neighbors < 0  # the other edges appear in both directions already
        tails, heads = np.append(tails, heads[on_hull]), np.append(heads, tails[on_hull])
        counts = np.bincount(tails, minlength=len(self.sites))
        return np.append(0, counts.cumsum()), heads[np.argsort(tails, kind="stable")]


def triangulation_of(sites: Sites) -> Triangulation:
    """It has no triangles if the sites are too few or collinear."""

    def compute() -> Triangulation:
        try:
            corners, neighbors = _triangles(sites)
        except QhullError:
            corners, neighbors = np.empty((2, 0, 3), np.int64)
        corners, neighbors = corners.astype(np.int64), neighbors.astype(np.int64)
        triangle_of = np.full(len(sites), -1)
        triangle_of[corners] = np.arange(len(corners))[:, None]
        mesh = Mesh(np.ascontiguousarray(sites.points), corners, neighbors, sites.rounding)
        return Triangulation(sites, mesh, triangle_of)

    return sites.cached("triangulation", compute)


def _triangles(sites: Sites) -> tuple[Ints, Ints]:
    """Each triangle's corners, anticlockwise, and the triangle opposite each corner, or -1."""
    points = sites.points
    centre = points.mean(axis=0)
    if sites.space.is_spherical:
        radius = np.linalg.norm(points[0])
        if sites.extent > _FLAT_EXTENT * radius:
            return _spherical_triangles(points / radius)
        # The gnomonic projection keeps great circles straight.
        flat = points @ np.column_stack(east_and_north(centre)) / (points @ centre)[:, None]
    else:
        flat = points - centre  # Qhull squares the coordinates, and would lose digits to UTM's
    if len(flat) < 3 or _thickness(flat) <= sites.rounding * np.ptp(flat) / sites.extent:
        raise QhullError
    if (found := _by_insertion(flat, sites.tree.indices)) is not None:
        return found
    delaunay = Delaunay(flat)  # several times slower, but it copes with stations in line
    return delaunay.simplices, delaunay.neighbors


def _by_insertion(flat: Floats, nearby_order: Ints) -> tuple[Ints, Ints] | None:
    # Ever larger random samples keep the triangles well shaped, and so each insertion short.
    rounds = np.random.default_rng(0).geometric(7 / 8, len(flat))
    order = nearby_order[np.argsort(-rounds, kind="stable")]
    corners, neighbors = np.empty((2, 2 * len(flat) - 2, 3), np.int64)
    if not triangulate(flat[order], corners, neighbors):
        return None
    corners, neighbors = _kept(corners.min(axis=1) >= 0, corners, neighbors)
    return order[corners], neighbors


def _kept(keep: Bools, corners: Ints, neighbors: Ints) -> tuple[Ints, Ints]:
    return corners[keep], np.where(keep, np.cumsum(keep) - 1, -1)[neighbors[keep]]


def _thickness(flat: Floats) -> float:
    across = np.linalg.eigh(np.cov(flat.T))[1][:, 0]
    return float(np.ptp(flat @ across))


def _spherical_triangles(points: Floats) -> tuple[Ints, Ints]:
    """The faces of the convex hull that look away from the centre of the sphere."""
    hull = ConvexHull(np.vstack([points, np.zeros(3)]))
    keep = (hull.simplices < len(points)).all(axis=1) & (hull.equations[:, 3] < -1e-13)
    corners, neighbors = _kept(keep, hull.simplices, hull.neighbors)
    a, b, c = points[corners.T]
    clockwise = (np.cross(b - a, c - a) * a).sum(axis=1) < 0
    corners[clockwise], neighbors[clockwise] = corners[clockwise, ::-1], neighbors[clockwise, ::-1]
    return corners, neighbors
