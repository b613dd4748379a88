"""The value of the nearest station."""

from dataclasses import dataclass

from .._geometry.cells import Cells
from .._geometry.neighbors import neighborhoods, search_for
from .._geometry.sites import Sites
from .._options.methods import METHODS
from .._options.option import with_parameters
from .._types import Floats
from .base import DistanceModel
from .fitted import Fitted
from .protocols import Estimate


@with_parameters(*METHODS["nearest"].options)
@dataclass(frozen=True)
class Nearest(DistanceModel["FittedNearest"]):
    """Nearest neighbour: each cell takes the closest station's value (Thiessen polygons).

    Where stations tie, the same one of them is taken whatever the order of the rows.

    Parameters
    ----------
    {parameters}

    References
    ----------
    Thiessen, A. H. (1911). Precipitation averages for large areas. Monthly Weather Review, 39,
    1082-1084.

    Examples
    --------
    >>> Nearest().fit([(0, 0), (3, 0)], [10, 20]).predict([(1, 0), (2, 5)])
    array([10., 20.])
    """

    def neighbor_count(self) -> int | None:
        return 1

    @property
    def uses_only_neighbors(self) -> bool:
        return not (self.rescale or self.anisotropy)

    def _fit(self, sites: Sites, values: Floats) -> "FittedNearest":
        return FittedNearest(self, sites, values)


class FittedNearest(Fitted[Nearest]):
    """Nearest neighbour fitted to stations."""

    _is_local = True

    def _estimate(self, cells: Cells) -> Estimate:
        sites = self._metric_sites
        near = neighborhoods(sites, cells, search_for(sites, 1))
        return Estimate(self.values.take(near.stations[:, :1].ravel()), 1)
