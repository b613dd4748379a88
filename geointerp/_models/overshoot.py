"""Say so where estimates leave the readings' range by far, whichever method made them."""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._contracts import Predictor
from .._geometry.cells import Cells
from .._geometry.space import COLLINEAR_RATIO
from .._options.spelling import keyword
from .._types import Bools, Floats, Ints

# Shares of the readings' range, set by judgement on public sets of temperature, rain, soil and
# depth. Thin plates that looked sound there went up to 0.45 beyond it, in the corners of the map.
_FAR = 0.5
_FAR_PAST_ZERO = 0.15  # if all readings have one sign, as depths and concentrations do
# A curved trend counts if its residuals are within this share of the readings' spread.
_CLOSE_FIT = 0.15
_EXAMINED = 16  # of the cells that are far out


def overshoot_in(
    estimates: NDArray[Any], fit: Predictor, world_of: Callable[[Ints], Floats]
) -> str | None:
    """A warning, unless a covariate or a trend in the readings accounts for what lies far out.

    `world_of` gives the positions of some of the estimates, by their flat indices.
    """
    data = fit.data
    low, high = data.values.min(), data.values.max()
    ends = np.array([end.reduce(estimates, None, initial=low) for end in (np.fmin, np.fmax)])
    if low == high or not _is_far(ends, low, high).any():
        return None
    if "period" in (settings := fit.report().settings):
        return None
    index = np.flatnonzero(_is_far(estimates, low, high))
    index = index[np.argsort(estimates.flat[index])]
    index = index[np.linspace(0, len(index) - 1, min(len(index), _EXAMINED)).astype(int)]
    world, shown = world_of(index), estimates.flat[index]
    chords, nearest = data.sites.tree.query(world, [1])
    own = shown
    if data.covariates:  # With those of the nearest station, what is left is the method's doing.
        own = fit.evaluate(Cells.at(world).with_covariates(data.columns_at(nearest[:, 0]))).values
    if not (is_wild := _is_far(own, low, high, _trends(fit, world))).any():
        return None

    shown, chords = shown[is_wild], chords[is_wild]
    reached = [shown[0]] * int(shown[0] < low) + [shown[-1]] * int(shown[-1] > high)
    cut_off = f"Cut those cells off with {keyword('max_distance')} or {keyword('mask')}."
    if data.sites.is_nearly_collinear:
        advice = f"The stations are nearly collinear, and say little of the slope across. {cut_off}"
    elif np.median(chords) > data.sites.spacing:
        advice = f"It follows a local slope away from the stations. {cut_off}"
    else:
        advice = "It swings between the stations."
    if "kernel" in settings and not np.any(settings["smoothing"]):
        advice += f" If the readings are noisy, use {keyword('smoothing', 'auto')}."
    return (
        f"The surface overshoots: it reaches {' and '.join(f'{end:.5g}' for end in reached)}, far "
        f"outside the readings, which run from {low:.5g} to {high:.5g}. {advice} To keep it within "
        f"bounds, give {keyword('limits')}, or use IDW."
    )


def _is_far(
    estimates: NDArray[Any], low: float, high: float, trends: Floats | None = None
) -> Bools:
    """Where a trend leaves the readings' range, it takes the bounds along."""
    span = high - low
    lowest, highest = low - _FAR * span, high + _FAR * span
    if low > 0:
        lowest = max(lowest, -_FAR_PAST_ZERO * span)
    if high < 0:
        highest = min(highest, _FAR_PAST_ZERO * span)
    if trends is not None:
        lowest += np.minimum(trends.min(axis=0) - low, 0)
        highest += np.maximum(trends.max(axis=0) - high, 0)
    return (estimates < lowest) | (estimates > highest)


def _trends(fit: Predictor, world: Floats) -> Floats:
    """The readings' plane at some points, and any quadratic or cubic that fits them closely."""
    index = fit.data.sites.sample(2000)
    stations, values = fit.data.sites.world[index], fit.data.values[index]
    centre = stations.mean(axis=0)
    _, lengths, axes = np.linalg.svd(stations - centre, full_matrices=False)
    axes = axes[lengths > COLLINEAR_RATIO * lengths[0]][:3] * len(index) ** 0.5 / lengths[0]
    places = (np.vstack([stations, world]) - centre) @ axes.T
    terms, trends = [np.ones(len(places))], []
    for degree in (1, 2, 3):
        terms += [np.prod(each, axis=0) for each in combinations_with_replacement(places.T, degree)]
        known, wanted = np.split(np.transpose(terms), [len(index)])
        coefficients = np.linalg.lstsq(known, values, rcond=1e-6)[0]
        fits_closely = np.std(known @ coefficients - values) <= _CLOSE_FIT * values.std()
        if degree == 1 or (fits_closely and len(index) >= 2 * len(terms)):
            trends.append(wanted @ coefficients)
    return np.array(trends)
