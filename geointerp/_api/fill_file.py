"""Fill the holes in a raster file, and keep its other cells and its metadata unchanged."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from .._errors import InputError, warn
from .._fill.cell_types import CellType
from .._options.spelling import option_name
from .._rasters.classes import class_attrs, classes_of
from .._rasters.missing import forget_mask_band, nodata_of, with_nan_gaps
from .._reading.cubes import is_cube, open_cube
from .._reading.rasters import RasterFile, decoded, open_raster, split_variable
from .._writing.destination import is_geotiff
from .._writing.encoding import convert, storage_dtype
from .._writing.geotiff import style_band
from .._writing.netcdf_zarr import write_cube
from .._writing.placement import with_wrapped_longitudes
from .._writing.qgis_style import remove_style
from .._writing.tiff_writer import BandStack, TiffContents, write_tiff
from .fill_cube import MAX_IN_MEMORY_CELLS, fill_cube
from .filling import laplace_fill


def fill_file(
    source: Path,
    destination: Path,
    *,
    variables: Sequence[str] = (),
    chunks: int | None = None,
    lazy: bool = False,
    cog: bool = False,
    compress: str | None = None,
    style: bool = True,
    wrap_longitudes: bool = False,
    progress: bool = False,
    **options: Any,
) -> None:
    """Fill `source`, and write it as GeoTIFF, NetCDF or Zarr according to `destination`.

    A small raster is filled in memory unless `chunks` or `lazy` is given. The other `options` are
    those of `laplace_fill`. The caller must have checked the destination and its extension.
    """
    options["progress"] = progress
    export: dict[str, Any] = {"cog": cog, "compress": compress, "style": style}
    export |= {"wrap_longitudes": wrap_longitudes, "progress": progress}
    path, variable = split_variable(source)
    if is_cube(path):
        chosen = [variable] if variable else variables
        fill_cube(path, destination, chosen, chunks, lazy, export, **options)
        return
    file = open_raster(source, chunks)
    if variables:
        raise InputError(
            f"{option_name('variable')} is for local NetCDF and Zarr files, and {source} is "
            "neither. Leave it out."
        )
    if not (chunks or lazy) and file.cells.size <= MAX_IN_MEMORY_CELLS:
        valid = None if file.valid is None else file.valid.compute()
        file = replace(file, cells=file.cells.compute(), valid=valid)
    filled = _fill_bands(file, **options)
    if is_geotiff(destination):
        _write_geotiff(filled, destination, **export)
    else:
        write_cube(_as_variable(filled, destination), destination, progress=progress)


def open_for_plotting(path: Path) -> xr.DataArray | xr.Dataset:
    """Open the file that `fill_file` wrote, as decoded values or as an RGB image."""
    if is_cube(path):
        return open_cube(path)
    file = open_raster(path)
    is_rgb = file.cells.dtype == np.uint8 and len(file.data_bands) == 3
    return (file.cells if is_rgb else decoded(file)).rename(path.name)


def _fill_bands(source: RasterFile, dtype: DTypeLike | None = None, **options: Any) -> RasterFile:
    dtype = storage_dtype(source.cells.dtype if dtype is None else dtype)
    if (masked := source.masked) is None:
        return replace(source, cells=laplace_fill(source.cells, dtype=dtype, **options))

    # With no nodata value to mark them, the cells that stay unfilled are found as NaN.
    stored = source.cells.isel(band=source.data_bands)
    forget_mask_band(stored)
    floats = stored.copy(data=with_nan_gaps(stored, np.float64))
    floats.attrs.pop("_FillValue", None)
    floats.data = floats.variable.where(~masked.variable).data
    filled = laplace_fill(floats, **options)
    valid = filled.notnull().any("band")
    target = CellType.of(dtype, nodata_of(stored))

    def restore(old: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        cells = convert(np.where(np.isnan(old), target.fill_value or 0, old), dtype)
        changed = np.isfinite(after) & (after != before)
        cells[changed] = target.cast(after[changed])
        return cells

    arrays = stored.variable, floats.variable, filled.variable
    cells = stored.copy(
        data=xr.apply_ufunc(restore, *arrays, dask="parallelized", output_dtypes=[dtype]).data
    )
    if source.alpha_bands:
        opaque = np.iinfo(source.cells.dtype).max if source.cells.dtype.kind == "u" else 255
        alpha = source.cells.isel(band=source.alpha_bands).where(~masked, opaque).where(valid, 0)
        cells = xr.concat([cells, alpha.astype(dtype)], "band").sortby("band")
    return replace(source, cells=cells, valid=None if source.valid is None else valid)


def _write_geotiff(
    filled: RasterFile, path: Path, *, style: bool, wrap_longitudes: bool, **writing: Any
) -> None:
    raster = TiffContents(
        stacks=[BandStack(filled.cells.variable, filled.bands, nodata_of(filled.cells))],
        georeferencing=filled.georeferencing,
        dtype=filled.cells.dtype,
        nodata=filled.cells.attrs.get("_FillValue"),
        tags=filled.tags,
        valid=None if filled.valid is None else filled.valid.variable,
    )
    if wrap_longitudes:
        raster = with_wrapped_longitudes(raster)
    statistics = write_tiff(raster, path, **writing)
    if style and len(filled.bands) == 1:
        style_band(path, filled.cells, filled.bands, statistics)
    else:
        remove_style(path)


def _as_variable(file: RasterFile, destination: Path) -> xr.DataArray:
    """The decoded cells, with what CF can say of the bands' names and classes."""
    if file.georeferencing["rpcs"] or any(band.palette for band in file.bands):
        warn(f"{destination.name} cannot hold RPCs or a palette. Write a GeoTIFF to keep them.")
    cells = decoded(file)
    names = [file.bands[index].name for index in file.data_bands]
    if len(names) == 1 and names[0]:
        cells.attrs["long_name"] = names[0]
    elif any(names):
        cells = cells.assign_coords(band_name=("band", names))
    if (classes := classes_of(file.cells)) and all(classes.values()):
        cells.attrs |= class_attrs(classes, cells.dtype)
    return cells
