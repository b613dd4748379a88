"""A year of daily temperature.

From a long table with gaps to a Zarr store, and then one more day. The readings are synthetic: a
season and random weather, added to the mean temperatures of some stations in Colorado.
"""

import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import geointerp

SAMPLES = Path(__file__).resolve().parents[1] / "sample_data"
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
store, stored_model = folder / "tmax.zarr", folder / "tmax.json"
shutil.rmtree(store, ignore_errors=True)

# Invent the table: a row for each reading, of which a tenth are missing.
rng = np.random.default_rng(0)
stations = geointerp.read_stations(SAMPLES / "colorado_tmax.csv")[::5]
table = stations.merge(pd.Series(pd.date_range("2023", "2024"), name="date"), how="cross")
day = (table.date - table.date.min()).dt.days.to_numpy()
warmth, front = rng.normal(0, 3, (2, day.max() + 1))
weather = warmth[day] + np.sin(table.geometry.x / 2 + front[day]) + rng.normal(0, 0.3, len(table))
table["tmax"] = table["tmax (°C)"] - 12 * np.cos(2 * np.pi * (day - 15) / 365) + weather
table = table[["date", "tmax", "elev", "geometry"]].sample(frac=0.9, random_state=0)
history, latest = table[table.date < "2024"], table[table.date == "2024"]

# Once: fill the gaps, make the choices, and map the year.
model = geointerp.tune(history, geointerp.Kriging(), "tmax", by="date", covariates=["elev"])
stored_model.write_text(model.to_json())
whole = geointerp.fill_series(history, "tmax", along="date")
options = {
    "by": "date",
    "covariates": {"elev": SAMPLES / "colorado_dem.tif"},
    "bounds": (-109, 37, -102, 41),
    "resolution": 0.1,
}
geointerp.to_zarr(geointerp.interpolate(whole, model, "tmax", **options), store)

# Every day: map the new readings with the same choices, and add the map.
model = geointerp.model_from_json(stored_model.read_text())
geointerp.to_zarr(geointerp.interpolate(latest, model, "tmax", **options), store, append="date")

maps = xr.open_zarr(store)["tmax"].load()
figure, (left, right) = plt.subplots(1, 2, figsize=(12, 3.8), layout="compressed")
maps.mean(maps.dims[1:]).plot(ax=left)
left.set(title="The mean of each day's map", xlabel="", ylabel="°C")
maps[-1].plot(ax=right, cmap="RdYlBu_r", center=False, cbar_kwargs={"label": "°C"})
right.set(title="The day that was added", xlabel="", ylabel="")
figure.savefig(folder / "daily_temperature.png", dpi=90)
print(f"Wrote tmax.json, tmax.zarr and daily_temperature.png in {folder}")
