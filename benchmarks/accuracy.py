"""Errors and interval coverage on held-out stations, beside gstat's ordinary kriging."""

import numpy as np
import pandas as pd
from scipy.stats import norm

import geointerp
from geointerp._data.kinds import Continuous
from geointerp._engine.cross_validation import scores

from . import gstat, harness
from .held_out_sets import held_out_sets
from .inputs import FIELDS, simulated_field

MODELS = {
    "idw": geointerp.IDW(),
    "fuzzy": geointerp.Fuzzy(),
    "rbf": geointerp.RBF(smoothing="auto"),
    "hybrid": geointerp.Hybrid(),
    "loess": geointerp.Loess(),
    "kriging": geointerp.Kriging(),
    "auto": geointerp.Auto(),
}
LEVEL = 0.9


def score_all(split, with_gstat):
    found = {}
    for name, model in MODELS.items():
        fitted = model.fit(split.train_points, split.train_values, geographic=split.geographic)
        bounds = fitted.predict_interval(split.test_points, LEVEL)
        found[name] = scores(
            Continuous(), split.test_values, fitted.predict(split.test_points), *bounds, LEVEL
        )
    if with_gstat:
        neighbors = 100 if len(split.train_values) > 1000 else None  # or gstat takes many minutes
        estimate, variance, _ = gstat.krige(*split[1:4], split.geographic, neighbors=neighbors)
        half = norm.ppf((1 + LEVEL) / 2) * np.sqrt(variance)
        found["gstat"] = scores(
            Continuous(), split.test_values, estimate, estimate - half, estimate + half, LEVEL
        )
    return pd.DataFrame(found).T


def on_real_stations(folder):
    with_gstat = harness.has_gstat()
    table = pd.concat({split.name: score_all(split, with_gstat) for split in held_out_sets(folder)})
    wide = {name: table[name].unstack(sort=False) for name in table}
    for name in ("rmse", "coverage", "interval_score"):
        print(f"\n{name}\n{wide[name].to_string(float_format='{:.3g}'.format)}")

    def against_peer(name):
        ratios = wide[name].div(wide[name]["gstat" if with_gstat else "idw"], axis=0)
        return np.exp(np.log(ratios).mean())

    misses = 100 * (wide["coverage"] - LEVEL).abs()
    # A day of PM10 holds out only about 20 stations, so its days are also scored as one set.
    sets, counts = (
        wide["count"].index.str.replace(r" \d{4}-\d\d-\d\d", "", regex=True),
        wide["count"],
    )
    pooled = (wide["coverage"] * counts).groupby(sets).sum() / counts.groupby(sets).sum()
    summary = {
        "rmse ratio": against_peer("rmse"),
        "interval score ratio": against_peer("interval_score"),
        "mean coverage": wide["coverage"].mean(),
        "mean miss": misses.mean(),
        "with PM10 pooled": 100 * (pooled - LEVEL).abs().mean(),
    }
    print(f"\n{pd.DataFrame(summary).round(3).to_string()}")


def on_simulated_fields(seeds=range(100, 130), levels=(0.5, 0.8, 0.95)):
    rows = []
    for kind in (*FIELDS, "gridded"):
        for seed in seeds:
            points, values, targets, truth = simulated_field(kind, seed)
            for name in ("idw", "fuzzy", "rbf"):
                fitted = MODELS[name].fit(points, values)
                for level in levels:
                    lower, upper = fitted.predict_interval(targets, level)
                    rows.append((kind, name, level, np.mean((lower <= truth) & (truth <= upper))))
    table = pd.DataFrame(rows, columns=["field", "method", "level", "coverage"])
    table = table.pivot_table("coverage", "field", ["method", "level"], sort=False)
    print(f"\ncoverage on simulated fields, %\n{(100 * table).round(1).to_string()}")


def main():
    if folder := harness.real_data():
        on_real_stations(folder)
    on_simulated_fields()
    points, values, *_ = simulated_field("rough", 0, count=500)
    seconds, _ = harness.best_time(lambda: MODELS["auto"].fit(points, values))
    harness.report("Auto, fitted to 500 stations", f"{seconds:.2g} s")
