"""Sums over blocks of a field, and the pyramid that carries them into its holes."""

import math

import numpy as np

from ..._kernels.jit import kernel, subroutine
from ..._types import Floats, Ints

KNOWN, PAIRS, STEPS, HOLES = range(4)  # the sums; steps are between pairs of known neighbours
# The numbers of known cells that count as near, and as the wider surroundings.
_COUNTS = 1.5, 40.0


@kernel
def add_block_sums(field: Floats, level: int, sums: Floats) -> None:
    """Sum over blocks of 2 ** level cells a side."""
    height, width = field.shape
    for y in range(height):
        row, below = sums[y >> level], min(y + 1, height - 1)
        for x in range(width):
            value = field[y, x]
            if not math.isfinite(value):
                row[x >> level, HOLES] += math.isnan(value)
                continue
            down, across = (
                abs(field[below, x] - value),
                abs(field[y, min(x + 1, width - 1)] - value),
            )
            has_down, has_across = below > y and down < np.inf, x + 1 < width and across < np.inf
            row[x >> level, KNOWN] += 1
            row[x >> level, PAIRS] += int(has_down) + int(has_across)
            row[x >> level, STEPS] += (down if has_down else 0.0) + (across if has_across else 0.0)


@subroutine
def _descend(
    above: Floats, y: int, x: int, level: int, known: float, pairs: float, steps: float,
    state: Floats,
) -> None:  # fmt: skip
    """Interpolate the level above, and let the sums here replace it as far as they suffice."""
    top, left = y >> 1, x >> 1
    other_y = min(max(top + 2 * (y & 1) - 1, 0), above.shape[0] - 1)
    other_x = min(max(left + 2 * (x & 1) - 1, 0), above.shape[1] - 1)
    for k in range(4):
        beside = above[other_y, left, k] + above[top, other_x, k]
        prior = (9 * above[top, left, k] + 3 * beside + above[other_y, other_x, k]) / 16
        weight, total = (known, known * level) if k < 2 else (pairs, steps)
        state[k] = (total + _COUNTS[k & 1] * prior) / (weight + _COUNTS[k & 1])


@kernel
def push_down(sums: Floats, level: int, above: Floats, states: Floats) -> None:
    """Each block's state: the two levels at which known cells are found, and their mean steps."""
    height, width = sums.shape[:2]
    for y in range(height):
        for x in range(width):
            known = pairs = steps = 0.0
            for i in range(max(y - 1, 0), min(y + 2, height)):
                for j in range(max(x - 1, 0), min(x + 2, width)):
                    weight = (1.0 if i == y else 0.5) * (1.0 if j == x else 0.5)
                    known += weight * sums[i, j, KNOWN]
                    pairs += weight * sums[i, j, PAIRS]
                    steps += weight * sums[i, j, STEPS]
            _descend(above, y, x, level, known, pairs, steps, states[y, x])


@kernel
def describe_cells(
    field: Floats, filled: Floats, rows: Ints, columns: Ints, above: Floats, states: Floats
) -> None:
    """Each cell's state, followed by the mean step from it to its neighbours in the fill."""
    height, width = field.shape
    for cell in range(len(rows)):
        y, x = rows[cell], columns[cell]
        known = pairs = steps = 0.0
        for i in range(max(y - 1, 0), min(y + 2, height)):
            for j in range(max(x - 1, 0), min(x + 2, width)):
                known += math.isfinite(field[i, j]) * (1.0 if i == y or j == x else 0.5)
                step = abs(filled[i, j] - filled[y, x])
                pairs += step < np.inf
                steps += step if step < np.inf else 0.0
        _descend(above, y, x, 0, known, 0.0, 0.0, states[cell])
        states[cell, 4] = steps / max(pairs - 1, 1.0)
