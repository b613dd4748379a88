"""Cross-validation on plain arrays: predicting held-out stations and scoring."""

from dataclasses import replace

import numpy as np

from .._calibration.distribution import PROBABILITIES
from .._calibration.statistics import Uncertainty
from .._calibration.transfer import error_ratios
from .._contracts import Estimator
from .._data.kinds import Classes, Continuous, Direction, ValueKind
from .._data.observations import Observations
from .._errors import quietly, warn
from .._geometry.circle import mean_direction
from .._geometry.neighbors import nearest_distance
from .._options.spelling import keyword
from .._selection.folds import FOLDS, NEVER, Folding, assign_folds, folds_like_the_map
from .._selection.holdouts import Exclusions, leave_one_out
from .._selection.surveys import FEWEST_STATIONS, MapSample, lines_of, sample_of, survey_of
from .._stages.outliers import Screened
from .._types import Bools, Floats, Ints

_MANY_FOLDS = 20  # set by judgement, for where leave-one-out cannot be done with one fit
# Above this many stations, a model with no leave-one-out formula is refitted in groups.
_MAX_EXACT_REFITS = 1000
# Leave-one-out flatters a map if its distances are under these shares of the cells', along lines
# and among clusters. Both were set by judgement.
_FLATTERING_ON_LINES, _FLATTERING = 0.75, 0.2


def held_out_sites(
    model: Estimator, kind: ValueKind, data: Observations, folding: Folding, level: float | None
) -> tuple[dict[str, Ints | Floats], Floats]:
    """Each site's fold, and the rows of `_by_folds`."""
    if folding.folds is None and folding.block_size is None:
        if data.groups is None and not isinstance(model, Screened):
            fold = assign_folds(data, folding)
            return {"fold": fold}, _by_leave_one_out(model, kind, data, level, folding.seed)
        # One fit would screen each station along with those that predict it.
        folding = folding._replace(folds=_MANY_FOLDS)
    fold = assign_folds(data, folding, data.groups)
    return {"fold": fold}, _by_folds(model, data, fold, level)


def held_out_like_the_map(
    model: Estimator,
    kind: ValueKind,
    data: Observations,
    sample: MapSample,
    seed: int,
    level: float | None,
) -> tuple[dict[str, Ints | Floats], Floats]:
    """As `held_out_sites`, with the places that each site serves and the scale of their errors.

    No reading of a survey can be held out as near to the rest as a cell is, and in the same way.
    """
    places, scale = np.bincount(sample.stations, minlength=len(data)), np.ones(len(data))
    survey = survey_of(data)
    # A single line, such as one lap of a lake, cannot be held out whole.
    if not (survey and np.ptp(survey.lines[data.readings]) and isinstance(kind, Continuous)):
        fold = folds_like_the_map(data, sample, seed)
        return {"fold": fold, "weight": places, "scale": scale}, _by_folds(model, data, fold, level)
    fold = assign_folds(data, Folding(FOLDS, seed=seed), survey.lines)
    found = _by_folds(model, data, fold, level)
    with quietly():
        _, method, drift = model.fit_to(data).report()
    trend = 0 if drift is None else drift.at(data.columns_at(slice(None)))
    residuals, errors = replace(data, values=data.values - trend), found[0] - data.values
    variance = _mean(errors[np.isfinite(errors)] ** 2)
    ratios = error_ratios(residuals, survey, sample, method.settled.fit_to, variance)[0]
    squares = np.bincount(sample.stations, np.nan_to_num(ratios, nan=1) ** 2, len(data))
    scale = np.sqrt(np.divide(squares, places, np.full(len(data), np.nan), where=places > 0))
    return {"fold": fold, "weight": places, "scale": scale}, found


def warn_if_flattering(data: Observations) -> None:
    """Warn if leave-one-out tests much shorter distances than the map has."""
    sites, survey = data.sites, lines_of(data)
    if len(data) < FEWEST_STATIONS or data.groups is not None:
        return
    rows = leave_one_out(sites, data.readings[:: 1 + len(data) // 1000])
    tested = float(np.median(nearest_distance(sites, Exclusions(rows).cells(data))))
    mapped = (survey.sample if survey else sample_of(data)).reach
    if tested < (_FLATTERING_ON_LINES if survey else _FLATTERING) * mapped:
        unit = " m" if sites.space.metres_per_unit == 1 else ""
        warn(
            f"Leave-one-out predicts readings from about {tested:.3g}{unit} away, but the map's "
            f"cells are about {mapped:.3g}{unit} from a reading, so its scores flatter the map. "
            f"Give {keyword('folds', 'map')} for the map's error, or {keyword('groups')} to hold "
            "out whole tracks."
        )


def _by_folds(model: Estimator, data: Observations, fold: Ints, level: float | None) -> Floats:
    """Predict each site, tuning and calibrating again for each fold.

    The rows are the estimate and, with a level, the two bounds and the distribution's `table`.
    """
    wanted = Uncertainty(level)
    out = np.full((3 + len(PROBABILITIES) if wanted else 1, len(data)), np.nan)
    for number in np.unique(fold[fold != NEVER]):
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
    cases = Exclusions(leave_one_out(data.sites, data.readings), len(data) <= _MAX_EXACT_REFITS)
    estimate = np.full(len(data), np.nan)
    estimate[data.readings] = model.fit_to(data).held_out(cases)
    if level is None:
        return estimate[None]
    # An interval calibrated on these same residuals would cover them by construction.
    folded = _by_folds(model, data, assign_folds(data, Folding(_MANY_FOLDS, seed=seed)), level)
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
