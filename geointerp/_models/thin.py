"""A warning for stations in a narrow strip, whose slope across it a model may carry far."""

import numpy as np

from .._errors import warn
from .._types import Floats
from .base import Fitted
from .cells import Cells
from .sites import Sites

_THIN = 0.05  # a strip's width over its length
_ASIDE = 0.25  # how far to look to either side, in lengths


def warn_if_thrown_sideways(fitted: Fitted) -> None:
    ground, values = fitted._ground, fitted._values
    probes = ground.cached("beside", lambda: _beside(ground))
    if probes is None or not (span := np.ptp(values)):
        return
    estimates = fitted._evaluate(Cells.at(probes)).values
    if (np.abs(estimates - values.mean()) > 3 * span).any():
        warn(
            f"The stations lie nearly on a line, and away from it the map runs from "
            f"{np.nanmin(estimates):.4g} to {np.nanmax(estimates):.4g}, far outside the readings. "
            "Limit it with max_distance=, or use IDW or kriging."
        )


def _beside(ground: Sites) -> Floats | None:
    """A point on each side of the strip; None if the network is no strip."""
    if len(ground) < 3 or not ground.is_regional:
        return None
    points = ground.ground[ground.sample(500)]
    centre = points.mean(axis=0)
    _, spreads, (along, across, *_) = np.linalg.svd(points - centre, full_matrices=False)
    if spreads[1] > _THIN * spreads[0]:
        return None
    if ground.space.radius:
        across = np.cross(along, centre) / np.linalg.norm(centre)
    probes = centre + np.outer([-1, 1], across) * _ASIDE * ground.extent
    if ground.space.radius:
        probes *= ground.space.radius / np.linalg.norm(probes, axis=1, keepdims=True)
    return probes
