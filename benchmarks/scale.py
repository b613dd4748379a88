"""Large grids: memory, workers, graph size, and the first call in a new environment."""

import pickle
import tempfile
import time
from pathlib import Path

import rasterio

from . import harness
from .inputs import random_stations

_TO_FILE = """
import time, dask, geointerp
from benchmarks.inputs import random_stations
stations = random_stations(200_000, 20_000)
start = time.perf_counter()
with dask.config.set(num_workers=2):
    grid = stations.interp_idw("z", resolution=1, bounds=(0, 0, 20_000, 20_000), chunks="auto")
    geointerp.to_geotiff(grid, {path!r})
print(time.perf_counter() - start)
"""
_FIRST_CALL = """
import time, numpy
from benchmarks.inputs import random_stations
data = random_stations(300, 100)
if {method!r} == "laplace_fill":
    data = data.interp_idw("z", resolution=0.25, max_distance=3)
start = time.perf_counter()
data.{method}()
print(time.perf_counter() - start)
"""


def to_file():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "grid.tif")
        seconds, peak = harness.in_new_process(_TO_FILE.format(path=str(path)))
        with rasterio.open(path) as file:
            written = file.read(1, window=((19_900, 20_000), (0, 100)))
        size = path.stat().st_size / 2**30
    corner = random_stations(200_000, 20_000).interp_idw("z", resolution=1, bounds=(0, 0, 100, 100))
    harness.agree("the file's corner", abs(corner - written).max(), 1e-9)
    figure = f"{float(seconds):.0f} s, peak {peak:.2f} GiB, file {size:.1f} GiB"
    harness.report("200,000 stations onto 20,000 × 20,000 cells, to GeoTIFF", figure)


def two_workers():
    from distributed import Client, LocalCluster

    stations = random_stations(200_000, 12_288)
    grid = stations.interp_idw("z", resolution=1, bounds=(0, 0, 12_288, 12_288), chunks=1024)
    times, means = [], []
    for workers in (1, 2):
        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=workers, **local) as cluster, Client(cluster):
            seconds, mean = harness.best_time(lambda: grid.mean().compute().item())
        times.append(seconds)
        means.append(mean)
    harness.agree("one worker and two", abs(means[0] - means[1]), 1e-12)
    harness.compare("12,288 × 12,288 cells on two workers", times[1], "one worker", times[0])


def vast_grid():
    stations = random_stations(200_000, 100_000)
    start = time.perf_counter()
    grid = stations.interp_idw("z", resolution=1, bounds=(0, 0, 100_000, 100_000), chunks=2048)
    defined = time.perf_counter() - start
    window, _ = harness.best_time(lambda: grid[50_000:50_100, 50_000:50_100].compute())
    size = len(pickle.dumps(grid.data.dask)) / 2**20
    figure = f"defined in {defined:.2f} s, graph {size:.1f} MiB, one window in {window:.2f} s"
    harness.report("200,000 stations onto 100,000 × 100,000 cells", figure)


def first_calls():
    methods = ("idw", "fuzzy", "rbf", "hybrid", "kriging", "loess", "trend", "auto")
    for method in (*(f"interp_{name}" for name in methods), "laplace_fill"):
        with tempfile.TemporaryDirectory() as cache:
            program, env = _FIRST_CALL.format(method=method), {"NUMBA_CACHE_DIR": cache}
            cold, warm = (float(harness.in_new_process(program, env=env)[0]) for _ in range(2))
        harness.report(f"first {method}", f"{cold:.1f} s compiling, {warm:.1f} s from the cache")


def main():
    vast_grid()
    to_file()
    if harness.has_module("distributed"):
        two_workers()
    first_calls()
