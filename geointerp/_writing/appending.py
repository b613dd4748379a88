"""Add slices to a NetCDF file or a Zarr store, without ever putting the earlier ones at risk."""

import shutil
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import import_extra
from .._errors import InputError
from .._options.spelling import keyword
from .._rasters.grid_mapping import declared_crs, grid_mapping_name, with_georeferencing_as_coords
from .bands import is_date
from .cf import CHOICE
from .streaming import BlockSlices, stream

# With another value of any of these, the same numbers would mean something else.
_MEANING = ("units", "interval", "statistic", "period", "flag_values", "flag_meanings", "time_zone")
_STORAGE = ("_FillValue", "scale_factor", "add_offset")
_METADATA = (".zattrs", ".zarray", ".zgroup", "zarr.json", ".zmetadata")


def along(result: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """The result with the dimension `dim`, which a single slice has only as a label."""
    if dim in result.dims:
        return result
    if dim not in result.coords or result[dim].ndim:
        raise InputError(
            f"The result has no dimension {dim!r} to append along; it has {tuple(result.dims)}. "
            f"Interpolate with {keyword('by', dim)}."
        )
    bounds = result[dim].attrs.get("bounds")
    own = [n for n, label in result.coords.items() if CHOICE in label.attrs or n == bounds]
    return result.reset_coords(own).expand_dims(dim).set_coords(own)


@contextmanager
def opened(path: Path, zarr: bool) -> Iterator[xr.Dataset]:
    """Open lazily, with the cells as they are stored."""
    import_extra("zarr" if zarr else "netCDF4", "formats", f"Appending to {path.name}")
    options: dict[str, Any] = {"chunks": {}, "mask_and_scale": False}
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # not consolidated
            groups = xr.open_groups(path, engine="zarr" if zarr else "netcdf4", **options)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} cannot be opened to append to it: {error}") from error
    with ExitStack() as stack:
        for group in groups.values():
            stack.enter_context(group)
        if len(groups) > 1:
            raise InputError(f"{path} has groups, and cannot be appended to. Give another name.")
        yield with_georeferencing_as_coords(groups["/"])


def joined(old: xr.Dataset, new: xr.Dataset, dim: Hashable, path: Path) -> xr.Dataset:
    """The lazy whole, as it would be if it were written at once."""
    if problem := next(_differences(old, new, dim), None):
        raise InputError(f"Nothing was appended to {path}: {problem}")
    choices = {
        name: label.variable
        for part in (new, old)
        for name, label in part.coords.items()
        if CHOICE in label.attrs and dim in label.dims
    }
    old, new = (_with_choices(part, choices) for part in (old, new))
    variables = {name: variable.copy(deep=False) for name, variable in old.variables.items()}
    for name, first in old.variables.items():
        if dim not in first.dims:
            continue
        second = new.variables[name].transpose(*first.dims)
        variables[name] = xr.Variable.concat([first.to_base_variable(), second], str(dim))
        variables[name].attrs = {k: v for k, v in first.attrs.items() if k != "actual_range"}
        attrs = variables[name].attrs
        for label in choices.values():
            setting = label.attrs[CHOICE]
            if setting in attrs and not _same(attrs[setting], second.attrs.get(setting)):
                attrs[setting] = label.attrs.get("option")
                if attrs[setting] is None:
                    del attrs[setting]
    return xr.Dataset(variables, attrs=old.attrs).set_coords(list(old.coords))


def _with_choices(part: xr.Dataset, choices: Mapping[Hashable, xr.Variable]) -> xr.Dataset:
    """A model that chose nothing has no record of choices, so its entries are blank."""
    blanks = {
        name: xr.Variable(
            label.dims,
            np.full([part.sizes[d] for d in label.dims], np.nan if label.dtype.kind == "f" else ""),
            label.attrs,
        )
        for name, label in choices.items()
        if name not in part.variables
    }
    return part.assign_coords(blanks)


