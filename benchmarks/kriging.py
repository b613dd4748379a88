"""The speed of local kriging, beside gstat and PyKrige."""

import numpy as np

import geointerp

from . import gstat, harness
from .rbf import cell_centres, stations

SIDE = 500
VARIOGRAM = geointerp.Variogram("spherical", nugget=0.001, sill=0.1, range=0.5)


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


def main():
    print(f"Local kriging of 10,000 stations onto {SIDE} × {SIDE} cells")
    for neighbors in (16, 32):
        speed(neighbors)
