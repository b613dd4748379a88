"""`smooth`: moving windows along the axes of series and rasters."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from .._checks import check_choice, check_number
from .._errors import InputError
from .._inputs.axes import (
    Axis,
    Data,
    arrays_of,
    check_applies,
    float_values,
    is_measured,
    is_numeric,
    is_time,
    named_axes,
    rebuilt,
    with_floats,
)
from .._options.spelling import keyword, option_name
from .._series import smoothers
from .._series.along import along

Method = Literal["moving_average", "triangular", "gaussian", "savgol", "loess"]
Ends = Literal["shrink", "reflect", "nan"]

_AVERAGES = ("moving_average", "triangular", "gaussian")
_METHODS_BY_OPTION = {
    "passes": _AVERAGES,
    "sigma": ("gaussian",),
    "degree": ("savgol", "loess"),
    "derivative": ("savgol",),
}


@dataclass(frozen=True)
class _SmoothingOptions:
    method: str
    ends: str
    passes: int
    sigma: float | None
    degree: int


@dataclass(frozen=True)
class _MovingWindow:
    axis: Axis
    size: int
    derivative: int


def smooth(
    da: Data,
    method: Method = "moving_average",
    windows: Mapping[Any, int] | None = None,
    *,
    ends: Ends = "shrink",
    passes: int | None = None,
    sigma: float | None = None,
    degree: int | None = None,
    derivative: int | Mapping[Any, int] | None = None,
    **windows_by_name: int,
) -> Data:
    """Smooth along one or more axes, with a moving window of a given number of samples.

    Parameters
    ----------
    da : DataArray or Dataset
        Series or rasters. Dask input gives a lazy result.
    method : {"moving_average", "triangular", "gaussian", "savgol", "loess"}
        The first three are weighted means that ignore the spacing of the samples. Savitzky–Golay
        and LOESS fit polynomials at the samples' coordinates, so they also suit uneven spacing.
    windows : mapping, optional
        The same as `windows_by_name`, for a dimension whose name cannot be a keyword.
    ends : {"shrink", "reflect", "nan"}
        What to do where a window extends past the data: use the part that is inside, mirror the
        data, or give NaN. A LOESS window never shrinks, because it takes the nearest samples.
    passes : int, optional
        How many times to apply a weighted mean; once by default.
    sigma : float, optional
        The Gaussian's standard deviation in samples; a sixth of the window by default.
    degree : int, optional
        The degree of the polynomial: 2 by default for "savgol", and 1 for "loess".
    derivative : int or mapping, optional
        For "savgol", the order of the derivative to return, per unit of the coordinate or per
        second. With several axes, name the one to differentiate along: ``{"x": 1}``.
    **windows_by_name
        For each dimension, the number of samples in the window. It must be odd, except for
        "moving_average" and "loess".

    Returns
    -------
    DataArray or Dataset
        Floats. Missing samples are NaN, and do not affect their neighbours' values.

    References
    ----------
    Savitzky, A. and Golay, M. J. E. (1964). Smoothing and differentiation of data by simplified
    least squares procedures. Analytical Chemistry, 36(8), 1627–1639.

    Cleveland, W. S. (1979). Robust locally weighted regression and smoothing scatterplots. Journal
    of the American Statistical Association, 74(368), 829–836.

    Examples
    --------
    >>> series = xr.DataArray([1.0, 4, 9, 16, 25], coords={"x": [1, 2, 3, 4, 5]})
    >>> smooth(series, "triangular", x=3).values
    array([ 2. ,  4.5,  9.5, 16.5, 22. ])
    >>> smooth(series, "savgol", x=5, derivative=1).values.round(6)
    array([ 2.,  4.,  6.,  8., 10.])
    """
    check_choice("method", method, get_args(Method))
    check_choice("ends", ends, get_args(Ends))
    check_applies(
        method, _METHODS_BY_OPTION, passes=passes, sigma=sigma, degree=degree, derivative=derivative
    )
    check_number("passes", passes, at_least=1, at_most=1000, whole=True, also=(None,))
    check_number("sigma", sigma, above=0, also=(None,))
    highest, usual = (2, 1) if method == "loess" else (20, 2)
    check_number("degree", degree, at_least=0, at_most=highest, whole=True, also=(None,))
    settings = _SmoothingOptions(
        method, ends, passes or 1, sigma, usual if degree is None else degree
    )
    sizes = named_axes(da, windows, windows_by_name, "time=5")
    orders = _derivatives(derivative, sizes, settings.degree)
    every = [_window(da, dim, size, orders.get(dim, 0), settings) for dim, size in sizes.items()]
    variables = {}
    for name, variable in arrays_of(da).items():
        own = [window for dim in variable.dims for window in every if window.axis.dim == dim]
        smoothable = own and is_numeric(variable)
        variables[name] = _smoothed(variable, own, settings) if smoothable else variable.variable
    return rebuilt(da, variables, da.coords)


def _derivatives(given: Any, sizes: Mapping[Hashable, int], degree: int) -> Mapping[Hashable, int]:
    orders = given if isinstance(given, Mapping) else dict.fromkeys(sizes, given or 0)
    if not orders.keys() <= sizes.keys() or (given and orders is not given and len(sizes) > 1):
        raise InputError(
            f"{option_name('derivative')} must say which of the smoothed dimensions it is along, "
            f"as in {keyword('derivative', {next(iter(sizes)): 1})}; got {given!r}."
        )
    name = f"{option_name('derivative')}, with {keyword('degree', degree)},"
    for order in orders.values():
        check_number(name, order, at_least=0, at_most=degree, whole=True)
    return orders


def _window(
    data: Data, dim: Hashable, size: Any, derivative: int, settings: _SmoothingOptions
) -> _MovingWindow:
    name, method = f"The window along {dim!r}, a count of samples,", settings.method
    fewest = settings.degree + 1 if method == "savgol" else 1
    check_number(name, size, at_least=fewest, whole=True)
    if size % 2 == 0 and method not in ("moving_average", "loess"):
        raise InputError(f"{name} must be odd for {method!r}; got {size}. Try {size + 1}.")
    if size > max(10 * data.sizes[dim], 1000):
        raise InputError(
            f"{name} is {size:,}, far more than the {data.sizes[dim]:,} samples in the data. "
            "Give a smaller window."
        )
    if method in _AVERAGES and not is_measured(data[dim].variable.to_index()):
        data = data.drop_vars([dim])  # labels such as band names have only their order
    return _MovingWindow(Axis.of(data, dim), int(size), derivative)


def _smoothed(
    variable: xr.DataArray, windows: list[_MovingWindow], settings: _SmoothingOptions
) -> xr.Variable:
    numbered = {variable.dims.index(window.axis.dim): window for window in windows}
    values = float_values(variable)
    dtype = values.dtype
    for number, window in numbered.items():
        values = window.axis.sort(values, number)
    method = _averaged if settings.method in _AVERAGES else _fitted
    values = method(values.astype(np.float64, copy=False), numbered, settings)
    for number, window in numbered.items():
        if settings.ends == "nan":
            values = _mask_ends(values, number, window.size // 2 * settings.passes)
        values = window.axis.unsort(values, number)
    result = with_floats(variable, values.astype(dtype, copy=False))
    for window in windows:
        if window.derivative:
            result.attrs = _derivative_attrs(result.attrs, variable[window.axis.dim], window)
    return result


def _averaged(
    values: Any, windows: Mapping[int, _MovingWindow], settings: _SmoothingOptions
) -> Any:
    """Take the weighted mean of the known values over all the axes at once."""

    def summed(array: Any) -> Any:
        for number, window in windows.items():
            weights = smoothers.window_weights(settings.method, window.size, settings.sigma)
            sums = partial(
                smoothers.window_sums, weights=weights, reflect=settings.ends == "reflect"
            )
            array = along(sums, array, number, window.axis.positions, halo=window.size // 2)
        return array

    known = ~np.isnan(values)
    total_weight = np.where(known, summed(known.astype(np.float64)), np.nan)
    for _ in range(settings.passes):
        values = summed(np.where(known, values, 0.0)) / total_weight
    return values


def _fitted(values: Any, windows: Mapping[int, _MovingWindow], settings: _SmoothingOptions) -> Any:
    options: dict[str, Any] = {"degree": settings.degree, "reflect": settings.ends == "reflect"}
    for number, window in windows.items():
        if settings.method == "savgol":
            fit = partial(smoothers.savgol, window=window.size, derivative=window.derivative)
        else:
            fit = partial(smoothers.loess, window=window.size)
        # LOESS takes the nearest known samples, which may lie beyond a gap of any length.
        halo = window.size // 2 if settings.method == "savgol" else None
        values = along(partial(fit, **options), values, number, window.axis.positions, halo=halo)
    return values


def _mask_ends(values: Any, axis: int, count: int) -> Any:
    index = np.arange(values.shape[axis]).reshape(-1, *[1] * (values.ndim - axis - 1))
    return np.where((index >= count) & (index < len(index) - count), values, np.nan)


def _derivative_attrs(
    attrs: dict[Any, Any], coord: xr.DataArray, window: _MovingWindow
) -> dict[Any, Any]:
    """Adjust the attributes for a derivative, whose unit is a rate and whose offset is zero."""
    unit = "s" if is_time(window.axis.labels) else coord.attrs.get("units", f"unit of {coord.name}")
    power = f"^{window.derivative}" if window.derivative > 1 else ""
    changed = {"units": f"{attrs.get('units')}/{unit}{power}", "add_offset": 0.0}
    return {key: changed.get(key, value) for key, value in attrs.items()}