def _differences(old: xr.Dataset, new: xr.Dataset, dim: Hashable) -> Iterator[str]:
    """Say why the new slices do not continue the old ones."""
    elsewhere = "Make them as the earlier slices were made, or write them to another name."
    if dim not in old.dims:
        yield f"it has no dimension {dim!r}, only {tuple(old.dims)}."
    had, has = (
        sorted(str(n) for n, v in d.variables.items() if dim in v.dims and CHOICE not in v.attrs)
        for d in (old, new)
    )
    if had != has:
        yield f"along {dim!r} it holds {had}, but the new slices hold {has}. {elsewhere}"
    if declared_crs(old) != declared_crs(new):
        yield f"the new slices have another CRS. Interpolate them with {keyword('like')}."
    for name in sorted(old.variables.keys() & new.variables.keys(), key=str):
        first, second = old.variables[name], new.variables[name]
        if name == grid_mapping_name(old):
            continue
        if CHOICE in first.attrs and dim in first.dims:
            continue
        if dim not in first.dims:
            if not _same(first.values, second.values):
                yield f"the new slices differ in {name!r}. For its grid, give {keyword('like')}."
            continue
        if {**first.sizes, dim: 0} != {**second.sizes, dim: 0}:
            yield f"{name!r} has sizes {dict(first.sizes)}, not {dict(second.sizes)}. {elsewhere}"
        for key in (*_MEANING, *_STORAGE):
            before, now = (_stated(variable, key) for variable in (first, second))
            if not _same(before, now):
                yield f"{key} of {name!r} is {before!r} there, and {now!r} here. {elsewhere}"
        kinds = {first.dtype.kind, second.dtype.kind}
        if len(kinds) > 1 and not (kinds <= {*"iuf"} or kinds <= {*"OUT"}):
            yield f"{name!r} holds {first.dtype} there, and {second.dtype} here. {elsewhere}"
    if dim in old.indexes:
        yield from _disorder(old.indexes[dim], new.indexes[dim], dim)


def _disorder(old: pd.Index, new: pd.Index, dim: Hashable) -> Iterator[str]:
    if getattr(old, "calendar", None) != getattr(new, "calendar", None):
        yield f"the new slices have another calendar. Convert {dim!r} with convert_calendar."
    if len(repeated := new[new.isin(old)]):
        yield f"it already has {dim} {repeated[0]}. Leave that out, or write the whole series anew."
    whole = old.append(new)
    if old.inferred_type != "string" and not (
        whole.is_monotonic_increasing or (len(old) > 1 and whole.is_monotonic_decreasing)
    ):
        yield f"it ends at {dim} {old[-1]}, and the new slices must follow that in order."


def _stated(variable: xr.Variable, key: str) -> Any:
    value = variable.attrs.get(key)
    return None if key == "_FillValue" and pd.isna(value) else value


def _same(first: Any, second: Any) -> bool:
    first, second = np.asarray(first), np.asarray(second)
    if first.shape == second.shape and {first.dtype.kind, second.dtype.kind} == {"f"}:
        return bool(np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True))
    return np.array_equal(first, second)


