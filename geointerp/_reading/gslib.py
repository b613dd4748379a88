"""GSLIB (Geo-EAS) files: a title, the number of columns, a line for each name, then numbers."""

import re

from .numbers import MISSING_WORDS, is_number


def find_gslib_names(lines: list[str]) -> list[str] | None:
    # The size of a grid may follow the number of columns.
    count = re.fullmatch(r"\s*(\d{1,4})(?:\s[-+\d.eE\s]*)?", lines[1]) if len(lines) > 4 else None
    if count is None or (width := int(count[1])) < 2:
        return None
    names = [" ".join(line.split()) for line in lines[2 : 2 + width]]
    first = next((line.split() for line in lines[2 + width :] if line.strip()), [])
    if not first or not all(is_number(cell) or cell.lower() in MISSING_WORDS for cell in first):
        return None
    if len(first) != width or any(all(map(is_number, name.split())) for name in names):
        return None
    return names


def with_tabs(body: bytes) -> bytes:
    return b"\n".join(b"\t".join(line.split()) for line in body.split(b"\n"))
