"""Limits, transforms, directions and outliers, around every method and on every path."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

import geointerp
from geointerp import IDW, RBF, GeointerpWarning, InputError, Kriging, cross_validate, interpolate
from geointerp._geometry.circle import arc
from tests.stations import ALL_MODELS, cube, network, places, stations

GRID = {"resolution": 0.5, "bounds": (0, 0, 10, 10)}
# Each option, with readings that need it.
KINDS = {
    "limits": ({"limits": (0, None)}, lambda z: np.maximum(5 * z, 0)),
    "log": ({"transform": "log"}, lambda z: np.exp(2 * z)),
    "auto": ({"transform": "auto", "limits": (0, 20)}, lambda z: np.minimum(np.exp(2 * z), 20)),
    "period": ({"period": 360}, lambda z: 60 * z % 360),
    "outliers": ({"outliers": "drop"}, lambda z: np.where(np.arange(len(z)) == 5, 999, z)),
}
EXPECTED = "ignore:Left out . of .* outliers|The surface overshoots|.*got no prediction|.*disagree"


def case(kind, model, crs=32632):
    options, readings = KINDS[kind]
    frame = network(crs=crs)
    return replace(model, **options), frame.assign(z=readings(frame.z))


@pytest.mark.filterwarnings(EXPECTED)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ALL_MODELS)
def test_every_method_gives_one_map_in_memory_lazily_and_exported(method, kind, tmp_path):
    model, frame = case(kind, ALL_MODELS[method])
    wanted = {"interval": 0.8, "std": True, "diagnostics": True, **GRID}
    whole = interpolate(frame, model, "z", **wanted)
    assert whole[:, 6:14, 6:14].notnull().all()
    geointerp.to_geotiff(
        interpolate(frame[::-1], model, "z", chunks=13, **wanted), tmp_path / "z.tif"
    )
    with rasterio.open(tmp_path / "z.tif") as file:
        assert_allclose(file.read(), whole, atol=1e-6)
    low, high = {"period": (0, 360), "auto": (0, 20), "outliers": (-9, 9)}.get(kind, (0, np.inf))
    assert low <= whole[:3].min() and whole[:3].max() <= high


@pytest.mark.filterwarnings(EXPECTED)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", [IDW(), Kriging()], ids=["idw", "kriging"])
def test_with_covariates_and_sigma_on_the_sphere(model, kind, rng):
    model, frame = case(kind, model, 4326)
    frame = frame.assign(h=np.sin(frame.geometry.x / 2), s=rng.uniform(0.01, 0.02, 60))
    extras = {"covariates": ["h"], "sigma": "s", "interval": 0.8}
    check = cross_validate(frame, model, column="z", folds=4, **extras)
    assert check.scores["coverage"] > 0.6 and np.isfinite(check.scores["crps"])
    assert check.scores["nse"] > 0.4 or kind == "outliers"  # the outlier itself is scored
    found = interpolate(frame, model, "z", at=frame, **extras)
    assert np.median(np.abs(found[0] - frame.z.to_numpy())) < 0.1 * frame.z.std()


@pytest.mark.filterwarnings(EXPECTED, "ignore::UserWarning:zarr", "ignore:.*Zarr")
@pytest.mark.parametrize("kind", KINDS)
def test_each_day_of_a_cube_is_its_own_map_and_can_be_saved(kind, tmp_path):
    model, frame = case(kind, IDW(), None)
    rows = np.array([frame.z, frame.z[::-1], frame.z * 0, frame.z / 2, frame.z])
    days = cube(frame.get_coordinates(), rows)
    whole = interpolate(days, model, interval=0.8, **GRID)
    assert_allclose(interpolate(days.chunk(time=2), model, **GRID), whole[0], atol=1e-9)
    for day in (1, 2):
        alone = interpolate(frame.assign(z=rows[day]), model, "z", interval=0.8, **GRID)
        assert_allclose(whole[:, day], alone, atol=1e-9)
    whole.to_netcdf(tmp_path / "z.nc")
    with xr.open_dataset(tmp_path / "z.nc") as saved:
        assert_allclose(saved.z, whole)


@pytest.mark.filterwarnings(EXPECTED)
@pytest.mark.parametrize("kind", KINDS)
def test_fitted_models_pickle_and_show_their_options(kind):
    model, frame = case(kind, Kriging())
    fitted = model.fit(frame.get_coordinates(), frame.z)
    copy = pickle.loads(pickle.dumps(fitted))
    assert_allclose(copy.predict_interval([(5, 5)]), fitted.predict_interval([(5, 5)]))
    for name in KINDS[kind][0]:
        assert name in fitted.settings and f"{name}=" in repr(fitted.model)


def test_options_that_are_off_leave_no_trace():
    assert (
        repr(geointerp.Trend()) == "Trend(rescale=None, degree=1, basis='polynomial', greedy=False)"
    )
    names = {"limits", "transform", "value_transform", "period", "outliers", "outlier_count"}
    assert not names & network().interp_kriging("z", **GRID).attrs.keys()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": 0}, "lowest and the highest"),
        ({"limits": (1, 0)}, "lower one first"),
        ({"limits": ("a", None)}, "must be a number"),
        ({"limits": (0, np.nan)}, "must be a number"),
        ({"transform": "cube"}, "must be one of"),
        ({"period": 0}, "above 0"),
        ({"period": 360, "limits": (0, 360)}, "on a circle"),
        ({"period": 360, "transform": "log"}, "on a circle"),
        ({"outliers": True}, "must be one of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        IDW(**options)


@pytest.mark.parametrize(
    "options", [{"limits": (0, 9)}, {"transform": "log"}, {"transform": "sqrt"}]
)
def test_impossible_readings_are_counted_before_duplicates_merge(options):
    frame = stations([(0, 0), (0, 0), (1, 1), (2, 0)], [5, -1, -99, 2])
    with pytest.raises(InputError, match=r"2 of 4 readings are .* such as -99"):
        frame.interp_idw("z", **options)
    lazy = cube([(0, 0), (1, 1)], [[1, -99]]).chunk().interp_idw(**options)
    with pytest.raises(InputError, match="1 of 2 readings"):
        lazy.compute()


def test_the_map_is_dry_among_dry_gauges_and_exact_at_wet_ones():
    model, frame = case("limits", Kriging())
    truth = network(2000, seed=1, noise=0)
    found = interpolate(frame, model, "z", at=truth.set_crs(32632), exceeds=[-1, 0], quantiles=0.1)
    dry, wet = truth.z.to_numpy() < -0.5, truth.z.to_numpy() > 0.5
    assert (found[0, dry] == 0).mean() > 0.98 and (found[0, wet] > 0).all()
    assert found[1].min() == 0 and (found[2] == 1).all()
    assert found[3, dry].mean() < 0.5 < found[3, wet].min()
    assert_allclose(interpolate(frame, model, "z", at=frame), frame.z, atol=1e-5)


def test_an_upper_limit_mirrors_a_lower_one():
    frame = case("limits", IDW())[1]
    mirrored = frame.assign(z=100 - frame.z).interp_idw("z", limits=(None, 100), **GRID)
    assert_allclose(100 - mirrored, frame.interp_idw("z", limits=(0, None), **GRID), atol=1e-9)


@pytest.mark.parametrize("chunks", [None, 8])
def test_negative_rain_asks_for_limits(chunks):
    frame = case("limits", IDW())[1]
    with pytest.warns(GeointerpWarning, match=r"are negative.*limits=\(0, None\)"):
        frame.interp_kriging("z", chunks=chunks, **GRID)
    with warnings.catch_warnings(action="error"):
        frame.interp_idw("z", chunks=chunks, **GRID)


@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_a_transform_estimates_the_mean_and_not_the_median(transform, rng):
    points, values = rng.random((600, 2)), rng.lognormal(size=600)
    found = Kriging(transform=transform).fit(points, values).predict(rng.random((500, 2)))
    assert found.mean() == pytest.approx(values.mean(), rel=0.03)  # the median is 40% lower


@pytest.mark.parametrize("transform", ["log", "sqrt", "auto"])
def test_a_transform_keeps_zeros_units_and_exact_interpolation(transform):
    frame = case("limits", IDW())[1]
    points, values = frame.get_coordinates(), frame.z**2
    fitted, thousand = (
        RBF("linear", transform=transform).fit(points, values * k) for k in (1, 1e3)
    )
    assert_allclose(fitted.predict(points), values, atol=1e-6)
    assert_allclose(thousand.predict(points + 0.3), 1e3 * fitted.predict(points + 0.3), rtol=1e-6)


def test_auto_takes_logarithms_of_skewed_readings_and_declines_others():
    frame = network(150)
    chosen = [
        frame.assign(z=z).interp_kriging("z", transform="auto", **GRID).value_transform
        for z in (np.exp(2 * frame.z), frame.z + 20, frame.z)
    ]
    assert chosen == ["log", "None", "None"]


def test_directions_meet_at_north_also_as_duplicate_points():
    middle = stations([(0, 0), (2, 0)], [350, 10]).interp_idw("z", period=360, at=places([(1, 0)]))
    assert_allclose(middle, 0, atol=1e-9)
    with pytest.warns(GeointerpWarning, match="Merged"):
        fitted = IDW(period=360).fit([(0, 0), (0, 0), (9, 9)], [350, 20, 90])
    assert_allclose(fitted.predict([(0, 0)]), 5)


def test_directions_do_not_depend_on_where_zero_is():
    model, frame = case("period", Kriging())
    here, turned = (
        interpolate(frame.assign(z=(frame.z + turn) % 360), model, "z", interval=0.9, **GRID)
        for turn in (0, 123)
    )
    assert_allclose(arc(turned.values - 123 - here.values, 360), 0, atol=1e-3)
    assert (here[1] > here[2]).any()  # an interval across north


@pytest.mark.parametrize("folds", [None, 5])
def test_errors_and_intervals_of_a_vortex_are_arcs(folds, rng):
    points = rng.uniform(-1, 1, (200, 2))
    frame = stations(points, (np.degrees(np.arctan2(*points.T)) + rng.normal(0, 10, 200)) % 360)
    check = cross_validate(frame, IDW(period=360), interval=0.9, folds=folds)
    table = check.predictions
    errors = (table.predicted - table.observed + 180) % 360 - 180
    inside = (table.observed - table.lower) % 360 <= (table.upper - table.lower) % 360
    assert check.scores["mae"] == pytest.approx(errors.abs().mean()) and check.scores["mae"] < 13
    assert check.scores["coverage"] == inside.mean() == pytest.approx(0.9, abs=0.06)
    assert check.scores["crps"] < check.scores["mae"]
    assert table[["lower", "upper"]].stack().between(0, 360).all()


def test_what_directions_refuse_and_warn_of():
    frame = case("period", IDW())[1]
    for wanted in ({"exceeds": 90}, {"quantiles": 0.5}):
        with pytest.raises(InputError, match="Directions have no order"):
            frame.interp_idw("z", period=360, **wanted)
    with pytest.warns(GeointerpWarning, match="1 of 2 readings are beyond period=360"):
        IDW(period=360).fit([0, 1], [10, 999])


@pytest.mark.parametrize(
    ("name", "is_direction"),
    [
        *((name, True) for name in ("wind_direction (deg)", "WindDir", "wdir", "WD", "aspect")),
        *((name, False) for name in ("direct_radiation", "dirt", "gdd", "wind_speed")),
    ],
)
def test_a_name_that_speaks_of_a_direction_asks_for_a_period(name, is_direction):
    frame = stations([(0, 0), (2, 1)], [350, 10]).rename(columns={"z": name})
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame.interp_idw(name)
        frame.interp_idw(name, period=360)
    assert sum("Give period=360" in str(each.message) for each in caught) == is_direction


@pytest.mark.filterwarnings("ignore:The surface overshoots")
def test_a_logarithm_is_not_extrapolated_exponentially():
    line = np.linspace(0, 1, 20)
    fitted = geointerp.Trend(transform="log").fit(line, np.exp(5 * line))
    assert_allclose(fitted.predict([0.5, 1.1]), np.exp([2.5, 5.5]))
    assert_allclose(np.diff(fitted.predict([2, 3, 4, 500]))[:2], 5 * np.exp(6))


@pytest.mark.parametrize("limits", [(0, None), (0, 1)])
def test_the_chance_of_being_on_a_limit_is_that_of_new_readings(limits):
    frame, new = (network(count, seed, noise=0.2) for count, seed in ((300, 0), (1500, 1)))
    frame["z"], seen = frame.z.clip(*limits), new.z.clip(*limits).to_numpy()
    asked = {"exceeds": [0, 0.3, 1 - 1e-9], "quantiles": 0.5, "interval": 0.9}
    found = frame.interp_idw("z", limits=limits, at=new, **asked)
    estimate, lower, upper, median, *chances = found.values
    dry = estimate == 0
    assert chances[0][dry].mean() == pytest.approx((seen[dry] > 0).mean(), abs=0.05)
    assert (median[dry] == 0).mean() > 0.98
    for threshold, chance in zip(asked["exceeds"], chances, strict=True):
        assert chance.mean() == pytest.approx((seen > threshold).mean(), abs=0.05)
        clear = abs(chance - 0.5) > 0.01
        assert ((chance > 0.5) == (median > threshold))[clear].all()
    assert ((lower <= seen) & (seen <= upper)).mean() > 0.87


def test_directions_say_why_they_have_no_variogram():
    frame = network()
    fitted = Kriging(period=360).fit(frame.get_coordinates(), frame.z * 40 % 360)
    with pytest.raises(AttributeError, match=r"sine and the cosine.*no variogram"):
        _ = fitted.variogram
    with pytest.raises(AttributeError, match="has no attribute 'varigram'"):
        _ = fitted.varigram


def radar_case(seed):
    """Forty gauges, most of them dry, and a storm between them that only the radar sees."""
    rng, axis = np.random.default_rng(seed), np.arange(40.0)
    x, y = np.meshgrid(axis, axis[::-1])
    rain = sum(
        depth * np.maximum(1 - np.hypot(x - east, y - north) / radius, 0)
        for depth, east, north, radius in [(30, 8, 10, 12), (8, 12, 30, 11), (60, 32, 20, 4)]
    )
    truth = xr.DataArray(rain, {"y": axis[::-1], "x": axis}).rio.write_crs(32632)
    picked = rng.choice(np.flatnonzero(np.hypot(x - 32, y - 20) > 4), 40, replace=False)
    gauges = stations(np.c_[x.flat[picked], y.flat[picked]], rain.flat[picked], 32632)
    return gauges, truth, 0.6 * truth * rng.lognormal(0, 0.1, rain.shape)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["idw", "kriging", "smoothed_rbf", "auto"])
@pytest.mark.parametrize("sign", [1, -1])
def test_limits_keep_a_storm_that_only_the_radar_sees(method, seed, sign):
    gauges, truth, radar = radar_case(seed)
    model = replace(ALL_MODELS[method], limits=(0, None)[::sign])
    guides = {"radar": radar, "useless": np.sin(radar.x / 3) + 0 * radar}
    found = sign * interpolate(gauges.assign(z=sign * gauges.z), model, "z", covariates=guides)
    assert found.values[truth > 20].min() > 10
    assert (found.values[truth == 0] == 0).mean() > 0.9
