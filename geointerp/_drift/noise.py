"""Filter readings that have known errors, for methods that cannot weight their stations.

Kriging with measurement errors equals exact kriging of the filtered readings. Any other method
that is given them gains in the same way: a noisy reading moves towards what its neighbours say.
"""

import numpy as np

from .._data.observations import Observations
from .._geometry.cells import Cells
from .._solvers.surfaces import fit_surface
from .._solvers.system import Basis
from .._threads import spans, thread_map
from .._types import Floats
from .._variography.fitting import ranked_variograms
from .._variography.variogram import Variogram


def signal_variogram(data: Observations) -> Variogram:
    """The variogram of the readings without their known errors."""
    return next(ranked_variograms(data, ("exponential", "matern"), fit_anisotropy=False)).variogram


def relative_noise(data: Observations, variogram: Variogram) -> Floats:
    """Each site's error variance, as a share of the variogram's total sill."""
    variance, total = data.variance, variogram.total_sill
    if variance is None or not total:
        return np.zeros(len(data))
    return np.minimum(variance / total, 1e8)  # more would only cost precision


def filtered(data: Observations, variogram: Variogram) -> Floats:
    """Estimate the error-free value at each site."""
    basis = Basis(variogram.correlation(float(variogram.range), data.sites.rounding), degree=0)
    surface = fit_surface(data, basis, relative_noise(data, variogram), "auto")
    cells = Cells.at(data.sites.world)
    parts = thread_map(lambda span: surface.estimate(cells.take(span)), spans(len(cells), 16_384))
    return np.concatenate(parts)
