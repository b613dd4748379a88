"""A table with one row for each reading, as validation and screening return."""

from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._inputs.stations.variable import InputVariable
from .._types import Bools


def readings_table(
    variable: InputVariable, used: Bools, results: dict[str, NDArray[Any]]
) -> gpd.GeoDataFrame:
    """The slices' labels, `observed` and the results. The arrays are (slices, stations)."""
    assert variable.points is not None and variable.index is not None and variable.rows is not None
    values = np.asarray(variable.values)
    *slices, stations = where = np.nonzero(used.reshape(values.shape))
    labels = xr.Coordinates(variable.coords).to_dataset()
    columns = {
        dim: labels[dim].values[index] if dim in labels.dims else index
        for dim, index in zip(variable.dims, slices, strict=True)
    }
    columns |= {"observed": values[where], **{name: each[used] for name, each in results.items()}}
    index = variable.index[np.broadcast_to(variable.rows, values.shape)[where]]
    geometry = gpd.points_from_xy(*variable.points[stations].T, crs=variable.crs)
    return gpd.GeoDataFrame(columns, index, geometry=geometry)
