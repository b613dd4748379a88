"""Find a scene's collar: the missing cells outside the convex hull of its known ones."""

from pathlib import Path

import numpy as np
import shapely
import xarray as xr

from .._dask import computed
from .._errors import warn
from .._options.spelling import keyword
from .fill_masks import Dims


def names_collar(given: object) -> bool:
    return isinstance(given, str | Path) and str(given) == "collar" and not Path(given).exists()


def collar_of(missing: xr.Variable, dims: Dims) -> xr.Variable:
    """The collar that all the images share. Stripes and gaps that run into it are no part of it."""
    known = _known_anywhere(missing, dims)
    height, width = known.shape
    rows = shapely.linestrings([[(-1, row), (width, row)] for row in range(height)])
    first, _, last, _ = shapely.bounds(shapely.intersection(rows, _footprint(known))).T
    columns = xr.Variable(dims[1], np.arange(width))
    ends = xr.Variable((dims[0], "end"), np.column_stack([first - 1e-6, last + 1e-6]))
    if known.chunks:
        columns, ends = (
            each.chunk({d: known.chunksizes[d]})
            for each, d in ((columns, dims[1]), (ends, dims[0]))
        )
    return ~((ends[:, 0] <= columns) & (ends[:, 1] >= columns))


def warn_of_collar(missing: xr.Variable, dims: Dims) -> None:
    """Warn only of what can hardly be anything else: a tilted rectangle of data, with no corner."""
    known = _known_anywhere(missing, dims)
    if known[[0, -1], [0, -1]].values.any():
        return
    footprint = _footprint(known)
    share = 1 - footprint.area / known.size
    if share > 0.1 and footprint.area > 0.9 * shapely.oriented_envelope(footprint).area:
        warn(
            f"{share:.0%} of the raster is a collar of missing cells around the scene, and is "
            f"filled too. To leave it empty, give {keyword('exclude', 'collar')}."
        )


def _known_anywhere(missing: xr.Variable, dims: Dims) -> xr.Variable:
    return ~missing.all([dim for dim in missing.dims if dim not in dims]).transpose(*dims)


def _footprint(known: xr.Variable) -> shapely.Geometry:
    """The hull of the known cells' centres, in columns and rows."""
    cells = known.data
    seen, first, last = computed(cells.any(1), cells.argmax(1), cells[:, ::-1].argmax(1))
    columns, rows = np.r_[first[seen], cells.shape[1] - 1 - last[seen]], np.flatnonzero(seen)
    return shapely.multipoints(np.column_stack([columns, np.tile(rows, 2)])).convex_hull
