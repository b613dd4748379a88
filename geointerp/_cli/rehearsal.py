"""A tiny job that fills numba's cache with the kernels that a first run needs later on.

numba compiles one kernel at a time in a process, so `first_run.py` runs this beside the command.
"""

import gc
import sys
from collections.abc import Collection

import numpy as np

from .._geometry.cells import Cells, Lattice
from .._geometry.space import PLANE
from .._models.fuzzy import Fuzzy
from .._models.idw import IDW
from .._models.nearest import Nearest


def rehearse(steps: Collection[str]) -> None:
    """Compile in the order in which the command will ask: scoring, calibration, then the grid.

    Of Auto's methods it takes the neighbour search, fuzzy regression and IDW's sums over a grid.
    That gives both processes about the same work, and keeps this one ahead.
    """
    points = np.random.default_rng(0).random((32, 2))
    values, axis = points[:, 0], np.linspace(0, 1, 128)
    grid = Cells.on(Lattice(axis, axis, PLANE))
    fitted = (Fuzzy() if "auto" in steps else Nearest()).fit(points, values)
    if "interval" in steps:
        fitted._predictor.calibrate()
    fitted._predictor.evaluate(grid)
    if "auto" in steps:
        IDW(power=3, neighbors=None).fit(points, values)._predictor.evaluate(grid)
    if "interval" in steps:
        fitted.predict_interval(points)


if __name__ == "__main__":
    gc.disable()  # this process is short-lived
    rehearse(sys.argv[1:])
