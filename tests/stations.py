"""Small station sets for the tests."""

import geopandas as gpd
import numpy as np
import xarray as xr

import geointerp
from geointerp._options.methods import METHODS
from geointerp._selection.holdouts import Exclusions


def stations(points, values, crs=None):
    x, y = np.asarray(points, dtype=float).T
    return gpd.GeoDataFrame({"z": values}, geometry=gpd.points_from_xy(x, y), crs=crs)


def places(points, crs=None):
    return stations(points, np.zeros(len(points)), crs)


def network(count=60, seed=0, noise=0.1, crs=None):
    """A wavy field over the square from 0 to 10."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2)) * 10
    values = np.sin(points[:, 0] / 2) + np.cos(points[:, 1] / 3) + noise * rng.normal(size=count)
    return stations(points, values, crs)


def cube(points, values):
    """Days by stations."""
    x, y = np.asarray(points, dtype=float).T
    days = np.datetime64("2020-01-01", "ns") + np.arange(len(values)) * np.timedelta64(1, "D")
    coords = {"time": days, "x": ("station", x), "y": ("station", y)}
    return xr.DataArray(values, coords, ("time", "station"), name="z")


def data_of(fitted):
    """The stations as the fit has them: merged and sorted."""
    return fitted._predictor.data


def held_out(fitted, rows, exact=False):
    """Predict the first station of each row without any station of that row."""
    return fitted._predictor.held_out(Exclusions(rows, exact))


# Every method at its defaults, and RBF again with smoothing, which takes another code path.
ALL_MODELS = {name: getattr(geointerp, entry.class_name)() for name, entry in METHODS.items()}
ALL_MODELS["smoothed_rbf"] = geointerp.RBF(smoothing="auto")
# Those that have an estimate everywhere. The others are NaN outside the stations' hull.
WITHIN_HULL = ("linear", "natural_neighbor")
MODELS = {name: model for name, model in ALL_MODELS.items() if name not in WITHIN_HULL}
