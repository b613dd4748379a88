"""Any input, reduced to what interpolation needs and the labels that the result inherits."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from pyproj import CRS

from .._types import Floats


@dataclass(frozen=True, eq=False)
class Readings:
    """One variable, at stations or on a raster."""

    name: Hashable
    values: Any  # NumPy or dask floats with NaN for gaps: (*dims, stations) or (*dims, y, x)
    crs: CRS | None
    points: Floats | None = None  # (stations, 2), NaN where unplaced; None for a raster
    raster: Any = None  # the DataArray, for its grid
    dims: tuple[Hashable, ...] = ()
    coords: dict[Hashable, Any] = field(default_factory=dict)
    attrs: dict[Hashable, Any] = field(default_factory=dict)
