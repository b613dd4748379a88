"""Match a covariate's bands, dates and other slices to those of the data that it explains."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from ..._errors import InputError, warn
from ..._types import Ints

_IS_MATCHED = "is_matched"  # a coordinate that is False for slices that a covariate lacks


@dataclass(frozen=True, eq=False, kw_only=True)
class Slices:
    """The data's dimensions other than its positions."""

    sizes: Mapping[Hashable, int]
    labels: Mapping[Hashable, pd.Index]  # of those that have any
    outcome: str  # what becomes of a slice that a covariate lacks
    remedy: str  # for a covariate with a dimension that the data lack

    def match(
        self, name: str, raster: xr.DataArray, image_dims: tuple[Hashable, ...]
    ) -> dict[str, xr.DataArray]:
        """The raster on these slices, by name. Each band that the data lack is a covariate.

        It keeps its type, so a slice that it lacks holds a stand-in until `blank_unmatched`.
        """
        others = [dim for dim in raster.dims if dim not in image_dims]
        dates = [d for d in self.sizes if d in self.labels and self.labels[d].dtype.kind == "M"]
        for dim in others:
            if dim in self.sizes:
                raster = self._aligned(name, raster, dim)
            elif len(dates) == 1 and dates[0] not in others and raster[dim].dtype.kind == "M":
                raster = self._aligned(name, raster.rename({dim: dates[0]}), dates[0])
            elif raster.sizes[dim] == 1:
                raster = raster.squeeze(dim)
            elif dim != "band":
                raise InputError(
                    f"The covariate {name!r} varies along {dim!r}, but the data do not. Select "
                    f"one slice of it, or {self.remedy}."
                )
        if "band" not in raster.dims or "band" in self.sizes:
            return {name: raster}
        bands = raster.indexes.get("band")
        if bands is None or not bands.is_unique:
            bands = range(1, raster.sizes["band"] + 1)
        return {f"{name}_{band}": raster.isel(band=index) for index, band in enumerate(bands)}

    def _aligned(self, name: str, raster: xr.DataArray, dim: Hashable) -> xr.DataArray:
        if dim not in raster.indexes or dim not in self.labels:
            if raster.sizes[dim] != self.sizes[dim]:
                raise InputError(
                    f"The covariate {name!r} has {raster.sizes[dim]} slices along {dim!r}, and the "
                    f"data have {self.sizes[dim]}. Give both a coordinate {dim!r} to match them by."
                )
            return raster
        if raster.indexes[dim].equals(self.labels[dim]):
            return raster
        found = self._positions(name, raster.indexes[dim], dim)
        is_matched = xr.Variable([dim], found >= 0) & raster.coords.variables.get(_IS_MATCHED, True)
        return raster.isel({dim: found}).assign_coords({_IS_MATCHED: is_matched})

    def _positions(self, name: str, own: pd.Index, dim: Hashable) -> Ints:
        """Where each of the data's labels is among the covariate's `own`, or -1."""
        if not own.is_unique:
            raise InputError(f"The covariate {name!r} repeats values of {dim!r}. Keep one of each.")
        found = own.get_indexer(labels := self.labels[dim])
        if (found < 0).all():
            raise InputError(
                f"The covariate {name!r} has none of the data's values of {dim!r}: it starts at "
                f"{own[0]}, and they start at {labels[0]}. Relabel it."
            )
        if absent := (found < 0).sum():
            warn(
                f"The covariate {name!r} lacks {absent} of the {len(labels)} values of {dim!r}, so "
                f"those slices are {self.outcome}."
            )
        return found


def blank_unmatched(values: xr.Variable, matched: xr.DataArray) -> xr.Variable:
    """Make NaN those slices of the values, taken from a `matched` raster, that it lacked."""
    return values.where(matched[_IS_MATCHED].variable) if _IS_MATCHED in matched.coords else values
