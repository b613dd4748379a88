"""Open raster files lazily, with the metadata that an exact copy needs."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import rasterio
import xarray as xr
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import RasterioIOError

from .._checks import require_file
from .._errors import InputError, InputTypeError
from .._options.spelling import option_name
from .._rasters.band import Band, read_bands
from .._rasters.classes import FLAG_KEYS
from .._rasters.georeferencing import is_rotated, writing_cf
from .._rasters.grid_mapping import with_georeferencing_as_coords
from .._rasters.missing import forget_mask_band, with_nan_gaps
from .._rasters.source_file import CHUNK, opened, read_cells, read_mask_band
from .._rasters.variables import raster_names
from .cubes import holds_features, is_cube, open_cube

RasterPath = str | os.PathLike[str]

_VIRTUAL = re.compile(r"/vsi\w+[/?]|[A-Za-z][\w+]+:")  # one letter and a colon is a drive
_SUBDATASET = re.compile(r'(?:NETCDF|ZARR):"?(.+?)"?:/*([^:]+)', re.IGNORECASE)


@dataclass(frozen=True)
class RasterFile:
    cells: xr.DataArray  # (band, y, x), as stored
    bands: list[Band]
    valid: xr.DataArray | None  # (y, x), from the mask band
    georeferencing: dict[str, Any]  # for rasterio.open
    tags: dict[str, str]

    @property
    def alpha_bands(self) -> list[int]:
        return [i for i, band in enumerate(self.bands) if band.colour == ColorInterp.alpha]

    @property
    def data_bands(self) -> list[int]:
        return [i for i in range(len(self.bands)) if i not in self.alpha_bands]

    @property
    def masked(self) -> xr.DataArray | None:
        """The cells that a mask band or transparency marks as missing, if the file has either."""
        marks = [self.cells.isel(band=i, drop=True) == 0 for i in self.alpha_bands]
        if self.valid is not None:
            marks.append(~self.valid)
        return sum(marks[1:], marks[0]) if marks else None


def as_raster(source: object, option: str = "raster") -> xr.DataArray | xr.Dataset:
    """Return a path's raster, lazily, or an xarray object with its georeferencing as coordinates.

    A file gives a DataArray, or a Dataset if it has several rasters; one band is (y, x). Scales
    and offsets are applied. Missing cells are those of `missing_cells`.
    """
    if isinstance(source, xr.Dataset):
        return with_georeferencing_as_coords(source)
    if isinstance(source, xr.DataArray):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputTypeError(
            f"{option_name(option)} must be a DataArray, a Dataset or the path of a raster; got "
            f"{type(source).__name__}."
        )
    path, variable = split_variable(source)
    if is_cube(path):
        cube = open_cube(path, variable)
        names = raster_names(cube)
        return cube[names[0]] if len(names) == 1 else cube
    cells = decoded(open_raster(source)).rename(Path(source).stem)
    return cells.squeeze("band", drop=True) if cells.sizes["band"] == 1 else cells


def split_variable(source: RasterPath) -> tuple[Path, str | None]:
    """Split GDAL's name for one variable of a local file, NETCDF:file.nc:name."""
    found = _SUBDATASET.fullmatch(os.fspath(source))
    if found and is_cube(path := Path(found[1]).expanduser()):
        return path, found[2]
    return Path(source).expanduser(), None


def gdal_name(source: RasterPath) -> str:
    """The name by which any process's GDAL opens a file, or a virtual one such as /vsizip/."""
    name = os.fspath(source)
    path = Path(name).expanduser()
    if isinstance(source, Path) and name.startswith("\\vsi"):
        name = source.as_posix()
    if path.exists() or not _VIRTUAL.match(name):
        require_file(path)
        return str(path.resolve())
    # A Path has merged the two slashes in https://host and in /vsizip//folder.
    name = re.sub(r"\b(https?|ftp|s3|gs|az):/(?!/)", r"\1://", name)
    if found := re.fullmatch(r"(/vsi(?:zip|gzip|tar|7z|rar)/)(?!/|vsi|\{)(.+)", name):
        inner = Path(found[2])
        relative = any(part.is_file() for part in (inner, *inner.parents))
        return f"{found[1]}{Path.cwd() / inner if relative else f'/{found[2]}'}"
    return name


