"""Derive each band's name, unit, scale and tags from a labelled array."""

from collections.abc import Hashable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS
from rasterio.enums import ColorInterp

from .._calibration.statistics import is_probability
from .._rasters.band import Band
from .._rasters.grid_mapping import is_zarr_placement
from .._rasters.missing import NODATA_KEYS, VALID_RANGE_KEYS
from .._rasters.source_file import source_bands

# Attributes that a GeoTIFF stores in dedicated fields, or that would be out of date there.
_NOT_TAGS = {
    *(*NODATA_KEYS, *VALID_RANGE_KEYS, "nodatavals", "_Unsigned", "long_name", "units"),
    *("scale_factor", "add_offset", "scales", "offsets", "res", "transform", "crs", "_CRS"),
    *("grid_mapping", "coordinates", "OVR_RESAMPLING_ALG", "OVERVIEW_RESAMPLING"),
}


def tags_of(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        str(name): value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in attrs.items()
        if not (name in _NOT_TAGS or is_zarr_placement(name) or str(name).startswith("NETCDF_"))
        and value is not None
    }


def labels_of(coordinate: xr.DataArray) -> list[str]:
    """Format a coordinate's values. Dates are in ISO 8601, with times only if any has one."""
    values = np.atleast_1d(coordinate.values)
    if values.dtype.kind == "M":
        units = ("D", "m", "s", "ms", "us")
        exact = (u for u in units if np.array_equal(values.astype(f"M8[{u}]"), values, True))
        return np.datetime_as_string(values, unit=next(exact, None)).tolist()  # type: ignore[arg-type]
    if values.dtype.kind == "O" and all(hasattr(value, "calendar") for value in values):
        times = [value.isoformat() for value in values]  # cftime
        whole_days = all(time.endswith("T00:00:00") for time in times)
        return [time.partition("T")[0] for time in times] if whole_days else times
    if coordinate.name == "statistic" or values.dtype.kind in "OSU":
        return [value.decode() if isinstance(value, bytes) else str(value) for value in values]
    shown = pd.to_timedelta(values) if values.dtype.kind == "m" else values
    return [f"{coordinate.name} {value}" for value in shown]


def is_rgb_image(array: xr.DataArray) -> bool:
    """Whether the array is an RGB or RGBA image, as rioxarray opens one."""
    numbered = "band" in array.dims and array["band"].dtype.kind in "iu"
    return numbered and array.ndim == 3 and array.shape[0] in (3, 4) and array.dtype == np.uint8


def labelling_dims(array: xr.DataArray) -> list[Hashable]:
    """List the dimensions before y and x, then any scalar statistic or date coordinate."""
    selected = [
        name
        for name, coordinate in array.coords.items()
        if not coordinate.ndim and (name == "statistic" or is_date(coordinate))
    ]
    return [*array.dims[:-2], *selected]


def is_date(scalar: xr.DataArray | xr.Variable) -> bool:
    kind = scalar.dtype.kind
    return kind == "M" or (kind == "O" and hasattr(scalar.values.item(), "calendar"))


def bands_of(array: xr.DataArray, crs: CRS | None, *, prefix_variable: bool) -> list[Band]:
    """Describe each 2-D slice of `array`. `prefix_variable` puts its name in every band name."""
    dims = labelling_dims(array)
    labels = {dim: labels_of(array[dim]) for dim in dims}
    planes = [
        dict(zip(dims, index, strict=True))
        for index in product(*(range(len(labels[dim])) for dim in dims))
    ]
    alone = array.ndim == 2 or (array.ndim == 3 and array.sizes.get("band") == 1)
    colours = [ColorInterp.red, ColorInterp.green, ColorInterp.blue] if is_rgb_image(array) else []

    in_file = source_bands(array)

    def colour_of(number: int, read: Band) -> ColorInterp:
        if read.colour == ColorInterp.alpha and array.sizes.get("band", 1) > 1:
            return read.colour
        return colours[number] if number < len(colours) else ColorInterp.undefined

    def describe(number: int, plane: dict[Hashable, int]) -> Band:
        def attribute(*names: str, default: Any) -> Any:
            return _band_attribute(array, names, plane.get("band", 0), default)

        words = {dim: labels[dim][index] for dim, index in plane.items()}
        long_name = str(attribute("long_name", default=""))
        title = "" if array.name is None else str(array.name)
        if "band" in words and array["band"].dtype.kind in "iu":
            if long_name and not isinstance(array.attrs["long_name"], str):
                words["band"] = long_name
            elif array.sizes["band"] == 1:
                del words["band"]
        lead = [title or long_name or "band 1"] if prefix_variable or alone else []
        read = in_file[plane.get("band", 0)] if in_file else Band()
        return Band(
            name=" ".join([*lead, *words.values()]) or title or long_name,
            unit=unit_of(words.get("statistic", ""), str(attribute("units", default="")), crs),
            scale=float(attribute("scales", "scale_factor", default=1)),
            offset=float(attribute("offsets", "add_offset", default=0)),
            colour=colour_of(number, read),
            palette=read.palette,
            class_names=read.class_names,
            attribute_table=read.attribute_table,
            tags=tags_of(array.attrs) if prefix_variable else {},
        )

    return [describe(number, plane) for number, plane in enumerate(planes)]


def statistics_of(array: xr.DataArray) -> list[str]:
    """The array's statistics, or the one that was selected from it."""
    return labels_of(array["statistic"]) if "statistic" in array.coords else ["estimate"]


def unit_of(statistic: str, readings: str, crs: CRS | None) -> str:
    if statistic == "count" or is_probability(statistic):
        return ""
    return distance_unit(crs) if statistic == "distance" else readings


def distance_unit(crs: CRS | None) -> str:
    if crs is None:
        return ""
    name = crs.axis_info[0].unit_name
    return "m" if crs.is_geographic or name == "metre" else name


def _band_attribute(array: xr.DataArray, names: tuple[str, ...], index: int, default: Any) -> Any:
    """Get one band's attribute. rioxarray keeps the list for all bands even after selection."""
    value = next((array.attrs[name] for name in names if name in array.attrs), None)
    if isinstance(value, tuple | list | np.ndarray):
        if "band" in array.coords and array["band"].dtype.kind in "iu":
            index = int(np.atleast_1d(array["band"].values)[index]) - 1
        elif len(value) != array.sizes.get("band", 1):
            return default
        value = value[index] if 0 <= index < len(value) else None
    return default if value is None else value
