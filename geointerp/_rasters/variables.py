"""Find the rasters in a DataArray or Dataset that is to be written or plotted."""

from collections.abc import Hashable

import xarray as xr

from .._errors import InputError, InputTypeError, warn
from .._options.spelling import keyword
from .axes import find_grid_dims, spatial_dims
from .grid_mapping import with_georeferencing_as_coords
from .missing import plain_values
from .source_file import with_cell_numbers


def raster_names(dataset: xr.Dataset, *, placed: bool = False) -> list[Hashable]:
    """Name the numeric variables that lie on a grid, though not all on the same one.

    If none has known y and x dimensions, any with two dimensions counts, unless `placed`.
    """
    images = {
        name: image
        for name, image in with_georeferencing_as_coords(dataset).items()
        if image.ndim > 1 and image.dtype.kind in "biuf"
    }
    names = [name for name, image in images.items() if find_grid_dims(image)]
    return names if names or placed else list(images)


def rasters_in(result: object, purpose: str) -> list[xr.DataArray]:
    """Return each variable that lies on the grid, transposed to (..., y, x)."""
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise InputTypeError(
            f"{purpose} needs a DataArray or a Dataset; got {type(result).__name__}. "
            "To make one from stations, call interp_idw or another method first."
        )
    if isinstance(result, xr.Dataset):
        result = with_georeferencing_as_coords(result)
    dims = () if "point" in result.dims else spatial_dims(result)
    if not dims or any(result[dim].dtype.kind not in "iuf" for dim in dims):
        raise InputError(
            f"{purpose} needs a grid, but the dimensions are {tuple(result.dims)}. Interpolate "
            f"with {keyword('resolution')} or {keyword('like')}, or convert values at points to a "
            "table with to_dataframe()."
        )
    arrays = [result] if isinstance(result, xr.DataArray) else list(result.values())
    arrays = [plain_values(with_cell_numbers(array)) for array in arrays]
    rasters = [array.transpose(..., *dims) for array in arrays if set(dims) <= set(array.dims)]
    if not rasters or any(raster.size == 0 for raster in rasters):
        raise InputError(f"{purpose} needs at least one cell; got sizes {dict(result.sizes)}.")
    if len(rasters) < len(arrays):
        others = [str(array.name) for array in arrays if not set(dims) <= set(array.dims)]
        warn(f"Left out {len(others)} variables that are not on the grid: {', '.join(others)}.")
    return rasters
