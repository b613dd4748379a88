"""Cross-validation on plain arrays: assigning folds, predicting held-out stations and scoring."""

from typing import NamedTuple

import numpy as np

from .._calibration.distribution import PROBABILITIES, crps
from .._calibration.statistics import Uncertainty
from .._contracts import Estimator
from .._data.kinds import Classes, Direction, ValueKind
from .._data.observations import Observations
from .._errors import InputError, quietly
from .._geometry.circle import mean_direction
from .._geometry.sites import Sites, duplicate_distance, representatives
from .._options.spelling import keyword
from .._selection.holdouts import Exclusions, leave_one_out
from .._types import Bools, Floats, Ints

# More folds leave more stations in each fit, but cost more refits. Both were set by judgement.
_BLOCK_FOLDS = 10
_INTERVAL_FOLDS = 20
# Above this many stations, a model with no leave-one-out formula is refitted in groups.
_MAX_EXACT_REFITS = 1000


class Folding(NamedTuple):
    """How stations are held out. With neither a count nor blocks, it is one at a time."""

    folds: int | None
    block_size: float | None
    seed: int


def held_out_readings(
    model: Estimator,
    kind: ValueKind,
    data: Observations,
    readings: Floats,
    folding: Folding,
    level: float | None,
) -> dict[str, Floats]:
    """The fold, prediction, bounds and CRPS of each of the user's `readings` that is in `data`."""
    fold, used = assign_folds(data.sites, *folding), data.sites.rows >= 0
    if folding.folds is None and folding.block_size is None:
        found = _by_leave_one_out(model, kind, data, level, folding.seed)
    else:
        found = _by_folds(model, data, fold, level)
    predicted, *others = found[:, data.sites.rows[used]]
    columns = {"predicted": predicted, "fold": fold[data.sites.rows[used]].astype(float)}
    if level is None:
        return columns
    lower, upper, *table = others
    observed = predicted + kind.shortest(readings[used] - predicted)
    return columns | {"lower": lower, "upper": upper, "crps": crps(np.array(table) - observed)}


def assign_folds(sites: Sites, folds: int | None, block_size: float | None, seed: int) -> Ints:
    """Return each site's fold. Near-duplicates share a fold, as do the sites of one block."""
    representative = representatives(sites.world, duplicate_distance(sites))
    keys = (
        representative[:, None]
        if block_size is None
        else _blocks(sites, block_size)[representative]
    )
    groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    count = int(groups.max()) + 1
    if count < 2:
        raise InputError(
            "Cross-validation needs stations at two positions or more, but all are at one."
            if block_size is None
            else f"All the stations fall in one block. Give a smaller {keyword('block_size')}."
        )
    if folds is None and block_size is None:
        return groups
    return np.random.default_rng(seed).permutation(count)[groups] % (folds or _BLOCK_FOLDS)


def _blocks(sites: Sites, size: float) -> Floats:
    """Return the row and column of each site's block.

    Blocks are squares on a plane. On a sphere, each zone of latitude is cut into pieces of about
    the same length.
    """
    if not (radius := sites.space.radius):
        return (sites.world - sites.world.min(axis=0)) // size
    x, y, z = sites.world.T
    zone = np.arctan2(z, np.hypot(x, y)) * radius // size
    parallel_radius = radius * np.abs(np.cos((zone + 0.5) * size / radius))
    return np.column_stack([zone, np.arctan2(y, x) * parallel_radius // size])


def _by_folds(model: Estimator, data: Observations, fold: Ints, level: float | None) -> Floats:
    """Predict each site, tuning and calibrating again for each fold.

    The rows are the estimate and, with a level, the two bounds and the distribution's `table`.
    """
    wanted = Uncertainty(level)
    out = np.full((3 + len(PROBABILITIES) if wanted else 1, len(data)), np.nan)
    for number in np.unique(fold):
        held_out = fold == number
        with quietly():
            fitted = model.fit_to(data.subset(~held_out))
        if wanted:
            wanted.warn_if_unsupported((errors := fitted.calibrate()).stations)
        for batch in np.array_split(np.flatnonzero(held_out), 1 + held_out.sum() // 16_384):
            cells = data.cells(batch)
            out[0, batch] = estimate = fitted.evaluate(cells).values
            if level is not None:
                distribution = errors.distribution(cells, estimate)
                if distribution.supports(level):
                    out[1:, batch] = [*distribution.bounds(level), *distribution.table]
    return out


def _by_leave_one_out(
    model: Estimator, kind: ValueKind, data: Observations, level: float | None, seed: int
) -> Floats:
    """Like `_by_folds`, but hold out one site at a time, together with its near-duplicates."""
    sites, exact = data.sites, len(data) <= _MAX_EXACT_REFITS
    cases = Exclusions(leave_one_out(sites, np.arange(len(sites))), exact)
    estimate = model.fit_to(data).held_out(cases)
    if level is None:
        return estimate[None]
    # An interval calibrated on these same residuals would cover them by construction.
    folded = _by_folds(model, data, assign_folds(sites, _INTERVAL_FOLDS, None, seed), level)
    moved = estimate + (folded[1:] - folded[0])
    moved[:2] = kind.in_range(moved[:2])
    return np.vstack([estimate, moved])


def scores(
    kind: ValueKind,
    observed: Floats,
    predicted: Floats,
    lower: Floats,
    upper: Floats,
    level: float | None,
    ranked_scores: Floats | None = None,
) -> dict[str, float]:
    """Compute the validation scores over the rows that have a prediction."""
    found = np.isfinite(predicted)
    if isinstance(kind, Classes):
        return {"count": int(found.sum()), "accuracy": _mean((observed == predicted)[found])}
    if isinstance(kind, Direction):  # unwrapped around their mean, plain differences are arcs
        line = kind.shortest(observed - mean_direction(observed, kind.period))
        estimate = line + kind.shortest(predicted - observed)
        lower, upper = (estimate + kind.shortest(bound - predicted) for bound in (lower, upper))
        observed, predicted = line, estimate
    truth, errors = observed[found], (predicted - observed)[found]
    observed_anomaly = truth - _mean(truth)
    predicted_anomaly = predicted[found] - _mean(predicted[found])
    with np.errstate(invalid="ignore", divide="ignore"):
        cross_product = observed_anomaly @ predicted_anomaly
        slope = cross_product / (observed_anomaly @ observed_anomaly)
        r2 = slope * cross_product / (predicted_anomaly @ predicted_anomaly)
        nse = 1 - (errors @ errors) / (observed_anomaly @ observed_anomaly)
    result = {
        "count": int(found.sum()),
        "bias": _mean(errors),
        "mae": _mean(np.abs(errors)),
        "rmse": _mean(errors**2) ** 0.5,
        "r2": float(r2),
        "slope": float(slope),
    }
    if level is not None:
        has_interval = np.isfinite(lower + upper)
        outside = np.maximum(lower - observed, observed - upper)[has_interval].clip(min=0)
        result["coverage"] = _mean(outside == 0)
        result["interval_score"] = _mean((upper - lower)[has_interval] + 2 / (1 - level) * outside)
    result["nse"] = float(nse) if np.isfinite(nse) else float("nan")
    if level is not None and ranked_scores is not None:
        result["crps"] = _mean(ranked_scores[np.isfinite(ranked_scores)])
    return result


def _mean(values: Floats | Bools) -> float:
    return float(values.mean()) if len(values) else float("nan")
