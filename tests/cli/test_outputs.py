import re
from pathlib import Path

import pandas as pd
import pytest
import rasterio
import xarray as xr

formats = pytest.mark.parametrize("name", ["out.nc", "out.zarr"])


def test_statistics_stay_a_dimension_whose_bands_gdal_names(run, gauges):
    run("grid gauges.csv out.nc --std --exceeds 20 --resolution 0.2")
    run("grid gauges.csv split.nc --std --exceeds 20 --resolution 0.2 --split-statistics")
    whole, split = xr.load_dataarray("out.nc"), xr.load_dataset("split.nc")
    xr.testing.assert_equal(whole.sel(statistic="std", drop=True), split.rain_std)
    with rasterio.open("out.nc") as file:
        assert (file.descriptions, file.crs) == (("estimate", "std", "exceeds 20"), "EPSG:4326")


@formats
@pytest.mark.parametrize("layout", ["", "--split-statistics"])
def test_an_append_keeps_the_layout_of_the_file(run, gauges, name, layout):
    days = [gauges.assign(day=f"2024-05-0{n}", rain=gauges.rain * n) for n in (1, 2, 3)]
    flags = "--column rain --by day --std --resolution 0.25"
    for number, day in enumerate(days):
        day.to_csv("day.csv", index=False)
        run(f"grid day.csv {name} {flags} {'--append' if number else layout}")
    assert "already has day" in run(f"grid day.csv {name} {flags} --append", status=1).err
    pd.concat(days).to_csv("long.csv", index=False)
    run(f"grid long.csv all_{name} {flags} {layout}")
    xr.testing.assert_identical(xr.load_dataset(name), xr.load_dataset(f"all_{name}"))
    if name == "out.nc" and not layout:
        with rasterio.open(name) as file:
            assert file.descriptions[2:4] == ("estimate 2024-05-03", "std 2024-05-01")


def test_append_needs_a_dimension_and_a_format_that_has_them(run, gauges):
    assert "needs --by" in run("grid gauges.csv out.nc --append", status=1).err
    assert "NetCDF and Zarr only" in run("grid gauges.csv out.tif --append", status=1).err


@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.zarr", "a.csv", "a.gpkg"])
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_full_disk_gives_one_line_that_names_the_file(run, gauges, name):
    resource = pytest.importorskip("resource")
    where = "--at gauges.csv" if name in ("a.csv", "a.gpkg") else "--resolution 0.02"
    run(f"grid gauges.csv {name} {where}")
    before, limits = sorted(Path().rglob("*")), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1500, limits[1]))
    try:
        said = run(f"grid gauges.csv {name} {where} --overwrite", status=1).err
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert re.fullmatch(rf"geointerp: error: {name} could not be written.*disk full\?\n", said)
    assert sorted(Path().rglob("*")) == before
