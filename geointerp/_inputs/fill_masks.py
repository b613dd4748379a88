"""Turn the `mask` and `exclude` of a fill, whatever their form, into cells of the raster."""

import os
from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from dask.base import tokenize
from numpy.typing import ArrayLike

from .._errors import InputError, InputTypeError, warn
from .._geometry.masks import PolygonMask
from .._geometry.targets import Target
from .._options.spelling import option_name
from .._rasters.axes import find_spatial_dims
from .._rasters.georeferencing import crs_of, transform_of
from .._rasters.missing import missing_cells
from .._rasters.projection import transformer
from .._reading.rasters import as_raster, is_raster
from .._reading.vectors import read_polygons
from .._types import Bools
from .._writing.pictures import PICTURE_DRIVERS
from .areas import polygon_mask, shapes_in
from .targets.labelled import raster_target

Area = ArrayLike | gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry | os.PathLike[str]
Dims = tuple[Hashable, Hashable]
_BLOCK_SIDE = 256  # most blocks of this size lie wholly inside or outside the polygons


def cells_of(option: str, given: Any, raster: xr.DataArray, dims: Dims) -> xr.Variable:
    """The chosen cells as booleans, labelled with some of the raster's dimensions."""
    if isinstance(given, str | os.PathLike):
        if is_raster(given):
            return _array_like(option, _read_cells(option, given, raster, dims), raster, dims)
        given = read_polygons(Path(given).expanduser())
    first = given[0] if isinstance(given, list | tuple) and given else given
    if isinstance(given, gpd.GeoDataFrame | gpd.GeoSeries) or isinstance(first, shapely.Geometry):
        return _inside_polygons(option, given, raster, dims)
    return _array_like(option, given, raster, dims)


def _read_cells(option: str, path: Any, raster: xr.DataArray, dims: Dims) -> xr.DataArray:
    marks = as_raster(path, option)
    if isinstance(marks, xr.Dataset):
        raise InputError(
            f"{path} holds several rasters: {list(marks)}. Give {option_name(option)} one of them, "
            f"as NETCDF:{path}:name."
        )
    own = find_spatial_dims(marks) or marks.dims[-2:]
    chosen = marks.copy(data=_is_set(marks).data).drop_attrs(deep=False)
    if "band" in marks.dims and Path(path).suffix.lower() in PICTURE_DRIVERS:
        chosen = chosen.any("band")  # A mask may be painted in any colour.
    elif marks.sizes.get("band", 1) != raster.sizes.get("band"):
        chosen = chosen.isel(band=0, drop=True, missing_dims="ignore")
    ours, theirs = transform_of(raster), transform_of(marks)
    is_placed = any(dim in marks.coords for dim in own) or not (theirs and theirs.is_identity)
    is_labelled = set(own) <= set(marks.coords) and set(dims) <= set(raster.coords)
    fits = tuple(marks.sizes[d] for d in own) == tuple(raster.sizes[d] for d in dims)
    if (
        is_placed
        and ours
        and theirs
        and ours.almost_equals(theirs, 1e-3 * abs(ours.determinant) ** 0.5)
    ):
        chosen = chosen.drop_vars(own, errors="ignore")  # Their units may differ.
    elif is_placed and not is_labelled:
        fits = False
    if not fits or transformer(crs_of(raster), crs_of(marks)):
        raise InputError(f"{path} is not on the raster's grid. Align it with gdalwarp.")
    chosen = chosen.rename({a: b for a, b in zip(own, dims, strict=True) if a != b})
    try:
        return _aligned(option, chosen, raster, dims)
    except InputError as error:
        raise InputError(f"{path} is not on the raster's grid. Align it with gdalwarp.") from error


def _is_set(marks: xr.DataArray) -> xr.Variable:
    """A raster's own nodata marks nothing."""
    return marks.variable if marks.dtype == bool else (marks.variable != 0) & ~missing_cells(marks)


