"""The graph for an image with a hole too large for one task.

How many sweeps it needs is not known until they are run. One task therefore runs them, as
computations of its own, and the rest of the graph waits for the rings that it finds.
"""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from operator import getitem
from typing import Any

import dask
import dask.array as da
from dask.base import tokenize
from dask.delayed import Delayed

from .._fill.schwarz import Rings, settle_rings
from .._fill.tiles import Report, Tiling
from .._fill.windows import Block, Blocks
from .._threads import thread_count
from . import fill_graphs as graphs


def settled_rings(
    field: da.Array,
    blocks: Blocks,
    tiling: Tiling,
    tol: float,
    bounds: tuple[float, float],
    rivals: int,
) -> Delayed:
    """The task that iterates. It shares the machine's threads with `rivals` such tasks in all."""
    name = f"fill-iterate-{tokenize(field.name, tiling.equation, tiling.blocks, tol)}"
    return Delayed(
        name, {name: (partial(_iterate, name, field, blocks, tiling, tol, bounds, rivals),)}
    )


def fill_tiles(
    field: da.Array, blocks: Blocks, tiling: Tiling, tol: float, rings: Delayed
) -> da.Array:
    field = graphs.after(rings, field)
    tasks = {}
    for block in tiling.blocks:
        tile = tiling[block]
        ring = (getitem, rings.key, block)
        tasks[block] = (partial(tile.fill, tol / 2), graphs.read(field, blocks, tile.window), ring)
    name = f"fill-tile-{tokenize(rings.key)}"
    return graphs.field(name, tiling.blocks, tasks, field, rings).rechunk(blocks.sizes)


def _iterate(
    name: str,
    field: da.Array,
    blocks: Blocks,
    tiling: Tiling,
    tol: float,
    bounds: tuple[float, float],
    rivals: int,
) -> Rings:
    def sweep(rings: Rings, tol: float) -> dict[Block, Report]:
        tasks = {}
        for block, ring in rings.items():
            tile = tiling[block]
            tasks[block] = (
                partial(tile.report, tol, ring=ring),
                graphs.read(field, blocks, tile.window),
            )
        return compute(graphs.results(f"fill-sweep-{tokenize(name, rings)}", tasks, field))

    with _inner_scheduler(rivals) as compute:
        return settle_rings(tiling, sweep, tol, bounds)


@contextmanager
def _inner_scheduler(rivals: int) -> Iterator[Callable[[Delayed], Any]]:
    """A way to compute from inside a task, without waiting on the thread that the task holds."""
    if _on_worker():
        with sys.modules["distributed"].worker_client() as client:
            yield lambda job: client.compute(job).result()
    else:
        threads = dask.config.get("num_workers", None) or thread_count()
        with ThreadPoolExecutor(max(threads // rivals, 1)) as pool:
            yield lambda job: job.compute(scheduler="threads", pool=pool)


def _on_worker() -> bool:
    try:
        return sys.modules["distributed"].get_worker() is not None
    except (KeyError, ValueError):
        return False
