"""Contours to a DEM.

Contour lines 100 m apart are interpolated as they are, and compared with the terrain that they were
drawn from. The thin-plate spline carries ridges and valleys on past the last contour.
"""

import sys
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import shapely
import xarray as xr
from matplotlib.cbook import get_sample_data
from matplotlib.colors import LightSource

import geointerp  # noqa: F401  (it adds the interp_ methods)

output = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
output.mkdir(parents=True, exist_ok=True)
figure, axes = plt.subplots(2, 3, figsize=(12, 7.4), layout="constrained")

# The Jacksboro fault in Tennessee, which comes with matplotlib.
heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"][40:160, 20:190].astype(float)
truth = xr.DataArray(heights, {"y": -90.0 * np.arange(120), "x": 75.0 * np.arange(170)})
drawn = axes[0, 0].contour(truth.x, truth.y, truth, np.arange(450, 1000, 100), cmap="copper")
lines = [shapely.MultiLineString(parts) for parts in drawn.allsegs]
contours = gpd.GeoDataFrame({"elev": drawn.levels}, geometry=lines)

dems = {
    "RBF": contours.interp_rbf("elev", like=truth),
    "Kriging": contours.interp_kriging("elev", like=truth),
    "Natural neighbour": contours.interp_natural_neighbor("elev", like=truth),
    "IDW": contours.interp_idw("elev", like=truth),
}
panels = {"The terrain": truth}
for title, dem in dems.items():
    panels[f"{title}: RMSE {np.sqrt(((dem - truth) ** 2).mean()):.0f} m"] = dem

axes[0, 0].set(title="The contours", xticks=[], yticks=[], aspect="equal")
for ax, (title, z) in zip(axes.flat[1:], panels.items(), strict=True):
    ax.imshow(LightSource().hillshade(np.ma.masked_invalid(z), dx=75, dy=90), "gray", aspect=1.2)
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig(output / "contours_to_dem.png", dpi=70)
print(f"Wrote contours_to_dem.png in {output}")
