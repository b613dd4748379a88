"""Natural neighbour interpolation."""

from dataclasses import dataclass

from .._contracts import Estimate
from .._data.observations import Observations
from .._errors import InputError
from .._geometry.cells import Cells
from .._options.methods import METHODS
from .._options.option import with_parameters
from .._selection.holdouts import Exclusions
from .._types import Floats
from .base import Model
from .fitted import Fitted
from .linear import FittedLinear, FittedSimplices


@with_parameters(*METHODS["natural_neighbor"].options)
@dataclass(frozen=True)
class NaturalNeighbor(Model):
    """Sibson's natural neighbour interpolation.

    A station's weight is the area that a new station at the cell would take from its Voronoi
    polygon. It is an exact interpolator, is smooth between the stations, and never leaves the range
    of the readings. Outside the stations' convex hull it is NaN.

    Parameters
    ----------
    {parameters}

    References
    ----------
    Sibson, R. (1981). A brief description of natural neighbour interpolation. In V. Barnett (ed.),
    Interpreting Multivariate Data, 21-36. Wiley.

    Examples
    --------
    >>> square = [(0, 0), (4, 0), (0, 4), (4, 4)]
    >>> NaturalNeighbor().fit(square, [0, 0, 0, 8]).predict([(2, 2), (5, 2)])
    array([ 2., nan])
    """

    def _fit(self, data: Observations) -> Fitted[Model]:
        if (axes := data.sites.axis_count) > 2:
            raise InputError(
                f"NaturalNeighbor takes points in one or two dimensions; got {axes}. Use Linear or "
                "RBF."
            )
        return (FittedNaturalNeighbor if axes == 2 else FittedSimplices)(self, data)


class FittedNaturalNeighbor(FittedLinear):
    """Natural neighbour interpolation fitted to stations on a plane or a sphere."""

    def _estimate(self, cells: Cells) -> Estimate:
        return Estimate(*self._triangulation.sibson(self.values, cells))

    def _excluding(self, cases: Exclusions) -> Floats:
        return self._triangulation.interpolate_without(self.values, cases.rows, is_sibson=True)
