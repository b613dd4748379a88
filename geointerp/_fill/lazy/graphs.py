"""Dask graphs whose tasks each read a window of a chunked image."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode
from numpy.typing import DTypeLike

from ..._dask import array_from_graph
from ..._threads import serially
from ..windows import Block, Blocks, FieldWindow, Slices

Call = tuple[Any, ...]  # a function and its arguments, which are keys or other calls
Calls = Mapping[Any, Call]  # by block
Collection = da.Array | Delayed


def run(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function on this thread alone, because dask already runs tasks in parallel."""
    with serially():
        return function(*arguments)


def read(array: da.Array, blocks: Blocks, window: FieldWindow, lead: tuple[int, ...] = ()) -> Call:
    """Build the call that reads a window. `lead` is the chunks' place along any leading axes."""
    parts = blocks.parts(window)
    assemble = partial(_assemble, window.shape, [part[1:] for part in parts])
    return assemble, *((array.name, *lead, *part[0]) for part in parts)


def _assemble(
    shape: tuple[int, int], parts: list[tuple[Slices, Slices]], *chunks: np.ndarray
) -> np.ndarray:
    if len(chunks) == 1:
        return chunks[0][..., *parts[0][0]]
    window = np.empty((*chunks[0].shape[:-2], *shape), chunks[0].dtype)
    for (source, place), chunk in zip(parts, chunks, strict=True):
        window[..., *place] = chunk[..., *source]
    return window


def _serial(call: Any) -> Any:
    if isinstance(call, tuple) and callable(call[0]):
        return partial(run, call[0]), *map(_serial, call[1:])
    return call


def _layer(name: str, calls: Calls, inputs: tuple[Any, ...]) -> HighLevelGraph:
    tasks: dict[Any, Call] = {(name, *block): _serial(call) for block, call in calls.items()}
    return HighLevelGraph.from_collections(name, tasks, dependencies=inputs)


def image(
    name: str, blocks: Blocks, dtype: DTypeLike, calls: Calls, *inputs: Collection
) -> da.Array:
    """Build an image from the calls' blocks. `inputs` are the collections that they read."""
    return array_from_graph(
        _layer(name, calls, inputs), name, blocks.sizes, np.empty((0, 0), dtype)
    )


def results(name: str, calls: Calls, *inputs: Collection) -> Delayed:
    """Gather the calls' results in a dict by block. Each also has the key `(name, *block)`."""
    graph, key = _layer(name, calls, inputs), f"gather-{name}"
    gather = partial(_by_block, list(calls)), *((name, *block) for block in calls)
    return Delayed(
        key,
        HighLevelGraph({**graph.layers, key: {key: gather}}, {**graph.dependencies, key: {name}}),
    )


def constant(name: str, value: object) -> Delayed:
    """Put a value in the graph once, for any number of tasks to read."""
    return Delayed(name, {name: DataNode(name, value)})


def _by_block(blocks: list[Block], *values: Any) -> dict[Block, Any]:
    return dict(zip(blocks, values, strict=True))
