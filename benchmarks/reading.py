"""A million-row CSV, beside pandas reading it and geopandas building the points."""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import geointerp

from . import harness

ROWS = 1_000_000


def tables():
    rng = np.random.default_rng(0)
    ranges = {"longitude": (-180, 180), "latitude": (-90, 90), "rain": (0, 50)}
    numbers = pd.DataFrame(
        {name: rng.uniform(*ends, ROWS).round(5) for name, ends in ranges.items()}
    )
    yield "three numbers", numbers
    yield (
        "with names, dates, heights and gaps",
        numbers.assign(
            station=[f"S{number:07}" for number in range(ROWS)],
            date=rng.choice(pd.date_range("2024", periods=366).astype(str), ROWS),
            height=rng.integers(0, 3000, ROWS),
            snow=numbers["rain"].where(rng.random(ROWS) > 0.1),
        ),
    )


def with_pandas(path):
    table = pd.read_csv(path)
    points = gpd.points_from_xy(table["longitude"], table["latitude"])
    return gpd.GeoDataFrame(table, geometry=points, crs=4326)


def main():
    print("Reading a million rows")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stations.csv"
        for case, table in tables():
            table.to_csv(path, index=False)
            ours, stations = harness.best_time(lambda: geointerp.read_stations(path))
            theirs, expected = harness.best_time(lambda: with_pandas(path))
            apart = stations.get_coordinates() - expected.get_coordinates()
            apart["rain"] = stations["rain"] - expected["rain"]
            harness.agree(case, np.abs(apart.to_numpy()).max(), 0)
            harness.report(case, f"{ours:.3g} s, {ours / theirs:.2f} times pandas and points")
