"""The value of the nearest station."""

from dataclasses import dataclass, replace

from .._contracts import Estimate, Estimator
from .._data.observations import Observations
from .._data.table import StationTable
from .._geometry.cells import Cells
from .._geometry.neighbors import neighborhoods, search_for
from .._options.methods import METHODS
from .._options.option import with_parameters
from .._stages.classes import Likeliest
from .base import DistanceModel
from .fitted import Fitted


@with_parameters(*METHODS["nearest"].options)
@dataclass(frozen=True)
class Nearest(DistanceModel):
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

    def estimator_for(self, table: StationTable) -> Estimator:
        estimator = super().estimator_for(table)
        if isinstance(estimator, Likeliest) and self.uses_only_neighbors:
            return replace(estimator, copies_readings=True)
        return estimator

    def _fit(self, data: Observations) -> "FittedNearest":
        return FittedNearest(self, data)


class FittedNearest(Fitted[Nearest]):
    """Nearest neighbour fitted to stations."""

    _is_local = True

    def _estimate(self, cells: Cells) -> Estimate:
        sites = self._metric_sites
        near = neighborhoods(sites, cells, search_for(sites, 1))
        return Estimate(self.values.take(near.stations[:, :1].ravel()), 1)
