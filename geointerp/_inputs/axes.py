"""Shared by `resample` and `smooth`: axes as sorted numbers, and variables as plain floats."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import ColumnError, InputError, InputTypeError
from .._options.spelling import option_name
from .._rasters.missing import NODATA_KEYS, VALID_RANGE_KEYS, plain_values, with_nan_gaps
from .._types import Floats, Ints

Data = TypeVar("Data", xr.DataArray, xr.Dataset)


@dataclass(frozen=True)
class Axis:
    """A dimension's labels, and their positions in increasing order. Times are in seconds."""

    dim: Hashable
    labels: pd.Index
    positions: Floats
    order: slice | Ints  # the index that sorts the samples

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset, dim: Hashable) -> "Axis":
        labels = data[dim].variable.to_index()
        if not is_measured(labels):
            raise InputTypeError(
                f"The coordinate {dim!r} must hold numbers or times; got {labels.dtype}. Convert "
                f"it, or drop it with .drop_vars({dim!r}) to count samples instead."
            )
        positions = to_positions(labels, labels)
        if not np.isfinite(positions).all():
            raise InputError(f"The coordinate {dim!r} has missing values. Drop those samples.")
        steps = np.diff(positions)
        order: slice | Ints = slice(None) if (steps >= 0).all() else slice(None, None, -1)
        if (steps > 0).any() and (steps < 0).any():
            order = np.argsort(positions, kind="stable")
        return cls(dim, labels, positions[order], order)

    def sort(self, array: Any, axis: int) -> Any:
        return array[(slice(None),) * axis + (self.order,)]

    def unsort(self, array: Any, axis: int) -> Any:
        order = self.order if isinstance(self.order, slice) else np.argsort(self.order)
        return array[(slice(None),) * axis + (order,)]


def is_time(labels: pd.Index) -> bool:
    return labels.dtype.kind in "mM" or isinstance(labels, xr.CFTimeIndex)


def is_measured(labels: pd.Index) -> bool:
    """Whether the labels are numbers or times, and not names."""
    return is_time(labels) or labels.dtype.kind in "iuf"


def to_positions(labels: pd.Index, axis_labels: pd.Index) -> Floats:
    """Convert labels to numbers. Times are seconds since the axis's first, to keep precision."""
    if is_time(axis_labels):
        return np.asarray(pd.to_timedelta(labels - axis_labels[0]) / pd.Timedelta(1, "s"))
    return labels.to_numpy(dtype=np.float64, na_value=np.nan)


def named_axes(
    data: object, mapping: Mapping[Any, Any] | None, keywords: Mapping[str, Any], example: str
) -> dict[Hashable, Any]:
    """Check and merge the arguments for each dimension, given by keyword or in a mapping."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise InputTypeError(
            f"Expected a DataArray or a Dataset; got {type(data).__name__}. Wrap it with "
            "xarray.DataArray(...)."
        )
    dims = ", ".join(map(repr, data.dims))
    if not isinstance(mapping, Mapping | None) or not (asked := {**(mapping or {}), **keywords}):
        raise InputError(f"Name a dimension to work along, as in {example}. The data has {dims}.")
    for dim in asked:
        if dim not in data.dims:
            raise ColumnError(f"{dim!r} is neither an option nor a dimension. The data has {dims}.")
        if data.sizes[dim] == 0:
            raise InputError(f"There are no samples along {dim!r}. Check the selection.")
    if isinstance(data, xr.DataArray) and not is_numeric(data):
        raise InputTypeError(
            f"The values must be real numbers; got {data.dtype}. Convert them with astype()."
        )
    return asked


def check_applies(
    method: str, methods_by_option: Mapping[str, tuple[str, ...]], **options: object
) -> None:
    """Refuse an option that the method would ignore."""
    for name, value in options.items():
        if value is not None and method not in methods_by_option[name]:
            methods = " and ".join(map(repr, methods_by_option[name]))
            raise InputError(
                f"{option_name(name)} is an option of {methods}, not of {method!r}. Leave it out."
            )


def is_numeric(variable: xr.DataArray) -> bool:
    return variable.dtype.kind in "biuf"


def float_values(variable: xr.DataArray) -> Any:
    return with_nan_gaps(variable, np.float32 if variable.dtype == np.float32 else np.float64)


def with_floats(variable: xr.DataArray, values: Any) -> xr.Variable:
    """Give new values the variable's attributes, with NaN as nodata and no packed encoding."""
    attrs = {key: np.nan if key in NODATA_KEYS else value for key, value in variable.attrs.items()}
    attrs = {key: value for key, value in attrs.items() if key not in VALID_RANGE_KEYS}
    encoding = {key: variable.encoding[key] for key in {"grid_mapping"} & {*variable.encoding}}
    if variable.encoding.get("_FillValue") is not None and "_FillValue" not in attrs:
        encoding["_FillValue"] = np.nan
    return xr.Variable(variable.dims, values, attrs, encoding)


def arrays_of(data: xr.DataArray | xr.Dataset) -> dict[Hashable, xr.DataArray]:
    arrays = {data.name: data} if isinstance(data, xr.DataArray) else data.data_vars
    return {name: plain_values(array) for name, array in arrays.items()}


def rebuilt(data: Data, variables: Mapping[Hashable, xr.Variable], coords: Any) -> Data:
    """Build an object of the same kind as `data` from new variables and coordinates."""
    if isinstance(data, xr.Dataset):
        return xr.Dataset(variables, coords, data.attrs)
    variable = variables[data.name]
    result = xr.DataArray(variable, coords).rename(data.name)
    result.encoding = variable.encoding
    return result
