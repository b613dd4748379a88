"""Rain, skewed readings and bad stations; and the methods with no options beside SciPy and GDAL."""

import sys
from dataclasses import replace
from functools import partial
from time import process_time
from timeit import timeit

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.interpolate import griddata
from scipy.spatial.distance import cdist

from geointerp import IDW, Kriging, cross_validate, find_outliers

from . import harness
from .idw import GRID, SIDE, in_gdal
from .inputs import random_stations

METALS = {
    "meuse": ("x", "y", ["cadmium", "copper", "lead", "zinc"]),
    "jura_train": ("Xloc", "Yloc", ["Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn"]),
}
# Temperatures in °C, spoilt by a wrong unit, a lost decimal point and a marker.
MISTAKES = (lambda t: t * 1.8 + 32, lambda t: t * 10, lambda t: -99.9)


def rmse(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def frame_of(points, values, crs=None):
    return gpd.GeoDataFrame({"z": values}, geometry=gpd.points_from_xy(*points.T), crs=crs)


def speed():
    stations = random_stations(100_000, SIDE)
    points = stations.get_coordinates().to_numpy()
    for method, algorithm in (("nearest", "nearest"), ("linear", "linear:radius=0:nodata=nan")):
        ours, result = harness.best_time(partial(getattr(stations, f"interp_{method}"), **GRID))
        cells = tuple(np.meshgrid(result.x, result.y))
        peers = {
            "griddata": harness.best_time(partial(griddata, points, stations.z, cells, method))
        }
        if harness.has_gdal():
            if method == "nearest":  # With no radius, GDAL measures the distance to every station.
                algorithm += ":radius1=16:radius2=16"
            peers["gdal_grid"] = in_gdal(stations, algorithm, repeats=1)
        for peer, (theirs, expected) in peers.items():
            differs = ~np.isclose(expected, result.values, rtol=0, atol=1e-8, equal_nan=True)
            harness.agree(peer, differs.mean(), 0 if peer == "griddata" else 1e-4)
            harness.compare(f"{method}, 100,000 stations onto {SIDE}²", ours, peer, theirs)


def natural_neighbor_speed():
    stations = random_stations(100_000, SIDE)
    points = stations.get_coordinates().to_numpy()
    ours = partial(stations.interp_natural_neighbor, **GRID)
    result = ours()
    cubic = partial(griddata, points, stations.z, tuple(np.meshgrid(result.x, result.y)), "cubic")
    harness.agree("the cells outside the hull", (np.isnan(cubic()) != result.isnull()).mean(), 0)
    rounds = [
        [timeit(run, timer=process_time, number=1) for run in (ours, cubic)] for _ in range(3)
    ]
    ours, theirs = np.min(rounds, axis=0)
    harness.compare(
        f"natural neighbour, 100,000 stations onto {SIDE}²", ours, "griddata cubic", theirs
    )


def screening_speed():
    rng, stations = np.random.default_rng(0), random_stations(100_000, SIDE)
    stations.loc[rng.choice(len(stations), 2000, replace=False), "z"] += 1000
    for model in (Kriging(), IDW()):
        find_outliers(stations[:4000], model)  # to load the kernels
        ours, table = harness.best_time(partial(find_outliers, stations, model), 1)
        theirs, _ = harness.best_time(partial(cross_validate, stations, model), 1)
        harness.report(
            f"screening 100,000 stations with {type(model).__name__}",
            f"{ours:.3g} s, {ours / theirs:.1f} times leave-one-out; {table.outlier.sum()} flagged",
        )


def catalonia(folder):
    days = pd.read_csv(folder / "series/catalonia_daily_rain.csv", index_col="date")
    gauges = pd.read_csv(folder / "series/catalonia_stations.csv", index_col="staid")
    gauges = gauges.loc[days.columns.astype(int)]
    return days.to_numpy(), gauges[["lon", "lat"]].to_numpy(), gauges["paper_fold"].to_numpy()


def rain(folder):
    days, points, folds = catalonia(folder)
    predicted = np.full(days.shape, np.nan)
    for day, out in zip(days, predicted, strict=True):
        for fold in np.unique(folds):
            train = np.isfinite(day) & (folds != fold)
            fitted = Kriging(limits=(0, None)).fit(points[train], day[train], geographic=True)
            out[folds == fold] = fitted.predict(points[folds == fold])
    observed, predicted = days[np.isfinite(days)], predicted[np.isfinite(days)]
    harness.report(
        "Catalonia's rain with limits",
        f"RMSE {rmse(predicted - observed):.4f}, least {predicted.min():g}, "
        f"dry readings with 0.1 mm or more {(predicted[observed == 0] >= 0.1).mean():.1%}, "
        f"total {predicted.sum() / observed.sum() - 1:+.1%}",
    )


def rain_overshoot(folder):
    days, points, _ = catalonia(folder)
    maps = (frame_of(points, day, 4326).interp_kriging(resolution=0.03) for day in days)
    overshoots = [
        max(np.nanmin(day) - grid.min(), grid.max() - np.nanmax(day)) / span
        for day, grid in zip(days, maps, strict=True)
        if (span := np.nanmax(day) - np.nanmin(day))
    ]
    figure = f"at most {float(max(overshoots)):.3f} of the day's range, on {len(overshoots)} days"
    harness.report("default kriging beyond Catalonia's readings", figure)


def lognormal():
    for deviation in (0.5, 1, 1.5):
        scores = {None: [], "auto": []}
        for seed in range(20):
            rng = np.random.default_rng(seed)
            points = rng.random((900, 2))
            covariance = 0.95 * np.exp(-cdist(points, points) / 0.2) + 0.05 * np.eye(900)
            values = np.exp(deviation * np.linalg.cholesky(covariance) @ rng.normal(size=900))
            for transform, rows in scores.items():
                fitted = Kriging(transform=transform).fit(points[:200], values[:200])
                lower, upper = fitted.predict_interval(points[200:])
                outside = np.maximum(lower - values[200:], values[200:] - upper).clip(min=0)
                error = rmse(fitted.predict(points[200:]) - values[200:])
                rows.append((error, np.mean(upper - lower + 20 * outside)))
        change = (np.array(scores["auto"]) / scores[None]).mean(axis=0) - 1
        harness.report(
            f"20 lognormal fields, log deviation {deviation}",
            f"RMSE {change[0]:+.1%}, 90% interval score {change[1]:+.1%}",
        )


def metals(folder):
    for name, (x, y, columns) in METALS.items():
        table = pd.read_csv(folder / f"stations/{name}.csv")
        for column in columns:
            frame = frame_of(table[[x, y]].to_numpy(), table[column])
            plain, auto = (
                cross_validate(frame, Kriging(transform=transform), folds=10).scores
                for transform in (None, "auto")
            )
            harness.report(
                f"{name} {column}, transform='auto'",
                f"RMSE {auto['rmse'] / plain['rmse'] - 1:+.1%}, "
                f"mean {auto['bias'] / frame.z.mean():+.1%}",
            )


def temperature_networks(folder):
    for name in ("colorado_tmax", "croatia_jan", "croatia_jul", "metar_west_us"):
        table = pd.read_csv(folder / f"covariates/{name}.csv")
        yield name, table[["x", "y"]].to_numpy(), table["value"].to_numpy(), False
    table = pd.read_csv(folder / "stations/metar_global_20250127.csv").dropna(subset="temp_c")
    table = table.query("35 < latitude < 70 and -12 < longitude < 40")
    yield "metar_europe", table[["longitude", "latitude"]].to_numpy(), table.temp_c.to_numpy(), True


def held_out_error(model, points, given, truth, geographic):
    errors, folds = np.empty(len(truth)), np.random.default_rng(0).permutation(len(truth)) % 5
    for test in (folds == fold for fold in range(5)):
        fitted = model.fit(points[~test], given[~test], geographic=geographic)
        errors[test] = fitted.predict(points[test]) - truth[test]
    return rmse(errors)


def outliers(folder):
    for name, points, values, geographic in temperature_networks(folder):
        rng, spoilt = np.random.default_rng(1), np.tile(values, (3, 1))
        for copy in spoilt:
            for turn, row in enumerate(rng.choice(len(copy), round(0.02 * len(copy)), False)):
                copy[row] = MISTAKES[turn % 3](copy[row])
        error = partial(held_out_error, points=points, truth=values, geographic=geographic)
        for model in (Kriging(), IDW()):
            dropping, clean = replace(model, outliers="drop"), error(model, given=values)
            flags = find_outliers(frame_of(points, values, 4326 if geographic else None), model)
            kept, dropped = (
                np.mean([error(each, given=copy) for copy in spoilt]) for each in (model, dropping)
            )
            harness.report(
                f"{name}, {type(model).__name__}",
                f"clean: {flags.outlier.mean():.2%} flagged, RMSE "
                f"{error(dropping, given=values) / clean - 1:+.1%}; 2% spoilt: RMSE "
                f"{kept / clean - 1:+.0%}, and {dropped / clean - 1:+.1%} with outliers='drop'",
            )


def main(chosen=()):
    folder = harness.real_data()
    parts = {
        part.__name__: part for part in (speed, natural_neighbor_speed, screening_speed, lognormal)
    }
    if folder:
        parts_on_real_data = (metals, outliers, rain, rain_overshoot)
        parts |= {part.__name__: partial(part, folder) for part in parts_on_real_data}
    for name in chosen or parts:
        parts[name]()


if __name__ == "__main__":
    harness.run(partial(main, sys.argv[1:]))
