"""Check a covariate's column against its raster."""

from collections.abc import Callable

import numpy as np

from ..._errors import InputError, warn
from ..._geometry.auxiliary import Covariate, warn_of_far_values
from ..._types import Floats, Ints

_UNIT_RATIO = 2  # below that of feet to metres, and above what a coarse raster does to heights


def check_column(
    kind: Covariate,
    column: Floats,
    raster: Floats | float,
    rows_at: Callable[[Ints], list[object]],
    where: str,
) -> None:
    """`raster` holds the raster's values at the same points, or NaN. `where` names the points."""
    column, raster = np.broadcast_arrays(column, raster)
    if kind.classes is None:
        is_far = warn_of_far_values(kind.name, column, raster, rows_at)
        _check_same_unit(kind.name, column[~is_far], raster[~is_far], where)


def warn_if_no_class_is_shared(kind: Covariate, column: Floats, classes: dict[int, str]) -> None:
    """`classes` are those that the raster lists."""
    codes = np.unique(column[np.isfinite(column)])
    if len(codes) and not np.isin(codes, list(classes)).any():
        own = [kind.label(code) for code in codes[:3]]
        listed = [name or str(code) for code, name in classes.items()][:3]
        warn(
            f"The column {kind.name!r} shares no class with its raster: it has {own}, among any "
            f"others, and the raster has {listed}. So their effects do not carry over from one to "
            "the other. Rename the classes, or drop the column."
        )


def _check_same_unit(name: str, column: Floats, raster: Floats, where: str) -> None:
    """A surveyed height differs from its cell's, but not in both its size and its spread."""
    both = np.isfinite(column + raster)
    column, raster = column[both], raster[both]
    if len(column) < 5 or not (np.ptp(column) and np.ptp(raster)):
        return
    ratios = np.array([column.std() / raster.std(), np.abs(column).mean() / np.abs(raster).mean()])
    is_scaled = (ratios > _UNIT_RATIO).all() or (ratios < 1 / _UNIT_RATIO).all()
    is_shifted = abs(np.median(column - raster)) > 3 * max(column.std(), raster.std())
    if (is_scaled or is_shifted) and abs(np.corrcoef(column, raster)[0, 1]) > 0.5:
        raise InputError(
            f"The column {name!r} and its raster seem to have different units: {where} "
            f"the column runs from {column.min():.4g} to {column.max():.4g}, and the raster from "
            f"{raster.min():.4g} to {raster.max():.4g}. Convert one, or drop the column."
        )
