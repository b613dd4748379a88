"""Open NetCDF and Zarr lazily, through xarray."""

import posixpath
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from itertools import product
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr

from .._checks import import_extra
from .._errors import ColumnError, InputError
from .._rasters.axes import find_spatial_dims
from .._rasters.grid_mapping import grid_mapping_name, with_georeferencing_as_coords

_NETCDF_EXTENSIONS = (".nc", ".nc4", ".cdf", ".netcdf")
_FEATURE_TYPES = re.compile("point|(timeseries|trajectory)(profile)?|profile", re.IGNORECASE)
_REFERENCES = ("grid_mapping", "coordinates")
_AS_STORED = {"mask_and_scale": False, "decode_times": False, "decode_coords": False}


def is_cube(path: Path) -> bool:
    """Whether xarray is to open this file, since GDAL would flatten its variables into bands."""
    if path.is_dir():
        marks = ("zarr.json", ".zgroup")
        return path.suffix.lower() == ".zarr" or any((path / mark).exists() for mark in marks)
    if not path.is_file() or find_spec("netCDF4") is None:
        return False
    if path.suffix.lower() in _NETCDF_EXTENSIONS:
        return True
    with path.open("rb") as file:  # WRF's files have no extension.
        start = file.read(4)
    is_hdf5 = start == b"\x89HDF"
    return start in (b"CDF\x01", b"CDF\x02", b"CDF\x05") or (is_hdf5 and not path.suffix)


def holds_features(cube: xr.Dataset) -> bool:
    """Whether the file says that it holds points, series, tracks or profiles, and so no grid."""
    is_stated = _FEATURE_TYPES.fullmatch(str(cube.attrs.get("featureType")))
    return bool(is_stated) and find_spatial_dims(cube) is None


def open_cube(path: Path, variable: str | None = None, **decoding: Any) -> xr.Dataset:
    """Open one variable, which may be "group/name", or else the first group that has any."""
    groups = _open_groups(path, decoding)

    def close() -> None:
        for group in groups.values():
            group.close()

    placed = _with_inherited_coords(groups)
    if variable is None:
        # Rasters outrank the lists that stations need.
        cube = max(placed.values(), key=lambda g: max([0, *(min(v.ndim, 2) for v in g.values())]))
    else:
        try:
            group, name = find_variable(placed, variable, path)
        except ColumnError:
            close()
            raise
        cube = placed[group].drop_vars([other for other in placed[group] if other != name])
    cube.set_close(close)
    return cube


@contextmanager
def opened_groups(path: Path, *, decode: bool) -> Iterator[dict[str, xr.Dataset]]:
    """Each group by its path: as stored, or decoded and with its parents' coordinates."""
    groups = _open_groups(path, {} if decode else _AS_STORED)
    with ExitStack() as stack:
        for group in groups.values():
            stack.enter_context(group)
        yield _with_inherited_coords(groups) if decode else groups


def find_variable(groups: dict[str, xr.Dataset], wanted: str, path: Path) -> tuple[str, str]:
    """The group and name of a variable, given by its path or by a name that only it has."""
    known = {f"{g}/{name}".lstrip("/"): (g, str(name)) for g in groups for name in groups[g]}
    named = [place for place in known.values() if place[1] == wanted]
    if found := known.get(wanted.lstrip("/"), named[0] if len(named) == 1 else None):
        return found
    raise ColumnError(f"{path.name} has no variable {wanted!r}. It has {', '.join(known)}.")


def _open_groups(path: Path, decoding: dict[str, Any]) -> dict[str, xr.Dataset]:
    import_extra("zarr" if path.is_dir() else "netCDF4", "formats", f"Reading {path.name}")
    options: dict[str, Any] = {"engine": "netcdf4", "chunks": {}, "decode_timedelta": False}
    options |= decoding
    if path.is_dir():
        options |= {"engine": "zarr", "consolidated": False}
    try:
        with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            try:
                return xr.open_groups(path, **options)
            except (ValueError, OverflowError):  # such as "months since 1960"
                options["decode_times"] = False
                return xr.open_groups(path, **options)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} cannot be opened as NetCDF or Zarr: {error}") from error


def _with_paths_followed(groups: dict[str, xr.Dataset], path: str) -> xr.Dataset:
    """Add to a group the grid mappings and coordinates that it names by a path, as in /geo/crs."""
    group, found = groups[path].copy(), dict[str, xr.Variable]()

    def local_name(reference: re.Match[str]) -> str:
        folder, name = posixpath.split(posixpath.normpath(posixpath.join(path, reference[0])))
        if folder not in groups or name not in groups[folder].variables:
            return reference[0]
        variable = groups[folder].variables[name]
        while found.get(name, variable) is not variable or (folder != path and name in group):
            name += "_"
        found[name] = variable
        return name

    for variable in group.variables.values():
        for stated, key in product((variable.attrs, variable.encoding), _REFERENCES):
            if "/" in str(stated.get(key)):
                stated[key] = re.sub(r"[^\s:]*/[^\s:]+", local_name, stated[key])
    return group.assign_coords(found)


def _with_inherited_coords(groups: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """A group's variables may use the coordinates and the grid mapping of any group above it."""
    placed: dict[str, xr.Dataset] = {}
    for path in sorted(groups, key=lambda path: len(PurePosixPath(path).parts)):
        group = _with_paths_followed(groups, path)
        for parent in PurePosixPath(path).parents:
            above = placed.get(str(parent), xr.Dataset())
            names = [*above.coords, *({grid_mapping_name(group)} & above.data_vars.keys())]
            inherited = {
                name: above.variables[name]
                for name in names
                if name not in group.variables
                and above.variables[name].sizes.items() <= group.sizes.items()
            }
            group = group.assign_coords(inherited)
        placed[path] = with_georeferencing_as_coords(group)
    return {path: placed[path] for path in groups}
