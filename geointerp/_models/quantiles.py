"""Weighted quantiles of each column. With equal weights they are NumPy's, and with none, NaN."""

import numpy as np

from .._types import Floats


def weighted_median(values: Floats, weights: Floats) -> Floats:
    """The value with half the weight on each side, or midway between two that share the place."""
    values, weights = _sorted_rows(values, weights)
    running = np.cumsum(weights, axis=1)
    half, rows = running[:, -1:] / 2, np.arange(len(values))
    low, high = (np.argmax(running >= half * slack, axis=1) for slack in (1 - 1e-12, 1 + 1e-12))
    return (values[rows, low] + values[rows, high]) / 2


def weighted_quantiles(values: Floats, weights: Floats, shares: tuple[float, ...]) -> Floats:
    """Interpolated between values placed at the middle of their weights, as (shares, columns)."""
    values, weights = _sorted_rows(values, weights)
    rows, last = np.arange(len(values)), np.maximum(np.count_nonzero(weights, axis=1) - 1, 0)
    places = np.cumsum(weights, axis=1) - (weights + weights[:, :1]) / 2
    wanted = np.multiply.outer(shares, places[rows, last])
    above = np.minimum((places <= wanted[..., None]).sum(axis=2), last)
    below = np.maximum(above - 1, 0)
    step = places[rows, above] - places[rows, below]
    along = (wanted - places[rows, below]) / np.where(step > 0, step, 1)
    return values[rows, below] + along * (values[rows, above] - values[rows, below])


def _sorted_rows(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each column as a rising row, with the values that have no weight last, as NaN."""
    keys = np.ascontiguousarray(np.where(weights > 0, values, np.inf).T)  # NaN would sort slowly
    order = np.argsort(keys, axis=1)
    values, weights = (np.take_along_axis(rows, order, axis=1) for rows in (keys, weights.T))
    values[weights == 0] = np.nan
    return values, weights