def is_raster(source: RasterPath) -> bool:
    path, variable = split_variable(source)
    try:
        if is_cube(path):
            with open_cube(path, variable, decode_times=False) as cube:
                return not holds_features(cube) and bool(raster_names(cube, placed=True))
        with opened(gdal_name(source)) as file:
            return file.driver != "XYZ"  # GDAL opens a regular three-column table as a grid.
    except (OSError, InputError):
        return False


def open_raster(source: RasterPath, chunk: int | None = None) -> RasterFile:
    """Open a file through GDAL, with its cells as they are stored."""
    name = gdal_name(source)
    try:
        with opened(name) as file:
            return _described(file, name, source, chunk or CHUNK)
    except RasterioIOError as error:
        raise InputError(f"{source} is not a raster that GDAL can read ({error})") from error


def _described(
    file: rasterio.DatasetReader, name: str, source: RasterPath, side: int
) -> RasterFile:
    if not file.count and file.subdatasets:
        raise InputError(
            f"{source} holds several variables. Give one by its full name, such as "
            f"{file.subdatasets[0]}."
        )
    if len(set(zip(file.dtypes, map(repr, file.nodatavals), strict=True))) != 1:
        raise InputError(
            f"{source} holds several variables, or bands that differ in type or nodata. Extract "
            "one with gdal_translate, or open it with xarray."
        )
    if file.dtypes[0].startswith("complex"):
        raise InputError(f"{source} holds complex numbers. Take their amplitude or parts first.")
    values = read_cells(name, (file.count, *file.shape), file.dtypes[0], side)
    with writing_cf():
        cells = _to_data_array(values, file)
    cells.encoding |= {"source": name, "rasterio_dtype": file.dtypes[0]}  # as rioxarray has them
    valid = None
    if file.mask_flag_enums[0] == [MaskFlags.per_dataset]:
        mask = read_mask_band(name, file.shape, side)
        valid = xr.DataArray(mask, cells.isel(band=0, drop=True).coords, ("y", "x"))
    # A file's classes or period may be among its tags, which rioxarray too makes attributes.
    kinds = (*FLAG_KEYS, "method", "period")
    cells.attrs |= {k: v for k, v in file.tags().items() if k in kinds}
    return RasterFile(cells, read_bands(file), valid, _georeferencing(file), file.tags())


def decoded(file: RasterFile) -> xr.DataArray:
    """Apply the mask and each band's scale and offset, which only GDAL's formats can store."""
    cells, bands = file.cells.isel(band=file.data_bands), [file.bands[i] for i in file.data_bands]
    forget_mask_band(cells)
    scale = xr.Variable("band", [band.scale for band in bands])
    offset = xr.Variable("band", [band.offset for band in bands])
    if file.masked is not None or (scale != 1).any() or (offset != 0).any():
        values = cells.variable.copy(data=with_nan_gaps(cells, np.float64)) * scale + offset
        if file.masked is not None:
            values = values.where(~file.masked.variable)
        cells = cells.copy(data=values.data)
        cells.attrs = {}
    return cells.assign_attrs({"units": bands[0].unit} if bands[0].unit else {})


def _to_data_array(values: da.Array, file: rasterio.DatasetReader) -> xr.DataArray:
    cells = xr.DataArray(values, {"band": list(file.indexes)}, ("band", "y", "x"), name="value")
    transform = file.transform
    if not transform.is_identity:
        if not is_rotated(transform):
            cells["y"] = transform.f + transform.e * (np.arange(file.height) + 0.5)
            cells["x"] = transform.c + transform.a * (np.arange(file.width) + 0.5)
        cells = cells.rio.write_transform(transform)
        if file.crs:
            cells = cells.rio.write_crs(file.crs).rio.write_coordinate_system()
    elif (points := file.gcps)[0]:
        cells = cells.rio.write_gcps(points[0], points[1] or file.crs)
    return cells if file.nodata is None else cells.assign_attrs(_FillValue=file.nodata)


def _georeferencing(file: rasterio.DatasetReader) -> dict[str, Any]:
    """A GeoTIFF holds a transform or control points, with one CRS, and may hold RPCs too."""
    points, their_crs = file.gcps
    if not file.transform.is_identity:
        return {"transform": file.transform, "crs": file.crs, "rpcs": file.rpcs}
    crs = (their_crs or file.crs or rasterio.CRS()) if points else file.crs
    return {"crs": crs, "gcps": points, "rpcs": file.rpcs}
