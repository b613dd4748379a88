"""Fills that learn from hidden cells: texture beside OpenCV, the chosen tension, and intervals."""

import time
from collections import defaultdict
from functools import partial

import numpy as np
import rasterio
import xarray as xr
from scipy import ndimage

from geointerp import laplace_fill

from . import harness
from .fill import damaged_images

PHOTOGRAPHS = "camera", "brick", "astronaut"
TENSIONS = 0, 0.3, 1
DISTANCES = 1, 2, 4, 8, 16, np.inf  # the upper ends of the classes, in cells from the rim

OUT_OF_CORE = """
import time, dask, dask.array as da, numpy as np, geointerp

def surface(block_info):
    (top, bottom), (left, right) = block_info[None]["array-location"]
    y, x = np.ogrid[top:bottom, left:right]
    z = np.random.default_rng([top, left]).standard_normal((y.size, x.size), np.float32)
    z += 10 * (np.sin(y / 3) * np.cos(x / 4) + np.cos(y / 3) * np.sin(x / 4))
    return z, (y % 97 < 10) & (x % 101 < 10) & (y > 10) & (x > 10)

def damaged(block_info=None):
    z, holes = surface(block_info)
    return np.where(holes, np.nan, z)

def counts(result, block_info=None):
    z, holes = surface({None: {"array-location": block_info[0]["array-location"][1:]}})
    return np.reshape([holes.sum(), ((result[1] <= z) & (z <= result[2]))[holes].sum()], (2, 1, 1))

raster = da.map_blocks(damaged, chunks=((2048,) * 6,) * 2, meta=np.empty((0, 0), np.float32))
start = time.process_time()
with dask.config.set(scheduler="threads", num_workers=2):
    result = geointerp.laplace_fill(raster, texture=True, interval=0.9)
    holes, held = result.map_blocks(counts, chunks=(2, 1, 1), dtype=int).compute().sum(axis=(1, 2))
print(time.process_time() - start, holes / raster.size, held / holes)
"""


def read(path):
    with rasterio.open(path) as file:
        return file.read(masked=True).astype(float).filled(np.nan).squeeze()


