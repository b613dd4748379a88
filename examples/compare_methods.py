"""Every method, side by side.

Colorado's spring temperature, from the stations' positions alone. The trend is quadratic, and the
other methods have their defaults.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import geointerp

SAMPLES = Path(__file__).resolve().parents[1] / "sample_data"
MODELS = {
    "Auto": geointerp.Auto(),
    "Kriging": geointerp.Kriging(),
    "RBF": geointerp.RBF(),
    "IDW": geointerp.IDW(),
    "Fuzzy": geointerp.Fuzzy(),
    "LOESS": geointerp.Loess(),
    "Hybrid": geointerp.Hybrid(),
    "Nearest": geointerp.Nearest(),
    "Linear": geointerp.Linear(),
    "Natural neighbor": geointerp.NaturalNeighbor(),
    "Trend": geointerp.Trend(degree=2),
}
COLOURS = {"cmap": "RdYlBu_r", "vmin": 4, "vmax": 22}
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)

stations = geointerp.read_stations(SAMPLES / "colorado_tmax.csv").to_crs("EPSG:32613")


def draw(grid, panel, title):
    image = grid.plot.imshow(ax=panel, add_colorbar=False, **COLOURS)
    stations.plot("tmax (°C)", ax=panel, edgecolor="black", lw=0.4, markersize=9, **COLOURS)
    panel.set_title(title)
    panel.set_axis_off()
    return image


figure, panels = plt.subplots(4, 3, figsize=(11, 11.5), layout="compressed")
for panel, (name, model) in zip(panels.flat, MODELS.items(), strict=False):
    grid = geointerp.interpolate(stations, model, "tmax", resolution="2 km")
    image = draw(grid, panel, name)

    alone, axes = plt.subplots(figsize=(6, 4), layout="compressed")
    alone.colorbar(draw(grid, axes, f"{name}: Colorado's spring temperature"), label="°C")
    alone.savefig(folder / f"method_{name.lower().replace(' ', '_')}.png", dpi=90)
    plt.close(alone)

for panel in panels.flat[len(MODELS) :]:
    panel.remove()
figure.colorbar(image, cax=figure.add_axes((0.7, 0.12, 0.27, 0.015)), label="°C", location="bottom")
figure.savefig(folder / "compare_methods.png", dpi=90)
print(f"Wrote compare_methods.png, and a map for each method, in {folder}")
