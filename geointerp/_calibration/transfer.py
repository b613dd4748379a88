"""Carry the errors of a survey's held-out lines over to the cells of its map.

A held-out track is twice as far from the others as any cell is, and so is a held-out station of a
lattice. How much that matters to a method is measured on simulated fields with the readings'
variogram, where the errors at cells are known too.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.observations import Observations
from .._errors import quietly, warn
from .._geometry.cells import Cells
from .._geometry.kd_tree import tree_of
from .._geometry.neighbors import nearest_distance
from .._kernels.error_features import CONTRAST, DISTANCE, SPREAD, Readings
from .._selection.holdouts import Exclusions
from .._selection.surveys import REACHES, MapSample, Survey, at_map_scale, thinned
from .._types import Floats
from .._variography.fitting import ranked_variograms
from .._variography.likelihood import shared_nugget
from .._variography.simulation import Spectrum
from .cases import Cases, least_spread
from .features import FeatureBuilder

# These were set by judgement.
_FIELDS = 3
_FEWEST_LINES = 4
_FEWEST_INDEPENDENT = 15  # fewer would stretch a 90% interval to the single largest error
_CLASSES = 6  # of distance, in each of which the simulated errors are averaged

Refit = Callable[[Observations], Any]  # fits a settled estimator, and returns its `Predictor`


def cases_on_the_map(
    data: Observations, survey: Survey, alone: Cells, predicted: Floats, refit: Refit
) -> tuple[FeatureBuilder, Cases, Floats]:
    """Places on the map, and their errors, from the readings that were `predicted` `alone`."""
    assert alone.excluded is not None
    sites, sample, case_of = data.sites, survey.sample, np.full(len(data), -1)
    case_of[alone.excluded[:, 0]] = np.arange(len(alone))
    held_out = data.values[alone.excluded[:, 0]] - predicted
    ratios, shared = error_ratios(data, survey, sample, refit, float(np.mean(held_out**2)))
    used = (case_of[sample.stations] >= 0) & np.isfinite(ratios)
    stations = sample.stations[used]
    nearest, predicted = alone.take(case_of[stations]), predicted[case_of[stations]]
    errors = (data.values[stations] - predicted) * ratios[used]

    sizes = np.ones(len(sites)), REACHES * sample.reach, least_spread(errors)
    builder = FeatureBuilder(sites, Readings(sites.points, data.values, *sizes))
    features = builder.features_at(Cells.at(sample.world[used]), predicted)
    # The readings around a place include the one whose error it has, so those around the held-out
    # reading stand in. Contours and offsets differ by steps that say nothing of the error.
    rough = builder.features_at(nearest, predicted)[SPREAD:CONTRAST]
    rough += (features[SPREAD:CONTRAST] - rough).mean(axis=1, keepdims=True)
    features[SPREAD:CONTRAST] = rough if survey.form in ("tracks", "lattice") else np.nan
    features[CONTRAST:DISTANCE] = 0  # a line's bias is not that of the cells beside it

    # Errors are alike across the gap that a held-out line leaves, and all along a group, whose
    # offset is also in the errors of the groups on each side. A cell has two: its own and theirs.
    independent = len(thinned(sites, 2 * float(np.median(nearest_distance(sites, nearest))))[0])
    lines = len(np.unique(survey.lines[stations]))
    if share := min(2 * shared / (float(np.mean(errors**2)) + 1e-300), 1):
        independent = min(independent, max(int(2 * lines / 3 / share), _FEWEST_INDEPENDENT))
    if lines < _FEWEST_LINES:
        warn(
            f"The readings lie on only {lines} tracks, contours or groups, which cannot show how "
            "the ground varies between them. The intervals may be far too narrow; add more lines."
        )
    weights = np.full(len(errors), min(independent / len(errors), 1))
    return builder, Cases(stations, predicted, features, weights, 0 * stations), errors


def error_ratios(
    data: Observations, survey: Survey, sample: MapSample, refit: Refit, held_out_variance: float
) -> tuple[Floats, float]:
    """For each place, its error over that of the nearest reading without its own line.

    Also return the variance of the groups' offsets, which is part of `held_out_variance`.
    """
    sites, rng = data.sites, np.random.default_rng(0)
    stations, case_of = np.unique(sample.stations, return_inverse=True)
    cases, cells = Exclusions(survey.without_own_line(sites, stations)), Cells.at(sample.world)
    plain = Observations(sites, data.values, groups=data.groups, is_edge=data.is_edge)
    if survey.form == "contours":
        with quietly():
            fitted = refit(plain)
        on_lines = fitted.evaluate(plain.cells(stations)).values, fitted.held_out(cases)
        misfit, held_out = np.nanmean((on_lines - data.values[stations]) ** 2, axis=1)
        return np.hypot(_between_contours(data, survey, sample), (misfit / held_out) ** 0.5), 0.0
    if not np.ptp(data.values[at_map_scale(plain, survey)]):
        return np.ones(len(sample.stations)), 0.0  # there is no variogram to simulate
    spectrum, shared = _spectrum(plain, survey, held_out_variance)
    at_cases, at_cells = [], []
    for _ in range(_FIELDS):
        values = spectrum.field(np.vstack([sites.world, sample.world]), rng)
        readings, truth = np.split(values, [len(sites)])
        readings += rng.normal(0, (spectrum.nugget - shared) ** 0.5, len(sites))
        if data.groups is not None:
            offsets = rng.normal(size=data.groups.max() + 1)
            readings += shared**0.5 * offsets[data.groups] / offsets.std()
        with quietly():
            fitted = refit(replace(plain, values=readings))
            at_cases.append((fitted.held_out(cases) - readings[stations])[case_of])
        truth += rng.normal(0, spectrum.nugget**0.5, len(truth))
        at_cells.append(fitted.evaluate(cells).values - truth)
    remoteness = nearest_distance(sites, cases.cells(plain))[case_of]
    ratios = _by_distance(sample.distances, at_cells) / _by_distance(remoteness, at_cases)
    return np.where(sample.distances < remoteness, np.minimum(ratios, 1), ratios), shared


def _spectrum(data: Observations, survey: Survey, most_shared: float) -> tuple[Spectrum, float]:
    """That of the readings at the map's scale, and the part of its nugget that a group shares."""
    sites, coarse = data.sites, data.subset(at_map_scale(data, survey))
    variogram, anisotropy = next(ranked_variograms(coarse, None, fit_anisotropy=True))
    metric = sites.transformed(None, anisotropy)
    spectrum = Spectrum.of(variogram, metric.transform, survey.sample.reach / 2, 2 * metric.extent)
    shared = min(shared_nugget(replace(data, sites=metric), variogram), spectrum.nugget)
    # What neighbours on a line have in common is fine detail, and not noise.
    index = sites.sample(2000)
    steps = data.values[index] - data.values[sites.tree.query(sites.points[index], [2])[1][:, 0]]
    nugget = min(spectrum.nugget, shared + (steps**2).mean() / 2)
    spectrum.sills[0] += spectrum.nugget - nugget
    # Across a few groups, a smooth trend can pass for offsets.
    excess = max(shared - most_shared, 0)
    return replace(spectrum, nugget=nugget - excess), shared - excess


