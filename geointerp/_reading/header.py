"""Find the header and the start of the data in the first rows of a text file or sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from .._errors import InputError
from .._options.spelling import keyword
from .angles import parse_angle
from .dates import date_fields
from .identifiers import station_key
from .names import coordinate_pairs, is_unnamed, matching, normalize_name, split_name
from .numbers import MISSING_WORDS, UNIT, is_number
from .table import ReadOptions

# Set by judgement: more rows allow a longer preamble, but slow down every read.
HEAD_ROWS = 300
WKT = re.compile(
    r"(?:SRID=(\d+);)?\s*(?=(?:MULTI)?(?:POINT|LINESTRING|POLYGON)\s*(?:Z?M?\s*\(|EMPTY))", re.I
)
HORIZONTAL_RULE = re.compile(r"[-=_+|:*#~`\s]*(?:[-=_*~]{3}|```\w*)[-=_+|:*#~\s]*")
_GEOMETRY_NAME = re.compile(r"(?:\w+_)?(?:geom|geometry|wkt|shape)", re.I)
_UNIT_CELL = re.compile(rf"\(.*\)|\[.*\]|{UNIT}|UTC|[CFK]|met(?:er|re)s|units?", re.I)
_RDB_FORMAT = re.compile(r"\d+[sdn]|[sdn]")  # USGS gives each column's width and type: 15s

Row = Sequence[str]


class TableLayout(NamedTuple):
    header: int | None  # row numbers
    units: int | None
    start: int
    width: int  # the usual length of a row of data
    has_coordinate_names: bool  # whether the header names the coordinates, or heads readings


def is_value(cell: str) -> bool:
    return len(cell) < 40 and (is_number(cell) or parse_angle(cell) is not None)


def is_data(row: Row) -> bool:
    """Whether a row could hold a position: two numbers, or well-known text."""
    values = (cell for cell in row if cell and is_value(cell))
    return bool(next(values, "") and next(values, "")) or any(map(WKT.match, row))


def _is_blank(row: Row) -> bool:
    is_rdb_format = len(row) > 2 and all(map(_RDB_FORMAT.fullmatch, row))
    return not any(row) or is_rdb_format or bool(HORIZONTAL_RULE.fullmatch("".join(row)))


def is_record(row: Row, options: ReadOptions) -> bool:
    """Whether a row could hold a position or, in a file that has none, a reading."""
    if options.identifiers is None:
        return is_data(row)
    return len(row) > 1 and any(is_value(cell) or date_fields(cell) for cell in row)


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip("-#")]
    units = sum(bool(_UNIT_CELL.fullmatch(cell)) for cell in cells)
    return 2 * units > len(cells) and not is_data(row)


def has_coordinate_names(row: Row, options: ReadOptions) -> bool:
    """Whether a row has the names of coordinate columns: the user's, or else the usual ones."""
    names = [normalize_name(cell.lstrip("#")) for cell in row if not cell[:1].isdecimal()]
    wanted = [name for name in (options.x, options.y, options.wkt) if name]
    if wanted and all(matching(name, [*names, *row]) for name in wanted):
        return True
    pairs = coordinate_pairs(names)
    # In a row of data, a lone E and N are compass letters.
    return bool(pairs) and not (pairs[0][0] == ("E", "N") and is_data(row)) and not _is_units(row)


def find_layout(rows: Sequence[Row], options: ReadOptions) -> TableLayout | None:
    """Find the header: the row above the data that names coordinates, else the last full row."""
    data = [n for n, row in enumerate(rows) if is_record(row, options) and not _is_blank(row)]
    if not data:
        return None
    width = Counter(len(rows[number]) for number in reversed(data)).most_common(1)[0][0]
    if options.identifiers is not None:
        return _layout_of_readings(rows, data, width, options)
    named = False
    if options.skip_rows is not None:
        top = next(number for number, row in enumerate(rows) if not _is_blank(row))
        header = None if top == data[0] and _is_like_the_rest(rows, data, options) else top
    elif (header := _named_header(rows, set(data), width, options)) is not None:
        named = True
    elif not (is_unnamed(options.x or "") and is_unnamed(options.y or "")):
        first = next(number for number in data if len(rows[number]) == width)
        above = sorted(set(_full_rows(rows[:first], width)) - set(data), reverse=True)
        if named := any(map(WKT.match, rows[first])):
            above.sort(key=lambda number: _likeness_to_data(rows[number], rows[first]))
        header = next(iter(above), None)
    if header is None:
        return TableLayout(None, None, data[0], width, False)
    named = named or has_coordinate_names(rows[header], options)
    return _layout_below(header, rows, width, named)


