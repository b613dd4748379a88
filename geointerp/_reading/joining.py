"""Join a table of readings, long or wide, to a table of the stations' positions."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from .._errors import ColumnError, InputError, quietly, warn
from .._options.spelling import keyword
from .._types import Ints
from .columns import infer_dtype, is_text, unify_cell_types, warn_of_sentinels
from .dates import date_fields, dates_in_numbers
from .identifiers import is_identifier_name, is_time_name, station_key
from .laboratory import apply_qualifiers
from .names import is_unnamed, listed, matching, role_of, split_name
from .stations import drop_blank_and_total_rows
from .table import RawTable, ReadOptions, check_table_size

_ROW_NUMBER = re.compile(r"(?:ogc_)?fid|objectid|oid_?|gid|index|row|column_\d+", re.IGNORECASE)


class _Link(NamedTuple):
    """One way to match the readings to the stations."""

    station_column: str
    reading_column: str | None  # None if the header holds the identifiers
    labels: list[str]  # the distinct identifiers among the readings
    stations: Ints  # each label's row among the stations, or -1


def identifiers_in(stations: gpd.GeoDataFrame) -> frozenset[str]:
    """Collect what may identify a station, so that a header made of these can be recognized."""
    cells = (stations[name].dropna().unique() for name in _possible_identifiers(stations))
    return frozenset(station_key(cell) for column in cells for cell in column)


def join(table: RawTable, stations: gpd.GeoDataFrame, options: ReadOptions) -> gpd.GeoDataFrame:
    """Return one row for each reading, with its station's columns and position."""
    frame = pd.DataFrame(drop_blank_and_total_rows(table.frame)).reset_index(drop=True)
    frame = frame.drop(columns=[name for name in frame if frame[name].dtype == "geometry"])
    link = _choose_link(frame, stations, options.id)
    _check_one_position_each(stations, link)
    shape = _from_wide if link.reading_column is None else _from_long
    readings, rows = shape(frame, link, table, options)
    warn_of_sentinels(readings)
    apply_qualifiers(readings, table.censored, options.trace)

    placed = stations.take(rows).reset_index(drop=True)
    renamed = {name: f"{name}_station" for name in stations if name in readings}
    placed = placed.rename(columns=renamed)
    identifier = renamed.get(link.station_column, link.station_column)
    joined = gpd.GeoDataFrame(
        pd.concat([placed[[identifier]], readings, placed.drop(columns=identifier)], axis=1),
        geometry=stations.active_geometry_name,
    )
    units = {renamed.get(k, k): unit for k, unit in stations.attrs.get("units", {}).items()}
    units |= {name: unit for name, unit in table.units.items() if name in readings}
    joined.attrs = {"units": units}
    table.station_columns = [str(name) for name in placed.columns.drop(joined.active_geometry_name)]
    table.report |= {
        "layout": "long" if link.reading_column else "wide, with a column for each station",
        "identifier": link.station_column,
    }
    return joined


def _possible_identifiers(frame: pd.DataFrame) -> list[str]:
    def is_possible(name: str, column: pd.Series) -> bool:
        if column.dtype == "geometry" or column.dtype.kind in "Mmb" or not column.count():
            return False
        if is_identifier_name(name):
            return True
        is_whole = column.dtype.kind != "f" or not (column % 1 > 0).any()
        return is_whole and role_of(name) is None and not is_time_name(name)

    return [str(name) for name, column in frame.items() if is_possible(str(name), column)]


def _rows_of(labels: list[str], column: pd.Series) -> Ints:
    """Find each label in the column: as it is written, or else ignoring case and leading zeros."""
    cells = list(column.reset_index(drop=True).dropna().drop_duplicates().items())
    exact = {str(cell).strip(): row for row, cell in cells}
    loose: dict[str, object] = {}
    for row, cell in cells:
        key = station_key(cell)
        loose[key] = -1 if key in loose else row

    def row_of(label: str) -> object:
        bare = station_key(split_name(label)[0])
        return exact.get(label, loose.get(station_key(label), loose.get(bare, -1)))

    return np.array(list(map(row_of, labels)), dtype=np.intp)


def _labels(column: pd.Series) -> tuple[Ints, list[str]]:
    cells, labels = pd.factorize(column)
    return cells, [re.sub(r"^(\d+)\.0$", r"\1", str(label).strip()) for label in labels]


