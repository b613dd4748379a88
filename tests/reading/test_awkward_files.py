"""Files that hold more than one plain table, or that their libraries complain of."""

import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geointerp import InputError, read_stations
from geointerp._reading.vectors import read_polygons
from tests.reading.forms import read_noting, save

GAUGES = gpd.GeoDataFrame({"v": [1, 2]}, geometry=gpd.points_from_xy([8, 9], [47, 48]), crs=4326)


@pytest.mark.parametrize(
    "text",
    [
        "bore,lon,lat,,,bore,rain\n1,8,47,,,2,20\n2,9,48,,,1,10\n",
        "id,lon,lat,,gauge,rain\n1,8,47,,2,20\n2,9,48,,1,10\n,,,,1,10\n",
        "site,rain,site,lon,lat\nb,20,a,8,47\na,10,b,9,48\n",
        "rain,site,,name,lon,lat\n20,b,,A,8,47\n10,a,,B,9,48\n,,,C,7,46\n",
    ],
)
def test_tables_side_by_side_are_joined(tmp_path, text):
    stations, warned = read_noting(save(tmp_path, text))
    assert dict(zip(stations["rain"], stations.geometry.x, strict=True)) == {20: 9, 10: 8}
    assert "two tables" in warned


@pytest.mark.parametrize("right", [("A,1", "B,2"), ("dry,1", "wet,2"), ("B,1", "B,2")])
def test_a_blank_column_within_one_table_parts_nothing(tmp_path, right):
    text = f"name,lon,lat,,note,v\nA,8,47,,{right[0]}\nB,9,48,,{right[1]}\n"
    stations, warned = read_noting(save(tmp_path, text))
    assert (list(stations), warned) == (["name", "lon", "lat", "note", "v", "geometry"], "")


@pytest.mark.parametrize(
    ("header", "count", "said"),
    [("well,level,temp", 2, "left out"), ("bore,level,temp", 3, "read as those of the first")],
)
def test_a_table_below_another(tmp_path, header, count, said):
    text = f"well,lon,lat\nA,8,47\nB,9,48\n\n{header}\nA,12,8\n"
    stations, warned = read_noting(save(tmp_path, text))
    assert len(stations) == count and "second table" in warned and said in warned


@pytest.mark.parametrize("row", ["Well,Lon,Lat", "C,tbd,tbd"])
def test_a_repeated_header_or_a_note_starts_no_table(tmp_path, row):
    stations, warned = read_noting(save(tmp_path, f"well,lon,lat\nA,8,47\n{row}\nB,9,48\n"))
    assert len(stations) == 2 and "second table" not in warned


def zipped(tmp_path, frame, *names):
    for name in names:
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        frame.to_file(tmp_path / "in" / name)
    with zipfile.ZipFile(tmp_path / "a!.zip", "w") as archive:
        archive.writestr("README.txt", "notes")
        archive.writestr("__MACOSX/x/._a.shp", "")
        for part in (tmp_path / "in").rglob("*.*"):
            archive.write(part, part.relative_to(tmp_path / "in"))
    return tmp_path / "a!.zip"


@pytest.mark.parametrize("name", ["a b/c/gauges.shp", "data/gauges.gpkg", "gauges.gpkg"])
def test_a_file_anywhere_in_an_archive(tmp_path, name):
    assert read_stations(zipped(tmp_path, GAUGES, name))["v"].tolist() == [1, 2]


def test_an_archive_of_several_folders_is_refused(tmp_path):
    with pytest.raises(InputError, match="'new', 'old'"):
        read_stations(zipped(tmp_path, GAUGES, "old/a.shp", "new/a.shp"))


def test_a_mask_in_a_folder_of_an_archive(tmp_path):
    area = gpd.GeoSeries([shapely.box(0, 0, 2, 3)], crs=32632)
    assert read_polygons(zipped(tmp_path, area, "border/a.shp")).area.sum() == 6


def test_gpx_extensions_become_columns(tmp_path):
    inner = "<extensions><g:More>\n<g:Depth>2.5</g:Depth></g:More><wtemp>4</wtemp></extensions>"
    points = f'<wpt lat="47" lon="8"/><wpt lat="48" lon="9">{inner}</wpt>'
    text = f'<?xml version="1.0"?><gpx version="1.1" creator="c" xmlns:g="urn:g">{points}</gpx>'
    stations = read_stations(save(tmp_path, text, "a.gpx")).dropna(axis=1, how="all")
    assert set(stations) == {"Depth", "wtemp", "geometry"}
    np.testing.assert_array_equal(stations[["Depth", "wtemp"]], [[np.nan, np.nan], [2.5, 4]])


