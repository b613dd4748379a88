"""Convert a raw table to stations: find the positions, then infer the other columns' types."""

import re
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from .._errors import InputError, warn
from .columns import infer_dtype, to_integers_if_exact, warn_of_sentinels
from .crs import resolve_crs
from .laboratory import apply_qualifiers
from .positions import Positions, find_positions
from .second_table import start_of_table_below
from .table import RawTable, ReadOptions

_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|mittel)\s*:?", re.I)


def to_stations(table: RawTable, options: ReadOptions) -> gpd.GeoDataFrame:
    """Build the stations, and add what was found to the table's report."""
    original = table.frame
    table.frame = drop_blank_and_total_rows(original)
    positions = find_positions(table, options)
    if (end := start_of_table_below(table.frame, positions)) is not None:
        table.frame = table.frame.iloc[:end]
        positions = find_positions(table, options)
    as_written = positions.x, positions.y
    crs, kept = resolve_crs(positions, table, options)
    rows = slice(None) if kept.all() else kept
    x, y = positions.x[rows], positions.y[rows]
    coordinates = dict(zip(positions.columns, (axis[rows] for axis in as_written), strict=False))
    frame = pd.DataFrame(table.frame)[rows].reset_index(drop=True)
    columns = {}
    for name, column in frame.items():
        if name in coordinates and positions.geometries is None:
            columns[name] = _coordinate_column(column, coordinates[name], original[name])
        elif name not in coordinates and column.dtype != "geometry":
            column = _restore_integers(column, original[name])
            columns[name] = infer_dtype(str(name), column, table, options)
    frame = pd.DataFrame(columns, index=frame.index, copy=False)
    frame = frame.rename(columns={"geometry": "geometry_text"})
    in_degrees = crs is not None and crs.is_geographic
    warn_of_sentinels(frame.drop(columns=[*coordinates] * in_degrees, errors="ignore"))
    apply_qualifiers(frame, table.censored, options.trace)
    points = shapely.points(x, y) if positions.geometries is None else positions.geometries[rows]
    with warnings.catch_warnings(action="ignore", category=pd.errors.PerformanceWarning):
        frame["geometry"] = gpd.array.GeometryArray(points, crs)
    stations = gpd.GeoDataFrame(frame, copy=False)
    stations.attrs["units"] = {name: unit for name, unit in table.units.items() if name in frame}
    table.report |= _report_entries(table, positions, crs, kept, options)
    return stations


def drop_blank_and_total_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop rows that hold only separators, and rows of totals at the end."""
    if len(frame) and frame.iloc[:, 0].hasnans:
        frame = frame.dropna(how="all")
    if frame.empty:
        raise InputError("The file has no rows of stations. Export or download it again.")
    labels = [
        next((cell.strip() for cell in row if isinstance(cell, str)), "")
        for row in frame.tail(3).to_numpy(object)
    ]
    totals = 0
    while totals < len(labels) - 1 and _SUMMARY.fullmatch(labels[-1 - totals]):
        totals += 1
    # If other rows have the same label, it is data, such as the name of a statistic.
    if not totals or frame.iloc[:-totals].isin([labels[-1]]).any(axis=None):
        return frame
    warn(f"Dropped {totals} row(s) of totals at the end of the table ({labels[-1]!r}).")
    return frame.iloc[:-totals]


def _restore_integers(column: pd.Series, original: pd.Series) -> pd.Series:
    """Restore integers that became floats only because of blanks in rows that were dropped."""
    if len(column) < len(original) and column.dtype == np.float64 and original.hasnans:
        return pd.Series(to_integers_if_exact(column.to_numpy()))
    return column


def _coordinate_column(column: pd.Series, values: np.ndarray, original: pd.Series) -> pd.Series:
    """Replace a text column with its parsed values, and leave a numeric one as it is."""
    if column.dtype.kind in "iuf":
        return _restore_integers(column, original)
    return pd.Series(to_integers_if_exact(values))


def _report_entries(
    table: RawTable, positions: Positions, crs: CRS | None, kept: np.ndarray, options: ReadOptions
) -> dict[str, str]:
    marks = {options.decimal} if options.decimal else table.decimal_marks
    code = crs and crs.to_authority()
    entries = {
        "decimal mark": " and ".join("point" if mark == "." else "comma" for mark in sorted(marks)),
        "coordinates": ", ".join(positions.columns),
        "CRS": "none (planar coordinates)"
        if crs is None
        else crs.name + (f" ({':'.join(code)})" if code else ""),
        "missing values": ", ".join(sorted(options.missing_words)),
        "rows": f"{len(kept):,} read, {(~kept).sum():,} dropped",
    }
    return {key: text for key, text in entries.items() if text}
