"""The labels and units of a fill's statistics, which are floats in the raster's real unit."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from .._calibration.statistics import Uncertainty
from .._errors import InputError
from .._fill.arrays import Array
from .._options.spelling import keyword, option_name
from .._rasters.missing import NODATA_KEYS, VALID_RANGE_KEYS, missing_cells, packing_of

PACKING_KEYS = ("scale_factor", "add_offset", "scales", "offsets")


def asks_for_statistics(options: dict[str, Any]) -> bool:
    """Whether these keywords of `laplace_fill` do."""
    names = "interval", "std", "quantiles", "exceeds"
    return any(options.get(name) is not None and options[name] is not False for name in names)


def packing_by_band(raster: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """The scale and the offset that are yet to be applied. rioxarray lists those that differ."""

    def own(key: str, common: float) -> xr.Variable:
        if key not in raster.attrs or "band" not in raster.coords:
            return xr.Variable((), common)
        return raster.band.variable.copy(data=np.take(raster.attrs[key], raster.band.values - 1))

    scale, offset = packing_of(raster.attrs)
    return own("scales", scale), own("offsets", offset)


def in_real_units(raster: xr.DataArray, dtype: DTypeLike | None) -> xr.DataArray:
    """The raster as floats with NaN in its holes, and with nothing that describes its storage."""
    if "statistic" in raster.dims:
        raise InputError(
            "The raster already has the dimension 'statistic'. Select one, as with "
            "raster.sel(statistic='estimate')."
        )
    floats = np.promote_types(raster.dtype, np.float32) if dtype is None else np.dtype(dtype)
    if floats.kind != "f":
        raise InputError(
            f"Statistics are fractions, which {keyword('dtype', floats.name)} cannot hold. Give "
            f"{keyword('dtype', 'float32')}, or leave {option_name('dtype')} out."
        )
    scale, offset = packing_by_band(raster)
    values = raster.variable.astype(floats).where(~missing_cells(raster))
    if (scale != 1).any() or (offset != 0).any():
        values = (values * scale + offset).astype(floats)
    result = raster.copy(data=values.data).drop_vars("statistic", errors="ignore")
    stale = (*NODATA_KEYS, *VALID_RANGE_KEYS, *PACKING_KEYS, "_Unsigned", "nodatavals")
    result.attrs = {
        key: value
        for key, value in raster.attrs.items()
        if key not in stale and not str(key).startswith("STATISTICS_")
    }
    result.encoding = {
        key: raster.encoding[key] for key in raster.encoding.keys() & {"grid_mapping"}
    }
    return result


def with_statistics(raster: xr.DataArray, layers: Array, uncertainty: Uncertainty) -> xr.DataArray:
    """Label layers of the raster's shape."""
    result = raster.expand_dims(statistic=["estimate", *uncertainty.labels]).copy(data=layers)
    result.attrs["_FillValue"] = layers.dtype.type(np.nan)
    if uncertainty.level is not None:
        result.attrs["interval"] = uncertainty.level
    return result
