"""Intervals and validation on real fields that are sampled as surveys sample them."""

import numpy as np
import pandas as pd

import geointerp

from . import harness
from .survey_layouts import FINAL, surveys
from .values import frame_of

MODELS = {
    "idw": geointerp.IDW(),
    "fuzzy": geointerp.Fuzzy(),
    "rbf": geointerp.RBF(),
    "kriging": geointerp.Kriging(),
    "auto": geointerp.Auto(),
}


def scored(model, survey, places, truth, validates):
    fitted = model.fit(survey.points, survey.values, groups=survey.groups)
    rmse = np.mean((fitted.predict(places) - truth) ** 2) ** 0.5
    lower, upper = fitted.predict_interval(places, 0.9)
    outside = np.maximum(lower - truth, truth - upper).clip(min=0)
    found = {
        "rmse": rmse,
        "coverage": 100 * np.mean(outside == 0),
        "interval score": np.mean(upper - lower + 20 * outside),
    }
    if validates:
        frame = frame_of(survey.points, survey.values, None).assign(track=survey.groups)
        groups = None if survey.groups is None else "track"
        check = geointerp.cross_validate(frame, model, column="z", groups=groups, folds="map")
        found["map over true"] = check.scores["rmse"] / rmse
    return found


def layouts(folder, fields=FINAL, models=MODELS):
    """The methods that solve again in each fold are slow, so they are validated on few fields."""
    counts = {"idw": len(fields), "fuzzy": len(fields), "rbf": 1, "kriging": 1, "auto": 0}
    rows = {
        (layout, method, name): scored(model, *case, list(fields).index(name) < counts[method])
        for name, layout, *case in surveys(folder, fields)
        for method, model in models.items()
    }
    table = pd.DataFrame(rows).T.sort_index()
    summary = table[["coverage", "map over true"]].groupby(level=[0, 1]).agg(["mean", "min", "max"])
    print(summary.round(2).to_string())
    return table


def lakes_and_yields(folder):
    for name, column in ("gartner_corn", "yield"), ("ela_227", "depth"):
        table, errors = pd.read_csv(folder / f"lakes/{name}.csv"), {None: [], "track": []}
        for _, test in table.groupby("fold"):
            train = table.drop(test.index)
            for groups, found in errors.items():
                fitted = geointerp.Kriging().fit(
                    train[["x", "y"]], train[column], groups=groups and train[groups]
                )
                found.extend(fitted.predict(test[["x", "y"]]) - test[column])
        plain, grouped = (np.mean(np.square(each)) ** 0.5 for each in errors.values())
        harness.report(f"kriging on {name}", f"RMSE {plain:.4g}, and with groups {grouped:.4g}")


def main():
    if folder := harness.real_data():
        layouts(folder)
        lakes_and_yields(folder)
