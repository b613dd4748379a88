"""Choose a radial function's width and smoothing by held-out errors, which have a closed form."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._data.observations import Observations
from .._geometry.sites import duplicate_distance
from .._selection.holdouts import exclude_within, leave_cluster_out, leave_one_out
from .._selection.surveys import lines_of, spacing_of
from .._types import Floats, Ints
from .surfaces import MOST_AMPLIFICATION, PATCH_SIZE, partition_of
from .system import Basis, System

# These were set by judgement. Larger values choose more reliably, but more slowly.
_FEWEST_STATIONS = 5
_MOST_AT_ONCE = 500  # stations; more are scored in patches
_STATIONS_TRIED = 2000
_LARGEST_CLUSTER = 24


class _Cases(NamedTuple):
    stencils: Ints
    patches: Ints  # of the stations that are held out
    holdouts: list[Ints]


class HeldOutScorer:
    """Scores settings on stations held out alone, with their close neighbours, and in clusters.

    Leave-one-out is not enough: on survey tracks it cannot see the error between the tracks.
    """

    def __init__(self, data: Observations, patch_size: int | None) -> None:
        sites, values, self._data = data.sites, data.values, data
        self.sites, self._values, self._patch_size = sites, values, patch_size
        self._survey = lines_of(data)
        self.is_informative = (
            min(len(sites), patch_size or math.inf) >= _FEWEST_STATIONS and np.ptp(values) > 0
        )

    @cached_property
    def _cases(self) -> _Cases:
        if self._survey is not None:
            return self._find_cases()
        return self.sites.cached(("held-out cases", self._patch_size), self._find_cases)

    def _find_cases(self) -> _Cases:
        sites = self.sites
        if self._patch_size is None and len(sites) <= _MOST_AT_ONCE:
            index = np.arange(len(sites))
            stencils, patches = index[None], np.zeros_like(index)
        else:  # whole boxes, since scoring all of a box's stations costs no more than scoring one
            partition = partition_of(sites, self._patch_size or PATCH_SIZE)
            boxes, patches, index = partition.sample(_STATIONS_TRIED)
            stencils = partition.stencils(boxes)
        if (is_edge := self._data.is_edge) is not None and not is_edge[index].all():
            patches, index = patches[~is_edge[index]], index[~is_edge[index]]
        if self._survey is not None and self._survey.form == "groups":
            return _Cases(stencils, patches, [self._survey.without_own_line(sites, index)])
        close = max(duplicate_distance(sites), 0.7 * spacing_of(self._data))
        holdouts = [leave_one_out(sites, index), exclude_within(sites, index, close)]
        if (cluster := min(len(sites) // 30, stencils.shape[1] // 5, _LARGEST_CLUSTER)) > 2:
            holdouts.append(leave_cluster_out(sites, index, cluster))
        return _Cases(stencils, patches, holdouts)

    def loss(self, basis: Basis, smoothing: Floats | float) -> float:
        """The mean log of the sums of squared errors, or infinity if the fit is ill-conditioned."""
        stencils, patches, holdouts = self._cases
        values = self._values - basis.offset(self._values)
        # The normalized form has no closed form, and does best at much the same settings.
        plain = replace(basis, normalized=False)
        smoothing = np.broadcast_to(smoothing, len(values))
        system = System(self._data, stencils, plain, smoothing)
        weights = system.solve(values / np.ptp(values)).weights
        # A patch is only evaluated near its middle, where its terms are far from their largest.
        if system.amplification(weights).max() > MOST_AMPLIFICATION * (
            6 if self._patch_size else 1
        ):
            return math.inf
        most_excluded = stencils.shape[1] - 2
        errors = np.array(
            [system.held_out_errors(weights, patches, h, most_excluded) for h in holdouts]
        )
        return float(np.log(np.nansum(errors**2, axis=1) + 1e-300).mean())


def choose_smoothing(scorer: HeldOutScorer, basis: Basis, halvings: int = 3) -> tuple[float, float]:
    """Return the best smoothing and its loss. The unit is the kernel's rise over one spacing."""
    if not scorer.is_informative:
        return 0.0, 0.0
    unit = basis.radial.rise(scorer.sites.spacing)
    tried = unit * 10.0 ** np.arange(4.5, -7, -1.5)
    return _minimise(lambda smoothing: scorer.loss(basis, smoothing), tried, halvings)


def choose_epsilon(
    scorer: HeldOutScorer, basis_for: Callable[[float], Basis], smoothing: Floats | None
) -> float:
    """Return the best epsilon. If `smoothing` is None, each is scored at its best smoothing."""
    usual = 1 / min(2.5 * scorer.sites.spacing, scorer.sites.extent or 1.0)
    if basis_for(1.0).radial.support < math.inf:  # the support is much wider than the peak
        usual /= 4
    if not scorer.is_informative:
        return usual
    if smoothing is None:
        tried = usual * 3.0 ** np.arange(2, -4, -1)
        return _minimise(lambda e: choose_smoothing(scorer, basis_for(e), 1)[1], tried, 1)[0]
    tried = usual * 2.0 ** np.arange(6, -6, -1)
    return _minimise(lambda epsilon: scorer.loss(basis_for(epsilon), smoothing), tried, 3)[0]


def _minimise(loss: Callable[[float], float], tried: Floats, halvings: int) -> tuple[float, float]:
    """Scan a geometric series from its stable end until the loss is infinite, then refine."""
    losses: dict[float, float] = {}
    for value in tried.tolist():
        losses[value] = loss(value)
        if losses[value] == math.inf:
            break
    best, step = min(losses, key=losses.__getitem__), float(tried[0] / tried[1])
    for _ in range(halvings):
        step **= 0.5
        losses.update({value: loss(value) for value in (best * step, best / step)})
        best = min(losses, key=losses.__getitem__)
    return best, losses[best]
