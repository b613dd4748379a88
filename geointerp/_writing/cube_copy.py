"""Copy a NetCDF file or a Zarr store whole, with new values in some of its variables."""

import shutil
from pathlib import Path
from typing import Any

import xarray as xr

from .._checks import import_extra
from .._errors import InputError
from .._options.spelling import option_name
from .stores import add_netcdf_group, add_zarr_group, store_in_netcdf, store_in_zarr

# By group, then by name, as they are to be stored. They have attributes only if those change.
Changes = dict[str, dict[Any, xr.Variable]]


def write_copy(
    source: Path, groups: dict[str, xr.Dataset], changes: Changes, draft: Path, *, progress: bool
) -> None:
    """Write `draft` in the format of its extension. `groups` are the source's, not decoded.

    Where the format and the types stay, the source's bytes are copied and then the variables
    overwritten. That keeps even what xarray does not read, such as compound types.
    """
    to_zarr = draft.suffix.lower() == ".zarr"
    same_types = all(
        new.dtype.name == groups[group][name].dtype.name and not new.attrs
        for group, variables in changes.items()
        for name, new in variables.items()
    )
    if same_types and to_zarr == source.is_dir():
        _copy_bytes(source, draft)
        for group, variables in changes.items():
            store = store_in_zarr if to_zarr else store_in_netcdf
            store(variables, draft, group, progress=progress)
        return
    for group, dataset in groups.items():
        _check_plain_types(dataset, source)
        add = add_zarr_group if to_zarr else add_netcdf_group
        add(_with_changes(dataset, changes.get(group, {})), draft, group, progress=progress)
    if to_zarr:
        import_extra("zarr", "formats", "Writing Zarr").consolidate_metadata(draft)


def _check_plain_types(dataset: xr.Dataset, source: Path) -> None:
    for name, variable in dataset.variables.items():
        # xarray gives a ragged array the type of its elements.
        first = variable[(slice(1),) * variable.ndim].values if variable.dtype.kind != "O" else None
        if first is not None and first.dtype.kind in "OV" and variable.dtype.kind not in "SUT":
            raise InputError(
                f"{name!r} in {source.name} has a compound or variable-length type, which would be "
                f"lost. Write the source's own format, and leave out {option_name('dtype')}."
            )


def _copy_bytes(source: Path, draft: Path) -> None:
    """Copy without the permissions, so that a read-only source gives a copy that can be written."""
    for path in [source, *sorted(source.rglob("*"))] if source.is_dir() else [source]:
        copy = draft / path.relative_to(source)
        if path.is_dir():
            copy.mkdir()
        else:
            shutil.copyfile(path, copy)


def _with_changes(dataset: xr.Dataset, changes: dict[str, xr.Variable]) -> xr.Dataset:
    """Drop the encoding that belongs to the source's format, and let xarray add nothing."""
    result = dataset.copy()
    for name, new in changes.items():
        result[name] = xr.Variable(new.dims, new.data, new.attrs or dataset[name].attrs)
    for variable in result.variables.values():
        kept = variable.encoding.keys() & {"char_dim_name", "_Encoding"}
        variable.encoding = {key: variable.encoding[key] for key in kept}
        if "_FillValue" not in variable.attrs:
            variable.encoding["_FillValue"] = None
    result.encoding = {
        "unlimited_dims": {*dataset.encoding.get("unlimited_dims", ())} & {*result.dims}
    }
    return result
