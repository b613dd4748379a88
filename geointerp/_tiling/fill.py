"""Fill a dask array lazily, with the answer that it would have in memory.

A survey of the holes, made at once, decides each image's graph. Holes inside a chunk are solved
there, and those that cross between chunks in one window each. If any is too large for that, the
image is solved in overlapping tiles instead.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from tqdm.dask import TqdmCallback

from .._fill.cells import CellType, restore
from .._fill.distance import DistanceLimit
from .._fill.equation import Equation
from .._fill.images import fill_images
from .._fill.joined import paste, solve_block, solve_crossing
from .._fill.rules import Rules, report
from .._fill.survey import Survey, summarise, without_holes
from .._fill.tiles import Tiling
from .._fill.windows import Block, Blocks
from .._types import Bools
from . import fill_graphs as graphs
from .fill_tiles import fill_tiles, settled_rings

CHUNK_SIDES = 64, 2048  # chunks are merged or split to lie between these, while they are filled
JOINED_SIDE = 3072  # a hole that is wider than this, or has more cells, is too large for one task
JOINED_CELLS = 2_500_000


def fill_lazily(
    rules: Rules,
    source: CellType,
    target: CellType,
    values: da.Array,
    mask: Any = None,
    progress: bool = False,
) -> da.Array:
    """Fill the images in the last two axes."""
    sizes = [_workable(axis) for axis in values.chunks[-2:]]
    chunks = (*values.chunks[:-2], *sizes)
    arrays = [
        da.asarray(array, chunks=chunks).rechunk(chunks)
        for array in (values, mask)
        if array is not None
    ]
    if len(sizes[0]) == len(sizes[1]) == 1:
        filled = _map("fill", partial(fill_images, rules, source, target), arrays, target.dtype)
        return filled.rechunk(values.chunks)

    blocks = Blocks.of_sizes(sizes, rules.equation.wraps)
    images = [[array[i] for array in arrays] for i in np.ndindex(values.shape[:-2])]
    fields = [_map("fill-read", source.to_field, image, np.float64) for image in images]
    with TqdmCallback(desc="Planning") if progress else nullcontext():
        fields = _screened(fields, blocks, rules)
        surveys = _surveys(fields, blocks, rules.equation)
    report((survey.census for survey in surveys), target)

    results, tiled = [], [_needs_tiles(survey) for survey in surveys]
    for image, field, survey, needs_tiles in zip(images, fields, surveys, tiled, strict=True):
        if survey.census.known:
            field = _without(field, survey, rules.equation, ~survey.holes.anchored)
            field = _with_border(field, survey, rules)
        if needs_tiles:
            tiling = Tiling(blocks.shape, rules.equation)
            rings = settled_rings(field, blocks, tiling, rules.tol, survey.bounds, sum(tiled))
            field = fill_tiles(field, blocks, tiling, rules.tol, rings)
            image = [graphs.after(rings, array) for array in image]
        elif survey.census.known:
            field = _fill_joined(field, survey, rules)
        results.append(
            _map("fill", partial(restore, source, target), [field, *image], target.dtype)
        )
    return da.stack(results).reshape(values.shape).rechunk(values.chunks)


def _workable(sizes: Sequence[int]) -> tuple[int, ...]:
    least, most = CHUNK_SIDES
    merged = [0]
    for size in sizes:
        if merged[-1] < least:
            merged[-1] += size
        elif size:
            merged.append(size)
    splits = (np.linspace(0, size, -(-size // most) + 1).astype(int) for size in merged)
    return tuple(np.concatenate([np.diff(edges) for edges in splits]).tolist())


def _map(label: str, function: Any, arrays: list[da.Array], dtype: Any) -> da.Array:
    name = f"{label}-{tokenize(function, *(array.name for array in arrays))}"
    meta = np.empty((0,) * arrays[0].ndim, dtype)
    return da.map_blocks(partial(graphs.call, function), *arrays, name=name, meta=meta)


def _labelled(field: da.Array, blocks: Blocks, block: Block, equation: Equation) -> tuple[Any, ...]:
    """The equation, the block's place and the reading of its window, as labelling needs them."""
    window = blocks.around(blocks[block], equation.reach - 1)
    return (
        blocks.equation_in(window, equation),
        blocks[block].within(window),
        graphs.read(field, blocks, window),
    )


