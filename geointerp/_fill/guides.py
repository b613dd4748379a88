"""Fill with guides: predict each image from them, and fill what they leave unexplained."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray
from tqdm.auto import tqdm

from .._errors import quietly, warn
from .._options.spelling import keyword
from .._threads import thread_map
from .._types import Floats, Ints
from .arrays import Array, cell_by_cell, fill_plainly
from .cell_types import EXCLUDED, FLOAT, CellType, Marks, restore
from .in_memory import fill_images
from .lazy.plan import fill_lazily, working_chunks
from .lazy.trends import lazy_trends
from .options import FillOptions
from .trends import SAMPLE_SIDE, Series, Trend, fit_trends, sample_of


@dataclass(frozen=True, eq=False)
class Guides:
    """What guides the fill of a stack of shape (..., slice, row, column)."""

    covariates: dict[str, Array]  # floats with NaN for gaps, which broadcast to the stack
    positions: Floats | None  # of the slices, if they guide one another
    excluded: Array | None  # the marks of the cells that are excluded in every image
    are_totals: bool = False  # as of rain, which says little of the slice before or after


def fill_with_guides(
    options: FillOptions,
    source: CellType,
    target: CellType,
    values: Any,
    marks: Any,
    guides: Guides,
    progress: bool,
) -> tuple[Array, bool]:
    """Fill the images in the last two axes, and say whether they may have had a hole."""
    shape, is_lazy = values.shape, isinstance(values, da.Array)
    if values.ndim == 2:
        values, marks = values[None], None if marks is None else marks[None]
    given = [_like(values, covariate) for covariate in guides.covariates.values()]
    filled = [_without_gaps(covariate, guides.excluded, options) for covariate in given]
    results, has_holes = [], False
    for index in np.ndindex(values.shape[:-3]):
        series = Series(
            source,
            values[index],
            None if marks is None else marks[index],
            list(guides.covariates),
            [_like(values, np.broadcast_to(each, values.shape))[index] for each in given],
            [_like(values, np.broadcast_to(each, values.shape))[index] for each in filled],
            guides.positions is not None,
        )
        result, found = _fill_series(series, guides, options, target, progress)
        results.append(result)
        has_holes |= found
    whole: Any = (results[0] if len(results) == 1 else np.stack(results)).reshape(values.shape)
    return (whole.rechunk(values.chunks) if is_lazy else whole).reshape(shape), has_holes


def _like(values: Array, array: Any) -> Any:
    """The array in memory, or in single images with the stack's blocks if the stack is lazy."""
    if not isinstance(values, da.Array):
        return np.asarray(array)
    chunks = (*[1] * (array.ndim - 2), *working_chunks(values))
    return da.asarray(array, chunks=chunks).rechunk(chunks)


def _without_gaps(covariate: Array, excluded: Array | None, options: FillOptions) -> Array:
    """Fill a covariate as the image is filled, so that it adds nothing where it knows nothing."""
    marks = (
        None if excluded is None else np.broadcast_to(_like(covariate, excluded), covariate.shape)
    )
    unlimited = replace(options, limit=None, max_hole_size=np.inf, fill_exterior=True)
    with quietly():
        return fill_plainly(unlimited, FLOAT, FLOAT, covariate, marks)[0]