def masks(shape, seed):
    rng, (y, x) = np.random.default_rng(seed), np.indices(shape)
    sky = sum(s**1.8 * ndimage.gaussian_filter(rng.normal(size=shape), s) for s in (2, 5, 12))
    return {
        "clouds": sky > np.quantile(sky, 0.75),
        "blocks": ((y + seed) % 43 // 14 == 1) & ((x + seed) % 41 // 14 == 1),
        "stripes": (y + 0.14 * x + 5 * seed) % 32 < 2 + 8 * x / shape[1],
        "speckle": rng.random(shape) < 0.3,
    }


def rasters(folder):
    return {
        "SRTM": read(folder / "rasters/srtm3_N44W072.tif")[300:812, 300:812],
        "Landsat": read(folder / "rasters/landsat_rgb_nodata.tif")[:, 200:520, 230:550],
        "temperature": read(folder / "rasters/heaton_satellite_train.tif"),
        **{name: read(folder / f"images/{name}.png") for name in PHOTOGRAPHS},
    }


def rmse(filled, truth, holes):
    return np.sqrt(np.nanmean((filled - truth)[..., holes] ** 2))


def with_fsr(image, holes):
    import cv2

    result, known = np.zeros(image.shape, np.uint8), np.uint8(~holes)
    cv2.xphoto.inpaint(np.uint8(image) * known, known, result, cv2.xphoto.INPAINT_FSR_FAST)
    return result


def cpu_times(*functions):
    """The processor time of each, over all threads."""

    def timed(function):
        start = time.process_time()
        function()
        return time.process_time() - start

    return list(map(timed, functions))


def texture_beside_fsr(folder):
    ratios = []
    for kind in ("scratches", "blocks"):
        holes = read(folder / f"images/{kind}.png") > 0
        for name in PHOTOGRAPHS:
            truth = read(folder / f"images/{name}.png")
            ours = rmse(laplace_fill(np.uint8(truth), mask=holes, texture=True), truth, holes)
            theirs = rmse(with_fsr(truth, holes), truth, holes)
            harness.report(f"RMSE of {name} with {kind}", f"{ours:.2f}; FSR {theirs:.2f}")
            ratios.append(ours / theirs)
    harness.report("Geometric mean, as a share of FSR's", f"{np.exp(np.log(ratios).mean()):.3f}")


def texture_speed(folder):
    image = np.tile(read(folder / "images/camera.png").astype(np.uint8), (8, 8))
    for kind in ("scratches", "blocks"):
        holes = np.tile(read(folder / f"images/{kind}.png") > 0, (8, 8))
        fill = partial(laplace_fill, image, mask=holes, texture=True)
        ours, theirs = cpu_times(fill, partial(with_fsr, image, holes))
        harness.compare(f"2048 × 2048 with {kind}, processor time", ours, "FSR", theirs)


def tally(result, truth, holes):
    """The cells that the interval holds, and all cells, in each class of distance from the rim."""
    distances = ndimage.distance_transform_edt(holes | np.isnan(truth).reshape(-1, *holes.shape)[0])
    scored = holes & np.isfinite(truth)
    classes = np.broadcast_to(np.searchsorted(DISTANCES, distances), truth.shape)[scored]
    held = ((result[1] <= truth) & (truth <= result[2]))[scored]
    return np.array([np.bincount(classes, each, len(DISTANCES)) for each in (held, None)])


def report_coverage(case, tallies):
    held, cells = np.sum(tallies, axis=0)
    classes = ", ".join(f"{a / b:.1%} of {b:,.0f}" for a, b in zip(held, cells, strict=True) if b)
    harness.report(f"90% intervals, {case}", f"{held.sum() / cells.sum():.1%} ({classes})")


def accuracy(folder):
    excess, tallies = [], defaultdict(list)
    for seed, (name, truth) in enumerate(rasters(folder).items()):
        shares = {}
        for kind, holes in masks(truth.shape[-2:], seed).items():
            fill = partial(laplace_fill, truth, mask=holes, interval=0.9)
            best = min(rmse(fill(tension=t, interval=None), truth, holes) for t in TENSIONS)
            smooth, textured = fill(tension="auto"), fill(texture=True)
            excess.append(rmse(smooth[0], truth, holes) / best - 1)
            shares[kind] = rmse(textured[0], truth, holes) / best
            for group in ("all", name, kind):
                tallies[group].append(tally(smooth, truth, holes))
            tallies["all with texture"].append(tally(textured, truth, holes))
            tallies["all with tension=1"].append(tally(fill(), truth, holes))
        figures = ", ".join(f"{kind} {share:.3f}" for kind, share in shares.items())
        harness.report(f"Texture's RMSE over the best smooth fill's, {name}", figures)
    figures = f"{np.mean(excess):.2%} on average, {max(excess):.1%} at most"
    harness.report('RMSE of tension="auto" above the best', figures)
    for group, each in tallies.items():
        report_coverage(group, each)


def guided(folder):
    truth = xr.DataArray(rasters(folder)["SRTM"], {"y": np.arange(512.0), "x": np.arange(512.0)})
    coarse = (1.05 * truth + 20 + truth.x / 40).coarsen(y=4, x=4).mean()
    fill = partial(laplace_fill, truth, covariates=coarse, interval=0.9)
    cases = masks(truth.shape, 0).values()
    tallies = [tally(fill(mask=holes).values, truth.values, holes) for holes in cases]
    report_coverage("SRTM with a coarser model", tallies)
    for site in ("madrid", "stpetersburg"):
        cube = xr.load_dataset(folder / "cubes" / f"lst_{site}.nc")
        is_scored, tallies = cube.time == np.datetime64(cube.scored_date), []
        for gap in cube.gap.astype(bool).transpose("case", ...):
            result = laplace_fill(cube.lst, mask=is_scored & gap, along="time", interval=0.9)
            found, truth = (each.sel(time=cube.scored_date).values for each in (result, cube.lst))
            tallies.append(tally(found, truth, gap.values))
        report_coverage(f"MODIS temperature along time, {site}", tallies)


def costs():
    for name, image in damaged_images().items():
        laplace_fill(image[:256, :256], interval=0.9)  # loads the kernels
        chosen = laplace_fill(xr.DataArray(image), tension="auto").attrs["fill_tension"]
        options = [{"tension": t, **more} for t in (chosen, 1) for more in ({}, {"interval": 0.9})]
        fills = (partial(laplace_fill, image, **each) for each in ({"tension": "auto"}, *options))
        auto, plain, interval, default, at_default = cpu_times(*fills)
        harness.report(
            f"2048 × 2048, {name}, in plain fills",
            f"auto {auto / plain:.1f} and an interval {interval / plain:.1f} at tension={chosen:g} "
            f"({plain:.2f} s); an interval {at_default / default:.1f} at 1 ({default:.2f} s)",
        )


def out_of_core():
    output, peak = harness.in_new_process(OUT_OF_CORE)
    seconds, share, held = map(float, output.split())
    harness.report(
        f"12,288 × 12,288 in chunks, {share:.1%} holes, texture and an interval, two threads",
        f"{seconds:.0f} s of processor time, {peak:.2f} GiB, {held:.1%} held",
    )


def main():
    if folder := harness.real_data():
        accuracy(folder)
        guided(folder)
        if harness.has_module("cv2"):
            texture_beside_fsr(folder)
            texture_speed(folder)
    costs()
    out_of_core()