def _by_distance(distances: Floats, errors: list[Floats]) -> Floats:
    """The typical size of errors, given as (fields, cases), at each case's distance.

    A geometric mean is not swayed by the few places where a method swings on these fields alone.
    """
    logs, order = np.log(np.linalg.norm(errors, axis=0) + 1e-150), np.argsort(distances)
    if not len(order := order[np.isfinite(logs[order])]):
        return logs
    classes = np.array_split(order, min(_CLASSES, len(order)))
    middles, means = np.transpose([(distances[c].mean(), logs[c].mean()) for c in classes])
    return np.interp(distances, middles, np.exp(means))


def _between_contours(data: Observations, survey: Survey, sample: MapSample) -> Floats:
    """Contours follow the ground, which no field simulated along the same lines would.

    Without one level, its readings lie midway between contours at twice the interval. So a cell
    midway has half their error, and that falls in a parabola towards a contour, where only
    the method's misfit is left.
    """
    sites, other = data.sites, np.empty(len(sample.world))
    levels = survey.lines[sample.stations]
    for parity in (0, 1):  # the next level up or down
        tree, these = tree_of(sites.world[survey.lines % 2 != parity]), levels % 2 == parity
        if these.any():
            other[these] = tree.query(sample.world[these], [1])[0][:, 0]
    share = sample.distances / (sample.distances + other)
    return 2 * share * (1 - share)