def _fill_series(
    series: Series, guides: Guides, options: FillOptions, target: CellType, progress: bool
) -> tuple[Any, bool]:
    fill = _fill_lazily if isinstance(series.values, da.Array) else _fill_in_memory
    marks = None if series.marks is None else _like(series.values, series.marks)
    series = replace(series, values=_like(series.values, series.values), marks=marks)
    if (positions := guides.positions) is None:
        return fill(series, options, target, progress)
    order, empty = np.argsort(positions, kind="stable"), np.zeros(len(positions), bool)
    # A slice with no known cell is one hole, which is larger or farther from data than any limit.
    size = np.prod(series.values.shape[1:])
    if options.limit is None and options.fill_exterior and options.max_hole_size >= size:
        empty = _are_empty(series)
    is_between = (empty & ~empty.all())[order]
    known, between = order[~is_between], order[is_between]
    if guides.are_totals and len(between):
        warn(
            f"{len(between)} of {len(order)} slices have no known cell, and were made up from "
            "those before and after. A total such as a day's rain says little of the next, so "
            f"leave them out, or give {keyword('fill_exterior', False)} to keep them empty."
        )
    filled, has_holes = fill(series.take(known), options, target, progress)
    parts = [filled]
    for index in between.tolist():
        after = int(np.searchsorted(positions[known], positions[index]))
        ends = np.clip([after - 1, after], 0, len(known) - 1).tolist()
        start, stop = positions[known[ends]]
        share = float((positions[index] - start) / (stop - start)) if stop > start else 0.0
        beside = [(filled[end], series.slice(int(known[end]))[1]) for end in ends]
        blend = partial(_between, series.source, target, share)
        parts.append(
            cell_by_cell(blend, target, *series.slice(index), *beside[0], *beside[1])[None]
        )
    places: Ints = np.argsort(np.r_[known, between])
    result = filled if len(parts) == 1 else np.concatenate(parts)
    return result if (np.diff(places) == 1).all() else result[places], has_holes or len(parts) > 1


def _are_empty(series: Series) -> NDArray[np.bool_]:
    test = partial(_are_known, series.source)
    if isinstance(series.values, da.Array):
        known = cell_by_cell(test, CellType(np.dtype(bool)), series.values, series.marks)
        return ~np.asarray(known.any(axis=(1, 2)))
    return np.array([not test(*series.slice(k)).any() for k in range(len(series.values))])


def _are_known(source: CellType, values: NDArray[Any], marks: Marks | None) -> NDArray[np.bool_]:
    known = np.isfinite(values) & ~source.missing(values, None)
    return known if marks is None else known & (marks == 0)


def _between(
    source: CellType, target: CellType, share: float, values: NDArray[Any], marks: Marks | None,
    *beside: Any,
) -> NDArray[Any]:  # fmt: skip
    """Interpolate a slice between two filled ones, which are each followed by their marks."""
    before, after = (
        target.to_field(filled, None if kept is None else np.where(kept == EXCLUDED, kept, 0))
        for filled, kept in (beside[:2], beside[2:])
    )
    before = np.where(np.isfinite(before), before, np.where(np.isfinite(after), after, np.nan))
    after = np.where(np.isfinite(after), after, before)
    return restore(source, target, before + share * (after - before), values, marks)


def _fill_lazily(
    series: Series, options: FillOptions, target: CellType, progress: bool
) -> tuple[Array, bool]:
    trend = lazy_trends(series)
    return fill_lazily(options, series.source, target, series.values, series.marks, trend, progress)


def _fill_in_memory(
    series: Series, options: FillOptions, target: CellType, progress: bool
) -> tuple[Array, bool]:
    result, source = np.empty(series.values.shape, target.dtype), series.source
    shape, found = result.shape[1:], []

    def fill(job: tuple[int, Trend]) -> bool:
        index, model = job
        own, slices = series.slice(index), [series.slice(k) for k in model.slices]
        trend = model.predict(source, (0, 0), own, slices, [each[index] for each in series.filled])
        result[index], has_holes = fill_images(options, source, target, *own, trend)
        bar.update()
        return has_holes

    with tqdm(desc="Filling", total=len(result), unit=" slices", disable=not progress) as bar:
        for group, context in series.groups():
            samples = np.array(
                [sample_of(source, shape, (0, 0), *series.slice(k)) for k in context]
            )
            given = (
                np.array([sample_of(FLOAT, shape, (0, 0), each[k], None) for k in group])
                for each in series.covariates
            )
            trends = fit_trends(shape, group, context, series.names, samples, *given)
            jobs = zip(group, trends, strict=True)
            # Small images are filled in parallel. Large ones are filled in turn, on all threads.
            is_small = np.prod(shape) <= (2 * SAMPLE_SIDE) ** 2
            found += thread_map(fill, jobs) if is_small else list(map(fill, jobs))
    return result, any(found)
