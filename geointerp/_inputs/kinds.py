"""Match a model to the kind of value that a variable holds, and say when it lacks an option."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._contracts import Predictor
from .._data.kinds import Classes, ValueKind
from .._engine.fitting import FittedSlices
from .._errors import warn
from .._geometry.cells import Cells
from .._models.base import Model
from .._options.spelling import keyword
from .._rasters.directions import labelled_period, recorded_period, warn_of_direction
from .._types import Floats
from .stations.variable import InputVariable

# These were set by judgement.
_OFTEN_ZERO = 0.2  # of the readings
_FEWEST_ZEROS = 3
_PROBES = 500


def kind_of(variable: InputVariable, model: Model) -> ValueKind:
    if variable.classes is not None:
        return Classes(tuple(variable.classes))
    period = recorded_period(variable.attrs) or labelled_period(variable.name, variable.attrs)
    if period and not (model.period or model.limits):
        warn_of_direction(variable.name, period, variable.values)
    return model.kind


def warn_if_negative(
    model: Model,
    variable: InputVariable,
    fitted_slices: FittedSlices,
    estimates: NDArray[Any] | None,
) -> None:
    """Warn of negative estimates from readings such as rain. A lazy result is only probed."""
    if model.limits or model.period or variable.classes is not None:
        return
    values = variable.values
    zeros, count = int((values == 0).sum()), int(np.isfinite(values).sum())
    if zeros < max(_FEWEST_ZEROS, _OFTEN_ZERO * count) or (values < 0).any():
        return
    probed = (_between_stations(fit) for fit in fitted_slices.fits if fit is not None)
    noticeable = -1e-6 * np.nanmax(values)
    if any((each < noticeable).any() for each in (probed if estimates is None else [estimates])):
        warn(
            f"Some estimates are negative, though no reading is, and {zeros / count:.0%} of them "
            f"are exactly 0. If that is impossible, give {keyword('limits', (0, None))}."
        )


def _between_stations(fit: Predictor) -> Floats:
    sites = fit.data.sites
    index = sites.sample(_PROBES)
    others = sites.tree.query(sites.points[index], [min(4, len(sites))])[1][:, 0]
    points = (sites.world[index] + sites.world[others]) / 2
    if sites.space.is_spherical:
        points *= sites.space.radius / np.linalg.norm(points, axis=1, keepdims=True)
    return fit.evaluate(Cells.at(points).with_covariates(fit.data.columns_at(index))).values
