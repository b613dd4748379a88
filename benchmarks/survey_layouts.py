"""Real fields, and the ways in which surveys sample them. Positions are in cells."""

from typing import NamedTuple

import contourpy
import numpy as np
import rasterio
import xarray as xr
from scipy.ndimage import map_coordinates

from geointerp import laplace_fill

SIDE = 160
# The file, and the top left corner of the window.
DESIGN = {
    "Vermont": ("rasters/srtm3_N44W072.tif", 700, 700),
    "Pyrenees": ("rasters/srtm3_N42E001_voids.tif", 800, 500),
    "Switzerland": ("covariates/sic97_dem.tif", 60, 60),
    "radar, day": ("areas/radar_day_truth.nc", 0, 0),
}
FINAL = {
    "New Hampshire": ("rasters/srtm3_N44W072.tif", 200, 900),
    "Champlain": ("rasters/srtm3_N44W072.tif", 100, 100),
    "Ariège": ("rasters/srtm3_N42E001_voids.tif", 0, 600),
    "Croatia": ("covariates/croatia_dem.tif", 150, 220),
    "Walker Lake": ("areas/walker_truth.nc", 60, 20),
    "radar, south": ("areas/radar_day_truth.nc", 140, 140),
}


class Survey(NamedTuple):
    points: np.ndarray
    values: np.ndarray
    groups: np.ndarray | None = None
    noise: float = 0.0  # the standard error of a new reading


def field(folder, name, top, left):
    if name.endswith(".nc"):
        cells = xr.open_dataset(folder / name)["value"].to_numpy()
    else:
        with rasterio.open(folder / name) as file:
            cells = file.read(1, masked=True).astype(float).filled(np.nan)
    return laplace_fill(cells[top : top + SIDE, left : left + SIDE].astype(float))  # a few voids


def read(z, points):
    return map_coordinates(z, points.T[::-1], order=1)


def _lines(rng, gap, step=1.0):
    angle = rng.uniform(0, np.pi)
    across, along = np.mgrid[-SIDE:SIDE:gap, -SIDE:SIDE:step].reshape(2, -1)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    points = np.c_[along, across] @ turn + SIDE / 2 + rng.random(2)
    inside = ((points >= 0) & (points <= SIDE - 1)).all(axis=1)
    return points[inside], np.unique(across[inside], return_inverse=True)[1]


def tracks(z, rng):
    points, _ = _lines(rng, rng.uniform(8, 18))
    return Survey(points, read(z, points))


def contours(z, rng):
    """At an interval that suits both the range and the slopes."""
    span, slope = np.ptp(np.quantile(z, [0.01, 0.99])), np.hypot(*np.gradient(z)).mean()
    interval = np.sqrt(span * slope) * rng.uniform(1, 1.5)
    lines = contourpy.contour_generator(z=z)
    levels = np.arange(z.min() + rng.uniform(0.3, 0.7) * interval, z.max(), interval)
    parts = [(line[:-1], np.full(len(line) - 1, at)) for at in levels for line in lines.lines(at)]
    return Survey(*map(np.concatenate, zip(*parts, strict=True)))


def lattice(z, rng):
    step = rng.uniform(5, 8)
    points, noise = _lines(rng, step, step)[0], rng.uniform(0.15, 0.5) * z.std()
    return Survey(points, read(z, points) + rng.normal(0, noise, len(points)), noise=noise)


def dense_line(z, rng):
    x = np.arange(0, SIDE - 1, 0.25)
    river = np.c_[x, SIDE * (0.5 + 0.2 * np.sin(x / 25 + rng.uniform(0, 6)))]
    points = np.r_[rng.random((rng.integers(80, 160), 2)) * (SIDE - 1), river]
    return Survey(points, read(z, points))


def passes(z, rng):
    (points, groups), noise = _lines(rng, rng.uniform(4, 7), 1.5), rng.uniform(0.1, 0.4) * z.std()
    offsets = rng.normal(0, 1, groups.max() + 1)
    return Survey(points, read(z, points) + noise * offsets[groups], groups, noise)


LAYOUTS = (tracks, contours, lattice, dense_line, passes)


def surveys(folder, fields, seed=0):
    """Each field's name and layout, the survey, places on the map, and new readings there."""
    for index, (name, source) in enumerate(fields.items()):
        z = field(folder, *source)
        for number, layout in enumerate(LAYOUTS):
            rng = np.random.default_rng([seed, index, number])
            survey, places = layout(z, rng), rng.uniform(6, SIDE - 7, (2000, 2))
            truth = read(z, places) + rng.normal(0, survey.noise, len(places))
            yield name, layout.__name__, survey, places, truth
