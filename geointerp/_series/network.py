"""Predict the gaps of a (date, station) table from other stations and from other dates."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._threads import thread_map
from .._types import Bools, Floats, Ints
from .along_time import Timeline, along_time
from .between_stations import Covariance, Predictions

# A larger network is split into overlapping groups, each of which fills its central half.
_ONE_GROUP, _GROUP = 200, 100
# The shares of the prior are tried in turn, each for some steps of EM, while the error falls.
_SHRINKAGES, _STEPS = (0.8, 0.55, 0.3, 0.12, 0.04, 0.01), 4
_DATES_FOR_CHOOSING = 2500
_FEWEST_FOR_TREND = 20
_FEWEST_CONSTANT = 5  # equal readings, from which a station is taken to be constant


class Fills(NamedTuple):
    """Predictions for some cells, in row-major order."""

    estimate: Floats
    variance: Floats  # by the model, before any calibration
    unrest: Floats  # how far the neighbours strayed on that date, of which 1 is usual


def thin_dates(known: Bools) -> Bools:
    """The dates that have under a third of the usual number of readings."""
    counts = known.sum(axis=1)
    return counts < np.median(counts[counts > 0]) / 3


def predict_gaps(
    values: Floats, timeline: Timeline, world: Floats | None, trials: list[Bools]
) -> list[Fills]:
    """Predict the gaps, and then the readings that each trial hides.

    Every station has a reading, and keeps one in each trial.
    """
    wanted = [np.isnan(values), *trials]
    cells = [np.flatnonzero(mask) for mask in wanted]
    level = np.nanmax(values, axis=0)
    results = [
        Fills(level[each % len(level)], np.zeros(len(each)), np.ones(len(each))) for each in cells
    ]
    varying = np.flatnonzero(~_constant_stations(values))

    def predict(group: tuple[Ints, Ints]) -> None:
        members, core = varying[group[0]], group[1]
        distances = None if world is None else cdist(world[members], world[members])
        hidden = [trial[:, members] for trial in trials]
        tables = _predict_group(values[:, members], timeline, distances, hidden, core)
        for result, mask, flat, table in zip(results, wanted, cells, tables, strict=True):
            dates, stations = np.nonzero(mask[:, members[core]])
            places = np.searchsorted(flat, dates * len(level) + members[core][stations])
            for whole, part in zip(result, table, strict=True):
                whole[places] = part[dates, stations]

    thread_map(predict, _groups(values[:, varying], None if world is None else world[varying]))
    return results


def _constant_stations(values: Floats) -> Bools:
    """Those that never change, but not a gauge that was dry while most others were dry too."""
    level = np.nanmax(values, axis=0)
    is_flat = level == np.nanmin(values, axis=0)
    constant = is_flat.copy()
    for station in np.flatnonzero(is_flat & ~is_flat.all()):
        dates = np.isfinite(values[:, station])
        others = values[np.ix_(dates, ~is_flat)]
        is_shared = 2 * (others == level[station]).sum() > np.isfinite(others).sum()
        constant[station] = dates.sum() >= _FEWEST_CONSTANT and not is_shared
    return constant


def _groups(values: Floats, world: Floats | None) -> Iterator[tuple[Ints, Ints]]:
    """Yield each group's stations, and the places among them of those that it fills."""
    count = values.shape[1]
    if count <= _ONE_GROUP:
        yield from [(np.arange(count), np.arange(count))] * (count > 0)
        return
    if world is None:
        # Stations are near if they depart alike from the network's mean, which hides the seasons.
        known = np.isfinite(values)
        world = np.nan_to_num(values - np.nanmean(values, axis=0))
        world -= known * (world.sum(axis=1) / known.sum(axis=1).clip(min=1))[:, None]
        world = np.ascontiguousarray((world / (np.linalg.norm(world, axis=0) + 1e-300)).T)
    is_open = np.ones(count, bool)
    while is_open.any():
        distances = cdist(world[[seed := is_open.argmax()]], world)[0]
        distances[seed] = -1
        members = np.argsort(distances, kind="stable")[:_GROUP]
        core = np.flatnonzero(is_open[members[: _GROUP // 2]])
        is_open[members[core]] = False
        yield members, core


def _predict_group(
    values: Floats, timeline: Timeline, distances: Floats | None, trials: list[Bools], core: Ints
) -> Iterator[Fills]:
    """Yield tables for the core's stations: from all readings, and then from each trial's."""
    trends = _own_trends(values, timeline.times)
    values = values - trends
    visible = [np.where(hidden, np.nan, values) for hidden in trials]
    fits = [Covariance.first_guess(table, distances) for table in visible]
    dates = np.flatnonzero(np.isfinite(values).any(axis=1))
    some = np.sort(np.random.default_rng(0).permutation(dates)[:_DATES_FOR_CHOOSING])
    fits = _best_shrunk(fits, values[some], [hidden[some] for hidden in trials])
    for fit, table in zip([fits[0], *fits], [values, *visible], strict=True):
        fills = _predict(table, fit.improved(table, _STEPS), timeline, core)
        yield fills._replace(estimate=fills.estimate + trends[:, core])


def _best_shrunk(fits: list[Covariance], values: Floats, trials: list[Bools]) -> list[Covariance]:
    best, least = fits, np.inf
    for shrinkage in _SHRINKAGES:
        tried, squares = [], np.zeros(values.shape[1])
        for fit, hidden in zip(best, trials, strict=True):
            table = np.where(hidden, np.nan, values)
            tried.append(replace(fit, shrinkage=shrinkage).improved(table, _STEPS))
            squares += np.where(hidden, (tried[-1].completed(table) - values) ** 2, 0).sum(axis=0)
        if (error := np.sqrt(squares).sum()) >= least:  # The root keeps one station from deciding.
            break
        best, least = tried, error
    return best


def _own_trends(values: Floats, times: Floats) -> Floats:
    """The trend of each station that mostly differs from the network by one, and else 0.

    Left in, it would pass for a tie to any station with slow swings. It is not extrapolated.
    """
    known, trends = np.isfinite(values), np.zeros_like(values)
    dates, signal = known.any(axis=1), np.zeros(len(values))
    for _ in range(3):
        anomalies = values - np.nanmean(values - signal[:, None], axis=0)
        signal[dates] = np.nanmedian(anomalies[dates], axis=1)
    for station in np.flatnonzero(known.sum(axis=0) >= _FEWEST_FOR_TREND):
        own = known[:, station]
        first, last = times[own][[0, -1]]
        if last - first < np.ptp(times) / 3:
            continue
        ramp = ((times - first) / (last - first)).clip(0, 1)
        design = np.column_stack([np.ones(len(times)), signal, ramp])[own]
        readings = values[own, station]
        level, sloped = (np.linalg.lstsq(part, readings)[0] for part in (design[:, :2], design))
        if np.var(readings - design @ sloped) < np.var(readings - design[:, :2] @ level) / 2:
            trends[:, station] = sloped[2] * ramp
    return trends


def _predict(values: Floats, fit: Covariance, timeline: Timeline, core: Ints) -> Fills:
    """Take the others' prediction, and correct it by how the station strayed from it nearby."""
    others, known = fit.predict(values), np.isfinite(values)
    deviation = np.sqrt(others.variance)
    strayed = (values - others.mean) / deviation
    correction = along_time(strayed[:, core], timeline)
    estimate = others.mean[:, core] + deviation[:, core] * correction.mean
    corrected = Predictions(estimate, others.variance[:, core] * correction.variance)

    readings = values[:, core]
    both = _blend(corrected, along_time(readings, timeline))
    if (thin := thin_dates(known)[:, None]).any():
        # Such dates are best judged from those around them, once these are filled.
        around = along_time(np.where(known[:, core] | thin, readings, both.mean), timeline)
        both = Predictions(*np.where(thin, _blend(corrected, around), both))

    # Beyond the ends of a short record, its level is as uncertain as a reading.
    begun, ends = (np.maximum.accumulate(known[::way, core])[::way] for way in (1, -1))
    within = begun & ends
    variance = both.variance * np.where(within, 1, 2 - within.mean(axis=0))

    squares = np.nan_to_num(strayed) ** 2
    squares /= squares.sum(axis=0) / known.sum(axis=0) + 1e-300
    weights = fit.partial_correlations[:, core] + 1e-3
    weights[core, np.arange(len(core))] = 0
    doubt = 0.01 * weights.sum(axis=0) + 1e-300
    return Fills(both.mean, variance, (squares @ weights + doubt) / (known @ weights + doubt))


def _blend(first: Predictions, second: Predictions) -> Predictions:
    """Their errors are correlated, so the better one gets more than its inverse variance."""
    ratio = (second.variance / first.variance.clip(min=1e-100)).clip(max=1e100)
    weight = 1 / (1 + ratio**2)
    return Predictions(*(a + weight * (b - a) for a, b in zip(first, second, strict=True)))
