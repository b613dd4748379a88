"""The commands and their flags. In help, a default is shown in square brackets."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .methods import add_method_flags

_EXAMPLES = """examples:
  geointerp info gauges.csv
  geointerp grid gauges.csv rain.tif --column rain_mm --interval 0.9 --plot
  geointerp validate gauges.csv --column rain_mm --method kriging
  geointerp fill dem.tif filled.tif"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -3.4e38 and -30,2 are no flags

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"geointerp: error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    return _build()[0]


def all_flags() -> set[str]:
    return {flag for parser in _build() for flag in parser._option_string_actions}


def _build() -> list[argparse.ArgumentParser]:
    """The main parser, then those of the commands."""
    parser = _Parser(
        prog="geointerp",
        description="Turn station readings into rasters, and fill holes in rasters.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"geointerp {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, usage, summary, add_flags in (
        ("grid", "STATIONS OUT", "Interpolate stations onto a grid.", _grid),
        ("fill", "IN OUT", "Fill the holes in a raster.", _fill),
        ("validate", "STATIONS", "Score a method on stations that it has not seen.", _validate),
        ("info", "FILE", "Show what is read from a file, and how.", _info),
    ):
        usage = f"%(prog)s {usage} [options]"
        add_flags(commands.add_parser(name, usage=usage, help=summary, description=summary))
    return [parser, *commands.choices.values()]


def _distance(text: str) -> float | str:
    """A number, or text such as "25 km" or "auto" for the library to judge."""
    try:
        return float(text)
    except ValueError:
        return text


def _path(text: str) -> Path:
    return Path(text).expanduser()


_FILE: dict[str, Any] = {"type": _path, "metavar": "FILE"}
_DISTANCE: dict[str, Any] = {"type": _distance, "metavar": "DISTANCE"}
_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
_STATIONS = "CSV or other text, Excel, GeoPackage, Shapefile, GeoJSON or Parquet"
_RASTERS = "a .tif, .nc or .zarr"


def _grid(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stations", type=_path, metavar="STATIONS", help=_STATIONS)
    parser.add_argument("out", type=_path, metavar="OUT", help=f"{_RASTERS}; with --at, a .csv")
    add = parser.add_argument_group("what to map").add_argument
    add(
        "--column",
        action="append",
        metavar="NAME",
        help="the readings; repeat it for several [the only column of numbers]",
    )
    add("--by", metavar="NAME", help="a column, such as a date, that has a map for each value")
    add("--interval", type=float, metavar="LEVEL", help="add lower and upper bounds, as for 0.9")
    add(
        "--diagnostics",
        action="store_true",
        help="add the distance to the nearest station, and the count of stations used",
    )
    add = parser.add_argument_group(
        "where", "A DISTANCE is in the CRS's unit (metres for lon/lat), or has its own: 25km."
    ).add_argument
    add(
        "--resolution",
        type=_distance,
        metavar="SIZE",
        help="the cell size, in the CRS's unit (degrees for lon/lat) [about 500 cells across]",
    )
    add(
        "--bounds",
        type=float,
        nargs=4,
        metavar=("W", "S", "E", "N"),
        help="the outer edges [the stations' extent]",
    )
    add(
        "--crs", help="the map's CRS, such as EPSG:2056; also the stations', if the file gives none"
    )
    add("--like", **_FILE, help="take the grid of this raster")
    add("--at", **_FILE, help="predict at these points, not on a grid")
    add("--max-distance", **_DISTANCE, help="blank cells farther than this from a station; or auto")
    add("--mask", metavar="FILE", help="blank cells outside these polygons; or convex_hull")
    add = _output(parser)
    add("--nodata", type=float, metavar="VALUE", help="what a GeoTIFF holds in blank cells [NaN]")
    _reading(parser)
    add_method_flags(parser)


def _fill(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("raster", type=_path, metavar="IN", help="any raster that GDAL reads")
    parser.add_argument("out", type=_path, metavar="OUT", help=_RASTERS)
    add = parser.add_argument_group(
        "filling", "Holes are the cells that are NaN, nodata, masked or transparent."
    ).add_argument
    add(
        "--mask",
        **_FILE,
        help="fill here too: polygons, or the non-zero cells of a raster on the same grid",
    )
    add("--max-distance", **_DISTANCE, help="leave cells farther than this from a known one")
    add("--max-hole-size", **_COUNT, help="leave holes of more cells than this")
    add(
        "--fill-exterior",
        action=argparse.BooleanOptionalAction,
        help="whether to fill holes that touch the border [yes]",
    )
    add(
        "--tension",
        type=float,
        metavar="T",
        help="from 1, a membrane, to 0, minimum curvature, which suits terrain [1]",
    )
    add("--edges", choices=("auto", "along", "reflect"), help="the rule at the border [auto]")
    add("--tol", type=float, help="the solver's tolerance")
    _output(parser)


def _validate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stations", type=_path, metavar="STATIONS", help=_STATIONS)
    add = parser.add_argument_group(
        "validation", "By default each station is left out in turn."
    ).add_argument
    add("--column", metavar="NAME", help="the readings [the only column of numbers]")
    add("--by", metavar="NAME", help="a column, such as a date, whose values are validated apart")
    add("--folds", **_COUNT, help="leave out one of N groups at a time")
    add("--block-size", **_DISTANCE, help="leave out square blocks of this side, such as 50km")
    add("--interval", type=float, metavar="LEVEL", help="also score intervals, as for 0.9")
    add("--crs", help="measure in this CRS; also the stations', if the file gives none")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the scores as JSON")
    add("--predictions", **_FILE, help="write the held-out predictions as CSV")
    add("--plot", **_FILE, help="draw observed against predicted, as .png, .pdf or .svg")
    add("--overwrite", action="store_true", help="replace existing files")
    _reading(parser)
    add_method_flags(parser)


def _info(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stations", type=_path, metavar="FILE", help=f"a raster, or {_STATIONS}")
    _reading(parser, "--crs")


def _output(parser: argparse.ArgumentParser) -> Any:
    add = parser.add_argument_group("computing").add_argument
    add("--chunks", **_COUNT, help="work in chunks of N by N cells")
    add("--scheduler", metavar="ADDRESS", help="compute on this dask.distributed cluster")
    add("--progress", action=argparse.BooleanOptionalAction, help="show a bar [on a terminal]")
    add = parser.add_argument_group("output").add_argument
    add("--overwrite", action="store_true", help="replace existing files")
    add(
        "--plot",
        **_FILE,
        nargs="?",
        const=True,
        help="also draw it, as .png, .pdf or .svg [OUT as .png]",
    )
    add("--dtype", metavar="TYPE", help="the type of the cells, such as float32")
    add("--cog", action="store_true", help="write a Cloud Optimized GeoTIFF")
    add(
        "--compress",
        choices=("deflate", "zstd", "lzw", "none"),
        help="of a GeoTIFF [deflate; past 1 GiB, zstd]",
    )
    add("--no-style", action="store_true", help="write no QGIS style beside a GeoTIFF")
    return add


def _reading(parser: argparse.ArgumentParser, *crs_aliases: str) -> None:
    add = parser.add_argument_group(
        "reading", "All of these are worked out from the file, where it leaves no doubt."
    ).add_argument
    add("--x", metavar="NAME", help="the column of longitude or easting")
    add("--y", metavar="NAME", help="the column of latitude or northing")
    add("--wkt", metavar="NAME", help="the column of well-known text")
    add("--stations-crs", *crs_aliases, metavar="CRS", help="the CRS of the file's coordinates")
    add("--missing", action="append", metavar="VALUE", help="means no reading; repeat for several")
    add("--layer", metavar="NAME", help="of a GeoPackage")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--separator", metavar="CHAR", help="a character, or tab, space or fixed")
    add("--decimal", metavar="CHAR", help="the decimal mark: a point or a comma")
    add("--skip-rows", **_COUNT, help="the number of lines above the header")
    add(
        "--day-first",
        action=argparse.BooleanOptionalAction,
        help="whether 01/02/2024 is 1 February",
    )
