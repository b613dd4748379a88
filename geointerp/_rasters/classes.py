"""Read the classes of a raster such as land cover."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from .._data.covariates import flag_meaning
from .band import Palette
from .missing import valid_range_of
from .source_file import source_bands


def classes_of(array: xr.DataArray) -> dict[int, str] | None:
    """Each class's code and name, which may be empty, or None for a raster of measurements.

    They come from CF's `flag_values` and `flag_meanings`, a NetCDF enumeration, or the class
    names or the palette of the file that the array was read from.
    """
    band = next(iter(source_bands(array)), None)
    if band is not None and band.class_names:
        return band.class_names
    metadata = np.dtype(array.encoding.get("dtype", array.dtype)).metadata
    if metadata and "enum" in metadata:
        return {int(code): name for name, code in metadata["enum"].items()}
    attrs = array.attrs if band is None else band.tags | array.attrs
    if codes := _flag_values(attrs.get("flag_values")):
        # A measurement may have flags too, outside its range: 251 for land in a map of sea ice.
        limits = valid_range_of(array)
        packed = {"scale_factor", "add_offset"} & array.encoding.keys()
        if limits and (packed or not any(limits[0] <= code <= limits[1] for code in codes)):
            return None
        meanings = attrs.get("flag_meanings", "")
        names = meanings.split() if isinstance(meanings, str) else list(map(str, meanings))
        with suppress(TypeError, ValueError):  # The full names count while they are the same ones.
            full = json.loads(attrs.get("class_names", "[]"))
            names = full if list(map(_cf_word, full)) == list(map(_cf_word, names)) else names
        return dict(
            zip(codes, names if len(names) == len(codes) else [""] * len(codes), strict=True)
        )
    if band is not None and band.palette:
        return dict.fromkeys(band.palette, "")
    return None


def class_attrs(classes: Mapping[int, str], dtype: Any, *, strict: bool = False) -> dict[str, Any]:
    """CF's attributes, whose names have no spaces, or if `strict` no other marks that it forbids.

    If that changes any, `class_names` holds them all as JSON.
    """
    names = [name if name.strip() else str(code) for code, name in classes.items()]
    words = list(map(_cf_word if strict else flag_meaning, names))
    attrs = {"flag_values": np.array(list(classes), dtype), "flag_meanings": " ".join(words)}
    return attrs | (
        {"class_names": json.dumps(names, ensure_ascii=False)} if words != names else {}
    )


def _cf_word(name: object) -> str:
    return re.sub(r"[^\w.+@-]", "_", flag_meaning(str(name)))


def palette_of(array: xr.DataArray) -> Palette | None:
    return next((band.palette for band in source_bands(array)), None)


def _flag_values(stated: object) -> list[int]:
    if stated is None:
        return []
    if isinstance(stated, str):  # as a GeoTIFF's tags hold them
        stated = re.findall(r"-?\d+\.?\d*", stated)
    try:
        codes = np.ravel(np.asarray(stated, dtype=np.float64))
    except (TypeError, ValueError):
        return []
    return [int(code) for code in codes] if all(code.is_integer() for code in codes) else []
