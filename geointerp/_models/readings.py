"""From the user's rows, with their gaps and repeats, to sites with one finite value each."""

import numpy as np

from .._errors import InputError, warn
from .._types import Floats
from .sites import Sites, find_sites
from .space import Space


def clean_readings(
    points: Floats, values: Floats, space: Space, *, may_be_empty: bool = False
) -> list[tuple[Sites, Floats] | None]:
    """Clean each row of `values`, (slices, n), on its own. A slice with no station gives None."""
    placed = np.isfinite(points).all(axis=1)
    if space.radius:
        _check_on_globe(points[placed], space)
    valid = np.isfinite(values) & placed
    if not (valid.any() or may_be_empty):
        raise InputError(
            f"No valid station: none of the {len(points)} has both a position and a finite value. "
            "Check the column and the coordinates."
        )
    if unplaced := int((~placed).sum()):
        warn(f"Left out {unplaced} of {len(points)} stations that have no position.")
    if gaps := int((~valid[:, placed]).sum()):
        warn(f"Left out {gaps} of {values[:, placed].size} values that are missing or infinite.")
    if empty := int((~valid.any(axis=1)).sum()):
        warn(f"{empty} of {len(values)} slices have no valid station, and are NaN.")

    by_gaps: dict[bytes, Sites] = {}
    cleaned: list[tuple[Sites, Floats] | None] = []
    for readings, present in zip(values, valid, strict=True):
        key = np.packbits(present).tobytes()
        if present.any() and key not in by_gaps:
            by_gaps[key] = find_sites(points, present, space)
        sites = by_gaps.get(key)
        cleaned.append(None if sites is None else (sites, sites.average(readings)))
    return cleaned


def _check_on_globe(points: Floats, space: Space) -> None:
    beyond = np.abs(points[:, 1]) > space.full_turn / 4 * (1 + 1e-9)
    if beyond.any():
        longitude, latitude = points[beyond][0]
        raise InputError(
            f"{beyond.sum()} of {len(points)} stations lie beyond the poles, such as longitude "
            f"{longitude:g}, latitude {latitude:g}. Are the coordinates swapped, or projected? "
            "Correct them or their CRS, or drop those rows."
        )
