"""Fill a stack of images that is in memory."""

from collections import defaultdict
from hashlib import sha1
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm.auto import tqdm

from .._checks import check_memory
from .._errors import warning_once
from .._threads import thread_map
from .._types import Bools, Floats
from .cells import CellType, restore
from .holes import find_holes, leave_out
from .rules import Census, Rules, report
from .solver import solve
from .windows import Window

_CELLS_AT_ONCE = 2**25  # of the images that share one set-up


def fill_images(
    rules: Rules,
    source: CellType,
    target: CellType,
    values: NDArray[Any],
    mask: Bools | None = None,
    progress: bool = False,
) -> NDArray[Any]:
    """Fill the images in the last two axes."""
    cells = values.shape[-2] * values.shape[-1]
    check_memory(
        values.size * target.dtype.itemsize + cells * 24,
        f"Filling {values.shape[-2]:,} × {values.shape[-1]:,} cells in memory",
        "Chunk the raster, as with raster.chunk(2048).",
    )
    result = np.empty(values.shape, target.dtype)
    mask = None if mask is None else np.asarray(mask)
    images = {
        i: (values[i], None if mask is None else mask[i]) for i in np.ndindex(values.shape[:-2])
    }
    alike, hole_count = defaultdict(list), 0
    for i, (image, image_mask) in images.items():
        missing = source.missing(image, image_mask)
        alike[sha1(np.packbits([missing, np.isinf(image)]).data).digest()].append(i)
        hole_count += int(np.count_nonzero(missing))
    step = int(np.clip(_CELLS_AT_ONCE // cells, 1, 32))
    groups = [same[i : i + step] for same in alike.values() for i in range(0, len(same), step)]

    def fill(group: list[tuple[int, ...]]) -> list[Census]:
        fields = [source.to_field(*images[i]) for i in group]
        census = _fill_alike(fields, rules, bar)
        for i, field in zip(group, fields, strict=True):
            result[i] = restore(source, target, field, *images[i])
        return [census] * len(group)

    with (
        warning_once(),
        tqdm(
            total=hole_count, desc="Filling", unit=" cells", unit_scale=True, disable=not progress
        ) as bar,
    ):
        # Small images take a thread each. Large ones go in turn, and spread their holes instead.
        counts = thread_map(fill, groups) if cells < 2**18 else list(map(fill, groups))
        bar.update(hole_count - bar.n)
        report((census for group in counts for census in group), target)
    return result


def _fill_alike(fields: list[Floats], rules: Rules, bar: tqdm) -> Census:
    """Fill fields that have the same holes, in place."""
    first, wraps = fields[0], rules.equation.wraps
    known = np.isfinite(first)
    if rules.selects_holes:
        labels, holes = find_holes(np.isnan(first), known, wraps)
        leave_out(first, labels, rules.rejects(holes, first.shape))
    if rules.limit is not None:
        whole = Window(0, first.shape[0], 0, first.shape[1])
        rules.limit.leave_far_cells(whole, whole, wraps, first, known)
    census = Census.of(first)
    if not census.known:
        return census
    for field in fields:
        if field is not first:
            np.copyto(field, first, where=np.isinf(first))
        cells, border = rules.solve_border(field.shape, field.take)
        field.put(cells, border)
    solve(fields, rules.equation, rules.tol, bar=bar)
    return census
