"""Censored results, and the columns of qualifiers and units that stand beside results."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geointerp import GeointerpWarning
from tests.reading.forms import read_noting, save


@pytest.fixture
def table(tmp_path):
    def read(header, *rows, **options):
        lines = [f"lon;lat;{header}", *(f"8.{n};47.{n};{row}" for n, row in enumerate(rows, 1))]
        return read_noting(save(tmp_path, "\n".join(lines)), **options)

    return read


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((text, 0.4) for text in ("ND < 0,8", "nd (0,8)", "ND (<0,8)", "0,8U", "0,8 UJ", "≤0,8")),
        *((text, 0.4) for text in ("<0,8 U", "0,8 ND", "<0,8 mg/L", "BDL<0,8")),
        *((text, 0.01) for text in ("n.d.", "n.n.", "<LOD", "< MDL", "Not detected", "bql")),
        ("0,8 J", 0.8),
    ],
)
def test_notations(table, cell, value):
    stations, warned = table("arsenic", "1,5", cell, "3", "", trace=0.01)
    np.testing.assert_array_equal(stations["arsenic"], [1.5, value, 3, np.nan])
    assert warned == ""
    assert "Read with trace=" in table("arsenic", "1,5", cell, "3")[1]


def test_a_result_above_the_range_is_counted_in_a_warning(table):
    stations, warned = table("coli", "12", "> 800", "<2", "> 800", trace=0)
    assert stations["coli"].tolist() == [12, 800, 1, 800]
    assert warned.startswith("2 value(s) of 'coli' exceed")


@pytest.mark.parametrize("cells", [["32U", "33U"], ["ND", "ND"], ["ND", "SD"]])
def test_zones_and_states_are_no_results(table, cells):
    assert table("region", *cells, trace=0)[0]["region"].tolist() == cells


@pytest.mark.parametrize(
    ("header", "censored", "plain"),
    [
        ("depth;remark_cd;zinc", "9;<;4", "9;;6"),
        ("depth;;zinc", "9;<;4", "9;;6"),
        ("zinc;Lab Qualifier;depth", "4;U;9", "6;J;9"),
        ("zinc;depth;zinc_flag", "4;9;ND", "6;9;"),
        ("zinc;MDL;Qual;sample_id;depth", "4;4;U;1;9", "6;4;;2;9"),
        ("zinc;detect_flag;depth", "4;N;9", "6;Y;9"),
    ],
)
def test_a_qualifier_in_a_column_of_its_own(table, header, censored, plain):
    stations, warned = table(header, censored, plain, trace=0.01)
    assert (stations["zinc"].tolist(), stations["depth"].tolist()) == ([2, 6], [9, 9])
    assert "1 value(s) of 'zinc'" in warned
    stations, warned = table(header, censored, plain)
    assert stations["zinc"].tolist() == [4, 6] and "Give trace=" in warned


def test_a_qualifier_beside_readings_that_are_joined_to_stations(tmp_path):
    wells = save(tmp_path, "well,lon,lat\nA,8,47\nB,9,48\n", "wells.csv")
    results = save(tmp_path, "well,result,qualifier\nB,4,U\nA,,ND\nA,3,\n")
    assert read_noting(results, locations=wells, trace=0.1)[0]["result"].tolist() == [2, 0.1, 3]


def test_each_result_has_its_own_qualifier(table):
    stations, _ = table("Pb;Q;Zn;Q;Cu", "2;U;4;J;1", "6;J;8;U;1", trace=0)
    assert stations[["Pb", "Zn", "Cu"]].to_numpy().tolist() == [[1, 4, 1], [6, 4, 1]]


def test_a_result_that_is_qualified_twice_is_halved_once(table):
    rows = "depth;zinc;qual", "9;<4;U", "9;6;U", "9;8;"
    assert table(*rows, trace=0)[0]["zinc"].tolist() == [2, 3, 8]
    assert "depth" not in table(*rows)[1]


def test_other_flags_are_left_alone(table):
    stations, warned = table("rain;flag;state", "4;U;ND", "6;V;ND", "8;E;ND", trace=0)
    assert (stations["rain"].tolist(), warned) == ([4, 6, 8], "")


def said_by_mapping(column, by=None, **columns):
    points = gpd.points_from_xy([0, 1, 2, 3], [0, 2, 1, 3])
    frame = gpd.GeoDataFrame({"height": [1, 2, 3, 4], "value": 5.0, **columns}, geometry=points)
    with warnings.catch_warnings(record=True, action="always", category=GeointerpWarning) as said:
        frame.interp_nearest(column, by=by, resolution=1)
    return " ".join(str(each.message) for each in said)


@pytest.mark.parametrize("units", [("feet", "m"), ("°F", "degC"), ("mg/kg dry", "µg/kg dry")])
def test_mixed_units_are_named_when_their_readings_are_mapped(units):
    assert repr(units[0]) in said_by_mapping("value", UoM=[*units, *units])
    assert said_by_mapping("height", UoM=[*units, *units]) == ""
    assert "several units" in said_by_mapping("height", height_unit=pd.Categorical([*units] * 2))


@pytest.mark.parametrize(
    "units", [["mg/L", "MG/L", "mg/l ", ""], ["°C", "C", "deg C", "Celsius"], [*"ABCD"]]
)
def test_spellings_and_units_of_rock_are_not_mixed_units(units):
    assert said_by_mapping("value", unit=units) == ""


def test_a_unit_column_may_abbreviate_its_subject():
    columns = {"N": 1.0, "elevation": 2.0, "elev_unit": ["ft", "m"] * 2, "N_unit": ["%", "ppm"] * 2}
    said = [said_by_mapping(name, **columns) for name in ("value", "elevation", "N")]
    assert not said[0] and "'ft'" in said[1] and "'ppm'" in said[2]


def test_substances_may_differ_in_unit_but_dates_may_not():
    units = ["mg/L", "mg/L", "ug/L", "ug/L"]
    assert said_by_mapping("value", "substance", unit=units, substance=[*"aabb"]) == ""
    assert "several" in said_by_mapping("value", "substance", unit=units, substance=[*"abab"])
    assert "several" in said_by_mapping("value", "year", unit=units, year=[1, 1, 2, 2])
