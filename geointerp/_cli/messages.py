"""What the command prints: single lines that speak of flags, not of Python's keywords."""

import re
import sys
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from typing import Any

from .._errors import GeointerpError
from .methods import flag_of
from .parser import all_flags

_VALUE = r"""'[^']*'|"[^"]*"|\[[^\]]*\]|\([^)]*\)|[-+]?\w+(?:\.\d+)?(?:[-+]\d+)?"""
_KEYWORD = re.compile(rf"(?<![\w'\"-])([a-z_]+)=({_VALUE})?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_flags = cache(all_flags)


def in_flags(text: str, renamed: Mapping[str, str] | None = None) -> str:
    """Turn "give skip_rows=2" into "give --skip-rows 2", wherever there is such a flag."""

    def reword(match: re.Match[str]) -> str:
        flag = flag_of((renamed or {}).get(match[1], match[1]))
        return _spell(flag, match[2], _flags()) if flag in _flags() else match[0]

    name, _, rest = text.partition(" must be ")
    if rest and flag_of(name) in _flags():
        text = f"{flag_of(name)} must be {rest}"
    return _KEYWORD.sub(reword, text)


def _spell(flag: str, value: str | None, flags: Collection[str]) -> str:
    if value is None or value == "True":
        return flag
    if value == "False" and (negative := f"--no-{flag[2:]}") in flags:
        return negative
    if value.startswith("["):
        return " ".join(f"{flag} {item}" for item in value[1:-1].split(", "))
    if value.startswith("("):
        return f"{flag} {value[1:-1].replace(', ', ' ' if flag == '--bounds' else ',')}"
    return f"{flag} {'none' if value == 'None' else value}"


def printable(text: object) -> str:
    """On one line, without the control characters by which a file could drive the terminal."""
    return _CONTROL.sub(" ", str(text))


def explain(error: BaseException) -> str:
    if isinstance(error, GeointerpError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Try smaller chunks= or a smaller job."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    # rasterio's own words are only "See previous exception for details."
    vague = "previous exception" in str(error) and error.__cause__
    return str(error.__cause__ if vague else error)


def say(kind: str, text: str) -> None:
    print(f"geointerp: {kind}: {printable(in_flags(text))}", file=sys.stderr)


def show_warning(message: Warning | str, *origin: Any, **more: Any) -> None:
    say("warning", str(message))


def print_table(rows: Iterable[Iterable[object]]) -> None:
    """In columns as wide as their widest cell."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
