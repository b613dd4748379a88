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
from .missing import valid_range_of, with_nan_gaps
from .source_file import is_read_by_gdal, source_bands

FLAG_KEYS = ("flag_values", "flag_masks", "flag_meanings", "class_names")


def classes_of(array: xr.DataArray) -> dict[int, str] | None:
    """Each class's code and name, which may be empty, or None for a raster of measurements.

    They come from CF's `flag_values` and `flag_meanings`, a NetCDF enumeration, or the class
    names or the palette of the file that the array was read from. With `flag_masks`, each
    combination of bits that occurs is a class, and those of a lazy array are not listed.
    """
    band = next(iter(source_bands(array)), None)
    if band is not None and band.class_names:
        return band.class_names
    metadata = np.dtype(array.encoding.get("dtype", array.dtype)).metadata
    if metadata and "enum" in metadata:
        return {int(code): name for name, code in metadata["enum"].items()}
    attrs = array.attrs if band is None else band.tags | array.attrs
    if masks := _flag_values(attrs.get("flag_masks")):
        return {} if array.chunks else _combinations(array, masks, attrs)
    if codes := _flag_values(attrs.get("flag_values")):
        # A measurement may have flags too, outside its range: 251 for land in a map of sea ice.
        limits = valid_range_of(array)
        packed = {"scale_factor", "add_offset"} & array.encoding.keys()
        if limits and (packed or not any(limits[0] <= code <= limits[1] for code in codes)):
            return None
        return dict(zip(codes, _meanings(attrs, len(codes)), strict=True))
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


def classes_of_readings(array: xr.DataArray) -> dict[int, str] | None:
    """The classes of an array that is to be interpolated, unless only some values are flags."""
    if is_read_by_gdal(array) and not array.attrs.keys() & FLAG_KEYS:
        return None  # A palette may only colour measurements.
    classes = classes_of(array.compute() if "flag_masks" in array.attrs else array)
    if classes and not array.chunks:
        return classes if set(_distinct_values(array)) <= classes.keys() else None
    return classes or None


def _distinct_values(array: xr.DataArray) -> list[float]:
    values = with_nan_gaps(array, np.float64)
    return np.unique(values[~np.isnan(values)]).tolist()


def _meanings(attrs: Mapping[Any, Any], count: int) -> list[str]:
    meanings = attrs.get("flag_meanings", "")
    names = meanings.split() if isinstance(meanings, str) else list(map(str, meanings))
    with suppress(TypeError, ValueError):  # The full names count while they are the same ones.
        full = json.loads(attrs.get("class_names", "[]"))
        names = full if list(map(_cf_word, full)) == list(map(_cf_word, names)) else names
    return names if len(names) == count else [""] * count


def _combinations(
    array: xr.DataArray, masks: list[int], attrs: Mapping[Any, Any]
) -> dict[int, str] | None:
    if not all(map(float.is_integer, codes := _distinct_values(array))):
        return None
    states = _flag_values(attrs.get("flag_values")) or masks
    flags = list(zip(masks, states, _meanings(attrs, len(masks)), strict=False))
    return {
        code: "+".join(name for mask, state, name in flags if name and code & mask == state)
        for code in map(int, codes)
    }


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
