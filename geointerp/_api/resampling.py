"""`resample`: series and rasters at new coordinates."""

import math
from collections.abc import Callable, Hashable, Mapping
from datetime import timedelta
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import check_choice, check_memory, check_number
from .._errors import InputError, warn
from .._inputs.axes import (
    Axis,
    Data,
    arrays_of,
    check_applies,
    float_values,
    is_numeric,
    is_time,
    named_axes,
    rebuilt,
    to_positions,
    with_floats,
)
from .._rasters.axes import Labelled, find_spatial_dims
from .._rasters.georeferencing import is_rotated, stored_transform, transform_of
from .._rasters.grid_mapping import grid_mapping_name
from .._rasters.missing import nodata_of
from .._series import resamplers
from .._series.along import along
from .._types import Floats

Method = Literal["nearest", "linear", "polynomial", "spline", "cubic_convolution", "fourier"]
Ends = Literal["not-a-knot", "natural", "clamped"]

_METHODS_BY_OPTION = {"ends": ("spline",), "a": ("cubic_convolution",), "terms": ("fourier",)}
# Both limits were set by judgement. The first bounds the cost of estimating the Lebesgue constant,
# and the second warns when about three digits of the data's accuracy may be lost.
_MAX_POLYNOMIAL_SAMPLES = 500
_MAX_LEBESGUE_CONSTANT = 1000


class _Resampler(NamedTuple):
    function: Callable[..., Any]
    halo: int | None


class _AxisTargets(NamedTuple):
    """An axis, with its new labels and their positions."""

    axis: Axis
    labels: pd.Index
    targets: Floats


def resample(
    da: Data,
    method: Method = "linear",
    coords: Mapping[Any, Any] | None = None,
    *,
    ends: Ends | None = None,
    a: float | None = None,
    terms: int | None = None,
    **coords_by_name: Any,
) -> Data:
    """Interpolate along one or more axes, at new coordinates or a new step.

    Parameters
    ----------
    da : DataArray or Dataset
        Series or rasters. Dask input gives a lazy result.
    method : {"nearest", "linear", "polynomial", "spline", "cubic_convolution", "fourier"}
        The last two need evenly spaced samples. Several axes give the tensor product.
    coords : mapping, optional
        The same as `coords_by_name`, for a dimension whose name cannot be a keyword.
    ends : {"not-a-knot", "natural", "clamped"}, optional
        The cubic spline's end condition, "not-a-knot" by default. "clamped" sets the slope to
        zero at both ends.
    a : float, optional
        The cubic convolution kernel's slope at one sample's distance, -0.5 by default.
    terms : int, optional
        The number of terms in the Fourier series, 8 by default.
    **coords_by_name
        For each dimension, the new coordinate values, or one step from its first sample: a
        number, or for times a frequency such as ``"5min"``.

    Returns
    -------
    DataArray or Dataset
        Floats, with NaN outside the samples' range and between a missing sample and its
        neighbours. "nearest" keeps an integer type where it can.

    References
    ----------
    Keys, R. G. (1981). Cubic convolution interpolation for digital image processing. IEEE
    Transactions on Acoustics, Speech, and Signal Processing, 29(6), 1153–1160.

    Examples
    --------
    >>> profile = xr.DataArray([0.0, 1, 4, 9], coords={"depth": [0, 10, 20, 30]})
    >>> resample(profile, "spline", depth=[5, 15]).values
    array([0.25, 2.25])
    >>> resample(profile, "linear", depth=15).values
    array([0. , 2.5, 9. ])
    """
    resampler = _resampler(method, ends, a, terms)
    asked = named_axes(da, coords, coords_by_name, "x=[0.5, 1.5] or time='5min'")
    changes = {
        dim: _axis_targets(Axis.of(da, dim), wanted, method) for dim, wanted in asked.items()
    }
    changes_grid = _changes_grid(da, changes)
    variables, dropped = {}, []
    for name, variable in arrays_of(da).items():
        if changes.keys().isdisjoint(variable.dims):
            variables[name] = variable.variable
        elif is_numeric(variable):
            variables[name] = _resample_variable(variable, changes, resampler)
        else:
            dropped.append(name)
    stale = [name for name, coord in da.coords.items() if not changes.keys().isdisjoint(coord.dims)]
    if dropped := dropped + [name for name in stale if name not in changes]:
        names = ", ".join(map(repr, dropped))
        warn(
            f"Dropped {len(dropped)} coordinate(s) or variable(s) that cannot be "
            f"resampled: {names}."
        )
    kept = da.drop_vars(stale).coords
    new = {dim: (dim, change.labels, da[dim].attrs) for dim, change in changes.items()}
    result = rebuilt(da, variables, kept).assign_coords(new)
    return _with_updated_transform(result) if changes_grid else result