def _array_like(option: str, mask: Any, raster: xr.DataArray, dims: Dims) -> xr.Variable:
    if not isinstance(mask, xr.DataArray | da.Array):
        mask = np.ma.filled(mask, 0)
    # Integers that were opened with masked=True have become floats.
    stored = getattr(mask, "encoding", {})
    kind = np.dtype(stored.get("rasterio_dtype", stored.get("dtype", mask.dtype))).kind
    if mask.dtype.kind not in "biu" and kind not in "iu":
        raise InputTypeError(
            f"{option_name(option)} must be polygons, a path or an array of booleans; got "
            f"{mask.dtype} values. Compare them with a threshold, as in clouds > 0."
        )
    if isinstance(mask, xr.DataArray):
        mask = mask.copy(data=_is_set(mask).data)
    if isinstance(mask, xr.DataArray) and set(dims) <= set(mask.dims):
        mask = mask.squeeze([dim for dim in mask.dims if dim not in dims and mask.sizes[dim] == 1])
        if all(raster.sizes.get(dim) == size for dim, size in mask.sizes.items()):
            return _aligned(option, mask, raster, mask.dims).variable
    else:
        data = mask.data if isinstance(mask, xr.DataArray) else mask
        image = tuple(raster.sizes[dim] for dim in dims)
        if data.shape == raster.shape:
            return xr.Variable(raster.dims, data.astype(bool))
        if tuple(n for n in data.shape if n != 1) == tuple(n for n in image if n != 1):
            return xr.Variable(dims, data.reshape(image).astype(bool))
    shape = dict(mask.sizes) if isinstance(mask, xr.DataArray) else mask.shape
    raise InputError(
        f"{option_name(option)} has shape {shape}, but the raster has {dict(raster.sizes)}. "
        "Give a mask with the shape of the raster, or of one of its bands."
    )


def _aligned(
    option: str, mask: xr.DataArray, raster: xr.DataArray, dims: tuple[Hashable, ...]
) -> xr.DataArray:
    """Reorder the mask to match the raster, and check that their coordinates agree."""
    for dim in set(mask.indexes) & set(raster.indexes) & set(dims):
        ours, theirs = raster[dim].values, mask[dim].values
        if len(ours) == 1:
            continue
        order = np.empty(len(ours), int)
        order[np.argsort(ours, kind="stable")] = np.argsort(theirs, kind="stable")
        if ours.dtype.kind in "iuf" and theirs.dtype.kind in "iuf":
            step = np.diff(np.sort(ours)).min()
            same = np.allclose(ours, theirs[order], rtol=0, atol=0.1 * step)
        else:
            same = np.array_equal(ours, theirs[order])
        if not same:
            raise InputError(
                f"{option_name(option)} and the raster have different {dim!r} coordinates. Put the "
                "mask on the raster's grid, as with mask.rio.reproject_match(raster), or pass "
                "mask.values."
            )
        if (np.diff(order) != 1).any():
            mask = mask.isel({dim: order})
    return mask


def _inside_polygons(option: str, given: Any, raster: xr.DataArray, dims: Dims) -> xr.Variable:
    """The cells whose centres the polygons cover. Those with no CRS are in the raster's."""
    shapes, own_crs = shapes_in(given, option, "polygons, a path or an array of booleans")
    grid = raster_target(image_of(raster, dims))
    if own_crs is not None and grid.crs is None:
        warn(
            f"{option_name(option)} is in {own_crs.name}, but the raster has no CRS, and was taken "
            "to be in the same. Declare the raster's with rio.write_crs() or gdal_edit."
        )
    mask = polygon_mask(option, shapes, own_crs, grid)
    if raster.chunks is None:
        return xr.Variable(dims, _covered(mask, grid.target))
    crs_names = [crs and crs.to_wkt() for crs in (grid.crs, own_crs)]
    cells = da.map_blocks(
        partial(_covered_chunk, mask, grid.target),
        name=f"inside-{tokenize(mask.shape.wkb, crs_names, grid.target)}-"
        + tokenize(chunks := tuple(raster.variable.chunksizes[dim] for dim in dims)),
        chunks=chunks,
        meta=np.empty((0, 0), bool),
    )
    return xr.Variable(dims, cells)


def image_of(raster: xr.DataArray, dims: Dims) -> xr.DataArray:
    """The raster's first image, which has its grid."""
    return raster.isel({dim: 0 for dim in raster.dims if dim not in dims}).transpose(*dims)


def _covered(mask: PolygonMask, target: Target) -> Bools:
    inside = np.empty(target.shape, bool)
    for block in target.blocks(_BLOCK_SIDE):
        inside[block] = mask.contains(*target.window(block).coordinates())
    return inside


def _covered_chunk(mask: PolygonMask, target: Target, block_info: dict[Any, Any]) -> Bools:
    window = tuple(slice(*ends) for ends in block_info[None]["array-location"])
    return _covered(mask, target.window(window))
