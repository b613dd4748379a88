"""What rioxarray leaves behind in a file: palettes, class names, transparency and RPCs."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import rasterio
import xarray as xr
from affine import Affine
from dask.base import tokenize
from numpy.typing import NDArray
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.io import DatasetReader
from rasterio.rpc import RPC
from rasterio.windows import Window

from .._private_apis.xarray import slices_in_file
from .band import Band, read_bands

# Bytes of blocks that GDAL may keep while a raster streams by. Its default is 5% of the memory.
GDAL_CACHE = 64 * 2**20

# Set by judgement: larger chunks mean fewer tasks, but more memory for each thread.
CHUNK = 2048
# A key of the encoding, which says that the file's mask band no longer holds for the array.
MASK_BAND_APPLIED = "mask_band_applied"


@dataclass(frozen=True)
class SourceFile:
    name: str
    shape: tuple[int, int]
    transform: Affine
    bands: list[Band]
    has_mask_band: bool
    rpcs: RPC | None


def is_read_by_gdal(array: xr.DataArray | xr.Dataset) -> bool:
    return "rasterio_dtype" in array.encoding or MASK_BAND_APPLIED in array.encoding


def source_of(array: xr.DataArray | xr.Dataset) -> SourceFile | None:
    """The file from which GDAL read the array, if it is known and can still be opened."""
    name = array.encoding.get("source")
    if not isinstance(name, str) or not is_read_by_gdal(array):
        return None
    return _describe(name, version_of(name))


def source_bands(array: xr.DataArray) -> list[Band]:
    """The file's description of each of the array's bands, or nothing if there is none."""
    source = source_of(array)
    if source is None:
        return []
    if "band" not in array.coords or array["band"].dtype.kind not in "iu":
        return source.bands if len(source.bands) == 1 else []
    numbers = np.atleast_1d(array["band"].values)
    known = ((numbers >= 1) & (numbers <= len(source.bands))).all()
    return [source.bands[number - 1] for number in numbers] if known else []


def with_cell_numbers(array: xr.DataArray) -> xr.DataArray:
    """Number the rows and columns of a window of a scene, which a recent rioxarray does not."""
    is_bare = array.dims[-2:] == ("y", "x") and not array.coords.keys() & {"y", "x"}
    if not (is_bare and (source := source_of(array)) and source.transform.is_identity):
        return array
    if not (key := slices_in_file(array.variable) or _slices_in_memory(array.data, source.shape)):
        return array
    y, x = (np.arange(0.5, size)[at] for size, at in zip(source.shape, key[-2:], strict=True))
    return array.assign_coords(y=y[: array.shape[-2]], x=x[: array.shape[-1]])


def _slices_in_memory(cells: Any, shape: tuple[int, int]) -> tuple[slice, ...]:
    """Where a view starts in the whole scene that it was cut from, and its steps."""
    whole = getattr(cells, "base", None)
    if (
        not isinstance(whole, np.ndarray)
        or whole.shape[-2:] != shape
        or not whole.flags.c_contiguous
    ):
        return ()
    first = np.unravel_index((cells.ctypes.data - whole.ctypes.data) // whole.itemsize, whole.shape)
    steps, rest = np.divmod(cells.strides[-2:], whole.strides[-2:])
    return (
        () if rest.any() or not steps.all() else tuple(map(slice, first[-2:], (None, None), steps))
    )


def version_of(name: str) -> tuple[tuple[int, int, int], ...]:
    """What changes when a file is rewritten, or its sidecar files, or the archive that holds it."""
    parts = name.replace("!", "/").replace(":", "/").replace('"', "").split("/")
    spans = [(i, j) for i in range(len(parts)) for j in range(i + 1, len(parts) + 1)]
    inner = [] if _is_file(name) else ["/".join(parts[i:j]) for i, j in spans]
    paths = [name, f"{name}.aux.xml", f"{name}.msk", *inner]
    found = [Path(path).stat() for path in paths if _is_file(path)]
    return tuple((each.st_ino, each.st_size, each.st_mtime_ns) for each in found)


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:  # A signed URL is too long for a file name.
        return False


@contextmanager
def opened(name: str) -> Iterator[DatasetReader]:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        file = rasterio.open(name)
    with file:
        yield file


@lru_cache(maxsize=16)
def _describe(name: str, version: object) -> SourceFile | None:
    try:
        with opened(name) as file:
            if not file.count:
                return None
            masked = file.mask_flag_enums[0] == [MaskFlags.per_dataset]
            return SourceFile(name, file.shape, file.transform, read_bands(file), masked, file.rpcs)
    except RasterioIOError:
        return None


def read_cells(name: str, shape: tuple[int, ...], dtype: str, side: int = CHUNK) -> da.Array:
    """All bands, as (band, y, x)."""
    return _read_lazily(_read_cells, name, shape, dtype, side)


def read_mask_band(name: str, shape: tuple[int, ...], side: int = CHUNK) -> da.Array:
    """The cells that the mask band marks as valid, as (y, x)."""
    return _read_lazily(_read_mask, name, (1, *shape), "bool", side)[0]


def _read_lazily(
    read: Callable[..., NDArray], name: str, shape: tuple[int, ...], dtype: str, side: int
) -> da.Array:
    """Read with dask. Each chunk opens the file itself, so threads and workers share nothing."""
    chunks = da.core.normalize_chunks((-1, side, side), shape)
    # A cluster must not reuse an older file's chunks.
    key = f"read-{tokenize(read, name, version_of(name), chunks)}"
    meta = np.empty((0, 0, 0), dtype)
    return da.map_blocks(partial(read, name), chunks=chunks, meta=meta, name=key)


def _window(block_info: dict[int | None, Any]) -> Window:
    return Window.from_slices(*block_info[None]["array-location"][1:])


def _read_cells(name: str, block_info: dict[int | None, Any]) -> NDArray:
    with rasterio.open(name) as file:
        return file.read(window=_window(block_info))


def _read_mask(name: str, block_info: dict[int | None, Any]) -> NDArray:
    with rasterio.open(name) as file:
        return file.read_masks([1], window=_window(block_info)) > 0
