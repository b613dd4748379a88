"""Dask graphs whose tasks each read a window of a chunked image."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.base import clone_key
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, Task, TaskRef

from .._fill.windows import Block, Blocks, Slices, Window
from .._threads import serially


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """The body of a task."""
    with serially():
        return function(*arguments)


def _assemble(
    shape: tuple[int, int], parts: list[tuple[Slices, Slices]], *chunks: np.ndarray
) -> np.ndarray:
    window = np.empty(shape, chunks[0].dtype)
    for (source, place), chunk in zip(parts, chunks, strict=True):
        window[place] = chunk[source]
    return window


def read(image: da.Array, blocks: Blocks, window: Window) -> tuple[Any, ...]:
    """The part of a task that gives it its own copy of a window."""
    parts = blocks.parts(window)
    assemble = partial(_assemble, window.shape, [part[1:] for part in parts])
    return assemble, *((image.name, *part[0]) for part in parts)


def layer(name: str, tasks: Mapping[Block, tuple[Any, ...]], *inputs: Any) -> HighLevelGraph:
    """A graph with a task for each block, each given as a function and its arguments."""
    graph = {(name, *block): (partial(call, task[0]), *task[1:]) for block, task in tasks.items()}
    return HighLevelGraph.from_collections(name, graph, dependencies=inputs)


def results(name: str, tasks: Mapping[Block, tuple[Any, ...]], *inputs: Any) -> Delayed:
    """What the tasks return, by block."""
    graph = layer(name, tasks, *inputs)
    gather = f"gather-{name}"
    task = (partial(_by_block, list(tasks)), *((name, *block) for block in tasks))
    layers, dependencies = (
        {**graph.layers, gather: {gather: task}},
        {**graph.dependencies, gather: {name}},
    )
    return Delayed(gather, HighLevelGraph(layers, dependencies))


def _by_block(blocks: list[Block], *values: Any) -> dict[Block, Any]:
    return dict(zip(blocks, values, strict=True))


def field(
    name: str, blocks: Blocks, tasks: Mapping[Block, tuple[Any, ...]], *inputs: Any
) -> da.Array:
    """The field whose blocks the tasks return. Those without a task come from the first input."""
    unchanged = {
        block: (np.asarray, (inputs[0].name, *block)) for block in blocks if block not in tasks
    }
    return da.Array(
        layer(name, {**unchanged, **tasks}, *inputs), name, blocks.sizes, meta=np.empty((0, 0))
    )


def after(gate: Delayed, image: da.Array) -> da.Array:
    """A copy of an image none of whose tasks starts before `gate` has finished.

    Otherwise the scheduler would load every chunk while it waited. `dask.graph_manipulation.bind`
    is meant for this, but does not follow the dependencies of sliced or rechunked arrays.
    """
    keys = {(image.name, *block) for block in np.ndindex(image.numblocks)}
    nodes = convert_legacy_graph(dict(image.dask.cull(keys)))
    # Data that is already held, here or on a cluster, is shared and not copied.
    names = {
        key: clone_key(key, gate.key)
        for key, node in nodes.items()
        if isinstance(node, Task) or (isinstance(node, Alias) and node.target in nodes)
    }
    graph = {}
    for key, name in names.items():
        graph[name] = node = nodes[key].substitute(names, key=name)
        if names.keys().isdisjoint(nodes[key].dependencies):
            graph[name] = Task(name, _first, node, TaskRef(gate.key))
    name = f"after-{clone_key(image.name, gate.key)}"
    graph.update({(name, *key[1:]): Alias((name, *key[1:]), names.get(key, key)) for key in keys})
    merged = HighLevelGraph.from_collections(name, graph, dependencies=[gate, image])
    return da.Array(merged, name, image.chunks, meta=image._meta)


def _first(value: Any, _: Any) -> Any:
    return value
