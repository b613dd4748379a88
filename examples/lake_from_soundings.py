"""A lake from its soundings.

A boat sounds a made-up lake along tracks, each with an offset of its own. The shoreline is given a
depth of 0, and the interval is narrow beside a track and wide between two.
"""

import sys
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import shapely
from scipy.ndimage import gaussian_filter, map_coordinates

import geointerp

output = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
output.mkdir(parents=True, exist_ok=True)
rng = np.random.default_rng(0)

angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
radii = 1 + 0.15 * np.sin(3 * angles) + 0.08 * np.cos(5 * angles)
lake = shapely.Polygon(np.c_[800 * radii * np.cos(angles), 520 * radii * np.sin(angles)])
lake = lake.difference(shapely.Point(330, 60).buffer(60))
hollows = gaussian_filter(rng.normal(size=(200, 200)), 7)


def true_depth(x, y):
    offshore = shapely.distance(lake.boundary, shapely.points(x, y))
    relief = map_coordinates(hollows / hollows.std(), [y / 10 + 100, x / 10 + 100], order=1)
    return np.tanh(offshore / 200) * (25 + 4 * relief)


x, y = np.mgrid[-900:900:130, -700:700:10].reshape(2, -1)
afloat = shapely.contains_xy(lake.buffer(-40), x, y)
x, y, track = x[afloat], y[afloat], (x[afloat] + 900) // 130
readings = true_depth(x, y) + rng.normal(0, 0.3, 14)[track]
soundings = gpd.GeoDataFrame({"depth": readings, "track": track}, geometry=gpd.points_from_xy(x, y))

survey = {"groups": "track", "mask": lake, "edge_value": 0}
depth, lower, upper = soundings.interp_kriging(
    "depth", **survey, limits=(0, None), bounds="mask", resolution=8, interval=0.9
)
check = geointerp.cross_validate(soundings, geointerp.RBF(), column="depth", folds="map", **survey)
print(f"The error of a spline's map would be about {check.scores['rmse']:.1f} m.")

figure, axes = plt.subplots(1, 2, figsize=(12, 3.9), layout="constrained")
panels = {"Depth, m": (depth, "Blues"), "Width of the 90% interval, m": (upper - lower, "Oranges")}
for ax, (title, (grid, colours)) in zip(axes, panels.items(), strict=True):
    figure.colorbar(ax.pcolormesh(grid.x, grid.y, grid, cmap=colours, vmin=0), shrink=0.8)
    gpd.GeoSeries([lake.boundary]).plot(ax=ax, color="0.3", linewidth=0.8)
    ax.set(title=title, xticks=[], yticks=[], xlabel="", ylabel="", aspect="equal")
axes[0].plot(x, y, ".", color="0.15", markersize=1.5)
figure.savefig(output / "lake_from_soundings.png", dpi=70)
print(f"Wrote lake_from_soundings.png in {output}")
