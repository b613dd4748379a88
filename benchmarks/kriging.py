"""Kriging beside gstat and PyKrige: speed of the local form, and error on real held-out sets."""

import numpy as np

import geointerp
from geointerp._errors import quietly

from . import gstat, harness
from .held_out_sets import held_out_sets
from .rbf import cell_centres, stations

SIDE = 500
VARIOGRAM = geointerp.Variogram("spherical", nugget=0.001, sill=0.1, range=0.5)
MODELS = {"kriging": geointerp.Kriging(), "smoothed thin plate": geointerp.RBF(smoothing="auto")}


def pykrige(points, values, cells, neighbors):
    from pykrige.ok import OrdinaryKriging

    parameters = {"psill": VARIOGRAM.sill, "range": VARIOGRAM.range, "nugget": VARIOGRAM.nugget}
    fitted = OrdinaryKriging(*points.T, values, VARIOGRAM.model, parameters)
    return fitted.execute("points", *cells.T, backend="C", n_closest_points=neighbors)[0].data


def speed(neighbors):
    frame, cells = stations(10_000), cell_centres(SIDE)
    points, values = frame.get_coordinates().to_numpy(), frame["z"].to_numpy()
    model, target = (
        geointerp.Kriging(VARIOGRAM, neighbors),
        {"resolution": 1 / SIDE, "bounds": (0, 0, 1, 1)},
    )
    seconds, grid = harness.best_time(
        lambda: geointerp.interpolate(frame, model, column="z", **target)
    )

    def compare(peer, theirs, estimate):
        # The peers' neighbourhoods change in steps and ours blend, so the maps are only close.
        harness.agree(peer, np.std(grid.values.ravel() - estimate), 2e-3 * np.ptp(values))
        harness.compare(f"{neighbors} neighbours", seconds, peer, theirs)

    if harness.has_gstat():
        kriged = gstat.krige(points, values, cells, variogram=VARIOGRAM, neighbors=neighbors)
        compare("gstat", kriged.seconds, kriged.estimate)
    if harness.has_module("pykrige"):
        compare("PyKrige", *harness.best_time(lambda: pykrige(points, values, cells, neighbors), 1))


def accuracy(folder):
    ratios = []
    for name, points, values, targets, observed, geographic in held_out_sets(folder):
        neighbors = 100 if len(points) > 1000 else None  # gstat takes minutes with more
        theirs = gstat.krige(points, values, targets, geographic, neighbors=neighbors).estimate
        with quietly():
            fits = [model.fit(points, values, geographic=geographic) for model in MODELS.values()]
        estimates = np.array([theirs, *(fitted.predict(targets) for fitted in fits)])
        errors = np.sqrt(np.mean((estimates - observed) ** 2, axis=1))
        ratios.append(errors[1:] / errors[0])
        harness.report(name, f"gstat {errors[0]:.4g}; {_listed(ratios[-1])}")
    harness.report("geometric mean", _listed(np.exp(np.log(ratios).mean(axis=0))))


def _listed(ratios):
    return "; ".join(f"{name} {ratio:.3f}x" for name, ratio in zip(MODELS, ratios, strict=True))


def main():
    print(f"Local kriging of 10,000 stations onto {SIDE} × {SIDE} cells")
    for neighbors in (16, 32):
        speed(neighbors)
    print("Held-out RMSE, and ours over gstat's")
    if (folder := harness.real_data()) and harness.has_gstat():
        accuracy(folder)


if __name__ == "__main__":
    main()
