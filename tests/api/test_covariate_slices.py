"""A covariate's bands, dates and other slices are matched to the data's."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from geointerp import GeointerpWarning
from geointerp._inputs.covariates.slices import Slices, blank_unmatched


def match(raster, **labels):
    labels = {dim: pd.Index(values) for dim, values in labels.items()}
    sizes = {dim: len(index) for dim, index in labels.items()}
    slices = Slices(sizes=sizes, labels=labels, outcome="NaN", remedy="")
    found = slices.match("c", raster.expand_dims(["y", "x"]), ("y", "x"))
    return {name: blank_unmatched(each.variable, each).squeeze() for name, each in found.items()}


def test_slices_that_are_absent_along_two_dimensions_are_all_blank():
    raster = xr.DataArray([[1, 2], [3, 4]], {"day": [1, 2], "depth": [10, 20]})
    with pytest.warns(GeointerpWarning, match="lacks 1 of the 2"):
        found = match(raster, day=[2, 3], depth=[5, 10])
    assert_array_equal(found["c"], [[np.nan, 3], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("bands", "names"),
    [({"band": [4, 8]}, ["c_4", "c_8"]), ({"band": [1, 1]}, ["c_1", "c_2"]), ({}, ["c_1", "c_2"])],
)
def test_every_band_is_kept_and_matched_by_date(bands, names):
    days = pd.date_range("2020-01-01", periods=3)
    raster = xr.DataArray([[1, 2], [3, 4]], {"time": days[:2], **bands}, ("time", "band"))
    with pytest.warns(GeointerpWarning, match="lacks 1 of the 3"):
        found = match(raster, date=days)
    assert list(found) == names
    assert_array_equal(list(found.values()), [[1, 3, np.nan], [2, 4, np.nan]])
