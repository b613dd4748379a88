"""Coverage of prediction intervals across wide gaps, and the reliability of probabilities."""

from collections import defaultdict

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray
from scipy.ndimage import distance_transform_edt, gaussian_filter

import geointerp
from geointerp._data.kinds import Continuous
from geointerp._engine.cross_validation import scores

from . import harness
from .accuracy import MODELS

SHAPE = (200, 260)
DEPTHS = (2, 5, 10, 20)  # in cells from the nearest known one
LEVELS = (0.8, 0.95)
_METHODS = ("kriging", "auto", "idw", "fuzzy", "rbf")
_THRESHOLDS = [10, 15, 20, 25, 30, 40, 50]  # of PM10, in µg/m³
_SCORED = 500  # cells in each class of distance, from one field


def clouds(shape, rng, cover=0.3):
    widths = np.array([1, 3, 9, 27])
    field = sum(
        width**1.7 * gaussian_filter(rng.normal(size=shape), width, mode="wrap") for width in widths
    )
    return field > np.quantile(field, 1 - cover)


def gaussian_field(shape, rng):
    """A rough, a smooth or a two-scale field with a random range and nugget, made by the FFT."""
    rows, columns = (np.fft.fftfreq(2 * side, 1 / (2 * side)) for side in shape)
    lags = np.hypot(rows[:, None], columns) / np.exp(rng.uniform(np.log(8), np.log(60)))
    covariance = [
        np.exp(-lags),
        (1 + 2 * lags) * np.exp(-2 * lags),
        0.7 * np.exp(-lags) + 0.3 * np.exp(-8 * lags),
    ][rng.integers(3)]
    spectrum = np.fft.rfft2(covariance).real.clip(min=0) ** 0.5
    field = np.fft.irfft2(spectrum * np.fft.rfft2(rng.normal(size=lags.shape)))
    return field[: shape[0], : shape[1]] + rng.uniform(0.02, 0.3) * rng.normal(size=shape)


def split(truth, hidden, rng):
    """The known cells; then some hidden ones, their class, and how many cells each stands for."""
    known = np.isfinite(truth) & ~hidden
    points, values = np.indices(truth.shape).reshape(2, -1).T.astype(float), truth.ravel()
    tried = rng.permutation(np.flatnonzero(hidden & np.isfinite(truth)))
    classes = np.digitize(distance_transform_edt(~known).ravel()[tried], DEPTHS)
    chosen = np.concatenate([np.flatnonzero(classes == c)[:_SCORED] for c in np.unique(classes)])
    weights = np.maximum(np.bincount(classes) / _SCORED, 1)[classes[chosen]]
    cells, known = tried[chosen], known.ravel()
    return points[known], values[known], points[cells], values[cells], classes[chosen], weights


def cloudy_field(seed):
    rng = np.random.default_rng(seed)
    return split(gaussian_field(SHAPE, rng), clouds(SHAPE, rng), rng)


def covered_cells(model, case):
    """In each class of distance: the hidden cells, then those inside the interval of each level."""
    points, values, targets, truth, classes, weights = case
    fitted, counted = model.fit(points, values), [weights]
    for level in LEVELS:
        lower, upper = fitted.predict_interval(targets, level)
        counted.append(weights * ((lower <= truth) & (truth <= upper)))
    return np.array([np.bincount(classes, row, len(DEPTHS) + 1) for row in counted])


def coverage_table(counts):
    """Pooled coverage in %, with its standard error, from each field's `covered_cells`."""
    counts = np.concatenate([np.sum(counts, axis=2, keepdims=True), counts], axis=2)
    cells, inside = counts[:, :1], counts[:, 1:]
    coverage = inside.sum(axis=0) / cells.sum(axis=0)
    error = np.linalg.norm(inside - coverage * cells, axis=0) / cells.sum(axis=0)
    texts = np.vectorize("{:.1f} ± {:.1f}".format)(100 * coverage, 100 * error)
    return pd.DataFrame(texts, LEVELS, ["all", *(f"under {depth}" for depth in DEPTHS), "beyond"])


def under_clouds(names=_METHODS, seeds=range(30)):
    for name in names:
        counts = [covered_cells(MODELS[name], cloudy_field(seed)) for seed in seeds]
        print(f"\n{name}: coverage by cells from the data\n{coverage_table(counts).to_string()}")


def on_the_twin(folder):
    known, truth = (
        rioxarray.open_rasterio(folder / f"rasters/heaton_simulated_{part}.tif", masked=True)[0]
        for part in ("train", "truth")
    )
    hidden = known.isnull().values
    found = scores(
        Continuous(),
        truth.values[hidden],
        *known.interp_kriging(interval=0.95).values[:, hidden],
        0.95,
    )
    figures = ", ".join(f"{name} {found[name]:.3f}" for name in ("coverage", "interval_score"))
    harness.report("Kriging's 95% interval on the simulated twin", figures)


def pm10_reliability(folder, name, days=slice(None, None, 2)):
    """Each tenth of the range of probabilities, against how often held-out readings exceeded."""
    readings = pd.read_csv(folder / "series/de_pm10_2005.csv", index_col="date")[days]
    places = pd.read_csv(folder / "series/de_pm10_2005_stations.csv", index_col="station")
    rng, found = np.random.default_rng(0), defaultdict(list)
    for _, day in readings.iterrows():
        table = places.assign(value=day).dropna(subset="value")
        stations = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=32632)
        held = rng.permutation(len(stations)) < len(stations) / 5
        result = geointerp.interpolate(
            stations[~held], MODELS[name], "value", at=stations[held], exceeds=_THRESHOLDS
        )
        found["predicted"] += list(result.values[1:].ravel())
        found["observed"] += list(np.less.outer(_THRESHOLDS, table.value.values[held]).ravel())
    table = 100 * pd.DataFrame(found)
    tenths = table.groupby((table.predicted // 10).clip(upper=9).astype(int).rename("tenth"))
    return tenths.mean().assign(count=tenths.size())


def main():
    under_clouds()
    if folder := harness.real_data():
        on_the_twin(folder)
        for name in _METHODS:
            table = pm10_reliability(folder, name).round(1).T
            print(f"\n{name}: PM10 exceedance, %\n{table.to_string()}")
