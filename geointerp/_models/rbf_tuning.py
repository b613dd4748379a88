"""Choosing a radial function's width and smoothing, by closed-form held-out error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._types import Floats, Ints
from .holdout import hide_within, twin_distance
from .sites import Sites
from .splines import Basis, System
from .surfaces import MOST_AMPLIFICATION, PATCH_SIZE, partition_of

_FEWEST_STATIONS = 5
_MOST_AT_ONCE = 500  # stations; more are tried in patches
_STATIONS_TRIED = 1500


@dataclass
class Trials:
    """Stations to hide, alone and with their close neighbours, and the patches they lie in."""

    sites: Sites
    values: Floats
    size: int | None  # of the fit's patches

    @property
    def can_tell(self) -> bool:
        return len(self.sites) >= _FEWEST_STATIONS and np.ptp(self.values) > 0

    @cached_property
    def _layout(self) -> tuple[Ints, Ints, Ints]:
        sites = self.sites
        if self.size is None and len(sites) <= _MOST_AT_ONCE:
            index = np.arange(len(sites))
            stencils, patches = index[None], np.zeros_like(index)
        else:
            stencils, patches, index = self._in_patches(self.size or PATCH_SIZE)
        twins = twin_distance(sites)
        radius = np.repeat([twins, max(twins, 0.5 * sites.spacing)], len(index))
        return stencils, np.tile(patches, 2), hide_within(sites, np.tile(index, 2), radius)

    def _in_patches(self, size: int) -> tuple[Ints, Ints, Ints]:
        """Whole boxes picked at random, since trying all of a box costs no more than one."""
        partition = partition_of(self.sites, size)
        boxes, patches, index = partition.sample(_STATIONS_TRIED)
        return partition.stencils(boxes), patches, index

    def loss(self, basis: Basis, smoothing: Floats | float, *, stable: bool = False) -> float:
        """The logarithm of the mean squared error; if `stable`, infinite where rounding shows."""
        stencils, patches, holdout = self._layout
        span = np.ptp(self.values)
        values = (self.values - self.values.mean() * (basis.degree >= 0 or basis.normalized)) / span
        # The normalized form has no closed form, and does best at much the same settings.
        plain = replace(basis, normalized=False)
        system = System(self.sites, stencils, plain, np.broadcast_to(smoothing, len(values)))
        weights = system.solve(values).weights
        if stable and system.amplification(weights).max() > MOST_AMPLIFICATION:
            return math.inf
        errors = system.held_out_errors(weights, patches, holdout, stencils.shape[1] - 2)
        return math.log(np.mean(np.where(np.isnan(errors), 0, errors) ** 2) + 1e-300)


def choose_smoothing(trials: Trials, basis: Basis, halvings: int = 3) -> tuple[float, float]:
    """The smoothing and its loss. The search is in units of the kernel's rise over one spacing."""
    if not trials.can_tell:
        return 0.0, 0.0
    shape, spacing = basis.radial.shape, trials.sites.spacing
    unit = np.ptp(basis.radial(np.array([0, spacing]))) or 1.0
    if basis.radial.function is None and shape.order:  # a logarithm may be passing through 0
        unit = shape.height * (shape.epsilon * spacing) ** shape.order
    tried = unit * 10.0 ** np.arange(4.5, -7, -1.5)
    return _minimise(lambda smoothing: trials.loss(basis, smoothing, stable=True), tried, halvings)


def choose_epsilon(
    trials: Trials, basis_for: Callable[[float], Basis], smoothing: Floats | None
) -> float:
    """With `smoothing` None, each width is tried at its own best smoothing."""
    usual = 1 / min(trials.sites.spacing / 0.4, trials.sites.extent or 1.0)
    if basis_for(1.0).radial.support < math.inf:
        usual /= 4
    if not trials.can_tell:
        return usual
    if smoothing is None:
        tried = usual * 3.0 ** np.arange(2, -4, -1)
        return _minimise(lambda e: choose_smoothing(trials, basis_for(e), 1)[1], tried, 1)[0]
    tried = usual * 2.0 ** np.arange(6, -6, -1)
    return _minimise(lambda e: trials.loss(basis_for(e), smoothing, stable=True), tried, 3)[0]


def _minimise(loss: Callable[[float], float], tried: Floats, halvings: int) -> tuple[float, float]:
    """Scan a geometric series, from its safe end until the loss is infinite, then close in."""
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
