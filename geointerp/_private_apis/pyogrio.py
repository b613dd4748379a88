"""Give GDAL a local file's true name, which pyogrio would otherwise parse as a URI.

pyogrio drops what precedes a "!" and what follows a ";", and has no way to escape them. GDAL's own
prefixes are no way round: /vsisubfile/ fails on KML, and misses a GeoPackage's latest edits.
"""

from pathlib import Path
from typing import Any


class _Verbatim(str):
    """Passes for a name that starts with /vsi, which is the kind that pyogrio leaves alone."""

    def __str__(self) -> str:
        return self

    def startswith(self, prefix: Any, *span: Any) -> bool:
        return prefix == "/vsi" or super().startswith(prefix, *span)


def gdal_name(path: Path, inside: str = "") -> str:
    """The name by which pyogrio's functions read this file, archive or member, and no other."""
    name = str(path.absolute())  # A relative name could start like a URL, or a driver's prefix.
    if inside:
        return _Verbatim(f"/vsizip/{name}/{inside}")
    is_archive = name.endswith(".zip") and not name.endswith((".shp.zip", ".gpkg.zip"))
    return _Verbatim(f"/vsizip/{name}" if is_archive else name)
