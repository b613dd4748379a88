"""`geointerp fill` with pictures, collars and statistics."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from geointerp import laplace_fill
from geointerp._fill import refining
from geointerp._fill.trials import Effort
from tests.cli.test_fill import create, either_way

Y, X = np.indices((40, 48))
PHOTO = np.dstack([120 + 90 * np.sin(X / k + Y / 9) for k in (3, 4, 5)]).astype(np.uint8)
SCRATCH = (abs(Y - 20) < 2) & (abs(X - 24) < 15)


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(refining, "TO_CHOOSE", Effort(0, (0, 0), (2, 2)))
    monkeypatch.setattr(refining, "TO_CALIBRATE", Effort(0, (0, 0), (4, 4)))


def read(name):
    with rasterio.open(name) as file:
        return file.read(), file.descriptions, file.tags()


@pytest.mark.parametrize("mode", ["RGB", "RGBA"])
def test_a_photograph_comes_back_as_one(run, mode):
    scratched, exif = np.where(SCRATCH[..., None], 255, PHOTO), Image.Exif()
    Image.fromarray(scratched).convert(mode).save("in.png")
    Image.fromarray(np.uint8(SCRATCH[..., None] * [255, 0, 0])).save("red.png")
    for name in ("out.png", "out.jpg"):
        assert not run(f"fill in.png {name} --mask red.png --texture").err.count("warning")
    expected = laplace_fill(scratched, mask=SCRATCH, texture=True)
    with Image.open("out.png") as png, Image.open("out.jpg") as jpeg:
        assert (png.mode, jpeg.mode) == (mode, "RGB")
        assert_allclose(np.asarray(png)[..., :3], expected, atol=1)
        assert np.abs(np.asarray(jpeg, float) - expected).mean() < 6
    assert {path.name for path in Path().iterdir()} == {"in.png", "red.png", "out.png", "out.jpg"}

    exif[0x0112] = 6  # A camera held upright
    Image.fromarray(scratched).save("in.jpg", exif=exif)
    run("fill in.jpg upright.jpg --mask red.png")
    with Image.open("upright.jpg") as jpeg:
        assert jpeg.getexif()[0x0112] == 6


def test_a_scan_of_one_bit_stays_black_and_white(run):
    Image.fromarray((X > 24) | SCRATCH).save("scan.png")
    Image.fromarray(SCRATCH).save("mask.png")
    run("fill scan.png out.png --mask mask.png")
    with Image.open("out.png") as png:
        assert_array_equal(np.asarray(png.convert("L")), 255 * (X > 24))


def test_a_png_keeps_its_place_and_refuses_what_it_cannot_hold(run):
    create(np.where(SCRATCH, 0, PHOTO[..., 0])[None].astype(np.uint16), nodata=0).close()
    run("fill in.tif out.png")
    with rasterio.open("in.tif") as old, rasterio.open("out.png") as new:
        assert (new.crs, new.transform, new.dtypes) == (old.crs, old.transform, old.dtypes)
    assert "Write a .tif" in run("fill in.tif out.jpg", status=1).err
    assert "statistics" in run("fill in.tif new.png --std", status=1).err
    assert "another name" in run("fill in.tif new.png --plot", status=1).err


@either_way
def test_a_collar_is_reported_and_can_be_left_out(run, chunks):
    scene, stripes = abs(Y - 19.5) + abs(X - 23.5) <= 19, Y % 8 == 5
    create(np.where(scene & ~stripes, PHOTO[..., 0], 0)[None], nodata=0).close()
    assert "--exclude 'collar'" in run(f"fill in.tif all.tif {chunks}").err
    assert "warning" not in run(f"fill in.tif out.tif --exclude collar {chunks}").err
    assert_array_equal(read("out.tif")[0][0] > 0, scene)


@either_way
def test_statistics_are_named_bands_in_the_real_unit(run, chunks):
    stored = np.where(SCRATCH, 0, PHOTO[..., 0])
    with create(stored[None], nodata=0) as file:
        file.scales, file.offsets, file.descriptions = [0.5], [100], ["height"]
    flags = f"--interval 0.9 --exceeds 150.1 --tension auto {chunks}"
    run(f"fill in.tif out.tif {flags}")
    run(f"fill in.tif out.nc {flags}")
    real = xr.DataArray(np.where(SCRATCH, np.nan, stored / 2 + 100))
    expected = laplace_fill(real, interval=0.9, exceeds=150.1, tension="auto")
    values, names, tags = read("out.tif")
    assert_allclose(values, expected, atol=0.01)
    assert all(map(str.endswith, names, ("estimate", "lower", "upper", "exceeds 150.1")))
    assert float(tags["fill_tension"]) == expected.attrs["fill_tension"]
    assert_allclose(xr.load_dataset("out.nc").value_upper[0], expected[2], atol=0.01)

    run(f"fill in.tif held.tif --limits 150,160 --tension auto {chunks}")
    values, _, tags = read("held.tif")
    assert (values[0, SCRATCH].min(), values[0, SCRATCH].max()) == (100, 120)
    assert "fill_tension" in tags


def test_a_cube_gets_statistics_and_its_record(run):
    values = np.where(SCRATCH, np.nan, PHOTO.transpose(2, 0, 1))
    cube = xr.Dataset({"t": (("time", "y", "x"), values)}, {"y": Y[:, 0], "x": X[0]})
    cube.to_netcdf("in.nc")
    run("fill in.nc std.nc --std")
    assert_allclose(xr.load_dataset("std.nc").t_std, cube.laplace_fill(std=True).t[1])
    run("fill in.nc auto.nc --tension auto")
    xr.testing.assert_identical(xr.load_dataset("auto.nc"), cube.laplace_fill(tension="auto"))
