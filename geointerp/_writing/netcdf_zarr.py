"""Write labelled arrays as NetCDF or Zarr, which keep every dimension."""

import json
import os
import re
from pathlib import Path
from typing import Any, Literal

import dask.array
import numpy as np
import xarray as xr
from tqdm.dask import TqdmCallback

from .._checks import import_extra
from .._dask import active_client
from .._errors import InputError, warn
from .._rasters.georeferencing import axis_scales
from .._rasters.grid_mapping import declared_crs, grid_mapping_name, with_georeferencing_as_coords
from .._rasters.variables import raster_names
from .destination import check_space, replacing
from .streaming import BlockSlices, stream

_NETCDF_TILE = 512
_ILLEGAL = re.compile(r"^\W|[/\\\x00-\x1f]|\s$")  # in a variable's name


def write_cube(result: xr.DataArray | xr.Dataset, path: Path, *, progress: bool) -> None:
    """Write Zarr or NetCDF, as the extension says."""
    add = add_zarr_group if path.suffix.lower() == ".zarr" else add_netcdf_group
    dataset = _portable(result)
    check_space(path, dataset.nbytes)
    with replacing(path) as draft:
        add(dataset, draft, "/", progress=progress)


def add_netcdf_group(dataset: xr.Dataset, draft: Path, group: str, *, progress: bool) -> None:
    """Write from this process, chunk by chunk: HDF5 allows one writer.

    Only rasters of plain numbers are streamed. All else goes through xarray's encoders.
    """
    import_extra("netCDF4", "formats", "Writing NetCDF")
    dataset = dataset.copy()
    dataset.attrs = _netcdf_attrs(dataset.attrs)
    streamed = {}
    for name, variable in dataset.variables.items():
        variable.attrs = _netcdf_attrs(variable.attrs)
        if variable.ndim > 1 and variable.dtype.kind in "iuf" and variable.size:
            streamed[str(name)] = variable.copy(deep=False)
            variable.data = dask.array.empty(variable.shape, dtype=variable.dtype, chunks=-1)
            tiles = tuple(min(size, _NETCDF_TILE) for size in variable.shape[-2:])
            chunks = (1,) * (variable.ndim - 2) + tiles
            variable.encoding |= {"zlib": True, "complevel": 1, "chunksizes": chunks}
        else:
            variable.load()
    # With compute=False, xarray defines the lazy variables and writes only the others.
    mode: Literal["a", "w"] = "a" if draft.exists() else "w"
    dataset.to_netcdf(draft, mode, group=group, engine="netcdf4", compute=False)
    store_in_netcdf(streamed, draft, group, progress=progress)


def store_in_netcdf(
    variables: dict[str, xr.Variable], draft: Path, group: str, *, progress: bool
) -> None:
    """Write values as they are into variables that the file already has."""
    names = list(variables)
    store = xr.backends.NetCDF4DataStore.open(draft, "a", group=group)
    try:

        def receive(number: int, region: BlockSlices, block: np.ndarray) -> None:
            with store.lock:  # Other threads may be reading, and the library is not thread-safe.
                targets[number][region] = block

        targets = [store.ds.variables[name] for name in names]
        for target in targets:
            target.set_auto_maskandscale(False)
        stream(list(variables.values()), receive, progress=progress)
    finally:
        store.close()


def _netcdf_attrs(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """NetCDF holds text, numbers and lists of them. Zarr's other attributes become JSON."""

    def is_plain(value: Any) -> bool:
        parts = value if isinstance(value, list | tuple) else [value]
        kinds = (str, bytes), (int, float, np.number, np.ndarray)
        return any(all(isinstance(p, k) and not isinstance(p, bool) for p in parts) for k in kinds)

    return {k: v if is_plain(v) else json.dumps(v, default=str) for k, v in attrs.items()}


def add_zarr_group(dataset: xr.Dataset, draft: Path, group: str, *, progress: bool) -> None:
    """Have each task write its own chunk, so that a cluster writes in parallel."""
    import_extra("zarr", "formats", "Writing Zarr")
    _check_shared(draft)
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        if variable.dtype.kind == "O" or not variable.size:
            variable.load()
        elif variable.chunks:  # Zarr needs chunks of equal size.
            variable.data = variable.data.rechunk(tuple(map(max, variable.chunks)))
    placed = with_georeferencing_as_coords(dataset)
    for name in raster_names(placed, placed=True):
        if (crs := declared_crs(placed[name])) and axis_scales(placed[name]) == (1, 1):
            # GDAL reads the CRS from here.
            dataset[name].attrs.setdefault("_CRS", {"wkt": crs.to_wkt()})
    # Format 2 is the one that GDAL, QGIS and xarray all read, labels included.
    inner = group.strip("/") or None
    writing = dataset.to_zarr(draft, mode="a", group=inner, compute=False, zarr_format=2)
    with TqdmCallback(desc="Writing", disable=not progress):
        writing.compute()


def store_in_zarr(
    variables: dict[str, xr.Variable], draft: Path, group: str, *, progress: bool
) -> None:
    """Write values as they are into arrays that the store already has."""
    zarr = import_extra("zarr", "formats", "Writing Zarr")
    for name, variable in variables.items():
        target = zarr.open_array(draft / group.strip("/") / name, mode="r+")
        if variable.chunks is None:
            target[...] = variable.values
            continue
        _check_shared(draft)
        # No two tasks may write to one stored chunk.
        sizes = zip(map(max, variable.chunks), target.shards or target.chunks, strict=True)
        whole = variable.data.rechunk(tuple(max(ours // its, 1) * its for ours, its in sizes))
        with TqdmCallback(desc="Writing", disable=not progress):
            dask.array.store(whole, target, lock=False)


def _check_shared(draft: Path) -> None:
    """Require a shared disk. A worker with its own disk would silently leave the store empty."""
    client = active_client()
    if client is not None and not all(client.run(os.path.isdir, str(draft.parent)).values()):
        raise InputError(
            f"Zarr is written by the workers, and not all of them can see {draft.parents[1]}. "
            "Write to a shared folder, or write GeoTIFF or NetCDF, which need no shared folder."
        )


def _portable(result: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Return a copy with no encoding, with valid variable names and a CF grid mapping."""
    if isinstance(result, xr.DataArray):
        name = "value" if result.name is None else result.name
        result = result.to_dataset(name=f"{name}_" if name in result.coords else name)
    mapping = grid_mapping_name(result)
    dataset = result.drop_encoding()
    for name in list(dataset):
        if mapping in dataset.coords:
            dataset[name].attrs["grid_mapping"] = mapping
        if (legal := _ILLEGAL.sub("_", str(name))) != name:
            while legal in dataset.variables:
                legal += "_"
            warn(
                f"{name!r} is not a valid variable name in this format, so it was saved as "
                f"{legal!r}."
            )
            dataset[name].attrs.setdefault("long_name", str(name))
            dataset = dataset.rename({name: legal})
    return dataset
