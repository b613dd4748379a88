"""Small labelled arrays to resample and smooth."""

import numpy as np
import rioxarray  # noqa: F401  (registers `.rio`)
import xarray as xr
from hypothesis import strategies as st


def series(values, x=None):
    x = np.arange(len(values)) if x is None else x
    return xr.DataArray(np.array(values, dtype=float), {"x": x}, name="level", attrs={"units": "m"})


def plane():
    """A north-up raster of 30 m cells whose value is 2x + 3y."""
    x, y = 15.0 + 30 * np.arange(9), 585.0 - 30 * np.arange(7)
    raster = xr.DataArray(2 * x + 3 * y[:, None], {"y": y, "x": x}, name="z", attrs={"units": "m"})
    return raster.rio.write_crs(32632).rio.write_transform()


@st.composite
def gappy_grids(draw, even=False):
    """A grid with gaps, whose axes run any way, and a chunking for it."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    sizes = {dim: draw(st.integers(1, 12)) for dim in "yx"}
    coords = {}
    for dim, size in sizes.items():
        steps = np.ones(size) if even or draw(st.booleans()) else rng.uniform(0.5, 1.5, size)
        coords[dim] = draw(st.sampled_from([np.sort, np.flip, rng.permutation]))(steps.cumsum())
    values = rng.normal(size=tuple(sizes.values()))
    values[rng.random(values.shape) < draw(st.sampled_from([0, 0.1, 0.6]))] = np.nan
    return xr.DataArray(values, coords), {dim: draw(st.integers(2, 6)) for dim in sizes}
