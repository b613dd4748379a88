import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

from geointerp import InputError
from geointerp._writing.point_table import write_points


@pytest.fixture
def points():
    columns = {"fid": [7, 7], "geom": ["=1+1", "007"], "Score": [1.5, None], "score": [True, False]}
    return gpd.GeoDataFrame(columns, [3, 3], geometry=gpd.points_from_xy([1, 2], [3, 4], crs=2056))


def test_a_geopackage_keeps_every_column_and_the_crs(points, tmp_path):
    write_points(points, tmp_path / "d'été 1.gpkg")
    found = gpd.read_file(tmp_path / "d'été 1.gpkg", layer="d'été 1")
    assert found.crs == points.crs
    expected = points.rename(columns={"score": "score_"}).reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected)


NAMES = ["a.gpkg", "rain;2024.gpkg", "final!.gpkg", "done!/a.gpkg", "!a.gpkg", "gpkg_a.gpkg"]


@pytest.mark.parametrize("name", NAMES)
def test_a_file_is_replaced_until_it_holds_another_layer(points, tmp_path, name):
    path, plain = tmp_path / name, tmp_path / "plain.gpkg"
    path.parent.mkdir(exist_ok=True)
    path.touch()
    write_points(points, path)
    write_points(points[:1], path)
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]
    assert len(gpd.read_file(path.rename(plain))) == 1
    points[["geometry"]].to_file(plain, layer="roads")
    before = plain.rename(path).read_bytes()
    with pytest.raises(InputError, match="also holds 'roads', which"):
        write_points(points, path)
    assert path.read_bytes() == before


def test_a_raster_layer_is_not_lost(points, tmp_path):
    path = tmp_path / "a.gpkg"
    place = {"crs": "EPSG:2056", "transform": rasterio.Affine(10, 0, 0, 0, -10, 0)}
    with rasterio.open(
        path, "w", "GPKG", 2, 2, 1, dtype="uint8", raster_table="dem", **place
    ) as file:
        file.write(np.ones((1, 2, 2), "u1"))
    with pytest.raises(InputError, match="also holds 'dem', which"):
        write_points(points, path)


def test_a_table_that_an_open_program_has_just_added_is_not_lost(points, tmp_path):
    write_points(points, tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        database.executescript("PRAGMA journal_mode=WAL; CREATE TABLE notes (text)")
        with pytest.raises(InputError, match="also holds 'notes', which"):
            write_points(points, tmp_path / "a.gpkg")


def test_a_file_that_cannot_be_read_is_not_taken_to_be_empty(points, tmp_path):
    path = tmp_path / "a.gpkg"
    write_points(points, path)
    path.write_bytes(damaged := path.read_bytes()[:5000])
    with pytest.raises(InputError, match="cannot be read as a GeoPackage"):
        write_points(points, path)
    assert path.read_bytes() == damaged
