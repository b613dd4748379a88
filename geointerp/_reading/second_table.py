"""Find a second table in a sheet, beside the first, above it or below it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from .._errors import warn
from .columns import is_text
from .header import Row, TableLayout, has_coordinate_names, is_value
from .identifiers import is_identifier_name, station_key
from .names import listed, matching
from .positions import Positions
from .table import RawTable, ReadOptions

_SAMPLE = 1000  # rows


def two_tables(table: RawTable, options: ReadOptions) -> tuple[RawTable, RawTable, str] | None:
    """The stations, the readings and the stations' identifier, if the rows do not line up."""
    names = list(table.frame)
    repeated = [name for name in names if name.endswith(".1") and name[:-2] in names]
    for gap in dict.fromkeys([*table.after_blank_columns, *repeated[:1]]):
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

    places, readings = places.dropna(how="all"), readings.dropna(how="all")
    if min(len(places), *readings.shape) < 2:
        return None
    has_spare_rows = readings.index[-1] > places.index[-1]
    for name, other in product(places, readings):
        own, theirs = places[name], readings[other].iloc[:_SAMPLE]
        # Small numbers match by chance, and a column may name each station's neighbour.
        if name == other == places.columns[0] == readings.columns[0]:
            is_likely = True
        elif name == other and not has_spare_rows:
            is_likely = is_identifier_name(name)
        elif has_spare_rows:
            is_likely = all(
                is_text(each) or is_identifier_name(each.name) for each in (own, theirs)
            )
        else:
            is_likely = is_text(own) and is_text(theirs) and theirs.is_unique
        if not (is_likely and own.is_unique) or own.hasnans or theirs.isna().mean() > 0.5:
            continue
        own, theirs = own.map(station_key), theirs.dropna().map(station_key)
        if theirs.isin(own).mean() > 0.5:
            return None if own.reindex(theirs.index).eq(theirs).all() else str(name)
    return None


def warn_of_table_above(rows: Sequence[Row], layout: TableLayout) -> None:
    """Warn if the rows above the header are no preamble, but numbers for the stations below."""
    if not (layout.header and layout.has_coordinate_names):
        return
    above = [row[0] for row in rows[: layout.header] if any(map(is_value, row[1:]))]
    shared = {
        cell
        for row in rows[layout.start :]
        for cell in {*row}.intersection(above)
        if cell and (cell == row[0] or not is_value(cell))  # other numbers match by chance
    }
    if len(shared) > 1:
        warn(
            f"A second table seems to stand above the stations, with rows for "
            f"{listed(sorted(shared), 5)}, and it was left out. Save it as another file."
        )


def start_of_table_below(frame: pd.DataFrame, positions: Positions) -> int | None:
    """Warn of another header among the rows, and return its place if it names no coordinates."""
    if not positions.unreadable:
        return None
    names = list(frame)
    for place in np.flatnonzero(np.isnan(positions.x) & np.isnan(positions.y))[:_SAMPLE]:
        cells = frame.iloc[place].dropna().astype(str).str.strip()
        if any(map(is_value, cells)) or not cells.is_unique or place in (0, len(frame) - 1):
            continue
        same = {name for name, cell in cells.items() if matching(cell, names) == [name]}
        if len(same) == len(cells) or not {*positions.columns} <= {*cells.index}:
            continue
        is_cut = bool(same) and not has_coordinate_names(list(cells), ReadOptions())
        is_cut &= not same.issuperset(positions.columns)
        warn(
            f"A second table seems to start at the row {listed(list(cells), 5)}, and its rows were "
            f"{'left out' if is_cut else 'read as those of the first'}. Save it as another file."
        )
        return int(place) if is_cut else None
    return None
