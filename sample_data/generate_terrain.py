"""Write damaged_terrain.tif: a synthetic elevation model with voids, a scratch and speckle."""

from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

SHAPE = 240, 320
NODATA = -32768


def terrain():
    """Heights in metres: ridges folded out of smooth noise, at several scales."""
    rng = np.random.default_rng(3)
    heights = np.full(SHAPE, 2400.0)
    for width in (32, 16, 8, 4, 2):
        noise = ndimage.gaussian_filter(rng.normal(size=SHAPE), width)
        heights -= 0.9 * width**1.5 * np.hypot(noise / noise.std(), 0.2)
    return heights.round().astype(np.int16)


def damage():
    """True in the cells that are lost."""
    rng = np.random.default_rng(4)
    rows, columns = np.indices(SHAPE)
    clouds = ndimage.gaussian_filter(rng.normal(size=SHAPE), 6, mode="wrap")
    scratch = np.abs(rows - 120 - 50 * np.sin(columns / 45)) < 2
    return (clouds > np.quantile(clouds, 0.88)) | scratch | (rng.random(SHAPE) < 0.005)


def main():
    with rasterio.open(
        Path(__file__).with_name("damaged_terrain.tif"),
        "w",
        driver="GTiff",
        height=SHAPE[0],
        width=SHAPE[1],
        count=1,
        dtype="int16",
        nodata=NODATA,
        crs="EPSG:32632",
        transform=rasterio.Affine(30, 0, 500_000, 0, -30, 5_150_000),
        compress="deflate",
        predictor=2,
    ) as file:
        file.write(np.where(damage(), NODATA, terrain()), 1)
        file.set_band_description(1, "elevation")
        file.set_band_unit(1, "m")
        file.update_tags(synthetic="true", comment="Generated terrain, not a real place")


if __name__ == "__main__":
    main()
