"""Drop missing values and merge duplicate points, so that each site has one finite value."""

import math

import numpy as np

from .._errors import InputError, warn
from .._options.spelling import option_name
from .._types import Bools, Floats, Ints
from .auxiliary import NO_CHANNELS, Auxiliary, Channels
from .circle import mean_directions
from .sites import Sites, find_sites
from .space import Space


def clean_readings(
    points: Floats,
    values: Floats,
    space: Space,
    *,
    report_gaps: bool = True,
    channels: Channels = NO_CHANNELS,
) -> list[tuple[Sites, Floats] | None]:
    """Clean each slice of `values`, (..., n), on its own. A slice with no station gives None.

    With `channels`, `values` is (..., channel, n), and the readings are its first channel.
    """
    shape = values.shape if channels.are_present else (*values.shape[:-1], 1, len(points))
    stacked = values.reshape(math.prod(shape[:-2]), *shape[-2:])
    values = stacked[:, 0]
    placed = np.isfinite(sum(points.T))  # NumPy is slow along a short axis
    check_on_globe(points, space)
    valid = np.isfinite(values) & placed
    if report_gaps:
        if not valid.any():
            raise no_valid_station()
        _report_gaps(placed, valid)

    if channels.are_present:
        valid = _with_all_channels(stacked, valid, channels)
        if report_gaps and not valid.any():
            raise InputError("No station has a value for every covariate. Check them for gaps.")
    by_gaps: dict[bytes, Sites] = {}
    cleaned: list[tuple[Sites, Floats] | None] = []
    for rows, present in zip(stacked, valid, strict=True):
        key = np.packbits(present).tobytes()
        if present.any() and key not in by_gaps:
            by_gaps[key] = find_sites(points, present, space, channels.are_classes)
        sites = by_gaps.get(key)
        cleaned.append(None if sites is None else _merged(sites, rows, channels))
    return cleaned


def _with_all_channels(stacked: Floats, valid: Bools, channels: Channels) -> Bools:
    names = [f"value for the covariate {kind.name!r}" for kind in channels.covariates]
    if channels.has_sigma:
        names.append("finite standard error")
        if negative := int((valid & (stacked[:, -1] < 0)).sum()):
            raise InputError(
                f"{option_name('sigma')} is a standard error, but is negative for {negative} "
                "readings. If that marks a gap, make it NaN."
            )
    total = int(valid.sum())
    for channel, name in enumerate(names, 1):
        known = np.isfinite(stacked[:, channel])
        if lacking := int((valid & ~known).sum()):
            warn(f"Left out {lacking} of {total} readings that have no {name}.")
        valid = valid & known
    return valid


def _merged(sites: Sites, rows: Floats, channels: Channels) -> tuple[Sites, Floats]:
    """Give each site its reading and its channels. Precise duplicates count for more."""
    if channels == NO_CHANNELS:
        return sites, sites.average(rows[0])
    used, count = sites.rows >= 0, len(channels.covariates)
    site_of, rows = sites.rows[used], rows[:, used]
    covariates, variance, weights = (
        rows[1 : 1 + count].T if count else None,
        None,
        np.ones(len(site_of)),
    )
    if channels.has_sigma and rows[-1].any():
        variance = rows[-1] ** 2
        # A reading with no error outweighs all others, without a division by zero.
        weights = 1 / np.maximum(variance, 1e-16 * variance[variance > 0].min())
    auxiliary = Auxiliary(covariates, channels.covariates, variance).merged(site_of)
    if channels.are_classes:
        values = _commonest(rows[0], site_of)
    elif channels.period is not None:
        values = mean_directions(rows[0], channels.period, site_of, weights) % channels.period
    else:
        values = np.bincount(site_of, weights * rows[0]) / np.bincount(site_of, weights)
    return (sites.with_auxiliary(auxiliary) if channels.are_present else sites), values


def _commonest(codes: Floats, site_of: Ints) -> Floats:
    """Each site's commonest class, or the lowest code of those that tie."""
    classes, index = np.unique(codes, return_inverse=True)
    pairs, counts = np.unique(site_of * len(classes) + index, return_counts=True)
    sites, index = np.divmod(pairs[np.argsort(-counts, kind="stable")], len(classes))
    return classes[index[np.unique(sites, return_index=True)[1]]]


def _report_gaps(placed: Bools, valid: Bools) -> None:
    if unplaced := int((~placed).sum()):
        warn(f"Left out {unplaced} of {len(placed)} stations that have no position.")
    expected = len(valid) * int(placed.sum())
    if gaps := expected - int(valid.sum()):
        warn(f"Left out {gaps} of {expected} values that are missing or infinite.")
    if empty := int((~valid.any(axis=1)).sum()):
        warn(f"{empty} of {len(valid)} slices have no valid station, so their results are NaN.")


def no_valid_station() -> InputError:
    return InputError(
        "No valid station: none has both a position and a finite value. Check the column, the "
        "coordinates and their CRS."
    )


def check_on_globe(points: Floats, space: Space) -> None:
    if not space.is_spherical:
        return
    latitudes = np.abs(points[:, 1])
    beyond = (latitudes > space.period / 4 * (1 + 1e-9)) & (latitudes < np.inf)
    if beyond.any():
        longitude, latitude = points[beyond][0]
        raise InputError(
            f"{beyond.sum()} of {len(points)} stations lie beyond the poles, such as longitude "
            f"{longitude:g}, latitude {latitude:g}. The coordinates may be swapped or projected. "
            "Correct them or their CRS, or drop those rows."
        )
