"""Grids and jobs whose size suggests a mistake."""

import tracemalloc

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geointerp import GeointerpWarning, _checks
from geointerp._errors import InputTypeError, TooLargeError


def network(span, crs, count=30):
    x, y = np.random.default_rng(0).random((2, count)) * span
    return gpd.GeoDataFrame({"v": x}, geometry=gpd.points_from_xy(x, y), crs=crs)


@pytest.mark.parametrize(
    ("span", "crs", "resolution", "unit"),
    [
        (20, 4326, 10, "degree"),
        (0.4, 4326, 1, "degree"),
        (50, None, 500, "unit of the coordinates"),
        (40_000, 32632, 0.5, "metre"),
    ],
)
def test_a_resolution_in_another_unit(span, crs, resolution, unit):
    with pytest.warns(GeointerpWarning, match=f"resolution={resolution} is in .*{unit}"):
        network(span, crs).interp_idw("v", resolution=resolution, chunks=8192)


def test_likely_resolutions_and_those_with_a_unit_get_no_warning():
    assert network(80, 4326).interp_idw("v", resolution=10).shape == (8, 8)
    assert network(40_000, 32632).interp_idw("v", resolution="0.5 m", chunks=8192).chunks


@pytest.mark.parametrize(("resolution", "chunks"), [(0.02, None), (0.02, 64), (1e-4, 64)])
def test_a_grid_that_is_refused_names_the_unit(resolution, chunks):
    with pytest.raises(TooLargeError, match="US survey foot"):
        network(40_000, 2263).interp_idw("v", resolution=resolution, chunks=chunks)


@pytest.mark.parametrize("chunks", [-1, {"x": 2000, "y": 2000}])
def test_a_chunk_must_fit_in_memory(monkeypatch, chunks):
    monkeypatch.setattr(_checks, "memory_limit", lambda: 2**25)
    stations = network(40_000, 32632)
    assert stations.interp_idw("v", resolution=10, chunks=500).chunks
    with pytest.raises(TooLargeError, match="smaller chunks"):
        stations.interp_idw("v", resolution=10, chunks=chunks)


def test_a_class_for_each_station(monkeypatch):
    stations = network(40_000, 32632, 2000).assign(name=pd.Categorical(np.arange(2000) * 3))
    stations[:9].interp_nearest("name", at=stations)  # It may have to compile.
    tracemalloc.start()
    found = stations.interp_nearest("name", at=stations)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.values.tolist() == stations["name"].tolist() and peak < 2000**2 * 4
    monkeypatch.setattr(_checks, "memory_limit", lambda: 2**25)
    with pytest.raises(TooLargeError, match="2,000 classes"):
        stations.interp_idw("name", at=stations)


@pytest.mark.parametrize("by", [np.arange(30) % 2, [pd.Series(range(30))], len])
def test_groups_must_be_named_by_a_column(by):
    with pytest.raises(InputTypeError, match="by must be the name of a column"):
        network(1, None).interp_idw("v", by=by)