def _full_rows(rows: Sequence[Row], width: int) -> list[int]:
    """Find the rows that could be a header, since they fill most of the table's width."""
    return [
        number
        for number, row in enumerate(rows)
        if sum(map(bool, row)) > max(width / 2, 1) and not (_is_blank(row) or _is_units(row))
    ]


def _likeness_to_data(row: Row, record: Row) -> tuple[bool, bool, bool]:
    """Tell a header from the stations below it whose well-known text is missing or unreadable."""
    pairs = list(zip(row, record, strict=False))
    name = next((cell for cell, below in pairs if WKT.match(below)), "")
    has_numbers = any(is_value(cell) and is_value(below) for cell, below in pairs)
    return not _GEOMETRY_NAME.fullmatch(name), len(row) != len(record), has_numbers


def _is_like_the_rest(rows: Sequence[Row], data: list[int], options: ReadOptions) -> bool:
    """Whether the first row that has numbers is a station, and not a header such as x, y, 2024."""
    first = rows[data[0]]
    words = [cell for cell in first if not is_value(cell) and cell.lower() not in MISSING_WORDS]
    if has_coordinate_names(words, options):
        return False
    if len(data) == 1 or is_unnamed(options.x or ""):
        return True
    pairs = zip(first, rows[data[1]], strict=False)
    return not any(cell in words and is_value(below) for cell, below in pairs)


def _layout_of_readings(
    rows: Sequence[Row], data: list[int], width: int, options: ReadOptions
) -> TableLayout:
    """Find the header of a table that has no positions. It may be a row of station numbers."""
    identifiers = options.identifiers or frozenset()

    def starts_a_reading(row: Row) -> bool:
        is_label = is_value(row[0]) or date_fields(row[0]) or station_key(row[0]) in identifiers
        return bool(is_label or (any(map(date_fields, row)) and any(map(is_number, row))))

    def rank(number: int) -> tuple[int, bool, int]:
        stations = len(identifiers.intersection(map(station_key, rows[number])))
        has_numbers = any(map(is_number, rows[number]))
        is_wide = stations > 1 and 2 * stations >= width - 1
        return stations * is_wide, not has_numbers, -number if has_numbers else number

    first = next((n for n in data if len(rows[n]) > width / 2 and starts_a_reading(rows[n])), None)
    above = [n for n in _full_rows(rows[:first], width) if len(rows[n]) > width / 2]
    if options.skip_rows is not None:
        above = above[:1]
    if not above:
        return TableLayout(None, None, first or data[0], width, False)
    header = max(above, key=rank)
    layout = _layout_below(header, rows, width, True)
    if first and rank(header)[0] and date_fields(rows[first][0]):
        return layout._replace(start=first)  # Rows of names or heights may follow the identifiers.
    return layout


def _layout_below(header: int, rows: Sequence[Row], width: int, named: bool) -> TableLayout:
    below = [n for n in range(header + 1, len(rows)) if not _is_blank(rows[n])] + [len(rows)]
    units = below.pop(0) if len(below) > 1 and _is_units(rows[below[0]]) else None
    return TableLayout(header, units, below[0], width, named)


def _named_header(
    rows: Sequence[Row], data: set[int], width: int, options: ReadOptions
) -> int | None:
    header = None
    for number, row in enumerate(rows[: max(data)]):
        if has_coordinate_names(row, options):
            header = number
        elif header is not None and number in data and len(row) >= min(width, len(rows[header])):
            break
    # A title may also mention latitude and longitude, but it does not span the table.
    return header if header is not None and 2 * len(rows[header]) >= width else None


def no_table_error() -> InputError:
    return InputError(
        f"No row of stations was found in the first {HEAD_ROWS} lines. A row needs two "
        f"coordinates or well-known text. If the file has such rows, give {keyword('separator')} "
        f"or {keyword('skip_rows')}."
    )


def after_blank_columns(names: Row, kept: Sequence[str]) -> list[str]:
    """The columns that are parted from earlier ones by a column that was dropped as empty."""
    dropped = set(names) - set(kept)
    starts = [name for before, name in pairwise(names) if before in dropped and name not in dropped]
    return [name for name in starts if name != kept[0]]


def units_of(names: Row, unit_row: Row = ()) -> dict[str, str]:
    """Collect the units from brackets after the names, or from a separate row of units."""
    below = {name: cell.strip("()[]# ") for name, cell in zip(names, unit_row, strict=False)}
    units = {name: split_name(name)[1] or below.get(name, "") for name in names}
    return {name: unit for name, unit in units.items() if unit.strip("-")}