def _surveys(fields: list[da.Array], blocks: Blocks, equation: Equation) -> list[Survey]:
    border = (0, blocks.shape[0], 0, blocks.shape[1])
    jobs = []
    for field in fields:
        tasks = {}
        for block in blocks:
            *place, reading = _labelled(field, blocks, block, equation)
            tasks[block] = (partial(summarise, *place, np.equal(blocks[block], border)), reading)
        jobs.append(graphs.results(f"fill-survey-{tokenize(field.name, equation)}", tasks, field))
    return [Survey(blocks, summaries) for summaries in dask.compute(*jobs)]


def _screened(fields: list[da.Array], blocks: Blocks, rules: Rules) -> list[da.Array]:
    """The fields, with the cells that are not to be filled left out."""
    if rules.selects_holes:
        touching = replace(rules.equation, tension=1)
        fields = [
            _without(
                field,
                survey,
                touching,
                rules.rejects(survey.holes, blocks.shape),
                rules.max_hole_size,
            )
            for field, survey in zip(fields, _surveys(fields, blocks, touching), strict=True)
        ]
    if rules.limit is not None:
        fields = [_near_data(field, blocks, rules.limit) for field in fields]
    return fields


def _without(
    field: da.Array, survey: Survey, equation: Equation, rejected: Bools, max_size: float = np.inf
) -> da.Array:
    tasks = {}
    for block in survey.blocks:
        labels = survey.labels_in(block, rejected)
        if len(labels) or max_size < np.inf:
            *place, reading = _labelled(field, survey.blocks, block, equation)
            tasks[block] = (partial(without_holes, *place, labels, max_size), reading)
    name = f"fill-select-{tokenize(field.name, equation, rejected, max_size)}"
    return graphs.field(name, survey.blocks, tasks, field) if tasks else field


def _near_data(field: da.Array, blocks: Blocks, limit: DistanceLimit) -> da.Array:
    known = _map("fill-known", np.isfinite, [field], bool)
    tasks = {}
    for block in blocks:
        core = blocks[block]
        window = limit.window_around(core, blocks)
        task = partial(limit.leave_far_cells, core, window, blocks.closes(window))
        tasks[block] = (task, graphs.read(field, blocks, core), graphs.read(known, blocks, window))
    return graphs.field(f"fill-near-{tokenize(field.name, limit)}", blocks, tasks, field, known)


def _with_border(field: da.Array, survey: Survey, rules: Rules) -> da.Array:
    blocks = survey.blocks
    cells, values = rules.solve_border(blocks.shape, survey.border_values)
    owners = blocks.holding(cells)
    tasks = {}
    for block in set(map(tuple, owners.tolist())):
        here = (owners == block).all(axis=1)
        task = partial(paste, blocks[block], blocks.shape[1], patch=(cells[here], values[here]))
        tasks[block] = (task, graphs.read(field, blocks, blocks[block]))
    name = f"fill-border-{tokenize(field.name, cells, values)}"
    return graphs.field(name, blocks, tasks, field) if tasks else field


def _needs_tiles(survey: Survey) -> bool:
    holes = survey.holes
    sides = (holes.boxes[:, 1::2] - holes.boxes[:, ::2]).max(axis=1, initial=0)
    return bool((holes.anchored & ((sides > JOINED_SIDE) | (holes.sizes > JOINED_CELLS))).any())


def _fill_joined(field: da.Array, survey: Survey, rules: Rules) -> da.Array:
    blocks, equation, token = survey.blocks, rules.equation, tokenize(field.name, rules)
    crossing = {}
    for home, extent in survey.extents().items():
        window = blocks.around(extent, equation.reach)
        task = partial(solve_crossing, blocks, equation, rules.tol, blocks[home], window)
        crossing[home] = (task, graphs.read(field, blocks, window))
    patches = graphs.results(f"fill-crossing-{token}", crossing, field)
    tasks = {
        block: (
            partial(solve_block, blocks[block], blocks.shape[1], equation, rules.tol),
            graphs.read(field, blocks, blocks[block]),
            *((f"fill-crossing-{token}", *home) for home in survey.homes_for(block)),
        )
        for block in blocks
    }
    return graphs.field(f"fill-inner-{token}", blocks, tasks, field, patches)
