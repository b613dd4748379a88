"""A simulated field, and surveys of it."""

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks import survey_layouts as layouts
from tests.stations import stations


def ground(seed=0, side=layouts.SIDE):
    """Hills at several scales."""
    rng = np.random.default_rng(seed)
    octaves = (gaussian_filter(rng.normal(size=(side, side)), w, mode="wrap") for w in (2, 5, 12))
    return sum(each / each.std() * size for each, size in zip(octaves, (3, 10, 25), strict=True))


def surveyed(layout, seed=0):
    """The survey, places on its map, and new readings there."""
    z, rng = ground(seed), np.random.default_rng(seed)
    survey, places = getattr(layouts, layout)(z, rng), rng.uniform(6, 153, (1500, 2))
    return survey, places, layouts.read(z, places) + rng.normal(0, survey.noise, len(places))


def small_passes(seed=0, offset=1.0):
    """Twelve passes of 25 readings over the square from 0 to 12, each with an offset."""
    rng = np.random.default_rng(seed)
    track, step = np.divmod(np.arange(300), 25)
    points = np.c_[step / 2 + rng.normal(0, 0.01, 300), track + 0.5]
    truth = 5 + np.sin(points[:, 0] / 2) + np.cos(points[:, 1] / 3)
    readings = truth + offset * rng.normal(size=12)[track] + rng.normal(0, 0.02, 300)
    return stations(points, readings, 32632).assign(track=[f"pass {k}" for k in track], truth=truth)
