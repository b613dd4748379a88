"""GSLIB (Geo-EAS) files: a title, the number of columns, a line for each name, then numbers."""

import re

from .names import coordinate_pairs
from .numbers import MISSING_WORDS, UNIT, is_number


def find_gslib_names(lines: list[str]) -> list[str] | None:
    # The size of a grid may follow the number of columns.
    count = re.fullmatch(r"\s*(\d{1,4})(?:\s[-+\d.eE\s]*)?", lines[1]) if len(lines) > 4 else None
    if count is None or (width := int(count[1])) < 2:
        return None
    names = [line.strip() for line in lines[2 : 2 + width]]
    first = next((line.split() for line in lines[2 + width :] if line.strip()), [])
    if not first or not all(is_number(cell) or cell.lower() in MISSING_WORDS for cell in first):
        return None
    if len(first) != width or any(all(map(is_number, name.split())) for name in names):
        return None
    return names


def without_descriptions(lines: list[str]) -> tuple[list[str], list[str]]:
    """Each line's name and unit. A name ends at a wide gap, or as it must to name a coordinate."""
    wide, narrow = ([re.split(gap, line) for line in lines] for gap in (r"\s{2,}|\t", r"[\s:,;]+"))
    is_placed = [coordinate_pairs([parts[0] for parts in form]) for form in (wide, narrow)]
    form = narrow if is_placed[1] and not is_placed[0] else wide
    if len(set(names := [parts[0] for parts in form])) < len(lines):
        return lines, []
    cells = (parts[1].strip("()[]") if parts[1:] else "" for parts in form)
    return names, [cell if re.fullmatch(UNIT, cell) else "" for cell in cells]


def with_tabs(body: bytes) -> bytes:
    return b"\n".join(b"\t".join(line.split()) for line in body.split(b"\n"))
