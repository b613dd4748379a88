import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal
from statsmodels.nonparametric.smoothers_lowess import lowess

from geointerp import InputError, smooth
from tests.series.arrays import gappy_grids, plane, series

METHODS = ["moving_average", "triangular", "gaussian", "savgol", "loess"]


@pytest.mark.parametrize(
    ("method", "options", "weights"),
    [
        ("moving_average", {"x": 5}, np.ones(5) / 5),
        ("moving_average", {"x": 4}, np.array([1, 2, 2, 2, 1]) / 8),
        ("moving_average", {"x": 3, "passes": 2}, np.array([1, 2, 3, 2, 1]) / 9),
        ("triangular", {"x": 5}, np.array([1, 2, 3, 2, 1]) / 9),
        ("savgol", {"x": 5}, np.array([-3, 12, 17, 12, -3]) / 35),
        ("savgol", {"x": 5, "degree": 1, "derivative": 1}, np.array([-2, -1, 0, 1, 2]) / 10),
    ],
)
def test_an_impulse_gives_the_published_weights(method, options, weights):
    result = smooth(series(np.arange(11) == 5), method, **options)
    assert_allclose(result[3:8][::-1], weights, atol=1e-14)


def test_loess_gives_the_lecture_values(sample_data):
    table = pd.read_csv(sample_data / "loess.csv")
    result = smooth(series(table["y"], table["x"].values), "loess", x=7)
    assert_allclose(result, table["loess_fit"], atol=0.002)


def test_loess_matches_statsmodels_across_gaps(rng):
    x, values = rng.uniform(0, 10, 60), rng.normal(size=60)
    values[:10] = np.nan
    expected = lowess(values, x, frac=12 / 50, it=0, return_sorted=False)
    assert_allclose(smooth(series(values, x), "loess", x=12), expected, atol=1e-10)


def test_ends(rng):
    data = series(rng.normal(size=20))
    rolling = data.to_series().rolling
    assert_allclose(smooth(data, x=5), rolling(5, center=True, min_periods=1).mean())
    assert_allclose(smooth(data, x=5, ends="nan"), rolling(5, center=True).mean())
    assert smooth(data, x=5, ends="nan", passes=2).isnull().sum() == 8
    mirrored = ndimage.gaussian_filter1d(data.values, 1.5, radius=4)
    assert_allclose(smooth(data, "gaussian", x=9, ends="reflect"), mirrored)
    padded = series(np.pad(data, 7, "symmetric"))
    for method in ("savgol", "loess"):
        assert_allclose(
            smooth(data, method, x=7, ends="reflect"), smooth(padded, method, x=7)[7:-7]
        )


@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_savgol_matches_scipy_on_a_falling_axis(rng, derivative):
    values = rng.normal(size=30)
    result = smooth(
        series(values, -0.5 * np.arange(30)), "savgol", x=7, degree=3, derivative=derivative
    )
    assert_allclose(result[3:-3], signal.savgol_filter(values, 7, 3, derivative, -0.5)[3:-3])


@given(gappy_grids(), st.integers(0, 4), st.integers(0, 2))
def test_savgol_is_a_least_squares_fit_at_gaps_ends_and_uneven_steps(grid, degree, order):
    data, order = grid[0][0].sortby("x"), min(order, degree)
    expected = np.full(len(data), np.nan)
    for i in np.flatnonzero(data.notnull()):
        near = data[max(i - 3, 0) : i + 4].dropna("x")
        if len(near) > order:
            fit = Polynomial.fit(near.x.values, near.values, min(degree, len(near) - 1), [0, 12])
            expected[i] = fit.deriv(order)(data.x[i].item())
    assert_allclose(
        smooth(data, "savgol", x=7, degree=degree, derivative=order), expected, atol=1e-8
    )


def test_a_long_window_of_high_degree_keeps_its_polynomial():
    values = np.linspace(-1, 1, 1500) ** 8
    assert_allclose(smooth(series(values), "savgol", x=1001, degree=8), values, atol=1e-11)


def test_slopes_are_per_coordinate_unit_and_per_second():
    for dim, slope in {"x": 2, "y": 3}.items():
        assert_allclose(smooth(plane(), "savgol", x=5, y=5, derivative={dim: 1}), slope)
    hourly = series(np.arange(9) * 7200, pd.date_range("2024", periods=9, freq="h"))
    rate = smooth(hourly, "savgol", x=5, derivative=1)
    assert_allclose(rate, 2)
    assert rate.attrs["units"] == "m/s"


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@given(gappy_grids())
def test_two_axes_give_the_mean_of_the_known_cells(grid):
    data = grid[0].sortby(["y", "x"])
    means = ndimage.generic_filter(data.values, np.nanmean, (3, 5), mode="constant", cval=np.nan)
    assert_allclose(smooth(data, y=3, x=5), np.where(data.isnull(), np.nan, means), atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_nodata_neither_spreads_nor_counts_and_labels_survive(method):
    raster = xr.full_like(plane(), 50, dtype="int16").rio.write_nodata(-9999)
    raster[2:4, 3] = -9999
    before = raster.copy(deep=True)
    result = smooth(raster, method, x=5, y=5)
    assert_allclose(result, np.where(raster == 50, 50, np.nan))
    assert np.isnan(result.rio.nodata) and result.rio.crs == raster.rio.crs
    assert result.rio.transform() == raster.rio.transform()
    assert (result.name, result.attrs["units"]) == ("z", "m")
    xr.testing.assert_identical(raster, before)


@pytest.mark.parametrize("method", METHODS)
@given(grid=gappy_grids(), ends=st.sampled_from(["shrink", "reflect", "nan"]))
@settings(max_examples=10)
def test_lazy_equals_eager_whatever_the_order(no_compute, method, grid, ends):
    data, chunks = grid
    with no_compute():
        lazy = smooth(data.chunk(chunks), method, x=7, y=3, ends=ends)
    eager = smooth(data.sortby(["x", "y"]), method, x=7, y=3, ends=ends)
    xr.testing.assert_allclose(lazy, eager.reindex_like(data), atol=1e-10)


def test_a_dataset_keeps_what_cannot_be_smoothed():
    data = xr.Dataset({"z": plane().astype("float32") ** 2, "note": ("x", [*"abcdefghi"])})
    result = smooth(data.assign_attrs(title="t"), "triangular", {"x": 3})
    xr.testing.assert_identical(result["z"], smooth(data["z"], "triangular", x=3))
    assert_array_equal(result["note"], data["note"])
    assert result.attrs["title"] == "t" and result["z"].dtype == "float32"


def test_named_samples_are_averaged_in_their_order():
    assert_allclose(smooth(series([0, 3, 9], ["red", "green", "blue"]), x=3), [1.5, 4, 6])


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("median", {"x": 3}, "'moving_average'"),
        ("gaussian", {"x": 4}, "odd"),
        ("gaussian", {"x": 2.5}, "count of samples"),
        ("gaussian", {"x": 10**12 + 1}, "far more"),
        ("gaussian", {"x": 3, "degree": 1}, "option of 'savgol' and 'loess'"),
        ("gaussian", {"x": 3, "ends": "wrap"}, "'reflect'"),
        ("savgol", {"x": 3, "degree": 3}, "at least 4"),
        ("savgol", {"x": 5, "derivative": 3}, "degree=2"),
        ("savgol", {"x": 5, "y": 5, "derivative": 1}, "which"),
        ("loess", {"x": 5, "degree": 3}, "at most 2"),
    ],
)
def test_mistakes_are_named(method, options, message):
    with pytest.raises(InputError, match=message):
        smooth(plane(), method, **options)
