"""Find the column of readings when the user names none. Anything doubtful is an error."""

from collections.abc import Hashable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._options.spelling import keyword
from ..._reading.columns import is_text
from ..._reading.identifiers import is_identifier_name, is_time_name
from ..._reading.laboratory import parse_result
from ..._reading.names import coordinate_pairs, listed
from ..._reading.numbers import is_number

# This many whole numbers that only rise are taken for station numbers. It was set by judgement.
_MIN_RISING = 10


def default_column(frame: gpd.GeoDataFrame, by: Sequence[Hashable] = ()) -> Hashable:
    """Return the only column of numbers that is no identifier, coordinate or time."""
    everything = [name for name in frame if name != frame.active_geometry_name]
    numeric = list(frame.select_dtypes("number"))
    others = {*by, *frame.attrs.get("station_columns", ())}
    if len(numeric) > 1:
        others |= _coordinate_columns(frame, numeric)
        others |= {name for name in numeric if _counts_stations(name, frame[name])}
    names = [
        name
        for name in dict.fromkeys(everything)
        if name not in others and not (is_identifier_name(str(name)) or is_time_name(str(name)))
    ]
    # A column that a stray word has left as text is as likely to be meant as any other.
    choices = [name for name in names if _holds_numbers(frame[name])]
    if len(choices) == 1 and choices[0] in numeric:
        return choices[0]
    problem = (
        f"Choose the values to interpolate with {keyword('column')}, from {listed(choices)}."
        if choices
        else f"No column was read as numbers, apart from identifiers, coordinates and times. Name "
        f"one with {keyword('column')}. The columns are: {listed(everything) or 'none'}."
    )
    heights = f" For the geometries' heights, give {keyword('column', 'z')}." * int(
        frame.has_z.any()
    )
    raise InputError(problem + heights)


def _holds_numbers(column: pd.Series | pd.DataFrame) -> bool:
    if isinstance(column, pd.DataFrame):  # a duplicate name
        return True
    if column.dtype.kind in "iuf":
        return bool(column.count())
    cells = column.dropna().iloc[:1000].str.strip() if is_text(column) else ()
    readings = sum(is_number(cell) or bool(parse_result(cell)) for cell in cells)
    return 4 * readings >= len(cells) and not all(map(str.isdecimal, cells))


def _coordinate_columns(frame: gpd.GeoDataFrame, numeric: list[Hashable]) -> set[Hashable]:
    groups = coordinate_pairs([name for name in numeric if isinstance(name, str)])
    named: set[Hashable] = {name for group in groups for pair in group for name in pair}
    head = frame.iloc[:1000]
    values = head.select_dtypes("number").to_numpy(np.float64, na_value=np.nan)
    equal = [(values == axis[:, None]).all(axis=0) for axis in head.bounds.to_numpy().T[:2]]
    if named or not all(map(np.any, equal)):
        return named
    return {numeric[matches.argmax()] for matches in equal}


def _counts_stations(name: Hashable, column: pd.Series | pd.DataFrame) -> bool:
    if isinstance(column, pd.DataFrame) or column.dtype.kind not in "iu":
        return False
    is_telling = len(column) >= _MIN_RISING or name == "column_1"
    return is_telling and column.is_monotonic_increasing and column.is_unique
