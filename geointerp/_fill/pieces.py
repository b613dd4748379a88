"""Apply a function to fixed pieces of a stack, so that the result does not depend on its chunks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import DTypeLike, NDArray

from .._dask import array_from_graph, computed
from .._threads import thread_map
from .._types import Floats
from .cell_types import CellType
from .lazy import graphs
from .windows import Blocks, FieldWindow, Slices

PIECE_SIDE = 1024  # trades the share of the margins against the memory of a task

Index = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Fields:
    """Images of shape (..., band, row, column), all in memory or all lazy."""

    source: CellType
    values: Any
    marks: Any
    trend: Any

    @property
    def arrays(self) -> tuple[Any, ...]:
        return self.values, self.marks, self.trend

    def read(self, places: list[tuple[Any, ...]]) -> list[Floats]:
        """The fields at several indices, in one pass over the chunks."""
        parts: Any = [[None if a is None else a[place] for a in self.arrays] for place in places]
        if isinstance(self.values, da.Array):
            parts = computed(*parts)
        return [self.source.to_field(*part) for part in parts]


def map_pieces(
    function_at: Callable[[Index, FieldWindow, Slices], Callable[..., NDArray[Any]]],
    arrays: tuple[Any, ...],
    layers: int,
    dtype: DTypeLike,
    *,
    key: object,
    margin: int = 0,
    wraps: bool = False,
    shrink: int = 1,
) -> Any:
    """Make an array of shape (layer, ..., band, row, column), with sides `shrink` times shorter.

    `function_at` takes the leading index, a window and the piece's place in it. It returns the
    function of the arrays' windows that gives the piece. `key` tells such functions apart.
    """
    *lead, bands, height, width = arrays[0].shape
    sides = [np.diff([*range(0, n, PIECE_SIDE), n]) for n in (height, width)]
    pieces = Blocks.of_sizes(sides, wraps)
    results = Blocks.of_sizes([-(-side // shrink) for side in sides], wraps)
    jobs = []
    for index, piece in product(np.ndindex(*lead), pieces):
        core = pieces[piece]
        window = pieces.around(core, margin)
        if wraps:
            window = window._replace(left=core.left - margin, right=core.right + margin)
        jobs.append((index, piece, window, function_at(index, window, core.within(window))))

    if not isinstance(arrays[0], da.Array):
        result = np.empty((layers, *lead, bands, *results.shape), dtype)

        def run(job: tuple[Any, ...]) -> None:
            index, piece, window, function = job
            columns = np.arange(*window[2:]) % width if wraps else slice(*window[2:])
            parts = (a if a is None else a[index][:, slice(*window[:2]), columns] for a in arrays)
            result[:, *index, :, *results[piece].within(results.whole)] = function(*parts)

        thread_map(run, jobs)
        return result

    chunks = (*[(1,) * length for length in lead], (bands,))
    arrays = tuple(a if a is None else a.rechunk((*chunks, *a.chunks[-2:])) for a in arrays)
    blocks = [None if a is None else Blocks.of_sizes(a.chunks[-2:], wraps) for a in arrays]
    name = f"fill-pieces-{tokenize(key, PIECE_SIDE, *arrays)}"
    tasks: dict[Any, Any] = {
        (name, 0, *index, 0, *piece): (
            partial(_as_block, function, len(lead)),
            *(
                own and graphs.read(array, own, window, (*index, 0))
                for array, own in zip(arrays, blocks, strict=True)
            ),
        )
        for index, piece, window, function in jobs
    }
    graph = HighLevelGraph.from_collections(name, tasks, [a for a in arrays if a is not None])
    chunks = ((layers,), *chunks, *results.sizes)
    return array_from_graph(graph, name, chunks, np.empty((0,) * len(chunks), dtype))


def _as_block(function: Callable[..., NDArray[Any]], lead: int, *windows: Any) -> NDArray[Any]:
    parts = (None if window is None else window[(0,) * lead] for window in windows)
    return graphs.run(function, *parts)[:, *[None] * lead]
