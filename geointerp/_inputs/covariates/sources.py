"""Reduce every form of the `covariates` keyword to names and rasters."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path

import xarray as xr

from ..._errors import ColumnError, InputError, InputTypeError
from ..._options.spelling import option_name
from ..._rasters.variables import raster_names
from ..._reading.names import find_column, matching
from ..._reading.rasters import as_raster

RasterSource = xr.DataArray | xr.Dataset | str | os.PathLike[str]
CovariateSources = RasterSource | Mapping[str, RasterSource] | Sequence[RasterSource]


def named_covariates(
    covariates: CovariateSources | None, columns: Sequence[Hashable] = ()
) -> dict[str, xr.DataArray | None]:
    """Return each covariate's raster by name, or None for one that is only among `columns`.

    Text is the name of a column, a path, or NAME=PATH as the command line gives it.
    """
    named: dict[str, xr.DataArray | None] = {}
    for name, source in listed_sources(covariates, columns):
        for own_name, raster in [(str(name), None)] if source is None else _rasters(name, source):
            if own_name in named:
                raise InputError(
                    f"Two of {option_name('covariates')} are called {own_name!r}. Give each a "
                    "name of its own."
                )
            named[own_name] = raster
    return named


def listed_sources(
    covariates: CovariateSources | None, columns: Sequence[Hashable] = ()
) -> Iterator[tuple[str | None, RasterSource | None]]:
    """Each source as it was given, with its name if it has one."""
    if isinstance(covariates, Mapping) and not isinstance(covariates, xr.Dataset):
        yield from ((str(name), source) for name, source in covariates.items())
        return
    if covariates is None:
        return
    if isinstance(covariates, xr.DataArray | xr.Dataset | str | os.PathLike):
        covariates = [covariates]
    if not isinstance(covariates, list | tuple):
        raise InputTypeError(
            f"{option_name('covariates')} must be a raster, a dict of rasters by name or a list "
            f"of column names; got {type(covariates).__name__}."
        )
    for source in covariates:
        if not isinstance(source, str):
            yield None, source
        elif matching(source, columns):
            yield str(find_column("covariates", source, columns)), None
        elif "=" in source and not Path(source).exists() and "/" not in source.partition("=")[0]:
            name, _, path = source.partition("=")
            yield name, path
        elif columns and not (Path(source).suffix or Path(source).exists() or ":" in source):
            raise ColumnError(f"The covariate {source!r} is neither a column nor a raster file.")
        else:
            yield None, source


def _rasters(name: str | None, source: RasterSource) -> list[tuple[str, xr.DataArray | None]]:
    raster = as_raster(source, "covariates")
    if isinstance(raster, xr.DataArray):
        found = {name or str(raster.name or "covariate"): raster}
    elif not (names := raster_names(raster)):
        raise InputError(f"The Dataset in {option_name('covariates')} holds no raster.")
    elif name is not None and (name in names or len(names) == 1):
        found = {name: raster[name if name in names else names[0]]}
    else:
        found = {f"{name}_{own}" if name else str(own): raster[own] for own in names}
    return [
        (key, (array.squeeze("band") if array.sizes.get("band") == 1 else array).rename(key))
        for key, array in found.items()
    ]
