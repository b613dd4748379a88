"""Write PNG and JPEG, which GDAL can only copy from another raster."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio.shutil

from .._errors import InputError
from .._rasters.band import Band
from .._rasters.source_file import opened
from .destination import replacing

PICTURE_DRIVERS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}
_JPEG_QUALITY = 95


def picture_driver(path: Path) -> str | None:
    return PICTURE_DRIVERS.get(path.suffix.lower())


def check_picture(path: Path, dtype: np.dtype, bands: list[Band]) -> None:
    """Refuse what GDAL would convert without a word. The bands leave out any transparency."""
    is_png = picture_driver(path) == "PNG"
    types = ("uint8", "uint16") if is_png else ("uint8",)
    if dtype.name not in types or len(bands) not in (1, 3):
        raise InputError(
            f"{path.name} can hold one or three bands of {' or '.join(types)}, but the result has "
            f"{len(bands)} of {dtype}. Write a .tif."
        )
    if bands[0].palette and not is_png:
        raise InputError(f"{path.name} cannot hold the raster's palette. Write a .png.")


def write_picture(write_tiff: Callable[[Path], object], path: Path, source: str) -> None:
    """Convert a GeoTIFF, and keep the colour profile of `source`.

    Georeferencing goes into an .aux.xml file.
    """
    driver = picture_driver(path)
    options: dict[str, object] = {"QUALITY": _JPEG_QUALITY} if driver == "JPEG" else {}
    with opened(source) as file:
        if profile := file.tags(ns="COLOR_PROFILE").get("SOURCE_ICC_PROFILE"):
            options["SOURCE_ICC_PROFILE"] = profile
        if file.driver == driver == "PNG":  # A scan may have one bit a cell.
            options |= {k: v for k, v in file.tags(1, "IMAGE_STRUCTURE").items() if k == "NBITS"}
    with replacing(path, [".aux.xml"]) as draft:
        write_tiff(tiff := draft.with_suffix(".tif"))
        with opened(str(tiff)) as file:
            is_placed = bool(file.crs or file.gcps[0] or not file.transform.is_identity)
        with rasterio.Env(GDAL_PAM_ENABLED=is_placed):
            rasterio.shutil.copy(tiff, draft, driver=driver, **options)
