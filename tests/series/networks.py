"""Simulated networks of stations, whose gaps have a known truth."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.spatial.distance import cdist


def network(dates=200, stations=12, seed=0, noise=0.3, freq="D"):
    """Each station has its own level, seasons and drift, and shares its weather."""
    rng = np.random.default_rng(seed)
    points = rng.random((stations, 2)) * 1e5
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / 5e5))

    def lasting(shocks, memory):
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)

    time = pd.date_range("2020-01-01", periods=dates, freq=freq)
    values = 3 * lasting(rng.normal(size=(dates, stations)) @ root.T, 0.7)
    values += np.outer(np.sin(time.day_of_year / 58.1), rng.normal(8, 0.5, stations))
    values += noise * (lasting(rng.normal(size=values.shape), 0.95) + rng.normal(size=values.shape))
    coords = {"time": time, "x": ("station", points[:, 0]), "y": ("station", points[:, 1])}
    array = xr.DataArray(values + rng.normal(10, 5, stations), coords, ("time", "station"), "t")
    return array.assign_attrs(units="degC")


def with_gaps(array, seed=1, share=0.12, run=5):
    runs = np.random.default_rng(seed).random((len(array) // run + 1, array.shape[1])) < share
    return array.where(~np.repeat(runs, run, axis=0)[: len(array)])


def error(filled, truth):
    """The RMSE of the cells that were filled."""
    return float(np.sqrt(((filled - truth) ** 2).where(filled["filled"]).mean()))
