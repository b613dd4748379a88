"""The speed of fuzzy regression, beside a vectorised NumPy version of the same."""

import math

import geopandas as gpd
import numpy as np
from scipy.spatial import cKDTree

from . import harness

SIDE = 1000
NEIGHBORS = 16
BATCH = 500  # cells, few enough for NumPy's temporary arrays to stay in cache


def numpy_fuzzy(stations, values, cells):
    """Fuzzy regression at its defaults, vectorised over cells and splines."""
    distances, nearest = cKDTree(stations).query(cells, NEIGHBORS, workers=-1)
    spacings = distances[:, -1] * math.gamma(1.5) / math.sqrt(NEIGHBORS)
    first, second = np.triu_indices(NEIGHBORS, 1)
    centered = values - values.mean()
    limit = 1.5 * np.abs(centered).max()
    estimates = np.empty(len(cells))
    for start in range(0, len(cells), BATCH):
        batch = slice(start, start + BATCH)
        near = np.ascontiguousarray(nearest[batch].T)
        x, y = ((stations[near, axis] - cells[batch, axis]) / spacings[batch] for axis in (0, 1))
        z, roots = centered[near], np.sqrt(np.maximum(np.abs(x), np.abs(y)))
        x2, y2, z2 = x[second], y[second], z[second]
        dx, dy = x2 - x[first], y2 - y[first]
        along_x, along_y = x2 / dx, y2 / dy
        heights = z2 + (z[first] - z2) * (along_x + along_y) / 2
        accepted = (np.abs(dx * dy) > 1e-3) & (np.abs(heights) < limit)
        proximities = roots[first] * roots[second]
        steadiness = accepted / (1 + along_x * (along_x - 1) + along_y * (along_y - 1))
        pairs = np.average(heights, 0, steadiness * np.exp(-1.5 * proximities))
        singles = np.average(z, 0, np.exp(-1.5 * roots**2))
        estimates[batch] = singles + np.minimum(steadiness.sum(axis=0) / 5, 1) * (pairs - singles)
    return estimates + values.mean()


def speed(count):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, SIDE, (count, 2))
    values = np.sin(points[:, 0] / 90) * np.cos(points[:, 1] / 70) + rng.normal(0, 0.1, count)
    stations = gpd.GeoDataFrame({"z": values}, geometry=gpd.points_from_xy(*points.T))

    def run():
        return stations.interp_fuzzy("z", resolution=1, bounds=(0, 0, SIDE, SIDE))

    ours, grid = harness.best_time(run)
    cells = np.stack(np.meshgrid(grid.x, grid.y), axis=-1).reshape(-1, 2)
    theirs, expected = harness.best_time(lambda: numpy_fuzzy(points, values, cells), repeats=1)
    harness.agree("fuzzy", np.abs(grid.values.ravel() - expected).max(), 1e-9 * np.ptp(values))
    harness.compare(f"{count:,} stations onto {SIDE} × {SIDE}", ours, "NumPy", theirs)


def main():
    for count in (1000, 10_000, 100_000):
        speed(count)
