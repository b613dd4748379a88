"""Laplace filling beside PyAMG and GDAL: speed, scaling, memory, and accuracy on real data."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import rasterio.fill
import rioxarray
import xarray as xr
from scipy import ndimage, sparse

from geointerp import laplace_fill

from . import harness

# The surface is harmonic and its border is known, so the fill must give it back.
OUT_OF_CORE = """
import time, dask, dask.array as da, numpy as np, geointerp

def surface(block_info):
    (top, bottom), (left, right) = block_info[None]["array-location"]
    y, x = np.ogrid[top:bottom, left:right]
    return y, x, ((x - 6144) ** 2 - (y - 6144) ** 2) / 6144**2 / 2

def damaged(block_info=None):
    y, x, z = surface(block_info)
    missing = np.random.default_rng([y[0, 0], x[0, 0]]).random(z.shape, np.float32) < 0.7
    missing |= (abs(x - 5000.5) < 1200) & (abs(y - 7000.5) < 1200)
    return np.where(missing & (x % 12287 > 0) & (y % 12287 > 0), np.nan, z).astype(np.float32)

def error(filled, block_info=None):
    return np.abs(filled - surface(block_info)[2])

raster = da.map_blocks(damaged, chunks=((2048,) * 6,) * 2, meta=np.empty((0, 0), np.float32))
start = time.perf_counter()
with dask.config.set(scheduler="threads", num_workers=2):
    worst = geointerp.laplace_fill(raster).map_blocks(error, dtype=float).max().compute()
print(time.perf_counter() - start, worst)
"""

STACK = """
import time, dask, xarray as xr, geointerp
start = time.perf_counter()
with dask.config.set(scheduler="threads", num_workers=2):
    xr.open_zarr({source!r}).laplace_fill(along="time").to_zarr({result!r})
print(time.perf_counter() - start)
"""


def clouded(side, across=16):
    """A rough surface with 30% of it in cloud-shaped holes, on a scale of `side / across`."""
    rng = np.random.default_rng(0)

    def noise(cells):
        return ndimage.zoom(rng.normal(size=(cells, cells)), side / cells)

    clouds = noise(across) + 0.4 * noise(4 * across) + 0.1 * noise(16 * across)
    return np.where(clouds > np.quantile(clouds, 0.7), np.nan, noise(32) + 0.1 * noise(256))


def with_pyamg(image):
    import pyamg

    def second_difference(size):
        step = sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)
        return step.T @ step

    values, missing = np.nan_to_num(image).ravel(), np.isnan(image).ravel()
    rows = sparse.kronsum(*map(second_difference, image.shape[::-1]), format="csr")[missing]
    matrix = sparse.csr_matrix(rows[:, missing])
    solver = pyamg.ruge_stuben_solver(matrix)
    values[missing] = solver.solve(-(rows @ values), tol=1e-9, accel="cg")
    return values.reshape(image.shape)


def with_gdal(image):
    return rasterio.fill.fillnodata(image.copy(), ~np.isnan(image))


def speed(kind, across):
    image = clouded(2048, across)
    case = f"2048 × 2048, 30% in {kind} clouds"
    ours, filled = harness.best_time(partial(laplace_fill, image, edges="reflect"))
    if harness.has_module("pyamg"):
        theirs, exact = harness.best_time(partial(with_pyamg, image), 1)
        harness.agree(case, np.abs(filled - exact).max(), 1e-6 * np.ptp(exact))
        harness.compare(case, ours, "PyAMG", theirs)
    theirs, _ = harness.best_time(partial(with_gdal, image))
    harness.compare(case, ours, "GDAL fillnodata", theirs, "(another method: answers differ)")
    bending, _ = harness.best_time(partial(laplace_fill, image, tension=0), 2)
    harness.report(f"{case}, tension=0", f"{bending:.3g} s")


def damaged_images(side=2048):
    """One float32 surface with each common kind of damage."""
    rng = np.random.default_rng(0)
    surface = sum(
        weight * ndimage.zoom(rng.normal(size=(cells, cells)), side / cells)
        for cells, weight in ((32, 1), (256, 0.1))
    )
    surface += rng.normal(0, 0.01, surface.shape)
    draws = rng.random(surface.shape)
    holes = {f"{share:.0%} missing at random": draws < share for share in (0.1, 0.5, 0.9)}
    holes["stripes of 7 rows in 32"] = np.arange(side)[:, None] % 32 < 7
    holes["30% in clouds"] = np.isnan(clouded(side))
    return {
        name: np.where(hole, np.nan, surface).astype(np.float32) for name, hole in holes.items()
    }


def damage():
    """Time the default fill of each damaged image beside GDAL's, which is another method."""
    ratios = []
    for name, image in damaged_images().items():
        case = f"2048 × 2048 float32, {name}"
        both = [partial(fill, image) for fill in (laplace_fill, with_gdal)]
        ours, theirs = harness.best_times_in_turn(both, 7)
        filled, exact = laplace_fill(image), laplace_fill(image.astype(np.float64), tol=1e-11)
        harness.agree(case, np.abs(filled - exact).max(), 1e-6 * np.ptp(exact))
        harness.compare(case, ours, "GDAL fillnodata", theirs)
        ratios.append(theirs / ours)
    harness.report("Geometric mean of these", f"{np.exp(np.log(ratios).mean()):.2f}x")


