"""Generated stations for the benchmarks."""

import geopandas as gpd
import numpy as np
from scipy.spatial.distance import cdist

import geointerp  # noqa: F401  (adds the accessors)


def random_stations(count, side, clusters=0):
    """A wavy, slightly noisy field `z`, sampled at random over a square from the origin."""
    rng = np.random.default_rng(0)
    points = rng.random((count, 2))
    if clusters:
        points = points[rng.integers(clusters, size=count)] + rng.normal(0, 0.01, points.shape)
    x, y = points.T
    z = np.sin(9 * x) * np.cos(7 * y) + rng.normal(0, 0.05, count)
    return gpd.GeoDataFrame({"z": z}, geometry=gpd.points_from_xy(x * side, y * side))


FIELDS = ("rough", "smooth", "noisy", "uneven", "skewed", "clustered")


def simulated_field(kind, seed, count=300, new=400):
    """A Gaussian random field with noise: points and values to fit, then others to try."""
    rng = np.random.default_rng(seed)
    points = rng.random((count + new, 2))
    if kind == "clustered":
        rest = count - count // 4
        points[:rest] = points[rest + rng.integers(25, size=rest)] + rng.normal(0, 0.015, (rest, 2))
    if kind == "gridded":
        side = int(count**0.5)
        count, cells = side * side, np.indices((side, side)).reshape(2, -1).T
        points = np.vstack([(cells + 0.5) / side, points[-new:]])
    lags = cdist(points, points)
    covariance = np.exp(-lags / 0.25)
    if kind in ("smooth", "uneven"):
        covariance = (1 + lags / 0.12 + (lags / 0.12) ** 2 / 3) * np.exp(-lags / 0.12)
    noise = {"smooth": 0.01, "noisy": 0.7, "uneven": 0.03 + 0.6 * points[:, 0] ** 3}.get(kind, 0.25)
    field = np.linalg.cholesky(covariance + 1e-8 * np.eye(len(points))) @ rng.normal(
        size=len(points)
    )
    values = field + noise * rng.normal(size=len(points))
    values = np.exp(values) if kind == "skewed" else values
    return points[:count], values[:count], points[count:], values[count:]