@pytest.mark.parametrize(
    ("marker", "crs", "is_named"),
    [("0,0", 32632, True), ("-1,-1", 32632, True), ("9.99,9.99", 4326, True), ("7,7", 4326, False)],
)
def test_a_position_that_looks_like_a_marker_is_named(tmp_path, marker, crs, is_named):
    rows = ["8,47", "9,48"] if crs == 4326 else ["500000,5200000", "510000,5210000"]
    warned = read_noting(save(tmp_path, "\n".join(["x,y", *rows, marker])), crs=crs)[1]
    assert (f"1 station(s) are at ({marker.replace(',', ', ')})" in warned) == is_named


def test_the_origin_of_a_local_grid_is_no_marker(tmp_path):
    assert "far from" not in read_noting(save(tmp_path, "x,y\n0,0\n0,10\n10,0\n10,10\n"))[1]


@pytest.mark.parametrize(
    ("lines", "names", "units"),
    [
        (["East\tft\tfrom the shaft", "North\tft", "Au grade\t%"], "East North Au grade", 3),
        (["Xloc: along strike", "Yloc: across it", "Cu: assay"], "Xloc Yloc Cu", 0),
        (["X", "Y", "Au  1990", "Au  1991"], "X Y Au 1990 Au 1991", 0),
    ],
)
def test_gslib_descriptions(tmp_path, lines, names, units):
    rows = [" ".join(str(10.5 * row + n) for n in range(len(lines))) for row in (1, 2, 3)]
    stations, _ = read_noting(save(tmp_path, "\n".join(["Mine", str(len(lines)), *lines, *rows])))
    assert (" ".join(stations.columns[:-1]), len(stations.attrs["units"])) == (names, units)


def test_harmless_remarks_of_gdal_are_dropped(tmp_path):
    GAUGES.to_file(tmp_path / "a.gpkg")
    stations, warned = read_noting((tmp_path / "a.gpkg").rename(tmp_path / "a.sqlite"))
    assert (len(stations), warned) == (2, "")


def test_other_remarks_of_gdal_become_one_warning(tmp_path):
    GAUGES.assign(day=np.datetime64("2024-01-01", "ms")).to_file(
        tmp_path / "a.gpkg", SPATIAL_INDEX="NO"
    )
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as file, file:
        file.execute("update a set day = 'soon'")
    (warning,) = read_noting(tmp_path / "a.gpkg")[1].splitlines()
    assert warning.startswith("Part of 'a.gpkg' may have been misread") and "soon" in warning


@pytest.mark.parametrize("title", ["", "Source,Survey\n"])
@pytest.mark.parametrize(
    ("header", "bad"),
    [("elev,geometry", "10.0,oops"), ("elev,place", "10.0,oops"), ("elev,WKT", "high,oops")],
)
def test_a_first_row_with_bad_well_known_text_is_not_the_header(tmp_path, title, header, bad):
    text = f"{title}{header}\n{bad}\n20,POINT (8 47)\n30,POINT (9 48)\n"
    stations, warned = read_noting(save(tmp_path, text), crs=4326)
    assert list(stations["elev"].astype(str))[-1] in ("30", "30.0")
    assert "oops" in warned


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("above", "is_table"),
    [
        ("site,rain\na,10\nb,20", True),
        ("Year,2020\nStations,2\n8,3\n9,4", False),
        ("a,Airport\nb,Bridge", False),
    ],
)
def test_a_table_above_the_stations_is_warned_of(tmp_path, suffix, above, is_table):
    text = f"{above}\n\nsite,lon,lat\na,8,47\nb,9,48\n"
    path = save(tmp_path, text)
    if suffix == "xlsx":
        cells = pd.DataFrame([dict(enumerate(line.split(","))) for line in text.splitlines()])
        cells.to_excel(path := tmp_path / "stations.xlsx", header=False, index=False)
    stations, warned = read_noting(path)
    assert list(stations["site"]) == ["a", "b"]
    assert ("second table" in warned) == is_table
