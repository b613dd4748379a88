"""Read where the stations of an array or a NetCDF file lie, by the rules that place a raster."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import xarray as xr
from pyproj import CRS

from .._checks import as_floats
from .._types import Floats
from .axes import LONGITUDE_NAMES, Labelled, find_axis, is_rotated_axis
from .georeferencing import LONLAT, unit_scale
from .grid_mapping import declared_crs
from .missing import with_nan_gaps


def find_pair(
    data: Labelled, among: Sequence[Hashable], kinds: Iterable[Sequence[Iterable[str]]]
) -> tuple[Hashable, Hashable] | None:
    """Find an x and a y along the same dimensions. `kinds` holds their names, likeliest first."""
    for x_names, y_names in kinds:
        x, y = find_axis(data, among, x_names), find_axis(data, among, y_names)
        if x is not None and y is not None and set(data[x].dims) == set(data[y].dims):
            return x, y
    return None


def crs_along(data: Labelled, x: Hashable, seems_longitude: bool = False) -> CRS | None:
    """The CRS of a coordinate. Beside a projection or a rotated pole, a longitude is a true one."""
    declared = declared_crs(data)
    if is_rotated_axis(data[x]) or not (seems_longitude or find_axis(data, [x], LONGITUDE_NAMES)):
        return declared
    return declared if declared and declared.is_geographic and not declared.is_derived else LONLAT


def positions_of(x: xr.DataArray, y: xr.DataArray, crs: CRS | None) -> Floats:
    """The points in the order of x's cells and in the CRS's unit, with NaN where one is missing."""

    def in_crs_unit(axis: xr.DataArray) -> Floats:
        is_number = axis.dtype.kind in "iuf"
        values = with_nan_gaps(axis, np.float64) if is_number else axis.values
        return as_floats(str(axis.name), values).ravel() * unit_scale(axis.attrs.get("units"), crs)

    return np.column_stack([in_crs_unit(x), in_crs_unit(y.transpose(*x.dims))])
