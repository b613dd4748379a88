"""Put the covariates of a fill on the raster's grid, and place its slices along their axis."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from .._errors import InputError
from .._fill.arrays import blurred
from .._fill.cell_types import EXCLUDED
from .._fill.guides import Guides
from .._fill.lazy.plan import working_chunks
from .._options.spelling import option_name
from .._rasters.classes import classes_of
from .._rasters.georeferencing import crs_of, lonlat_of, transform_of
from .._rasters.missing import with_nan_gaps
from .._rasters.projection import reproject
from .._rasters.sampling import covariate_cells, sample_raster
from .._types import Floats
from .covariates.dates import (
    are_totals,
    as_dates,
    band_dates,
    labels_of,
    slice_coordinates,
    zone_of,
)
from .covariates.slices import Slices, blank_unmatched
from .covariates.sources import named_covariates
from .fill_inputs import image_dims
from .fill_masks import image_of
from .targets.labelled import LabelledTarget, raster_target

_MOST_CLASSES = 32  # each class of a covariate is held, and filled, as an image of its own
# Bilinear values show a coarse raster's cells as facets in a hillshade. A slight blur removes them,
# and with a wider one as a second covariate the regression sharpens the result as the data allow.
# These standard deviations are in its cells, and were chosen on SRTM.
_BLURS = {"": 0.35, " blurred": 0.7}
_WIDEST_BLUR = 32  # in the grid's cells; it limits the time, and the overlap between chunks


def guides_for(
    stack: xr.DataArray, covariates: Any, is_linked: bool, excluded: xr.Variable | None
) -> Guides | None:
    """The guides of a (..., y, x) stack, whose last slices guide one another if `is_linked`."""
    if (dates := band_dates(stack)) is not None:
        stack = stack.assign_coords(band=dates.values).rename(band="date of the band")
    rasters = {} if covariates is None else named_covariates(_labelled(covariates, stack))
    arrays = {
        label: array.set_dims(stack.dims).data
        for name, raster in rasters.items()
        if raster is not None
        for label, array in _on_grid(name, raster, stack)
    }
    if not arrays and not is_linked:
        return None
    marks = None
    if excluded is not None and excluded.ndim == 2:
        marks = excluded.transpose(*stack.dims[-2:]).data.astype(np.uint8) * np.uint8(EXCLUDED)
    positions = _positions(stack, stack.dims[-3]) if is_linked else None
    return Guides(arrays, positions, marks, are_totals(stack.name, stack.attrs))


def _labelled(covariates: Any, stack: xr.DataArray) -> Any:
    """Give plain arrays the grid of the stack, whose shape they must have."""
    if isinstance(covariates, Mapping) and not isinstance(covariates, xr.Dataset):
        return {name: _labelled(each, stack) for name, each in covariates.items()}
    if isinstance(covariates, list | tuple):
        return [_labelled(each, stack) for each in covariates]
    if not isinstance(covariates, np.ndarray | da.Array):
        return covariates
    if covariates.shape not in (stack.shape, stack.shape[-2:]):
        raise InputError(
            f"A plain array in {option_name('covariates')} must have the raster's shape, "
            f"{stack.shape}; got {covariates.shape}. Give a DataArray to have it resampled."
        )
    like = stack if covariates.ndim > 2 else image_of(stack, (stack.dims[-2], stack.dims[-1]))
    return xr.DataArray(covariates, like.coords, like.dims)


def _positions(stack: xr.DataArray, dim: Hashable) -> Floats:
    """Where the slices lie: at their times or numbers, or else evenly in their order."""
    dates = as_dates(labels_of(stack[dim].variable))
    if dates is not None and zone_of(dates):
        dates = dates.tz_convert(None)
    labels = stack[dim].values if dates is None else dates.values
    if dates is not None or labels.dtype.kind == "m":
        labels = (labels - labels[0]).astype("m8[us]") / np.timedelta64(1, "s")
    if labels.dtype.kind in "iuf" and np.isfinite(labels).all():
        return labels.astype(np.float64)
    return np.arange(len(labels), dtype=np.float64)


def _on_grid(
    name: str, raster: xr.DataArray, stack: xr.DataArray
) -> Iterator[tuple[str, xr.Variable]]:
    """The covariate as floats with the stack's dimensions. Each band and class is one more."""
    own, dims = image_dims(raster), (stack.dims[-2], stack.dims[-1])
    slices = Slices(
        sizes={dim: stack.sizes[dim] for dim in stack.dims[:-2] if dim != "band"},
        labels=slice_coordinates(stack.coords.variables, stack.dims[:-2]),
        outcome="filled without it",
        remedy="give each as a covariate of its own",
        name=stack.name,
        attrs=stack.attrs,
    )
    raster, classes = slices.with_dated_bands(name, raster).transpose(..., *own), classes_of(raster)
    grid, widths = image_of(stack, dims), None
    if _is_same_grid(image_of(raster, own), grid):
        values = with_nan_gaps(raster, np.float64) if classes else covariate_cells(raster)
    else:
        target = raster_target(_placed(name, grid))
        chunks = tuple(working_chunks(stack.data)) if stack.chunks else None
        values = sample_raster(
            _placed(name, raster), target.target, target.crs, chunks, nearest=classes is not None
        )
        widths = _cell_widths(raster, target)
    others = raster.dims[:-2]
    labels = {key: c.variable for key, c in raster.coords.items() if key in others or not c.ndim}
    placed = xr.DataArray(values, labels, (*others, *dims))
    # A single image guides every slice, whatever its date, and so does every band.
    slices.warn_of_other_date(name, placed, single := [d for d in others if placed.sizes[d] == 1])
    placed = placed.squeeze(single, drop=True)
    for label, matched in slices.match(name, placed, dims).items():
        array = blank_unmatched(matched.variable, matched)
        if classes is not None:
            yield from _indicators(label, array)
        elif widths is None:
            yield label, array
        else:
            for suffix, share in _BLURS.items():
                yield label + suffix, xr.Variable(array.dims, blurred(array.data, share * widths))


