"""Match a model to the kind of value that a variable holds, and say when it lacks an option."""

from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from .._contracts import Predictor
from .._data.kinds import Classes, Continuous, ValueKind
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


def checked_readings(variable: InputVariable, kind: ValueKind) -> Any:
    """The stations' values. An impossible one is refused here, where its labels are known."""
    values = variable.values
    if variable.points is None or not isinstance(kind, Continuous) or kind == Continuous():
        return values
    check = partial(_checked_block, kind, replace(variable, values=None))
    if isinstance(values, da.Array):
        return values.map_blocks(check, meta=np.empty((0,) * values.ndim))
    return check(values)


def _checked_block(
    kind: Continuous, variable: InputVariable, values: Floats, block_info: Any = None
) -> Floats:
    def locate(within: tuple[int, ...]) -> str:
        starts = [start for start, _ in block_info[0]["array-location"]] if block_info else 0
        *slices, station = place = tuple(np.add(within, starts))
        labels = [
            f"{dim} {variable.coords[dim].to_index()[k] if dim in variable.coords else k}"
            for dim, k in zip(variable.dims, slices, strict=True)
        ]
        index, rows, (x, y) = variable.index, variable.rows, variable.points[station]  # type: ignore[index]
        if index is not None and rows is not None:
            labels.append(f"{index.name or 'row'} {index[rows[place[-rows.ndim :]]]}")
        return f"{', '.join(labels)} (x {x:.8g}, y {y:.8g})"

    kind.check(values, locate)
    return values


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
