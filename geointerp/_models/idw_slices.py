"""One neighbour search and one set of weights for all the slices of a cube."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._kernels.idw import Weighting
from .._kernels.idw_slices import idw_slices
from .._kernels.neighbors import Search
from .._types import Floats
from .cells import Cells
from .neighbors import candidates
from .sites import Sites

if TYPE_CHECKING:
    from .idw import FittedIDW

_FEWEST_SLICES = 4
_LEAST_PRESENT = 0.25  # of the stations, in a typical slice
_LONGEST_LIST = 512


@dataclass(frozen=True, eq=False)
class IDWSlices:
    sites: Sites  # of all slices together
    present: Floats
    values: Floats
    search: Search
    listed: int
    weighting: Weighting
    fewest: int
    limits: Floats  # (2, slices): the range of each slice's values

    def __call__(self, cells: Cells) -> Floats:
        cells = cells.seen_in(self.sites.frame)
        tiles = candidates(self.sites, cells, self.search._replace(k=self.listed))
        means = np.empty((self.values.shape[1], len(cells)))
        idw_slices(
            cells.points, self.sites.points, self.present, self.values, self.limits, tiles,
            self.listed, self.search, self.weighting, self.fewest, means,
        )  # fmt: skip
        return means


def share_slices(fits: Sequence["FittedIDW | None"]) -> IDWSlices | None:
    """None unless the slices agree on every distance, and have most stations in common."""
    fitted = {index: fit for index, fit in enumerate(fits) if fit is not None}
    if len(fitted) < _FEWEST_SLICES:
        return None
    first = next(iter(fitted.values()))
    model, space = first.model, first._ground.space
    frame_follows_stations = model.rescale or (model.anisotropy and space.radius)
    if frame_follows_stations or any(fit.model != model for fit in fitted.values()):
        return None

    layouts = {fit._ground: None for fit in fitted.values()}
    union, inverse = np.unique(
        np.vstack([sites.ground for sites in layouts]), axis=0, return_inverse=True
    )
    places = dict(
        zip(layouts, np.split(inverse, np.cumsum([len(sites) for sites in layouts])), strict=False)
    )
    share = np.median([len(fit._ground) for fit in fitted.values()]) / len(union)
    k = model.neighbors or len(union)
    listed = min(len(union), int(k / share + 2 * k**0.5) + 4)
    if share < _LEAST_PRESENT or listed > _LONGEST_LIST:
        return None

    present, values = np.zeros((2, len(union), len(fits)))
    limits = np.zeros((2, len(fits)))
    for index, fit in fitted.items():
        present[places[fit._ground], index] = 1
        values[places[fit._ground], index] = fit._values
        limits[:, index] = fit._range
    sites = model._framed(Sites(union, union, space, np.arange(len(union))))
    search = Search(int(k), first._search.radius, sites.rounding)
    fewest = int(model.min_neighbors)
    return IDWSlices(sites, present, values, search, listed, first._weighting, fewest, limits)