def scaling():
    for side in (512, 1024):
        small, large = (
            harness.best_time(partial(laplace_fill, clouded(n)))[0] for n in (side, 4 * side)
        )
        harness.report(f"16× the cells of {side} × {side}", f"{large / small:.1f}× the time")


def terrain(folder):
    truth = rioxarray.open_rasterio(folder / "rasters" / "srtm3_N44W072.tif")[0].astype(float)
    rng = np.random.default_rng(0)
    y, x = np.indices(truth.shape)
    holes = np.zeros(truth.shape, bool)
    for row, column, radius in rng.uniform((40, 40, 3), (1160, 1160, 25), (100, 3)):
        holes |= np.hypot(y - row, x - column) < radius
    fills = {f"tension={t:g}": laplace_fill(truth, mask=holes, tension=t).values for t in (1, 0)}
    fills["GDAL"] = with_gdal(truth.where(~holes).values)
    errors = {name: np.sqrt(np.mean((z - truth.values)[holes] ** 2)) for name, z in fills.items()}
    figures = ", ".join(f"{name} {error:.1f} m" for name, error in errors.items())
    gain = 1 - errors["tension=0"] / errors["GDAL"]
    harness.report("RMSE in holes punched into SRTM", f"{figures}; {gain:.0%} below GDAL")

    coarse = (1.05 * truth + 20 + x / 40).coarsen(y=4, x=4, boundary="trim").mean()
    guides = {"a biased guide four times as coarse": coarse}
    guides["a guide of noise"] = coarse.copy(data=rng.normal(size=coarse.shape))
    for name, guide in guides.items():
        fills = {t: laplace_fill(truth, mask=holes, tension=t, covariates=guide) for t in (1, 0)}
        errors = {t: np.sqrt(np.mean((z - truth).values[holes] ** 2)) for t, z in fills.items()}
        figures = ", ".join(f"tension={t} {error:.1f} m" for t, error in errors.items())
        harness.report(f"The same, with {name}", figures)


def clouds(folder):
    for site in ("madrid", "stpetersburg"):
        cube = xr.load_dataset(folder / "cubes" / f"lst_{site}.nc")
        hidden = (cube.time == np.datetime64(cube.scored_date)) & cube.gap.astype(bool)
        errors = {"time": [], None: []}
        for gap in hidden.transpose("case", ...):
            for along, found in errors.items():
                filled = laplace_fill(cube.lst, mask=gap, along=along)
                found.append(abs(filled - cube.lst).where(gap).mean())
        figures = f"{np.mean(errors['time']):.3f} K along time, {np.mean(errors[None]):.3f} K alone"
        harness.report(f"MAE under clouds in MODIS surface temperature, {site}", figures)


def zarr_stack(dates=24, side=4096, chunk=1024):
    """Each date is one pattern with its own gain and noise, under one sky that is moved about."""
    rng = np.random.default_rng(0)
    sky = np.isnan(clouded(side // 2)).repeat(2, 0).repeat(2, 1)
    pattern = ndimage.uniform_filter(rng.standard_normal(sky.shape, np.float32), 9) * 20
    with tempfile.TemporaryDirectory() as folder:
        source, result = (str(Path(folder, name)) for name in ("cloudy.zarr", "filled.zarr"))
        for date in range(dates):
            truth = 290 + date + rng.uniform(0.5, 2) * pattern
            truth += 0.1 * rng.standard_normal(sky.shape, np.float32)
            cloud = np.roll(sky, rng.integers(side, size=2), (0, 1))
            scene = xr.Dataset({"lst": (("time", "y", "x"), np.where(cloud, np.nan, truth)[None])})
            scene.chunk(chunk).to_zarr(source, append_dim="time" if date else None)
        seconds, peak = harness.in_new_process(STACK.format(source=source, result=result))
        error = np.abs(xr.open_zarr(result).lst[-1].values - truth)[cloud].mean()
    case = f"{dates} dates of {side:,} × {side:,}, 30% cloud, from and to Zarr, two threads"
    spread = np.abs(truth - truth.mean()).mean()
    figures = f"{float(seconds):.0f} s, {peak:.2f} GiB, MAE {error / spread:.0%} of the mean's"
    harness.agree(f"{case} ({figures})", error, 0.25 * spread)
    harness.report(case, figures)


def out_of_core():
    case = "12,288 × 12,288 in chunks, 70% missing and a void, two threads"
    output, peak = harness.in_new_process(OUT_OF_CORE)
    seconds, error = map(float, output.split())
    harness.agree(case, error, 1e-6)
    harness.report(case, f"{seconds:.0f} s, {peak:.2f} GiB, error {error:.1g} of the range")


def main():
    speed("large", 16)
    speed("small", 64)
    damage()
    scaling()
    if folder := harness.real_data():
        terrain(folder)
        clouds(folder)
    out_of_core()
    if harness.has_module("zarr"):
        zarr_stack()
