"""Every method on Chicago's temperatures, blank beyond 4 km from a sensor, with its error."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import geointerp

SAMPLES = Path(__file__).resolve().parents[1] / "sample_data"
MODELS = {
    "IDW": geointerp.IDW(),
    "Fuzzy": geointerp.Fuzzy(),
    "RBF, smoothed": geointerp.RBF(smoothing="auto"),
    "Hybrid": geointerp.Hybrid(),
    "Kriging": geointerp.Kriging(),
    "LOESS": geointerp.Loess(),
    "Trend": geointerp.Trend(degree=2),
    "Auto": geointerp.Auto(),
}
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)

stations = geointerp.read_stations(SAMPLES / "chicago_temperature.csv").to_crs("EPSG:32616")
west, south, east, north = stations.total_bounds
bounds = (west - 4000, south - 4000, east + 4000, north + 4000)
colours = {"cmap": "RdYlBu_r", "vmin": 19, "vmax": 46}

figure, panels = plt.subplots(2, 4, figsize=(12, 8.5), layout="compressed")
for panel, (name, model) in zip(panels.flat, MODELS.items(), strict=True):
    grid = geointerp.interpolate(
        stations, model, "temperature_c", resolution=150, bounds=bounds, max_distance="4 km"
    )
    error = geointerp.cross_validate(stations, model, column="temperature_c", folds=8).scores[
        "rmse"
    ]
    image = grid.plot.imshow(ax=panel, add_colorbar=False, **colours)
    stations.plot("temperature_c", ax=panel, edgecolor="black", markersize=22, **colours)
    panel.set_title(f"{name}\nheld-out RMSE {error:.1f} °C")
    panel.set_axis_off()
figure.colorbar(image, ax=panels, label="°C", shrink=0.6)
figure.savefig(folder / "compare_methods.png", dpi=100)
print(f"Wrote {folder / 'compare_methods.png'}")