def _links(frame: pd.DataFrame, stations: pd.DataFrame, wanted: str | None) -> Iterator[_Link]:
    theirs = [name for name in _possible_identifiers(stations) if _is_mostly_unique(stations, name)]
    own: list[str | None] = [None]
    for index, name in enumerate(frame):
        could_be_one = is_identifier_name(name) or name in theirs or is_text(frame[name])
        # Only a wide table has many columns, and its readings identify nothing.
        if index < 100 and (could_be_one or (is_unnamed(name) and index < 2)):
            own.append(name)
    if wanted is not None:
        in_stations = matching(wanted, list(map(str, stations)))
        in_readings = matching(wanted, list(frame))
        if not (in_stations or in_readings):
            raise ColumnError(
                f"{keyword('id', wanted)} is a column of neither table. The stations have "
                f"{listed(list(stations))}, and the readings have {listed(list(frame))}."
            )
        theirs, own = in_stations or theirs, [*in_readings] or own
    for column in own:
        labels = list(frame) if column is None else _labels(frame[column])[1]
        for name in theirs:
            if ((rows := _rows_of(labels, stations[name])) >= 0).any():
                yield _Link(name, column, labels, rows)


def _is_mostly_unique(stations: pd.DataFrame, name: str) -> bool:
    return is_identifier_name(name) or 2 * stations[name].nunique() > stations[name].count()


def _choose_link(frame: pd.DataFrame, stations: pd.DataFrame, wanted: str | None) -> _Link:
    """Choose by the columns' names first: small numbers match row numbers and heights by chance."""

    def likelihood(link: _Link) -> tuple[bool, ...]:
        own, theirs = link.reading_column, link.station_column
        is_named = is_identifier_name(theirs) or is_text(stations[theirs])
        return (
            own is None or is_identifier_name(own) or 2 * count(link) >= len(link.labels),
            is_named and not _ROW_NUMBER.fullmatch(theirs),
            own is not None and own.casefold() == theirs.casefold(),
            own is not None and is_identifier_name(own),
            own is None,
        )

    def count(link: _Link) -> int:
        return int((link.stations >= 0).sum())

    def row_stations(link: _Link) -> Ints:
        if link.reading_column is None:
            return link.stations
        return np.append(link.stations, -1)[_labels(frame[link.reading_column])[0]]

    links = list(_links(frame, stations, wanted))
    if not links:
        raise InputError(
            f"No identifier of the readings matches a station. The readings have the columns "
            f"{listed(list(frame), 8)}, and the stations have {listed(list(stations), 8)}. Name "
            f"the column that they share with {keyword('id')}, and check its values."
        )
    best = max(links, key=lambda link: (likelihood(link), count(link)))
    chosen = row_stations(best)
    for link in links:
        if likelihood(link) == likelihood(best) and 2 * count(link) > count(best):
            other = row_stations(link)
            if ((other != chosen) & (other >= 0) & (chosen >= 0)).mean() > 0.25:
                names = {link.station_column, best.station_column}
                if len(names) == 1:
                    names = {str(link.reading_column), str(best.reading_column)}
                raise InputError(
                    f"Either of {listed(sorted(names))} could identify the stations. Choose one "
                    f"with {keyword('id')}."
                )
    return best


def _check_one_position_each(stations: gpd.GeoDataFrame, link: _Link) -> None:
    identifiers = stations[link.station_column]
    used = identifiers.isin(identifiers.iloc[link.stations[link.stations >= 0]])
    places = stations[used].bounds.assign(identifier=identifiers[used].array).drop_duplicates()
    if len(moved := places["identifier"][places["identifier"].duplicated()].unique()):
        raise InputError(
            f"{len(moved):,} value(s) of {link.station_column!r} have several positions: "
            f"{listed(moved, 5)}. Keep one row for each station, or give another {keyword('id')}."
        )


def _warn_of_unmatched(labels: list[str], readings: int, link: _Link) -> None:
    if labels:
        warn(
            f"Left out {readings:,} reading(s) of {len(labels):,} identifier(s) that match no "
            f"station's {link.station_column!r}: {listed(labels, 10)}."
        )


