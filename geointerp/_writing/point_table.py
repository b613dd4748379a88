"""Write values at points, as CSV or as a GeoPackage layer."""

import io
import re
import sqlite3
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd

from .._errors import InputError
from .destination import replacing

TABLE_EXTENSIONS = (".csv", ".gpkg")
_REFUSED_START = re.compile(r"""gpkg|sqlite_|[-`~!@#$%^&*()+={}|[\]\\:";'<>?,./]""")
# Not GDAL's list of vector layers, which leaves out rasters. A table need not be registered.
_LAYERS = """
    SELECT table_name FROM gpkg_contents
    UNION SELECT name FROM sqlite_master WHERE type IN ('table', 'view')
    AND NOT (name GLOB 'gpkg*' OR name GLOB 'rtree_*' OR name GLOB 'sqlite_*')
"""
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


def write_points(table: gpd.GeoDataFrame, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        _write_csv(table, path)
        return
    fields = table.drop(columns=table.active_geometry_name)
    # A GeoPackage has two columns of its own, which must not take the name of one of the user's.
    *names, key, shape = _distinct([*map(str, fields.columns), "fid", "geom"])
    layer = gpd.GeoDataFrame(fields.set_axis(names, axis=1).assign(**{shape: table.geometry.array}))
    name = _layer_name(path)
    if path.exists() and path.stat().st_size:
        _check_no_other_layers(path, name)
    packed = io.BytesIO()  # pyogrio would parse a path as a URI, and cut it at "!" or ";".
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        layer.set_geometry(shape).to_file(
            packed,
            driver="GPKG",
            layer=name,
            index=False,
            dataset_options={"VERSION": "1.2"},  # Older QGIS warns about later versions.
            layer_options={"FID": key, "GEOMETRY_NAME": shape},
        )
    with replacing(path) as temporary:
        temporary.write_bytes(packed.getbuffer())


def _layer_name(path: Path) -> str:
    """The file's own name, after an underscore if GDAL would refuse the way that it starts."""
    return f"_{path.stem}" if _REFUSED_START.match(path.stem) else path.stem


def _check_no_other_layers(path: Path, layer: str) -> None:
    try:
        with closing(sqlite3.connect(path.absolute())) as database:
            names = [name for (name,) in database.execute(_LAYERS)]
    except sqlite3.Error as error:
        raise InputError(
            f"{path} cannot be read as a GeoPackage ({error}), so it may hold layers that would be "
            "lost. Close any program that has it open, delete it, or give another name."
        ) from error
    if others := ", ".join(repr(name) for name in names if name not in (layer, "layer_styles")):
        raise InputError(f"{path} also holds {others}, which would be lost. Give another name.")


def _distinct(names: Iterable[str]) -> Iterator[str]:
    """Lengthen names that differ only in case, which SQLite ignores."""
    taken = set()
    for name in names:
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        yield name


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table in which no text would run as a formula in a spreadsheet."""
    table = pd.DataFrame(table).apply(_escape_formulas)
    with replacing(path) as temporary:
        # Excel needs the byte order mark (BOM) to recognize UTF-8.
        header = [_escape_formula(str(name)) for name in table.columns]
        table.to_csv(
            temporary, index=False, header=header, encoding="utf-8-sig", lineterminator="\r\n"
        )


def _escape_formulas(column: pd.Series) -> pd.Series:
    return column if column.dtype.kind in "biufmM" else column.astype(object).map(_escape_formula)


def _escape_formula(cell: object) -> object:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell
