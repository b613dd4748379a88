"""The time of a whole `geointerp grid` on 32 stations, beside Python importing its libraries."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from . import harness

STATIONS = Path(__file__).parents[1] / "sample_data" / "chicago_temperature.csv"
IMPORTS = "import numpy, pandas, xarray, rioxarray, geopandas, numba"


def _python(*arguments, **variables):
    # An installed package has its bytecode, as the libraries do.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **variables}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)


def _grid(folder, *flags):
    command = ("-m", "geointerp", "grid", STATIONS, f"{folder}/map.tif", "--overwrite", *flags)
    _python(*command, NUMBA_CACHE_DIR=f"{folder}/cache")


def _imports():
    _python("-c", IMPORTS)


def _report(case, ours, imports):
    harness.report(
        case, f"{ours:.3g} s; imports {imports:.3g} s; {ours / imports:.2f} times as long"
    )


def warm():
    with tempfile.TemporaryDirectory() as folder:
        _grid(folder)
        times = harness.best_times_in_turn([lambda: _grid(folder), _imports], 7)
    _report("32 stations, warm", *times)


def first_run():
    flags = ("--method", "auto", "--interval", "0.9")
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = harness.best_time(lambda: _grid(folder, *flags), repeats=1)
    imports, _ = harness.best_time(_imports, repeats=5)
    _report("32 stations, Auto with an interval, first ever run", seconds, imports)


def main():
    warm()
    first_run()