def _from_long(
    frame: pd.DataFrame, link: _Link, table: RawTable, options: ReadOptions
) -> tuple[pd.DataFrame, Ints]:
    cells = _labels(frame[link.reading_column])[0]
    rows = np.append(link.stations, -1)[cells]
    unmatched = [label for label, row in zip(link.labels, link.stations, strict=True) if row < 0]
    _warn_of_unmatched(unmatched + ["(blank)"] * bool((cells < 0).any()), (rows < 0).sum(), link)
    frame = frame[rows >= 0].drop(columns=link.reading_column).reset_index(drop=True)
    rows = rows[rows >= 0]
    if len(dates := [name for name in frame if date_fields(name)]) > 1:
        labels = _typed(frame.drop(columns=dates), table, options)
        readings, across, down = _stacked(labels, frame[dates], table, options)
        parsed = infer_dtype("date", pd.Series(dates), table, options)
        readings.insert(0, "date", parsed.array[across])
        table.by = ["date"]
        return readings, rows[down]
    readings = _with_default_names(_typed(frame, table, options))
    times = [name for name, column in readings.items() if column.dtype.kind == "M"]
    if len(times) == 1 and len(np.unique(rows)) < len(rows):
        table.by = [str(times[0])]
    return readings, rows


def _from_wide(
    frame: pd.DataFrame, link: _Link, table: RawTable, options: ReadOptions
) -> tuple[pd.DataFrame, Ints]:
    matched = link.stations >= 0
    first, labels, unmatched = matched.argmax(), list[str](), list[str]()
    for index in np.flatnonzero(~matched):
        name = link.labels[index]
        is_leading = index < first and (index == 0 or _holds_no_numbers(name, frame, table))
        (labels if is_leading or is_time_name(name) else unmatched).append(name)
    _warn_of_unmatched(unmatched, frame[unmatched].count().sum(), link)
    typed = _with_default_names(_typed(frame[labels], table, options), has_values=False)
    values = frame.loc[:, matched]
    if len(units := {table.units.get(name, "") for name in values}) == 1 and all(units):
        table.units["value"] = units.pop()
    readings, across, _ = _stacked(typed, values, table, options)
    times = [name for name, column in typed.items() if column.dtype.kind == "M"]
    table.by = times if len(times) == 1 and typed[times[0]].is_unique else list(typed)
    return readings, link.stations[matched][across]


def _holds_no_numbers(name: str, frame: pd.DataFrame, table: RawTable) -> bool:
    with quietly():
        column = infer_dtype(name, frame[name], table, ReadOptions(trace=0))
    return column.count() > 0 and column.dtype.kind not in "iuf"


def _typed(frame: pd.DataFrame, table: RawTable, options: ReadOptions) -> pd.DataFrame:
    columns = {name: infer_dtype(str(name), each, table, options) for name, each in frame.items()}
    return pd.DataFrame(columns, index=frame.index)


def _with_default_names(frame: pd.DataFrame, has_values: bool = True) -> pd.DataFrame:
    """Call an unnamed column of dates "date", and the only unnamed one of numbers "value"."""
    unnamed = list(filter(is_unnamed, frame))
    for name in unnamed:
        if frame[name].dtype.kind in "iu" and frame[name].min() > 10**7:
            frame[name] = dates_in_numbers("date", frame[name])
    for default, kinds in {"date": "M", "value": "iuf" * has_values}.items():
        found = [name for name in unnamed if name in frame and frame[name].dtype.kind in kinds]
        if len(found) == 1 and default not in frame:
            frame = frame.rename(columns={found[0]: default})
    if not has_values and len(unnamed) == 1 and "date" not in frame:
        frame = frame.rename(columns={unnamed[0]: "date"})
    return frame


def _stacked(
    labels: pd.DataFrame, cells: pd.DataFrame, table: RawTable, options: ReadOptions
) -> tuple[pd.DataFrame, Ints, Ints]:
    """Put the cells in one column, beside their labels. Also return each one's column and row."""
    check_table_size(cells.size, labels.shape[1] + 8)
    is_numeric = np.array([dtype.kind in "iuf" for dtype in cells.dtypes])
    numbers = np.full(cells.shape, np.nan)
    numbers[:, is_numeric] = cells.loc[:, is_numeric].to_numpy(np.float64, na_value=np.nan)
    values = pd.Series(numbers.ravel())
    if not is_numeric.all():
        values = unify_cell_types(pd.Series(cells.to_numpy(object).ravel()))
    values = infer_dtype("value", values, table, options)
    # A blank is no reading. A row of blanks is kept, so that its date stays on the time axis.
    known = values.notna().to_numpy().reshape(cells.shape)
    kept = known | ~known.any(axis=1, keepdims=True)
    down, across = np.nonzero(kept)
    readings = labels.take(down).reset_index(drop=True)
    return readings.assign(value=values.array[kept.ravel()]), across, down
