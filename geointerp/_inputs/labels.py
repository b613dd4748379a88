"""Turn a column into the labels of a dimension: in their natural order, and fit for NetCDF."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import warn
from .._reading.dates import date_fields
from .._reading.names import words
from .._types import Ints

# In English, German, French, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SEASONS = ("djf winter", "mam spring", "jja summer", "son autumn fall")


def slice_labels(column: pd.Series) -> tuple[Ints, xr.Variable]:
    """Return each row's place among the column's distinct values (-1 for none), and those."""
    places, labels = pd.factorize(column, sort=True)
    if labels.inferred_type == "string":
        order = np.array(_natural_order(list(labels), places), dtype=np.intp)
        places, labels = np.append(np.argsort(order), -1)[places], labels[order]
    return places, labelled_dimension(column.name, labels)


def _natural_order(labels: list[str], places: Ints) -> list[int]:
    """Sort months, weekdays and seasons by the calendar, and "day 2" before "day 10"."""
    indices = range(len(labels))
    if all(map(date_fields, labels)) and not re.match(r"\d{4}-\d\d-\d\d", labels[0]):
        return list(pd.unique(places[places >= 0]))  # Day or month may come first.
    numbers = [[int(digits) for digits in re.findall(r"\d+", label)] for label in labels]
    for cycle in (_MONTHS, _WEEKDAYS, _SEASONS):
        if all(_place_in(cycle, label) is not None for label in labels):
            return sorted(indices, key=lambda i: (numbers[i], _place_in(cycle, labels[i])))

    def parts(index: int) -> list[str | int]:
        pieces = re.split(r"(\d+)", labels[index])
        return [int(piece) if odd % 2 else piece for odd, piece in enumerate(pieces)]

    return sorted(indices, key=parts)


def _place_in(cycle: tuple[str, ...], label: str) -> int | None:
    word = words(label)
    found = [n for n, names in enumerate(cycle) if len(word) > 2 and f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 else None


def labelled_dimension(dim: Hashable, labels: pd.Index) -> xr.Variable:
    """Convert labels to a form that NetCDF and Zarr can store, without time zones or objects."""
    attrs = {}
    if labels.dtype.kind == "O" or isinstance(labels.dtype, pd.ArrowDtype):
        labels = pd.Index(labels.tolist())
    if labels.inferred_type == "date":
        labels = pd.DatetimeIndex(labels)
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        local, attrs["time_zone"] = labels.tz_localize(None), str(labels.tz)
        if local.nunique() < labels.nunique():
            warn(
                f"The clocks in {labels.tz} go back within {dim!r}, so a local time occurs twice. "
                "The result's times are therefore in UTC."
            )
            local, attrs["time_zone"] = labels.tz_convert(None), "UTC"
        labels = local
    if isinstance(labels, pd.IntervalIndex | pd.MultiIndex):
        labels = labels.to_flat_index().map(str)
    return xr.Variable((dim,), labels.to_numpy(), attrs)