def as_stored(whole: xr.Dataset, old: xr.Dataset, dim: Hashable) -> dict[Any, xr.Variable] | None:
    """The variables along `dim`, encoded as the old ones are, or None if they cannot all be."""
    variables = {}
    for name, variable in whole.variables.items():
        if dim not in variable.dims:
            continue
        if name not in old.variables:
            return None
        encoding = old.variables[name].encoding
        dtype, variable = np.dtype(encoding["dtype"]), variable.to_base_variable()
        if is_date(variable[(0,) * variable.ndim]):
            if (numbers := _counted(variable.values, encoding)) is None:
                return None
            variable = variable.copy(data=numbers)
        elif variable.dtype.kind in "OUT":
            variable = variable.compute().astype(object)
            is_fixed = dtype.kind == "U" and "chunks" in encoding  # in Zarr
            longest = max(len(str(text)) for text in variable.values.flat)
            if dtype.kind == "S" or (is_fixed and longest > dtype.itemsize // 4):
                return None
        elif not np.can_cast(variable.dtype, dtype, "same_kind" if variable.ndim > 1 else "safe"):
            return None
        variables[name] = variable
    return variables


def _counted(dates: np.ndarray, encoding: Mapping[Any, Any]) -> np.ndarray | None:
    """Dates in the stored unit, or None if that is too coarse, as whole days are for an hour."""
    unit = {key: encoding[key] for key in encoding.keys() & {"units", "calendar"}}
    coder = xr.coders.CFDatetimeCoder(use_cftime=dates.dtype.kind == "O")
    with warnings.catch_warnings(action="ignore"):
        numbers = coder.encode(xr.Variable("n", dates.ravel(), encoding=unit)).values
    numbers = numbers.astype(encoding["dtype"])
    is_exact = np.array_equal(coder.decode(xr.Variable("n", numbers, unit)).values, dates.ravel())
    return numbers.reshape(dates.shape) if is_exact else None


def _write_from(
    variables: Mapping[Any, xr.Variable],
    targets: Mapping[Any, Any],
    dim: Hashable,
    starts: Mapping[Any, int],
    lock: Any,
) -> None:
    names = list(variables)

    def receive(number: int, region: BlockSlices, block: np.ndarray) -> None:
        name = names[number]
        shifts = (starts[name] * (each == dim) for each in variables[name].dims)
        moved = tuple(
            slice(s.start + by, s.stop + by) for s, by in zip(region, shifts, strict=True)
        )
        with lock:
            targets[name][moved] = block

    stream([variables[name].isel({dim: slice(starts[name], None)}) for name in names], receive)


def _changed_attrs(old: xr.Variable, new: xr.Variable) -> dict[Any, Any]:
    """The new value of each attribute that changes, which is None if it goes."""
    return {
        key: new.attrs.get(key)
        for key, value in old.attrs.items()
        if new.attrs.get(key) is not value and not _same(value, new.attrs.get(key))
    }


def extend_netcdf(
    variables: Mapping[Any, xr.Variable], old: xr.Dataset, dim: Hashable, path: Path, draft: Path
) -> None:
    """Extend a copy, since a process that dies while it writes HDF5 can ruin the whole file."""
    shutil.copyfile(path, draft)
    with xr.backends.NetCDF4DataStore.open(draft, "a") as store:
        store.ds.set_auto_maskandscale(False)
        targets = store.ds.variables
        _write_from(variables, targets, dim, dict.fromkeys(variables, old.sizes[dim]), store.lock)
        for name, variable in variables.items():
            for key, value in _changed_attrs(old.variables[name], variable).items():
                targets[name].delncattr(key)
                if value is not None:
                    targets[name].setncattr(key, value)


def extend_zarr(
    variables: Mapping[Any, xr.Variable], old: xr.Dataset, dim: Hashable, path: Path, draft: Path
) -> None:
    """Write the last chunks and the metadata in a draft, and then move them into the store.

    Readers go by the consolidated metadata, which moves last: until then they see the old slices.
    """
    zarr = import_extra("zarr", "formats", "Writing Zarr")
    places = [Path(str(folder), name) for folder in (*old.variables, ".") for name in _METADATA]
    metadata = {place: (path / place).read_bytes() for place in places if (path / place).exists()}
    for place, content in metadata.items():
        (draft / place).parent.mkdir(parents=True, exist_ok=True)
        (draft / place).write_bytes(content)
    targets, starts = {}, {}
    # Even an empty chunk is written, in case an append that was killed has left one there.
    with zarr.config.set({"array.write_empty_chunks": True}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        for name, variable in variables.items():
            targets[name] = target = zarr.open_array(draft / str(name), mode="r+")
            target.resize(variable.shape)
            attrs = {**target.attrs, **_changed_attrs(old.variables[name], variable)}
            target.attrs.put({key: value for key, value in attrs.items() if value is not None})
            size = (target.shards or target.chunks)[variable.get_axis_num(dim)]
            starts[name] = old.sizes[dim] // size * size
        _write_from(variables, targets, dim, starts, ExitStack())
        zarr.consolidate_metadata(draft)
    files = [file.relative_to(draft) for file in draft.rglob("*") if file.is_file()]
    files.sort(
        key=lambda file: (file.name in _METADATA, -len(file.parts), file.name == ".zmetadata")
    )
    try:
        for file in files:
            (path / file).parent.mkdir(parents=True, exist_ok=True)
            (draft / file).replace(path / file)
    except BaseException:
        for place, content in metadata.items():
            if not (draft / place).exists():
                (path / place).write_bytes(content)
        raise
