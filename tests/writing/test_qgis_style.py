import json
import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio

from geointerp import GeointerpWarning, InputError, to_geotiff
from geointerp._rasters.classes import classes_of
from geointerp._reading.rasters import as_raster
from tests.stations import stations
from tests.writing.rasters import cells, raster, with_interval

SYSTEM_PYTHON = Path("/usr/bin/python3")


def stops(result, folder):
    style = to_geotiff(result, folder / "out.tif").with_suffix(".qml")
    return [item.attrib for item in ElementTree.parse(style).iter("item")]


def test_units_stay_text(tmp_path):
    unit = '"/><evil a="&amp; µg/m³'
    last = stops(raster([[0.0, 8.0]], attrs={"units": f"{unit}\x07"}), tmp_path)[-1]
    assert last["label"] == f"8 {unit}"


@pytest.mark.parametrize("values", [[3, 3], [0, 0], [np.nan] * 2, [1e6, 1e6 + 1e-3], [np.inf, 1]])
def test_the_ramp_always_rises(tmp_path, values):
    items = stops(raster([np.array(values, float)]), tmp_path)
    assert (np.diff([float(item["value"]) for item in items]) > 0).all()
    assert len({item["label"] for item in items}) == len(items) == 9


def test_the_ramp_spans_scaled_values(tmp_path):
    items = stops(raster([[0, 80]], attrs={"scale_factor": 0.1, "add_offset": 5}), tmp_path)
    assert [float(item["value"]) for item in items] == list(range(5, 14))


def test_the_ramp_spans_the_estimates_of_every_date(tmp_path):
    values = np.array([[-50, 0], [-60, 3], [-70, 8]]).reshape(3, 2, 1, 1) * np.ones(2)
    result = raster(values, hour=[1, 2, 3], statistic=["lower", "estimate"])
    assert [float(item["value"]) for item in stops(result, tmp_path)] == list(range(9))


def test_a_legend_has_the_names_as_they_were_given(tmp_path):
    names = pd.Categorical(["mixed  forest", "mixed_forest", "rock & ice"])
    plots = stations([(0, 0), (9, 0), (0, 9)], [0, 0, 0], 32632).assign(cover=names)
    path = to_geotiff(plots.interp_nearest("cover", resolution=3), tmp_path / "a.tif")
    entries = ElementTree.parse(path.with_suffix(".qml")).iter("paletteEntry")
    assert [entry.get("label") for entry in entries] == list(names)
    assert list(classes_of(as_raster(path, "like")).values()) == list(names)


def with_probability():
    labels = ["estimate", "std", "q0.9", "exceeds 50"]
    return raster(np.arange(16).reshape(4, 2, 2) / 20, statistic=labels, attrs={"units": "mm"})


def test_a_probability_has_no_unit_and_a_ramp_from_0_to_1(tmp_path):
    result = with_probability()
    with rasterio.open(to_geotiff(result, tmp_path / "all.tif")) as file:
        assert file.descriptions == ("estimate", "std", "q0.9", "exceeds 50")
        assert file.units == ("mm", "mm", "mm", None)
    labels = [item["label"] for item in stops(result.sel(statistic="exceeds 50"), tmp_path)]
    assert labels == ["0", "0.2", "0.4", "0.6", "0.8", "1"]
    last = stops(result.sel(statistic=["std", "q0.9"]), tmp_path)[-1]
    assert (last["label"], last["color"]) == ("0.35 mm", "#000004")


def test_a_probability_is_not_rounded_to_an_integer(tmp_path):
    with pytest.raises(InputError, match="round each probability"):
        to_geotiff(with_probability(), tmp_path / "out.tif", dtype="int16")