def _resampler(method: str, ends: str | None, a: float | None, terms: int | None) -> _Resampler:
    check_choice("method", method, get_args(Method))
    check_applies(method, _METHODS_BY_OPTION, ends=ends, a=a, terms=terms)
    check_choice("ends", ends, (*get_args(Ends), None))
    check_number("a", a, also=(None,))
    check_number("terms", terms, at_least=2, at_most=10_000, whole=True, also=(None,))
    a, terms = -0.5 if a is None else a, terms or 8
    return {
        "nearest": _Resampler(resamplers.nearest, 1),
        "linear": _Resampler(resamplers.linear, 1),
        "polynomial": _Resampler(resamplers.polynomial, None),
        "spline": _Resampler(partial(resamplers.spline, ends=ends or "not-a-knot"), None),
        "cubic_convolution": _Resampler(partial(resamplers.cubic_convolution, a=a), 2),
        "fourier": _Resampler(partial(resamplers.fourier, terms=terms), terms),
    }[method]


def _axis_targets(axis: Axis, wanted: Any, method: str) -> _AxisTargets:
    _check_axis(axis, method)
    labels = (
        _labels_from_step(axis, wanted) if np.ndim(wanted) == 0 else _labels_from_list(axis, wanted)
    )
    targets = to_positions(labels, axis.labels)
    # Rounding must not push a target off the end of the series, or off a sample beside a gap.
    closest = resamplers.nearest(
        axis.positions[None], axis.positions, targets.clip(*axis.positions[[0, -1]])
    )[0]
    tolerance = max(_label_tolerance(axis, axis.labels), _label_tolerance(axis, labels))
    return _AxisTargets(
        axis, labels, np.where(np.abs(targets - closest) <= tolerance, closest, targets)
    )


def _label_tolerance(axis: Axis, labels: pd.Index) -> float:
    """The rounding error within which two labels of this type mean the same position."""
    precision = np.finfo(np.float32).eps / 2 if labels.dtype == np.float32 else 1e-15
    return float(precision * np.abs(axis.positions).max())


def _check_axis(axis: Axis, method: str) -> None:
    steps = np.diff(axis.positions)
    if (steps == 0).any():
        raise InputError(
            f"The coordinate {axis.dim!r} has {(steps == 0).sum()} duplicate value(s). Merge "
            f"those samples first, as with .groupby({axis.dim!r}).mean()."
        )
    tolerance = 4 * _label_tolerance(axis, axis.labels)
    uneven = len(steps) > 0 and np.ptp(steps) > 0.01 * steps.min() + tolerance
    if uneven and method in ("cubic_convolution", "fourier"):
        raise InputError(
            f"{method!r} needs evenly spaced samples, and the steps of {axis.dim!r} run from "
            f"{steps.min():g} to {steps.max():g}{' s' * is_time(axis.labels)}. Use 'spline'."
        )
    if method != "polynomial":
        return
    if len(axis.positions) > _MAX_POLYNOMIAL_SAMPLES:
        raise InputError(
            f"There are {len(axis.positions):,} samples along {axis.dim!r}, too many for one "
            f"polynomial; the limit is {_MAX_POLYNOMIAL_SAMPLES}. Use 'spline'."
        )
    if (factor := resamplers.lebesgue_constant(axis.positions)) > _MAX_LEBESGUE_CONSTANT:
        warn(
            f"One polynomial through the {len(axis.positions)} samples along {axis.dim!r} can "
            f"magnify their errors {factor:.0e} times. Use 'spline', which oscillates less."
        )


def _labels_from_list(axis: Axis, wanted: Any) -> pd.Index:
    """Check the new coordinate values, and convert them to the same kind of index as the old."""
    old = axis.labels
    if isinstance(wanted, xr.DataArray) and wanted.ndim == 1:
        wanted = wanted.variable.to_index()  # NumPy would lose a time zone
    try:
        values = wanted if isinstance(wanted, pd.Index | pd.Series) else np.asarray(wanted)
        if values.ndim != 1 or len(values) == 0:
            raise ValueError("they must be a one-dimensional list that is not empty")
        if (values.dtype.kind in "iuf") == is_time(old):
            raise ValueError(f"they must be {'times' if is_time(old) else 'numbers'}")
        labels = type(old)(values) if is_time(old) else pd.Index(values)
        if getattr(old, "tz", None) and labels.tz is None:
            raise ValueError("they need a time zone, as the data has one")
        if not np.isfinite(to_positions(labels, old)).all():
            raise ValueError("some are missing")
    except (TypeError, ValueError) as error:
        raise InputError(f"The new values of {axis.dim!r} cannot be used: {error}.") from error
    return labels


