"""The passes of multigrid and conjugate gradients, each over the unknowns `start` to `stop`.

Unknown i is coupled to unknown `links[i, k]` by `weights[kinds[i], k]`, and to itself by the
last weight of that row. Vectors end in a spare zero, at which links to no unknown point. `taps`
is a tuple so that its length is compiled in, and the loops over it unroll.
"""

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from .jit import inlined, kernel, summing_kernel

Indices = NDArray[np.uint32]  # unsigned, to spare each look-up the test for a negative index
Fractions = NDArray[np.float32]
Taps = tuple[tuple[int, int], ...]


@inlined
def _pull(
    i: np.uint64, links: Indices, kinds: Indices, weights: Floats, taps: Taps, x: Floats
) -> float:
    """The neighbours' part of row i of the operator, applied to x."""
    kind = kinds[i]
    total = 0.0
    for k in range(len(taps)):
        total += weights[kind, k] * x[links[i, k]]
    return total


@kernel
def relax(
    start: int, stop: int, links: Indices, kinds: Indices, weights: Floats, taps: Taps,
    x: Floats, load: Floats, backward: bool,
) -> None:  # fmt: skip
    """One Gauss–Seidel sweep."""
    first, step = (stop - 1, -1) if backward else (start, 1)
    for count in range(stop - start):
        i = np.uint64(first + step * count)
        inverse = 1 / weights[kinds[i], len(taps)]
        x[i] = (load[i] - _pull(i, links, kinds, weights, taps, x)) * inverse


@kernel
def multiply(
    start: int, stop: int, links: Indices, kinds: Indices, weights: Floats, taps: Taps,
    x: Floats, product: Floats,
) -> float:  # fmt: skip
    """Apply the operator to x, and return the energy x·Ax."""
    energy = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        row = weights[kinds[i], len(taps)] * x[i] + _pull(i, links, kinds, weights, taps, x)
        product[i] = row
        energy += row * x[i]
    return energy


@kernel
def restrict(
    start: int, stop: int, links: Indices, kinds: Indices, weights: Floats, taps: Taps,
    x: Floats, load: Floats, parents: Indices, fractions: Fractions, coarse: Floats,
) -> None:  # fmt: skip
    """Share out each unknown's residual among its four parents."""
    for i in range(np.uint64(start), np.uint64(stop)):
        row = weights[kinds[i], len(taps)] * x[i] + _pull(i, links, kinds, weights, taps, x)
        lower = (load[i] - row) * fractions[i, 0]
        upper = (load[i] - row) - lower
        right = np.float64(fractions[i, 1])
        coarse[parents[i, 0]] += upper * (1 - right)
        coarse[parents[i, 2]] += lower * (1 - right)
        if right:
            coarse[parents[i, 1]] += upper * right
            coarse[parents[i, 3]] += lower * right


@kernel
def prolong(
    start: int, stop: int, x: Floats, parents: Indices, fractions: Fractions, coarse: Floats
) -> None:
    """Add the coarse correction, interpolated between each unknown's four parents."""
    for i in range(np.uint64(start), np.uint64(stop)):
        upper, lower = coarse[parents[i, 0]], coarse[parents[i, 2]]
        upper += fractions[i, 1] * (coarse[parents[i, 1]] - upper)
        lower += fractions[i, 1] * (coarse[parents[i, 3]] - lower)
        x[i] += upper + fractions[i, 0] * (lower - upper)


@summing_kernel
def dot(start: int, stop: int, a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += a[i] * b[i]
    return total


@kernel
def turn(start: int, stop: int, direction: Floats, correction: Floats, keep: float) -> None:
    """Make the next search direction, and clear the correction for the next cycle."""
    for i in range(np.uint64(start), np.uint64(stop)):
        direction[i] = correction[i] + keep * direction[i]
        correction[i] = 0


@kernel
def advance(
    start: int, stop: int, x: Floats, residual: Floats, direction: Floats, product: Floats,
    step: float,
) -> None:  # fmt: skip
    for i in range(np.uint64(start), np.uint64(stop)):
        x[i] += step * direction[i]
        residual[i] -= step * product[i]