def test_our_style_is_replaced_or_removed_and_a_users_is_kept(tmp_path):
    path, style = tmp_path / "out.tif", tmp_path / "out.qml"
    stops(raster([[0.0, 1.0]]), tmp_path)
    assert stops(raster([[0.0, 2.0]]), tmp_path)[-1]["value"] == "2.0"
    to_geotiff(raster([[1.0]]), path, style=False)
    assert not style.exists()
    style.write_text("<qgis/>")
    to_geotiff(raster([[1.0]]), path, style=False)
    with pytest.warns(GeointerpWarning, match="out.qml was not written by geointerp"):
        to_geotiff(raster([[1.0]]), path)
    assert style.read_text() == "<qgis/>"


def has_qgis():
    find = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('qgis'))"
    return SYSTEM_PYTHON.exists() and subprocess.run([SYSTEM_PYTHON, "-c", find]).returncode == 0


needs_qgis = pytest.mark.skipif(not has_qgis(), reason="needs python3-qgis and qgis-providers")


def seen_by_qgis(path):
    folder = path.parent
    printed = subprocess.check_output(
        [SYSTEM_PYTHON, Path(__file__).with_name("qgis_probe.py"), path, folder / "map.png"],
        env={"PATH": os.defpath, "HOME": str(folder), "QT_QPA_PLATFORM": "offscreen"},
    )
    return json.loads(printed.splitlines()[-1])


def land_cover():
    flags = {"flag_values": [10, 20, 80], "flag_meanings": "forest <crops> water"}
    return raster(np.uint8([[10, 20, 80, 0]] * 2), attrs={**flags, "_FillValue": 0})


def test_classes_get_a_legend_and_can_be_read_back(tmp_path):
    path = to_geotiff(land_cover(), tmp_path / "out.tif")
    entries = list(ElementTree.parse(path.with_suffix(".qml")).iter("paletteEntry"))
    legend = {int(entry.get("value")): entry.get("label") for entry in entries}
    assert legend == classes_of(as_raster(path)) == {10: "forest", 20: "<crops>", 80: "water"}


@needs_qgis
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_qgis_shows_classes_in_a_legend(tmp_path):
    seen = seen_by_qgis(to_geotiff(land_cover(), tmp_path / "out.tif"))
    assert (seen["renderer"], seen["legend"]) == ("paletted", ["forest", "<crops>", "water"])
    row = cells(tmp_path / "map.png")[:, 0].T
    assert len({bytes(cell) for cell in row}) == 4 and row[:, 3].tolist() == [255, 255, 255, 0]


@needs_qgis
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("options", [{}, {"nodata": -9999, "cog": True}])
def test_qgis_shows_the_estimate_in_a_ramp(tmp_path, options):
    estimate = np.tile(np.linspace(0, 80, 301), (200, 1))
    estimate[:50, :100] = np.nan
    result = with_interval(estimate, attrs={"units": "µg/m³ <&>"})
    path = to_geotiff(result[[1, 0, 2], ::-1], tmp_path / "out.tif", **options)
    seen = seen_by_qgis(path)
    assert seen["crs"] == "EPSG:32632"
    assert seen["extent"] == [500_000, 4_998_000, 503_010, 5_000_000]
    assert [name.split()[2] for name in seen["bands"]] == ["lower", "estimate", "upper"]
    np.testing.assert_equal(seen["nodata"], options.get("nodata", np.nan))
    assert seen["overviews"]
    assert (seen["renderer"], seen["shown"]) == ("singlebandpseudocolor", [2])
    assert seen["legend"][-1] == "80 µg/m³ <&>"
    ramp = seen["ramp of last band"]
    assert [ramp[0], ramp[len(ramp) // 2], ramp[-1]] == ["#440154", "#21918c", "#fde725"]

    picture = cells(tmp_path / "map.png").transpose(1, 2, 0)
    np.testing.assert_array_equal(picture[..., 3] == 0, np.isnan(estimate))
    colours = [bytes(picture[100, column, :3]).hex() for column in (0, 150, 300)]
    assert colours == ["440154", "21918c", "fde725"]
