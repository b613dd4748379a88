"""A radial function, compiled or written in Python, with its matrices and weighted sums."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._errors import InputError
from .._kernels import radial as kernels
from .._kernels.radial import KernelParameters
from .._kernels.scratch import aligned
from .._kernels.simd import WIDTH
from .._types import Floats, Ints

_PAIRS_AT_ONCE = 2**18
_COMPACT = (kernels.WENDLAND, kernels.SPHERICAL)


@dataclass(frozen=True)
class Radial:
    """A radial function. A `function` of scaled distance, if given, replaces `parameters.kind`."""

    parameters: KernelParameters
    function: Callable[[Floats], Floats] | None = None

    @property
    def _structures(self) -> list[tuple[int, float]]:
        """The kind and epsilon of each."""
        parameters = self.parameters
        both = [
            (parameters.kind, parameters.epsilon),
            (parameters.second_kind, parameters.second_epsilon),
        ]
        return both if parameters.second_amplitude else both[:1]

    @property
    def support(self) -> float:
        """The distance beyond which it is zero."""
        return max(1 / each if kind in _COMPACT else np.inf for kind, each in self._structures)

    @property
    def is_analytic(self) -> bool:
        """Whether it is known to be smooth everywhere except at zero."""
        return self.function is None and all(kind not in _COMPACT for kind, _ in self._structures)

    @property
    def far_field_nodes(self) -> int:
        return 19 if any(kind == kernels.GAUSSIAN for kind, _ in self._structures) else 14

    def rise(self, spacing: float) -> float:
        """How much it changes over one spacing, which is the scale of a held-out variance."""
        parameters = self.parameters
        if parameters.kind == kernels.POLYHARMONIC and parameters.order:
            # Its logarithm may be passing through 0.
            return parameters.amplitude * (parameters.epsilon * spacing) ** parameters.order
        return float(np.ptp(self(np.array([0, spacing])))) or 1.0

    def __call__(self, distances: Floats) -> Floats:
        return self._of_squared(np.array(np.square(distances), dtype=np.float64, order="C"))

    def between(self, centres: Floats, targets: Floats, border: int = 0) -> Floats:
        """The matrices from (patches, m, d) centres to targets, with `border` spare rows."""
        squared = np.zeros((len(centres), centres.shape[1] + border, targets.shape[1] + border))
        columns, lanes = np.ascontiguousarray(targets.mT), aligned(1, centres.shape[2], WIDTH)
        kernels.squared_distances(columns, np.ascontiguousarray(centres), lanes, squared)
        return self._of_squared(squared)

    def add_sums(
        self, targets: Floats, starts: Ints, centres: Floats, weights: Floats, sums: Floats
    ) -> None:
        """Add Σ weight · φ at (d, count) targets, of which each patch has a run."""
        if self.function is None:
            space = aligned(1, len(targets), WIDTH), aligned(kernels.TERM_SPACE)
            kernels.add_radial_terms(
                targets, starts, centres, weights, self.parameters, *space, sums
            )
            return
        step = max(_PAIRS_AT_ONCE // max(centres.shape[1], 1), 2)
        for patch, (first, last) in enumerate(pairwise(starts)):
            for start in range(first, last, step):
                run = slice(start, min(start + step, last))
                (terms,) = self.between(targets.T[None, run], centres[None, patch])
                sums[run] += (terms * weights[patch]).sum(axis=1)

    def _of_squared(self, squared: Floats) -> Floats:
        """Evaluate at squared distances, in place."""
        flat = squared.reshape(-1)
        if self.function is None:
            kernels.radial_function_in_place(flat, self.parameters, aligned(kernels.TERM_SPACE))
        else:
            for start in range(0, len(flat), _PAIRS_AT_ONCE):
                part = flat[start : start + _PAIRS_AT_ONCE]
                part[:] = self._call_function(self.function, np.sqrt(part))
        return squared

    def _call_function(self, function: Callable[[Floats], Floats], distances: Floats) -> Floats:
        parameters = self.parameters
        try:
            with np.errstate(all="ignore"):
                values = np.array(function(parameters.epsilon * distances), dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The kernel function failed on an array of distances: {error}. "
                "Write it with NumPy's functions, such as `lambda r: np.exp(-r)`."
            ) from error
        if values.shape == distances.shape:
            values[(distances == 0) & np.isnan(values)] = 0  # the limit of r² log r and the like
        if values.shape != distances.shape or not np.isfinite(values).all():
            raise InputError(
                "The kernel function must return one finite number for each distance in an array, "
                "including a distance of zero."
            )
        return parameters.amplitude * values + parameters.nugget * (
            distances <= parameters.rounding
        )
