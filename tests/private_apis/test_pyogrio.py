import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pyogrio
import pytest

from geointerp import read_stations
from geointerp._reading.vectors import read_polygons

STEMS = ["old!s", "s;2024", "done!/s", "a.zip!s", "file:s", "s\t"]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(count, stem, suffix, as_polygons=False):
    """Write under a plain name and rename, since pyogrio would write to another file."""
    points = gpd.points_from_xy(range(count), range(count))
    shapes = points.buffer(0.1) if as_polygons else points
    frame = gpd.GeoDataFrame({"v": range(count)}, geometry=shapes, crs=4326)
    Path("draft").mkdir()
    Path(stem).parent.mkdir(exist_ok=True)
    pyogrio.write_dataframe(frame, "draft/s" + (".shp" if suffix == ".zip" else suffix))
    if suffix == ".zip":
        Path(shutil.make_archive("packed", "zip", "draft")).rename(f"{stem}.zip")
    else:
        for file in list(Path("draft").iterdir()):
            file.rename(stem + file.name[1:])
    shutil.rmtree("draft")


@pytest.mark.parametrize("stem", STEMS)
@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip", ".shp.zip", ".gpkg.zip", ".sqlite"])
@pytest.mark.parametrize("as_polygons", [False, True])
def test_the_file_that_is_named_is_the_one_that_is_read(stem, suffix, as_polygons):
    save(3, "s", suffix, as_polygons)
    save(5, stem, suffix, as_polygons)
    found = (read_polygons if as_polygons else read_stations)(Path(stem + suffix))
    assert (len(found), found.crs) == (5, "EPSG:4326")


def test_the_edits_of_a_program_that_has_the_file_open_are_read():
    save(5, "final!", ".gpkg")
    with closing(sqlite3.connect("final!.gpkg")) as database:
        database.executescript("PRAGMA journal_mode=WAL; DELETE FROM s WHERE v = 0")
        assert len(read_stations("final!.gpkg")) == 4
