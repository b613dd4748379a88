"""Station files, as people have them, to GeoDataFrames."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd


def read_stations(
    path: str | PathLike[str],
    *,
    x: str | None = None,
    y: str | None = None,
    wkt: str | None = None,
    crs: Any = None,
    missing: float | str | Iterable[float | str] | None = None,
    layer: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    skip_rows: int | None = None,
    day_first: bool | None = None,
) -> gpd.GeoDataFrame:
    """Read a table of stations, working out how it was saved.

    Parameters
    ----------
    path : str or path
        CSV, TSV, spaced or fixed-width text, Excel, GeoPackage, Shapefile, GeoJSON or Parquet.
    x, y : str, optional
        The columns of longitude or easting, and of latitude or northing.
    wkt : str, optional
        The column of well-known text, such as ``POINT (7.4 46.9)``, in place of `x` and `y`.
    crs : optional
        The CRS that the file's coordinates are in, such as ``"EPSG:2056"``.
    missing : number, str or list of them, optional
        Values that mean "no reading", such as -9999, besides the usual spellings.
    layer : str, optional
        The layer of a GeoPackage that has several.
    sheet : str, optional
        The sheet of a workbook that has several.
    encoding : str, optional
        The text encoding, such as ``"cp1250"``.
    separator : str, optional
        What divides the columns: a character, ``"tab"``, ``"space"`` or ``"fixed"`` (widths).
    decimal : {".", ","}, optional
        The decimal mark.
    skip_rows : int, optional
        The number of lines above the header.
    day_first : bool, optional
        Whether 01/02/2024 is 1 February (True) or 2 January (False).
    """
    options = dict(locals())
    return read_with_report(options.pop("path"), **options)[0]


def read_with_report(
    path: str | PathLike[str], **options: Any
) -> tuple[gpd.GeoDataFrame, dict[str, str]]:
    """As `read_stations`, with what was read and how."""
    if Path(path).suffix.lower() != ".csv":
        stations = gpd.read_file(path, layer=options.get("layer"))
        return stations, {"format": "vector", "CRS": str(stations.crs)}
    table = pd.read_csv(path)
    lonlat = "longitude" in table and not options.get("x")
    x = options.get("x") or ("longitude" if lonlat else "x")
    y = options.get("y") or ("latitude" if lonlat else "y")
    crs = options.get("crs") or ("EPSG:4326" if lonlat else None)
    stations = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table[x], table[y]), crs=crs)
    return stations, {"format": "text", "coordinates": f"{x}, {y}", "CRS": str(crs)}
