"""Generated stations for the benchmarks."""

import geopandas as gpd
import numpy as np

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
