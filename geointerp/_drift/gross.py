"""Find the few readings whose errors would outweigh all others in the fit of a drift."""

import numpy as np

from .._data.covariate_checks import MOST_STATIONS
from .._data.observations import Observations
from .._types import Bools, Floats

# These were set by judgement.
_GROSS = 20  # median errors, or 13 standard deviations
_NEIGHBORS = 7
_FEWEST_FOR_EACH_TERM = 10


def gross_readings(data: Observations, columns: Floats) -> Bools:
    """The readings that neither their neighbours nor the terms in `columns` come near."""
    sites, values, is_gross = data.sites, data.values, np.zeros(len(data), bool)
    if not _FEWEST_FOR_EACH_TERM * (columns.shape[1] + 1) <= len(data) <= MOST_STATIONS:
        return is_gross
    # Known errors are weighted already, and beside dry gauges any rain would seem gross.
    if data.variance is not None or np.mean(values == values.min()) > 0.1:
        return is_gross
    ranks = np.arange(2, _NEIGHBORS + 2)
    near = sites.cached("closest", lambda: sites.tree.query(sites.points, ranks)[1])
    pairs = np.column_stack([columns, values])
    pairs = pairs[:, None] - pairs[near[:, :3]]
    is_usual = ~is_gross
    for _ in range(4):
        chosen = pairs[is_usual[:, None] & is_usual[near[:, :3]]]
        residuals = values - columns @ np.linalg.lstsq(chosen[:, :-1], chosen[:, -1], 1e-8)[0]
        errors = np.abs(residuals - np.median(residuals[near], axis=1))
        usual = np.median(errors) + 1e-9 * np.ptp(values)
        if (is_usual := errors < _GROSS / 3 * usual).all():
            break
    is_gross = errors > _GROSS * usual
    outweigh = np.sum(errors[is_gross] ** 2) > 2 * np.sum(errors[~is_gross] ** 2)
    return is_gross & (outweigh and is_gross.mean() <= 0.1)
