"""Label results: a DataArray with its record of settings, or a table of readings."""

from collections.abc import Hashable
from dataclasses import fields
from numbers import Real
from typing import Any

import dask.array as da
import geopandas as gpd
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._data.covariates import flag_meaning
from .._engine.fitting import FittedSlices
from .._engine.predict import OutputOptions
from .._errors import InputError
from .._inputs.stations.variable import InputVariable
from .._inputs.targets.labelled import LabelledTarget
from .._models.base import Model
from .._models.external import External, method_name
from .._models.registry import model_class
from .._options.methods import METHODS
from .._types import Bools


def label(
    values: np.ndarray | da.Array,
    variable: InputVariable,
    labelled: LabelledTarget,
    output: OutputOptions,
    model: Model,
    fitted_slices: FittedSlices | None,
) -> xr.DataArray:
    """Label values of shape (statistic, *slices, *target).

    `fitted_slices` is None if the fit is lazy.
    """
    dims, statistics = (*variable.dims, *labelled.dims), output.statistics
    settings, varying = _settings(model, fitted_slices)
    coords: dict[Hashable, Any] = {**variable.coords, **labelled.coords}
    coords |= {f"chosen_{name}": (variable.dims, chosen) for name, chosen in varying.items()}
    if len(statistics) == 1:
        values = values[0]
    else:
        dims, coords["statistic"] = ("statistic", *dims), statistics
    if conflicts := [dim for dim in variable.dims if dims.count(dim) > 1 or dim in labelled.coords]:
        raise InputError(
            f"Dimension {conflicts[0]!r} conflicts with an output coordinate. Rename it in the "
            "data."
        )
    requested = {"interval": output.uncertainty.level, "max_distance": output.max_distance}
    attrs: dict[Any, Any] = {
        **_without_settings(variable.attrs),
        "method": method_name(model),
        **{attribute_of(name): value for name, value in settings.items()},
        **{name: value for name, value in requested.items() if value is not None},
        "_FillValue": output.dtype.type(np.nan),
    }
    if variable.classes is not None:
        values, flags = _as_codes(values, variable.classes, len(statistics) == 1)
        attrs |= flags
    result = xr.DataArray(values, coords, dims, attrs=attrs)
    result.name = variable.name  # The constructor would replace None with dask's name.
    result.encoding["grid_mapping"] = "spatial_ref"
    return result


def with_own_choices(results: dict[Hashable, xr.DataArray]) -> dict[Hashable, xr.DataArray]:
    """Where variables chose differently, each one's coordinate ends in its name."""
    coords = [(k, v.variable) for each in results.values() for k, v in each.coords.items()]
    last = {name: values for name, values in coords if str(name).startswith("chosen_")}
    clashes = {name for name, values in coords if name in last and not values.equals(last[name])}
    return {
        variable: result.rename({name: f"{name}_{variable}" for name in clashes & {*result.coords}})
        for variable, result in results.items()
    }


def attribute_of(setting: str) -> str:
    """rioxarray would take an attribute called "transform" for the raster's affine transform."""
    return "value_transform" if setting == "transform" else setting


def _as_codes(
    values: Any, classes: dict[int, str], holds_only_classes: bool
) -> tuple[Any, dict[str, Any]]:
    """Make the codes integers, and describe them with CF's attributes, whose names have no spaces.

    Beside diagnostics they stay floats.
    """
    flags: dict[str, Any] = {}
    if holds_only_classes:
        is_small = all(0 <= code < 255 for code in classes)
        flags["_FillValue"] = nodata = np.uint8(255) if is_small else np.int32(-(2**31))
        values = np.where(np.isnan(values), nodata, values).astype(nodata.dtype)
    names = (flag_meaning(name) or str(code) for code, name in classes.items())
    codes = np.array(list(classes), values.dtype)
    return values, flags | {"flag_values": codes, "flag_meanings": " ".join(names)}


def _without_settings(attrs: dict[Hashable, Any]) -> dict[Hashable, Any]:
    """Drop the settings recorded by an earlier interpolation, which do not describe this one."""
    if str(attrs.get("method")) not in METHODS:
        return attrs
    options = [attribute_of(option.name) for option in fields(model_class(attrs["method"]))]
    stale = {
        *options,
        "interval",
        "max_distance",
        "outlier_count",
        "chosen",
        "scores",
        "members",
        "coefficients",
        "covariate_distance",
    }
    return {name: value for name, value in attrs.items() if name not in stale}


def _settings(
    model: Model, fitted_slices: FittedSlices | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the settings that all slices share, and an array for each one that varies."""
    options = {} if isinstance(model, External) else model.options
    common = {name: _storable(value) for name, value in options.items()}
    if fitted_slices is None:
        return common, {}
    used = [fit and fit.report().settings for fit in fitted_slices.fits]
    varying = {}
    for name in {name: None for settings in used for name in settings or ()}:
        chosen = [settings and _storable(settings.get(name)) for settings in used]
        first, *others = (value for value in chosen if value is not None)
        if all(value == first for value in others):
            common[name] = first
        elif all(isinstance(value, Real | None) for value in chosen):
            varying[name] = np.array(chosen, dtype=float).reshape(fitted_slices.shape)
        else:
            texts = ["" if value is None else str(value) for value in chosen]
            varying[name] = np.array(texts).reshape(fitted_slices.shape)
    return common, varying


def _storable(value: Any) -> Any:
    """Convert a setting to what NetCDF and Zarr can store: a number, a pair of numbers or text."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool | None):
        return str(value)
    if isinstance(value, Real | str):
        return value
    if (
        isinstance(value, tuple)
        and len(value) == 2
        and all(isinstance(item, Real) for item in value)
    ):
        return [float(item) for item in value]
    if isinstance(value, np.ndarray | list) or hasattr(value, "iloc"):
        return f"{len(value)} values"
    return getattr(value, "__name__", None) or repr(value)


def readings_table(
    variable: InputVariable, used: Bools, results: dict[str, NDArray[Any]]
) -> gpd.GeoDataFrame:
    """The slices' labels, `observed` and the results. The arrays are (slices, stations)."""
    assert variable.points is not None and variable.index is not None and variable.rows is not None
    values = np.asarray(variable.values)
    *slices, stations = where = np.nonzero(used.reshape(values.shape))
    labels = xr.Coordinates(variable.coords).to_dataset()
    columns = {
        dim: labels[dim].values[index] if dim in labels.dims else index
        for dim, index in zip(variable.dims, slices, strict=True)
    }
    columns |= {"observed": values[where], **{name: each[used] for name, each in results.items()}}
    index = variable.index[np.broadcast_to(variable.rows, values.shape)[where]]
    geometry = gpd.points_from_xy(*variable.points[stations].T, crs=variable.crs)
    return gpd.GeoDataFrame(columns, index, geometry=geometry)
