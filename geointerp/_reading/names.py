"""Normalize and match column names, split off their units, and recognize coordinate columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple, TypeVar

from .._errors import ColumnError, InputTypeError, warn
from .._options.spelling import keyword, option_name

Name = TypeVar("Name", bound=Hashable)

_BRACKETED = re.compile(r"(.*?)[\s_]*(?:[(（](.+)[)）]|\[(.+)\])")
_GEOGRAPHIC = {
    "x": r"longitud[a-z]*|\b(?:[xg]|geo|dec|gps|stn)?(?:long?|lng)(?:dd|deg|itude)?\b"
    r"|\b(?:geo)?lae?nge(?:ngrad)?\b|\blengte(?:graad)?\b|\blengdegrad\b|долгота|经度|経度",
    "y": r"latitud[a-z]*|\b(?:[yg]|geo|dec|gps|stn)?lat(?:dd|deg|titude)?\b"
    r"|\b(?:geo)?breite(?:ngrad)?\b|\bbreedte(?:graad)?\b|\bbreddegrad\b|широта|纬度|緯度",
}
# Short words count only beside these qualifiers: "utm_east" is a coordinate, "wind_east" is not.
_QUALIFIERS = (
    r"(?: ?(?:k?m|ft|c?oord[a-z]*|koord[a-z]*|loc[a-z]*|pos[a-z]*|point|centroid|proj[a-z]*|utm"
    r"|grid|map|station|site|gps|geo|lv|ch|gk|rd|os|bng|wgs|etrs|nad|mga|lambert|l|epsg|dd) ?)*"
)
_PLANAR = {
    "x": rf"eastings?|rechtswert|^{_QUALIFIERS}(x|e|east|ost|este){_QUALIFIERS}$",
    "y": rf"northings?|hochwert|^{_QUALIFIERS}(y|n|north|nord|norte){_QUALIFIERS}$",
}


class CoordinateRole(NamedTuple):
    """The coordinate axis that a column's name suggests."""

    axis: str
    geographic: bool
    rest: str  # the name without the axis word, which is the same for both columns of a pair


class ColumnPair(NamedTuple):
    x: str
    y: str


def normalize_name(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).replace("\ufeff", "").split())


def split_name(name: str) -> tuple[str, str | None]:
    """Split "Rain (mm)" into its name and its unit."""
    match = _BRACKETED.fullmatch(name)
    unit = match and (match[2] or match[3]).strip()
    return (match[1], unit) if match and unit and not unit.isdecimal() else (name, None)


def unique_names(header: Sequence[str]) -> list[str]:
    """Make the names unique: number blank names by position, and add a suffix to duplicates."""
    names = [
        normalize_name(name) or f"column_{index}" for index, name in enumerate(header, start=1)
    ]
    taken, seen, renamed = set(names), Counter[str](), []
    for index, name in enumerate(names):
        while name in seen and names[index] in taken:
            names[index] = f"{name}.{seen[name]}"
            seen[name] += 1
        if name in seen:
            renamed.append(names[index])
            taken.add(names[index])
        seen.setdefault(name, 1)
    if renamed:
        warn(f"{len(renamed)} duplicate column name(s) were numbered: {listed(renamed)}.")
    return names


def is_unnamed(name: str) -> bool:
    """Whether `unique_names` made the name up."""
    return bool(re.fullmatch(r"column_\d+", name))


def listed(names: Sequence[object], most: int = 20) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(str(name)[:60]) for name in names[:most]) + more


def matching(wanted: Hashable, names: Iterable[Name]) -> list[Name]:
    """Find the names that match exactly, or else but for spacing, or case, or a unit.

    Two names that both state a unit match only if it is the same.
    """
    unit = _folded_parts(wanted)[1]
    names = [name for name in names if not unit or _folded_parts(name)[1] in ("", unit)]
    forms: list[Callable[[Hashable], object]] = [
        lambda name: name,
        lambda name: normalize_name(str(name)),
        _folded_parts,
        lambda name: _folded_parts(name)[0],
    ]
    found = ([name for name in names if form(name) == form(wanted)] for form in forms)
    return next(filter(None, found), [])


def _folded_parts(name: Hashable) -> tuple[str, str]:
    text = normalize_name(str(name)).casefold()
    match = _BRACKETED.fullmatch(text)
    return (match[1], (match[2] or match[3]).strip()) if match else (text, "")


def find_column(argument: str, wanted: Hashable, names: Sequence[Name]) -> Name:
    """The one name that is `matching` what the user gave as `argument`."""
    if not isinstance(wanted, Hashable) or callable(wanted):
        raise InputTypeError(
            f"{option_name(argument)} must be the name of a column; got {type(wanted).__name__}. "
            "Add it to the table with assign(), and give its name."
        )
    found, given = matching(wanted, names), keyword(argument, wanted)
    if len(found) > 1:
        raise ColumnError(
            f"{given} matches several columns: {listed(found)}. Give one in full, or rename them."
        )
    if not found:
        close = get_close_matches(str(wanted), list(map(str, names)), n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ColumnError(f"{given} is not a column.{hint} Choose from {listed(names, 40)}.")
    return found[0]


def words(name: str) -> str:
    """A name as lower-case words without accents: "geoLänge_2" is "geo lange"."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", plain)
    return " ".join(re.findall(r"[^\W\d_]+", spaced.lower()))


@lru_cache(maxsize=4096)
def role_of(name: str) -> CoordinateRole | None:
    if len(name) > 60:
        return None
    bare = split_name(name)[0]
    text, digits = words(bare), "".join(re.findall(r"\d", bare))
    for patterns in (_GEOGRAPHIC, _PLANAR):
        for axis, pattern in patterns.items():
            if match := re.search(pattern, text):
                start, end = match.span(match.lastindex or 0)
                rest = (text[:start] + text[end:]).replace(" ", "") + digits
                return CoordinateRole(axis, patterns is _GEOGRAPHIC, rest)
    return None


def coordinate_pairs(names: Sequence[str]) -> list[list[ColumnPair]]:
    """Find candidate x and y columns, in groups of equally likely pairs, the likeliest first."""
    roles = {name: role for name in names if (role := role_of(name))}
    groups = []
    for geographic in (True, False):
        xs, ys = (
            [name for name, role in roles.items() if role[:2] == (axis, geographic)][:20]
            for axis in "xy"
        )
        pairs = [ColumnPair(x, y) for x in xs for y in ys]
        pairs = [pair for pair in pairs if roles[pair.x].rest == roles[pair.y].rest] or pairs
        groups.append([pair for pair in pairs if not roles[pair.x].rest])
        groups.append([pair for pair in pairs if roles[pair.x].rest])
    return [group for group in groups if group]