def _indicators(name: str, array: xr.Variable) -> Iterator[tuple[str, xr.Variable]]:
    """One image of zeros and ones for each class that is present, but for the first."""
    present = np.asarray(np.unique(array.data))
    codes = present[np.isfinite(present)]
    if len(codes) > _MOST_CLASSES:
        raise InputError(
            f"The covariate {name!r} has {len(codes)} classes, and a fill takes {_MOST_CLASSES}. "
            "Merge some of them."
        )
    for code in codes[1:]:
        yield f"{name} {code:g}", (array == code).astype(np.float64).where(array.notnull())


def _cell_widths(raster: xr.DataArray, grid: LabelledTarget) -> Floats | None:
    """How many of the grid's rows and columns a coarser raster's cell spans, or else None."""
    transform, shape = transform_of(raster), np.array(grid.target.shape)
    if transform is None or shape.min() < 3:
        return None
    x, y = grid.target.window(tuple(slice(n // 2, n // 2 + 2) for n in shape)).coordinates()
    points = reproject(np.column_stack([x.ravel(), y.ravel()]), grid.crs, crs_of(raster))
    steps = (points[[2, 1]] - points[0]) @ np.reshape((~transform)[:6], (2, 3))[:, :2].T
    widths = (1 / np.hypot(*steps.T)).round(6)
    return np.minimum(widths, _WIDEST_BLUR) if widths.min() > 1.5 else None


def _is_same_grid(first: xr.DataArray, second: xr.DataArray) -> bool:
    if first.shape != second.shape:
        return False
    pairs = [(first[a], second[b]) for a, b in zip(first.dims, second.dims, strict=True)]
    if (ours := lonlat_of(first)) and (theirs := lonlat_of(second)):
        pairs = list(zip(ours, theirs, strict=True))
    elif transform_of(first) != transform_of(second) or crs_of(first) not in (None, crs_of(second)):
        return False
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)


def _placed(name: str, raster: xr.DataArray) -> xr.DataArray:
    """Refuse to resample between grids of which one says nothing of where it lies."""
    transform = transform_of(raster)
    if transform is not None and transform.is_identity and lonlat_of(raster) is None:
        raise InputError(
            f"The covariate {name!r} is not on the raster's grid, and one of the two has no "
            "coordinates to resample it by. Give both coordinates, or the same shape."
        )
    return raster
