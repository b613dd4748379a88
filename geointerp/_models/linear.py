"""Linear interpolation on a Delaunay triangulation."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError

from .._contracts import Estimate
from .._data.observations import Observations
from .._errors import warn
from .._geometry.cells import Cells
from .._geometry.triangulation import triangulation_of
from .._options.methods import METHODS
from .._options.option import with_parameters
from .._selection.holdouts import Exclusions
from .._types import Floats
from .base import Model
from .fitted import Fitted


@with_parameters(*METHODS["linear"].options)
@dataclass(frozen=True)
class Linear(Model):
    """Linear interpolation on Delaunay triangles, also called a TIN.

    It is an exact interpolator and never leaves the range of the readings. Outside the stations'
    convex hull it is NaN. On longitude and latitude, the triangles' sides are great circles.

    Parameters
    ----------
    {parameters}

    References
    ----------
    Barber, C. B., Dobkin, D. P. and Huhdanpaa, H. (1996). The Quickhull algorithm for convex
    hulls. ACM Transactions on Mathematical Software, 22, 469-483.

    Examples
    --------
    >>> Linear().fit([(0, 0), (4, 0), (0, 4)], [0, 8, 4]).predict([(1, 1), (4, 4)])
    array([ 3., nan])
    """

    def _fit(self, data: Observations) -> Fitted[Model]:
        return (FittedLinear if data.sites.axis_count == 2 else FittedSimplices)(self, data)


class FittedLinear(Fitted[Model]):
    """Linear interpolation fitted to stations on a plane or a sphere."""

    def __init__(self, model: Model, data: Observations) -> None:
        super().__init__(model, data)
        self._triangulation = triangulation_of(self._metric_sites)
        if not len(self._triangulation.mesh.corners):
            _warn_of_no_hull()
        elif unused := self._triangulation.unused_count:
            warn(
                f"Left out {unused} of {len(data)} stations that are too close to another to be "
                "the corner of a triangle."
            )

    def _estimate(self, cells: Cells) -> Estimate:
        return Estimate(self._triangulation.interpolate(self.values, cells)[0], 3)

    def _excluding(self, cases: Exclusions) -> Floats:
        return self._triangulation.interpolate_without(self.values, cases.rows)


class FittedSimplices(Fitted[Model]):
    """Linear interpolation along one axis, or in three dimensions or more."""

    def __init__(self, model: Model, data: Observations) -> None:
        super().__init__(model, data)
        points, self._interpolate = self._metric_sites.points, None
        if data.sites.dimensions == 1:
            self._interpolate = partial(
                np.interp, xp=points[:, 0], fp=data.values, left=np.nan, right=np.nan
            )
            return
        with suppress(QhullError):
            self._interpolate = LinearNDInterpolator(points, data.values)
        if self._interpolate is None:
            _warn_of_no_hull()

    def _estimate(self, cells: Cells) -> Estimate:
        if self._interpolate is None:
            return Estimate(np.full(len(cells), np.nan), 0)
        return Estimate(self._interpolate(cells.points).ravel(), self.sites.dimensions + 1)


def _warn_of_no_hull() -> None:
    warn(
        "The stations are too few or collinear, and so enclose no area. The result is "
        "NaN everywhere. Use another method, such as IDW."
    )
