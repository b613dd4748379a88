import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geointerp import GeointerpWarning, InputError, fill_series
from geointerp._kernels.kalman import kalman_filter, kalman_smoother
from geointerp._series import network as groups
from geointerp._series.between_stations import Covariance
from tests.series.networks import error, network, with_gaps


def conditional(covariance, values, wanted):
    """The mean and variance of one element of a normal vector, given the other known ones."""
    given = np.isfinite(values) & (np.arange(len(values)) != wanted)
    weights = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, wanted])
    return weights @ values[given], covariance[wanted, wanted] - weights @ covariance[given, wanted]


def test_the_smoother_is_kriging_in_time(rng):
    times, values = np.cumsum(rng.random(40) * 3), rng.normal(size=40)
    values[gaps := [0, 1, 10, 11, 12, 25, 39]] = np.nan
    memories, shares = np.array([2.0, 30]), np.array([0.5, 0.3, 0.2])
    lags = abs(times - times[:, None])
    covariance = (shares[:2] * np.exp(-lags[..., None] / memories)).sum(-1) + shares[2] * np.eye(40)
    decay = np.exp(-np.diff(times, prepend=-np.inf) / memories[:, None])
    steps, out, known = np.empty((40, 4)), np.empty((2, 40)), np.isfinite(values)
    sums = kalman_filter(values, decay, shares, steps)
    kalman_smoother(values, decay, steps, out)
    expected = [conditional(covariance, values, gap) for gap in gaps]
    assert_allclose(out[:, gaps].T + np.array([0, shares[2]]), expected)
    among = covariance[np.ix_(known, known)]
    squares = values[known] @ np.linalg.solve(among, values[known])
    assert_allclose(sums, [squares, np.linalg.slogdet(among)[1]])


def test_each_cell_is_predicted_from_the_others_of_its_date(rng):
    root, values = rng.normal(size=(5, 9)), rng.normal(size=(30, 5))
    values[rng.random(values.shape) < 0.4] = values[0] = np.nan
    mean, variance = Covariance(np.full(5, 2.0), root @ root.T, np.eye(5), 0).predict(values + 2)
    expected = [[conditional(root @ root.T, row, i) for i in range(5)] for row in values]
    assert_allclose(np.dstack([mean - 2, variance]), expected, rtol=1e-4, atol=1e-4)


def test_em_reaches_the_likeliest_covariance(rng):
    """Where only one of two stations has gaps, that has a closed form (Anderson, 1957)."""
    first = rng.normal(size=60)
    values = np.column_stack([first, 3 + 2 * first + rng.normal(size=60)])
    values[40:, 1] = np.nan
    fit = Covariance(np.zeros(2), np.eye(2), np.eye(2), 0).improved(values, 60)
    slope, offset = np.polyfit(*values[:40].T, 1)
    left = np.var(values[:40, 1] - slope * first[:40])
    assert_allclose(fit.mean[1], offset + slope * first.mean(), rtol=1e-5)
    assert_allclose(fit.sample[1], [slope * first.var(), left + slope**2 * first.var()], rtol=1e-4)


def by_anomalies(gappy):
    """A plain peer: each station's mean, plus the others' mean departure from theirs."""
    anomalies = gappy - gappy.mean("time")
    return gappy.fillna(gappy.mean("time") + anomalies.mean("station")).assign_coords(
        filled=gappy.isnull()
    )


@pytest.mark.parametrize(("dates", "stations"), [(500, 25), (30, 80)])
def test_it_beats_anomalies_and_its_intervals_hold(dates, stations):
    gappy = with_gaps(truth := network(dates, stations), run=3)
    result = fill_series(gappy, interval=0.9, std=True, quantiles=0.5, exceeds=12)
    estimate, lower, upper, std, _, chance = (layer.drop_vars("statistic") for layer in result)
    assert error(estimate, truth) < 0.75 * error(by_anomalies(gappy), truth)
    gaps = gappy.isnull().values
    assert 0.86 < ((lower <= truth) & (truth <= upper)).values[gaps].mean() < 0.94
    assert np.sqrt((std.values[gaps] ** 2).mean()) == pytest.approx(
        error(estimate, truth), rel=0.15
    )
    assert chance.values[gaps].mean() == pytest.approx((truth.values[gaps] > 12).mean(), abs=0.02)
    for layer, known in ((estimate, truth), (lower, truth), (std, 0 * truth), (chance, truth > 12)):
        assert_array_equal(layer.values[~gaps], known.values[~gaps])


def test_a_short_summer_record_gets_its_winter():
    gappy = (truth := network(365)).copy()
    gappy[:80, 0] = gappy[100:, 0] = np.nan
    assert error(fill_series(gappy), truth) < error(by_anomalies(gappy), truth) / 3


def test_records_that_never_overlap_are_bridged_by_a_third():
    gappy = (truth := network(300, 3)).copy()
    gappy[150:, 0] = gappy[:150, 1] = np.nan
    assert error(fill_series(gappy), truth) < 0.4 * float(truth.std("time").mean())
    assert np.isfinite(fill_series(gappy[:, :2], interval=0.9)).all()


def test_dates_that_no_station_has_follow_the_dates_around_them_and_the_seasons():
    gappy = with_gaps(truth := network(150, 6, freq="10D")).copy()
    gappy[60:78] = gappy[100] = np.nan
    in_line = gappy.interpolate_na("time").assign_coords(filled=gappy.isnull())
    assert error(fill_series(gappy)[60:78], truth) < 0.8 * error(in_line[60:78], truth)


