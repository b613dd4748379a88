"""Whole IDW accessor calls, beside GDAL, pykdtree with NumPy, pyinterp and xarray-spatial."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from . import harness
from .inputs import random_stations

SIDE = 2000
GRID = {"resolution": 1, "bounds": (0, 0, SIDE, SIDE)}

# Times only the gridding: points and raster are both in memory.
_GDAL = """
import time, numpy
from osgeo import gdal, ogr
gdal.UseExceptions()
gdal.SetConfigOption("GDAL_NUM_THREADS", "ALL_CPUS")
source = gdal.GetDriverByName("Memory").Create("", 0, 0, 0, gdal.GDT_Unknown)
layer = source.CreateLayer("stations", geom_type=ogr.wkbPoint25D)
for row in numpy.load("{folder}/stations.npy"):
    feature, point = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(ogr.wkbPoint25D)
    point.AddPoint(*row)
    feature.SetGeometry(point)
    layer.CreateFeature(feature)
times = []
for _ in range({repeats}):
    start = time.perf_counter()
    raster = gdal.Grid("", source, format="MEM", width={side}, height={side},
                       outputBounds=[0, {side}, {side}, 0], outputType=gdal.GDT_Float64,
                       algorithm="{algorithm}")
    times.append(time.perf_counter() - start)
values = raster.ReadAsArray()
numpy.save("{folder}/grid.npy", values[::-1] if raster.GetGeoTransform()[5] > 0 else values)
print(min(times))
"""


def in_gdal(stations, algorithm, repeats):
    """The time that gdal_grid takes, and its grid."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "stations.npy"), stations.get_coordinates().assign(z=stations.z))
        program = _GDAL.format(folder=folder, side=SIDE, algorithm=algorithm, repeats=repeats)
        seconds = float(harness.in_new_process(program, harness.SYSTEM_PYTHON)[0])
        return seconds, np.load(Path(folder, "grid.npy"))


def against_gdal(power, repeats, tolerance):
    stations = random_stations(1000, SIDE)
    ours, result = harness.best_time(
        lambda: stations.interp_idw("z", power=power, neighbors=None, **GRID), 5
    )
    theirs, expected = in_gdal(stations, f"invdist:power={power}", repeats)
    harness.agree("GDAL invdist", np.abs(expected - result.values).max(), tolerance)
    harness.compare(f"1,000 stations, all used, power {power}", ours, "GDAL invdist", theirs)


def with_kd_tree(stations, result):
    from pykdtree.kdtree import KDTree

    points = stations.get_coordinates().to_numpy()
    x, y = np.meshgrid(result.x, result.y)
    cells = np.column_stack([x.ravel(), y.ravel()])
    if on_sphere := stations.crs is not None:
        points, cells = _unit_vectors(points), _unit_vectors(cells)
    squared, index = KDTree(np.ascontiguousarray(points)).query(cells, k=12, sqr_dists=True)
    weights = 1 / (np.arcsin(np.sqrt(squared) / 2) ** 2 if on_sphere else squared)
    means = np.einsum("ij,ij->i", weights, stations.z.to_numpy()[index]) / weights.sum(axis=1)
    return means.reshape(x.shape)


def _unit_vectors(points):
    east, north = np.radians(points).T
    ring = np.cos(north)
    return np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])


def beside_peers(case, stations, grid, **peers):
    ours, result = harness.best_time(lambda: stations.interp_idw("z", **grid), 5)
    for name, peer in peers.items():
        if harness.has_module(name):
            theirs, expected = harness.best_time(partial(peer, stations, result), 2)
            # The peers break ties for twelfth place, where we take all who are tied.
            harness.agree(name, np.quantile(np.abs(expected - result.values), 0.9999), 1e-8)
            harness.compare(f"100,000 {case}, 12 neighbours", ours, name, theirs)


def with_pyinterp(stations, result):
    import pyinterp

    tree, (x, y) = pyinterp.RTree3D(), np.meshgrid(result.x, result.y)
    tree.packing(stations.get_coordinates().to_numpy(), stations.z.to_numpy())
    cells = np.column_stack([x.ravel(), y.ravel()])
    return pyinterp.inverse_distance_weighting(tree, cells, k=12, p=2)[0].reshape(x.shape)


def with_xarray_spatial(stations, result):
    import xrspatial

    return xrspatial.idw(stations, template=result, k=12, column="z").values


def interval_cost(count):
    stations, grid = random_stations(count, SIDE), {**GRID, "resolution": 2}
    run = partial(stations.interp_idw, "z", **grid)
    plain, with_interval = harness.best_times_in_turn([run, partial(run, interval=0.9)], 15)
    figure = f"{with_interval:.3g} s, {with_interval / plain:.2f} times the estimate alone"
    harness.report(f"{count:,} stations onto 1000 × 1000, with an interval", figure)


def year_of_days(folder):
    days = pd.read_csv(folder / "series/de_pm10_2005.csv", index_col="date")
    places = pd.read_csv(folder / "series/de_pm10_2005_stations.csv", index_col="station")
    coords = {axis: ("station", places[axis][days.columns]) for axis in "xy"}
    cube = xr.DataArray(days.to_numpy(), coords, ("time", "station")).rio.write_crs(32632)
    for resolution in (5000, 2000):
        ours, result = harness.best_time(lambda r=resolution: cube.interp_idw(resolution=r))
        like = result[0]
        theirs, each = harness.best_time(lambda t=like: [day.interp_idw(like=t) for day in cube], 2)
        harness.agree("PM10", np.abs(np.array(each) - result.values).max(), 1e-9)
        case = f"PM10, 365 days with gaps onto {like.shape[0]} × {like.shape[1]}"
        harness.compare(case, ours, "365 calls", theirs)


def main():
    if harness.has_gdal():
        against_gdal(2, repeats=3, tolerance=1e-3)  # GDAL works in single precision here
        against_gdal(2.5, repeats=1, tolerance=1e-9)
    lonlat = random_stations(100_000, 20).set_crs(4326)
    lonlat_grid = {"resolution": 0.01, "bounds": (0, 0, 20, 20)}
    clustered = random_stations(100_000, SIDE, clusters=50)
    peers = {"pykdtree": with_kd_tree, "pyinterp": with_pyinterp, "xrspatial": with_xarray_spatial}
    beside_peers("stations", random_stations(100_000, SIDE), GRID, **peers)
    beside_peers("clustered stations", clustered, GRID, pykdtree=with_kd_tree)
    beside_peers("lon/lat stations", lonlat, lonlat_grid, pykdtree=with_kd_tree)
    for count in (1000, 10_000, 100_000):
        interval_cost(count)
    if folder := harness.real_data():
        year_of_days(folder)
