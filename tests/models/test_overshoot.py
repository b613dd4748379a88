import numpy as np
import pytest
import xarray as xr

from geointerp import RBF, GeointerpWarning, Kriging, Loess, Trend, interpolate
from tests.stations import cube, places, stations

# Any warning that a test does not expect is an error.
POINTS = np.random.default_rng(0).random((60, 2)) * 10
WIDE = {"bounds": (-40, -40, 50, 50), "resolution": 2}
NOISE = np.random.default_rng(1).normal(size=60)


@pytest.mark.parametrize("model", [RBF(), Loess(neighbors=8), Trend(3), RBF(transform="log")])
def test_a_slope_that_runs_away_is_reported_unless_it_is_cut_off(model):
    frame = stations(POINTS, 20 + NOISE)
    with pytest.warns(GeointerpWarning, match="overshoots.*away from.*max_distance=") as caught:
        grid = interpolate(frame, model, **WIDE)
    assert len(caught) == 1
    assert any(f"{float(end):.5g}" in str(caught[0].message) for end in (grid.min(), grid.max()))
    interpolate(frame, model, **WIDE, max_distance=0.3)


@pytest.mark.parametrize("lazy_data", [False, True])
def test_a_lazy_result_warns_once_when_it_is_computed(lazy_data):
    days = cube(POINTS, [NOISE, 2 * NOISE, 3 * NOISE])
    lazy = (days.chunk(time=1) if lazy_data else days).interp_rbf(**WIDE, chunks=12)
    with pytest.warns(GeointerpWarning, match="overshoots") as caught:
        lazy.compute()
    assert len(caught) == 1


def test_close_stations_that_disagree_are_named():
    points, values = np.r_[POINTS, [(5, 5), (5.02, 5)]], np.r_[0 * NOISE, -1, 1]
    with pytest.warns(GeointerpWarning, match="between the stations.*smoothing='auto'"):
        stations(points, values).interp_rbf(resolution=0.2)


@pytest.mark.parametrize("sign", [1, -1])
def test_less_is_allowed_past_zero_if_all_readings_have_one_sign(sign):
    points, values = [0, 1, 2, 3, 4, 5], np.array([5, 10, 0.1, 0.1, 10, 5])
    fitted = RBF("cubic").fit(points, sign * values + 100)
    assert 1.5 < 100 * sign - sign * fitted.predict([2.5])[0] < 4
    with pytest.warns(GeointerpWarning, match="overshoots"):
        RBF("cubic").fit(points, sign * values).predict([2.5])


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (Trend(), POINTS[:, 0] + 3 * NOISE),
        (RBF(), POINTS @ [1, 2] + 5),
        (Trend(2), POINTS[:, 0] ** 2 - POINTS[:, 1] ** 2 + NOISE),
    ],
)
def test_a_trend_in_the_readings_may_be_followed(model, values):
    grid = interpolate(stations(POINTS, values), model, **WIDE)
    assert grid.max() > values.max() + np.ptp(values)


@pytest.mark.parametrize("model", [Kriging(), RBF(smoothing="auto")])
@pytest.mark.filterwarnings("ignore:The covariate .height. reaches")
def test_a_covariate_may_be_followed(model):
    frame = stations(POINTS, 20 - 2 * NOISE + 0.1 * POINTS[:, 0]).assign(height=NOISE)
    peak = places([(5, 5)]).assign(height=30)
    assert interpolate(frame, model, "z", covariates=["height"], at=peak) < -30


def test_directions_and_known_cells_are_no_overshoot():
    turning = stations(POINTS, 10 + POINTS[:, 0]).interp_rbf(period=360, **WIDE)
    assert turning.max() > 300
    raster = xr.DataArray(np.random.default_rng(0).random((40, 40)), dims=("y", "x"))
    raster[5, 5], raster[35, 35] = np.nan, 100
    assert raster.interp_idw().max() == 100