def test_a_station_that_drifts_is_followed():
    truth = network(300, 8, noise=0.05)
    truth[:, 0] += np.linspace(0, 30, 300)
    assert error(fill_series(with_gaps(truth))[:, 0], truth[:, 0]) < 1.2


def test_uneven_steps_count_by_their_length():
    times = np.concatenate([np.arange(40.0), 400 + np.arange(40.0)])
    lone = network(80, 1).assign_coords(time=times).copy(data=np.sqrt(times + 50)[:, None])
    filled = fill_series(lone.where(lone.time != 400))
    assert filled[40, 0] == pytest.approx(np.sqrt(450), abs=0.5)


@pytest.mark.parametrize("has_positions", [True, False])
def test_groups_of_neighbours_do_about_as_well_as_one_matrix(monkeypatch, has_positions):
    gappy = with_gaps(truth := network(120, 50))
    gappy = gappy if has_positions else gappy.drop_vars(["x", "y"])
    whole = error(fill_series(gappy), truth)
    monkeypatch.setattr(groups, "_ONE_GROUP", 30)
    monkeypatch.setattr(groups, "_GROUP", 24)
    assert whole != error(fill_series(gappy), truth) < 1.1 * whole


def test_order_unit_and_odd_stations_change_nothing():
    gappy = with_gaps(network(60, 6))
    filled = fill_series(gappy, std=True)
    assert_allclose(fill_series(gappy[::-1, ::-1], std=True)[:, ::-1, ::-1], filled)
    assert_allclose((fill_series(gappy * 1e-6 + 1) - 1) * 1e6, filled[0], rtol=1e-3)
    gappy[:, 1] = gappy[:, 1] * 0 + 7
    gappy[:, 2], gappy[:, 3] = gappy[:, 0], np.nan
    gappy[1:, 4], gappy[0, 4] = np.nan, 3
    with pytest.warns(GeointerpWarning, match="unfilled: 60 at 1 stations that have no reading"):
        odd = fill_series(gappy, std=True)
    assert (odd[0, :, 1] == 7).all() and odd[0, :, 4].std() > 1 and odd[1, 1:, 4].min() > 0
    assert_array_equal(odd.isnull().any(["statistic", "time"]), np.arange(6) == 3)


@pytest.mark.parametrize("shape", [(2, 1), (2, 2), (3, 5), (6, 1)])
@pytest.mark.parametrize("scale", [0, 1])
def test_the_smallest_tables(shape, scale):
    gappy = network(*shape) * scale
    gappy[0, 0] = np.nan
    assert np.isfinite(fill_series(gappy, interval=0.9)).all()


@pytest.mark.parametrize("max_gap", [3, "3D", np.timedelta64(72, "h")])
def test_longer_gaps_are_left_whole_and_counted(max_gap):
    gappy = network(40, 4)
    gappy[:3, 0] = gappy[10:13, 1] = gappy[20:24, 2] = gappy[36:, 3] = np.nan
    with pytest.warns(GeointerpWarning, match="Of 14 .* 8 in gaps that are longer than max_gap"):
        result = fill_series(gappy, max_gap=max_gap)
    assert_array_equal(result.isnull().sum("time"), [0, 0, 4, 4])
    assert_array_equal(result.filled.sum("time"), [3, 3, 0, 0])


@pytest.mark.parametrize("transform", [None, "auto"])
def test_rain_stays_dry_where_it_was_dry(transform):
    weather = network(900, 12, noise=0.1)
    truth = (weather - weather.mean("time") - 3).clip(min=0) ** 1.5
    gaps = (gappy := with_gaps(truth)).isnull().values
    result = fill_series(gappy, limits=(0, None), transform=transform, interval=0.9)
    estimate, lower, upper = result.values[:, gaps]
    assert lower.min() == 0 and ((estimate == 0) == (truth.values[gaps] == 0)).mean() > 0.9
    assert estimate.sum() == pytest.approx(truth.values[gaps].sum(), rel=0.1)
    assert ((lower <= truth.values[gaps]) & (truth.values[gaps] <= upper)).mean() > 0.87
    with pytest.raises(InputError, match="outside limits"):
        fill_series(gappy, limits=(0, 1))


def test_a_logarithm_gives_the_mean_and_not_the_median():
    truth = np.exp(network(1500, 10, noise=3) / 6)
    gaps = (gappy := with_gaps(truth, run=1)).isnull().values
    mean = fill_series(gappy, transform="log").values[gaps]
    median = np.exp(fill_series(np.log(gappy)).values[gaps])
    assert (truth.values[gaps] / median).mean() > 1.15
    assert (truth.values[gaps] / mean).mean() == pytest.approx(1, abs=0.08)


def test_directions_are_filled_across_north():
    weather = network(250, 10)
    truth = (weather - weather.mean("time")) * 5 % 360
    gaps = (gappy := with_gaps(truth)).isnull().values
    estimate, lower, upper = fill_series(gappy, period=360, interval=0.9).values[:, gaps]
    assert np.abs((estimate - truth.values[gaps] + 180) % 360 - 180).mean() < 6
    assert 0.84 < ((truth.values[gaps] - lower) % 360 <= (upper - lower) % 360).mean() < 0.96
    with pytest.raises(InputError, match="no order"):
        fill_series(gappy, period=360, exceeds=10)
