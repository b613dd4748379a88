"""Holes that cross between blocks are each solved once, in a window, and pasted into the blocks."""

from dataclasses import replace

import numpy as np

from .._types import Floats, Ints
from .equation import Equation
from .holes import coupled, find_holes, leave_out
from .solver import solve
from .windows import Blocks, Window

Patch = tuple[Ints, Floats]  # flat indices in the raster, and the values that belong there


def solve_crossing(
    blocks: Blocks, equation: Equation, tol: float, home: Window, window: Window, field: Floats
) -> Patch:
    """Solve the holes that come near the sides of `home` and lie whole in the window."""
    equation, width = blocks.equation_in(window, equation), blocks.shape[1]
    labels, holes = find_holes(
        coupled(np.isnan(field), equation), np.isfinite(field), equation.wraps
    )
    rows = np.arange(window.top, window.bottom)[:, None]
    columns = np.arange(window.left, window.right) % width

    def inside(margin: int) -> np.ndarray:
        in_rows = (rows >= home.top + margin) & (rows < home.bottom - margin)
        return in_rows & ((columns >= home.left + margin) & (columns < home.right - margin))

    rejected = np.ones(len(holes.sizes), bool)
    rejected[labels[inside(0) & ~inside(equation.reach)]] = False
    rejected[labels[blocks.cuts(window, equation.reach)]] = True
    leave_out(field, labels, rejected)
    y, x = np.nonzero(np.isnan(field))
    solve([field], equation, tol)
    return rows[y, 0] * width + columns[x], field[y, x]


def paste(block: Window, width: int, field: Floats, patch: Patch) -> Floats:
    """Copy into a block's field the part of a patch that falls within it."""
    rows, columns = np.divmod(patch[0], width)
    here = (
        (rows >= block.top)
        & (rows < block.bottom)
        & (columns >= block.left)
        & (columns < block.right)
    )
    field[rows[here] - block.top, columns[here] - block.left] = patch[1][here]
    return field


def solve_block(
    block: Window, width: int, equation: Equation, tol: float, field: Floats, *patches: Patch
) -> Floats:
    """With the crossing holes pasted in, those that remain lie well inside the block."""
    for patch in patches:
        paste(block, width, field, patch)
    solve([field], replace(equation, wraps=False), tol)
    return field
