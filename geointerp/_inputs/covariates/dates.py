"""Read labels as times, whatever their type, zone or calendar, and tell what each stands for."""

import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import quietly
from ..._rasters.source_file import source_bands
from ..._reading.dates import parse_dates
from ..._types import Ints

# In milliseconds, on a clock whose months all have 31 days. It orders the dates of every calendar.
HOUR = 3_600_000
DAY = 24 * HOUR
MONTH = 31 * DAY
YEAR = 12 * MONTH

_DATE_IN_TEXT = re.compile(
    r"(?<!\d)([12]\d{3})(?:[-_.](\d\d)(?:[-_.](\d\d))?|(\d\d)(\d\d))"
    r"(?:[T ](\d\d):?(\d\d)(?::?(\d\d))?)?(?!\d)"
)
_RAIN = re.compile(r"(?<![a-z])(rain|precip|prcp|snowfall|(pr|tp|rr|ppt)(?![a-z]))")


def labels_of(coordinate: xr.Variable) -> pd.Index:
    """A coordinate's labels, in the time zone that a result of ours records."""
    if not coordinate.ndim:
        coordinate = xr.Variable(["label"], np.atleast_1d(coordinate.values), coordinate.attrs)
    labels = coordinate.to_index()
    if isinstance(labels, pd.DatetimeIndex) and "time_zone" in coordinate.attrs:
        with suppress(KeyError, TypeError, ValueError):
            return labels.tz_localize(coordinate.attrs["time_zone"], np.ones(len(labels), bool))
    return labels


def slice_coordinates(
    coords: Mapping[Any, xr.Variable], dims: Sequence[Hashable]
) -> dict[Hashable, pd.Index]:
    """The labels of these dimensions, and of the slices that were selected along others."""
    return {name: labels_of(each) for name, each in coords.items() if name in dims or not each.ndim}


def as_dates(labels: pd.Index | None) -> pd.Index | None:
    """The labels as pandas' or cftime's dates, or None if they are something else."""
    if labels is None or not len(labels) or isinstance(labels, pd.MultiIndex) or labels.hasnans:
        return None
    if isinstance(labels, pd.DatetimeIndex | xr.CFTimeIndex):
        return labels
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if labels.inferred_type == "date":
        return pd.DatetimeIndex(labels)
    if labels.inferred_type != "string":
        return None
    with quietly():
        dates = parse_dates("", list(labels), None)
    return _dates_in(list(labels)) if dates is None else dates


def band_dates(raster: xr.DataArray) -> pd.Index | None:
    """The dates of bands that are described by them, as in "2024-01-31" or "20240131_NDVI"."""
    if "band" not in raster.dims:
        return None
    names = [band.name for band in source_bands(raster)]
    if not any(names) and isinstance(stated := raster.attrs.get("long_name"), tuple | list):
        names = list(map(str, stated))
    return _dates_in(names) if len(names) == raster.sizes["band"] > 1 else None


def _dates_in(texts: Sequence[str]) -> pd.Index | None:
    """The dates in texts that differ in nothing else."""
    found = [match.groups() for match in map(_DATE_IN_TEXT.search, texts) if match]
    if len(found) < len(texts) or len({_DATE_IN_TEXT.sub("", text) for text in texts}) > 1:
        return None
    iso = [
        f"{year}-{month or mm}-{day or dd or '01'}T" + ":".join(part or "00" for part in time)
        for year, month, day, mm, dd, *time in found
    ]
    dates = pd.to_datetime(iso, format="ISO8601", errors="coerce")
    return dates if dates.is_unique and not dates.hasnans else None


def zone_of(dates: pd.Index) -> Any:
    return getattr(dates, "tz", None)


def in_zone(dates: pd.Index, zone: Any) -> pd.Index:
    """Dates with no zone are in UTC, as CF has it. With no `zone`, they stay as they are."""
    if zone is None or not isinstance(dates, pd.DatetimeIndex):
        return dates
    return (dates if dates.tz else dates.tz_localize("UTC")).tz_convert(zone)


def clock(dates: Any) -> Ints:
    """The dates as they read in their own zone and calendar, as numbers."""
    fields = {"year": YEAR, "month": MONTH, "day": DAY, "hour": HOUR, "minute": 60_000}
    whole = sum(np.asarray(getattr(dates, name), np.int64) * unit for name, unit in fields.items())
    seconds = np.asarray(dates.second) + np.asarray(dates.microsecond) / 1e6
    return whole - MONTH - DAY + np.rint(1000 * seconds).astype(np.int64)


def steps(dates: pd.Index) -> Ints:
    """The times between successive dates. A change of the clocks does not count."""
    plain = dates.tz_localize(None) if zone_of(dates) else dates
    return np.diff(np.unique(plain.values)).astype("m8[ms]").astype(np.int64)


def span_of(dates: Any) -> int:
    """The year, month or day for which each date stands, or 0 if they are instants."""
    least = steps(dates).min(initial=2 * YEAR)
    days, months = np.asarray(dates.day), np.asarray(dates.month)
    are_last = (days == np.asarray(dates.days_in_month)).all()
    if 28 * DAY <= least <= MONTH and (are_last or (days == 1).all() or (abs(days - 15) < 2).all()):
        return MONTH
    are_first = (days < 3).all() and np.isin(months, (1, 7)).all()
    if 360 * DAY <= least <= 366 * DAY and (are_first or (are_last and (months == 12).all())):
        return YEAR
    is_daily = len(dates) > 1 and least >= 23 * HOUR
    return DAY if is_daily or not (clock(dates) % DAY).any() else 0


def are_totals(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether each value was gathered over a period, as rain is."""
    names = f"{name} {attrs.get('standard_name')} {attrs.get('long_name')}".lower()
    return bool(_RAIN.search(names)) or "time: sum" in str(attrs.get("cell_methods"))
