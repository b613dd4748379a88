"""Filling the gaps in stations' records: accuracy, intervals, and growth with the dates."""

import runpy

import numpy as np
import pandas as pd
import xarray as xr

import geointerp

from .harness import in_new_process, real_data, report, run

# Each set's stations, and the least RMSE of seven reference methods, as the data's README has it.
SETS = {
    "inl_heads": ("inl_heads", 0.333),
    "de_pm10_2005": ("de_pm10_2005", 4.09),
    "catalonia_daily_rain": ("catalonia", 3.16),
    "mesa_nox": ("mesa_nox", 0.159),
    "irish_wind": ("irish_wind", 2.04),
    "croatia_2008_temp": ("croatia_2008", 0.715),
}
LARGE = """
import time, geointerp
from tests.series.networks import error, network, with_gaps
geointerp.fill_series(with_gaps(network()))
gappy = with_gaps(truth := network({dates}, 1000), share=0.1, run=10)
start = time.process_time()
filled = geointerp.fill_series(gappy, interval=0.9)
print(time.process_time() - start, error(filled[0], truth))
"""


def accuracy(folder):
    hide, ratios = runpy.run_path(folder / "hide.py")["hide"], []
    for name, (stations, best) in SETS.items():
        table = pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True)
        places = pd.read_csv(folder / f"{stations}_stations.csv")
        axes = ("x", "y") if "x" in places else ("lon", "lat")
        coords = {"time": table.index.values} | {axis: ("station", places[axis]) for axis in axes}
        hidden = hide(table.values)
        truth = table.values[hidden]
        readings = xr.DataArray(table.mask(hidden).values, coords, ("time", "station"))
        estimate, lower, upper = geointerp.fill_series(readings, interval=0.9).values[:, hidden]
        unplaced = geointerp.fill_series(table.mask(hidden)).values[hidden]
        rmse, without = (np.sqrt(np.mean((each - truth) ** 2)) for each in (estimate, unplaced))
        held = np.mean((lower <= truth) & (truth <= upper))
        ratios.append(rmse / best)
        report(
            name,
            f"RMSE {rmse:.3f}, {ratios[-1]:.3f} of the best reference; without positions "
            f"{without:.3f}; 90% intervals hold {held:.1%}",
        )
    report("geometric mean", f"{np.exp(np.log(ratios).mean()):.3f}")


def growth():
    seconds = []
    for dates in (1096, 10_957):
        printed, peak = in_new_process(LARGE.format(dates=dates))
        time, rmse = map(float, printed.split())
        seconds.append(time)
        report(
            f"1,000 stations, {dates:,} days", f"{time:.0f} CPU s, {peak:.2f} GiB, RMSE {rmse:.3f}"
        )
    report("ten times the dates", f"{seconds[1] / seconds[0]:.1f} times as long")


def main():
    if folder := real_data():
        accuracy(folder / "series")
    growth()


if __name__ == "__main__":
    run(main)
