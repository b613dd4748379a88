"""Detect a surface that swings far outside its readings.

A likelihood sees only the stations. Where many of them agree, as on a dry day, it favours a smooth
model without a nugget, which then carries the slope beside a wet gauge far across the map.
"""

import numpy as np

from .._geometry.cells import Cells
from .._geometry.sites import Sites
from .._selection.holdouts import leave_one_out
from .._types import Floats
from .surfaces import MOST_GLOBAL, Surface

# Shares of the readings' range, set by judgement.
_MOST_OVERSHOOT = 0.1
_SMALL_ERROR = 0.1
_PROBES = 1000


def swings(surface: Surface, values: Floats) -> bool:
    """A surface that predicts even the extreme stations without them may follow its slope."""
    sites, span = surface.sites, np.ptp(values)
    if len(sites) < 3 or not span:
        return False
    order = np.argsort(values, kind="stable")
    extremes = np.unique(np.append(order[:8], order[-8:]))
    estimates = surface.estimate(Cells.at(_probes(sites, sites.world[extremes])))
    overshoot = max(values.min() - estimates.min(), estimates.max() - values.max())
    if overshoot <= _MOST_OVERSHOOT * span:
        return False
    holdout = leave_one_out(sites, np.union1d(extremes, sites.sample(200)))
    errors = surface.held_out(holdout) - values[holdout[:, 0]]
    return not np.abs(errors).max() <= _SMALL_ERROR * span


def _probes(sites: Sites, centres: Floats) -> Floats:
    """Points all over the stations' bounding box, and at all distances from some centres."""
    rng, low, high = np.random.default_rng(0), sites.world.min(axis=0), sites.world.max(axis=0)
    # Each probe of a large network may need a solve of its own.
    count = _PROBES if len(sites) <= MOST_GLOBAL else _PROBES // 10
    # Some are drawn beyond the box and moved onto its edges, where swings are widest.
    anywhere = low + (high - low) * rng.uniform(-0.1, 1.1, (count, len(low)))
    starts = centres[np.arange(count) % len(centres)]
    around = starts + (anywhere - starts) * (len(sites) ** -rng.uniform(0, 0.7, (count, 1)))
    world = np.vstack([anywhere, around]).clip(low, high)
    if sites.space.is_spherical:
        world *= sites.space.radius / np.linalg.norm(world, axis=1, keepdims=True)
    return sites.transform.apply(world)
