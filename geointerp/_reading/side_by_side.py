"""Part a sheet that holds the readings and their stations as two tables, side by side."""

import re
from dataclasses import replace

import pandas as pd

from .._errors import warn
from .columns import is_text
from .header import has_coordinate_names
from .identifiers import is_identifier_name, station_key
from .names import listed
from .table import RawTable, ReadOptions


def two_tables(table: RawTable, options: ReadOptions) -> tuple[RawTable, RawTable, str] | None:
    """The stations, the readings and the stations' identifier, if the rows do not line up."""
    names = list(table.frame)
    for gap in table.after_blank_columns:
        left, right = names[: names.index(gap)], names[names.index(gap) :]
        # The second table's names were numbered where they repeat those of the first.
        own = {name: bare for name in right if (bare := re.sub(r"\.1$", "", name)) in left}
        halves = [table.frame[left], table.frame[right].rename(columns=own)]
        are_placed = [has_coordinate_names(list(half), options) for half in halves]
        if sum(are_placed) != 1:
            continue
        places, readings = halves if are_placed[0] else halves[::-1]
        if identifier := _identifier_out_of_step(places, readings):
            warn(
                f"The file holds two tables side by side. The rows of {listed(list(readings), 5)} "
                f"were matched to those of {listed(list(places), 5)} by {identifier!r}."
            )
            stations = replace(table, frame=places, report={})
            return stations, replace(table, frame=readings), identifier
    return None


def _identifier_out_of_step(places: pd.DataFrame, readings: pd.DataFrame) -> str | None:
    """The stations' column whose labels the readings use too, but in other rows."""

    def labels(frame: pd.DataFrame) -> dict[str, pd.Series]:
        return {
            str(name): column.dropna().map(station_key)
            for name, column in frame.items()
            if is_text(column) or is_identifier_name(str(name))
        }

    used = labels(readings).values()
    shared = [
        (name, own.reindex(theirs.index).eq(theirs).all())
        for name, own in labels(places).items()
        for theirs in used
        if own.is_unique and theirs.isin(own).mean() > 0.5
    ]
    return shared[0][0] if shared and not any(in_step for _, in_step in shared) else None
