"""The smallest of some vectors, lane by lane, by Batcher's odd-even networks, with no branch."""

import numpy as np

from .._types import Floats
from .jit import inlined, subroutine
from .simd import Vector, keep_loops_rolled, load, maximum, minimum, spread, store

SPARE = 3  # vectors after the keys and after the best, since both are taken four at a time


@inlined
def _ordered(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    return minimum(a, b), maximum(a, b)


@subroutine
def merge_into(best: Floats, rows: int, seen: int, keys: Floats, count: int, sign: float) -> None:
    """Merge `count` keys, times their sign, into the rising `rows` of `best`.

    `seen` keys have been merged before. With none, `best` is cleared first.
    """
    keep_loops_rolled()
    for row in range(0 if seen else rows + SPARE):
        store(best, row, spread(np.inf))
    for row in range(count, count + SPARE):
        store(keys, row, spread(sign * np.inf))
    for new in range(0, count, 4):
        a, b = _ordered(sign * load(keys, new), sign * load(keys, new + 1))
        c, d = _ordered(sign * load(keys, new + 2), sign * load(keys, new + 3))
        (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
        b, c = _ordered(b, c)
        for row in range(0, seen + new + 4 if seen + new + 4 < rows else rows, 4):
            first, a = _ordered(load(best, row), a)
            second, b = _ordered(load(best, row + 1), b)
            third, c = _ordered(load(best, row + 2), c)
            fourth, d = _ordered(load(best, row + 3), d)
            (third, a), (fourth, b) = _ordered(third, a), _ordered(fourth, b)
            second, third = _ordered(second, third)
            (fourth, a), (b, c) = _ordered(fourth, a), _ordered(b, c)
            store(best, row, first)
            store(best, row + 1, second)
            store(best, row + 2, third)
            store(best, row + 3, fourth)


@subroutine
def kth_smallest(keys: Floats, count: int, k: int, best: Floats) -> Vector:
    """It is the largest if there are no more than k, and 0 if there are none."""
    spare = count - k if count > k else 0
    # With few to spare, the k-th is sooner found from the far end.
    rows, sign = (spare + 1, -1.0) if spare < k else (k, 1.0)
    merge_into(best, rows, 0, keys, count, sign)
    return sign * load(best, rows - 1) if count else spread(0.0)