def _labels_from_step(axis: Axis, step: Any) -> pd.Index:
    """Make labels at a regular step from the first sample to the last, in the axis's direction."""
    labels = axis.labels[axis.order]
    falling = isinstance(axis.order, slice) and axis.order.step == -1
    if is_time(labels):
        times = _times(axis, labels[0], labels[-1], step)
        return times[::-1] if falling else times
    step = np.asarray(step).item()
    step = abs(step) if falling and isinstance(step, int | float) else step
    check_number(f"The step of {axis.dim!r}", step, above=0)
    count = (np.ptp(axis.positions) + 2 * _label_tolerance(axis, labels)) / step + 1
    _check_count(axis, count)
    offsets = np.arange(math.floor(count)) * step
    first, last = labels[[0, -1]].tolist()
    values = last - offsets if falling else first + offsets
    return pd.Index(values if values.dtype.kind != "f" else values.clip(*axis.positions[[0, -1]]))


def _times(axis: Axis, first: Any, last: Any, step: Any) -> pd.Index:
    try:
        if not isinstance(step, str | timedelta | np.timedelta64 | pd.DateOffset):
            raise ValueError("it has no unit")
        step = pd.Timedelta(step) if isinstance(step, np.timedelta64) else step
        offset = pd.tseries.frequencies.to_offset(step)
        if offset.n <= 0:
            raise ValueError("it must be positive")
    except ValueError as error:
        raise InputError(
            f"{step!r} is not a valid time step for {axis.dim!r} ({error}). Give one such as "
            "'5min' or '1D', or a list of times."
        ) from error
    if isinstance(offset, pd.offsets.Tick):
        _check_count(axis, np.ptp(axis.positions) / (offset.nanos / 1e9))
    if isinstance(axis.labels, xr.CFTimeIndex):
        calendar = axis.labels.calendar
        times = xr.date_range(first, last, freq=offset.freqstr, calendar=calendar, use_cftime=True)
    elif isinstance(first, pd.Timedelta):
        times = pd.timedelta_range(first, last, freq=offset)
    else:
        times = pd.date_range(first, last, freq=offset)
    if times.empty:
        raise InputError(
            f"No time at a step of {step!r} falls between {first} and {last}. Give a shorter step."
        )
    return times


def _check_count(axis: Axis, count: float) -> None:
    check_memory(80 * count, f"An axis of {count:,.0f} values", f"Give {axis.dim!r} a longer step.")


def _resample_variable(
    variable: xr.DataArray, changes: Mapping[Hashable, _AxisTargets], resampler: _Resampler
) -> xr.Variable:
    own = [change for dim, change in changes.items() if dim in variable.dims]
    # Axes that shrink go first, so that no intermediate array exceeds the input or the result.
    own.sort(
        key=lambda change: (len(change.targets) / len(change.axis.positions), str(change.axis.dim))
    )
    if variable.chunks is None:
        sizes = dict(variable.sizes) | {change.axis.dim: len(change.targets) for change in own}
        remedy = "Ask for fewer values, or make it lazy with .chunk()."
        check_memory(16 * math.prod(sizes.values()), "The result", remedy)
    function, nodata = resampler.function, nodata_of(variable)
    inside = all(
        change.axis.positions[0]
        <= change.targets.min()
        <= change.targets.max()
        <= change.axis.positions[-1]
        for change in own
    )
    keeps_type = function is resamplers.nearest and variable.dtype.kind != "f"
    keeps_type &= inside or nodata is not None
    values = variable.data if keeps_type else float_values(variable)
    function = partial(function, fill=nodata) if keeps_type else function
    for axis, _, targets in own:
        number = variable.dims.index(axis.dim)
        values = axis.sort(values, number)
        values = along(function, values, number, axis.positions, targets, halo=resampler.halo)
    result = with_floats(variable, values)
    if keeps_type:
        result.attrs = variable.attrs
    return result


def _changes_grid(data: Labelled, changes: Mapping[Hashable, _AxisTargets]) -> bool:
    """Whether a stored transform will go out of date."""
    stored, moved = stored_transform(data), changes.keys() & set(find_spatial_dims(data) or ())
    if stored is None or not moved:
        return False
    if is_rotated(stored) or not all(dim in data.coords for dim in moved):
        raise InputError(
            "This raster is rotated, or has no coordinates along its rows and columns. Put it on "
            "a north-up grid first, with .rio.reproject()."
        )
    return True


def _with_updated_transform(raster: Data) -> Data:
    """Store the transform of the new grid, or none if its cells are uneven."""
    name = grid_mapping_name(raster)
    for each in (raster, *arrays_of(raster).values()):  # Zarr's convention stores one here.
        for key in ("spatial:transform", "spatial:shape", "spatial:bbox"):
            each.attrs.pop(key, None)
    if name not in raster.coords:
        return raster
    mapping = raster.coords[name].variable.copy()
    mapping.attrs.pop("GeoTransform", None)
    if (transform := transform_of(raster)) is not None:
        mapping.attrs["GeoTransform"] = " ".join(str(float(v)) for v in transform.to_gdal())
    return raster.assign_coords({name: mapping})
