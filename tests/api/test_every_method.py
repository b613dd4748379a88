"""What every method promises, whichever it is."""

import pickle
import warnings

import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import geointerp
from geointerp import GeointerpWarning, interpolate
from tests.stations import ALL_MODELS as MODELS
from tests.stations import WITHIN_HULL, cube, network, places, stations

pytestmark = pytest.mark.parametrize("method", MODELS)
GRID = {"resolution": 0.25, "bounds": (-1, -1, 11, 11)}
LATTICE = np.column_stack(np.divmod(np.arange(36), 6))
# How far a map may leave the range of the readings, in multiples of that range, beside stations
# that are within a metre of a line, and within 40 m of one. The methods that fit a slope across
# the line extrapolate it, and their limits are set a little above what they do on these data.
OVERSHOOT_LIMITS = dict.fromkeys(["idw", "fuzzy", "hybrid", "kriging", "nearest"], (0, 0)) | {
    "trend": (0, 1),
    "auto": (0, 0),
    "loess": (0.25, 0.25),
    "rbf": (0.1, 11),
    "smoothed_rbf": (0, 11),
}


def run(data, method, **keywords):
    return interpolate(data, MODELS[method], "z", **keywords)


def skip_if_nan_outside_hull(method):
    if method in WITHIN_HULL:
        pytest.skip("It is NaN outside the hull, which its own tests check.")


def test_a_cell_depends_only_on_its_position(method):
    frame, everything = network(), {"interval": 0.9, "diagnostics": True}
    untouched = frame.copy()
    whole = run(frame, method, **GRID, **everything)
    shuffled = frame.sample(frac=1, random_state=0)
    assert_allclose(run(shuffled, method, **GRID, **everything, chunks=(17, 29)), whole, atol=1e-9)
    window = run(frame, method, resolution=0.25, bounds=(3, 4, 4, 4.5), **everything)
    assert_allclose(window, whole.sel(x=window.x, y=window.y), atol=1e-9)
    points = run(frame, method, at=places([(3.125, 4.375)]), **everything)
    assert_allclose(points[:, 0], window[:, 0, 0], atol=1e-9)
    assert frame.equals(untouched)


def test_ties_on_a_lattice_ignore_row_order(method, rng):
    frame = stations(LATTICE * 0.1, np.sin(LATTICE).sum(axis=1))
    grid = {"resolution": 0.05, "bounds": (-0.025, -0.025, 0.525, 0.525)}
    assert_allclose(
        run(frame.iloc[rng.permutation(36)], method, **grid), run(frame, method, **grid)
    )


def test_masks_blank_every_statistic_and_change_nothing_else(method):
    whole = run(network(), method, **GRID, interval=0.9)
    masked = run(
        network(), method, **GRID, interval=0.9, max_distance=1, mask=shapely.box(0, 0, 6, 6)
    )
    assert 0 < masked[0].count() < 24 * 24
    assert_array_equal(masked, whole.where(masked[0].notnull()))


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize(
    "points",
    [
        [(i, 2 * i) for i in range(6)],
        [(i / 5, y) for i in range(20) for y in (0, 40)],
        [(0, 0), (1, 1)],
    ],
    ids=["line", "survey lines", "pair"],
)
def test_degenerate_layouts_give_finite_maps(method, points, crs):
    skip_if_nan_outside_hull(method)
    frame = stations(points, np.sin(np.arange(len(points))), crs)
    with warnings.catch_warnings(action="ignore", category=GeointerpWarning):
        grid = run(frame, method, resolution=1)
    assert np.isfinite(grid).all()


@pytest.mark.filterwarnings("ignore::geointerp.GeointerpWarning")
def test_one_station_gives_its_value_and_no_bounds(method):
    skip_if_nan_outside_hull(method)
    with pytest.warns(GeointerpWarning, match="needs 9 stations"):
        grid = run(stations([(1, 1)], [7]), method, **GRID, interval=0.9)
    assert_allclose(grid[0], 7)
    assert grid[1:].isnull().all()


def test_integer_stations_on_cell_centres(method):
    frame = stations(LATTICE, (LATTICE**2).sum(axis=1) % 7)
    estimate, lower, upper = run(
        frame, method, resolution=0.5, bounds=(-0.25, -0.25, 5.25, 5.25), interval=0.9
    )
    assert ((lower <= estimate) & (estimate <= upper) & (lower < upper)).all()
    assert (estimate % 1 != 0).any() == (method != "nearest")


def test_each_day_is_a_run_on_its_own_stations(method):
    frame = network(30)
    values = np.array([frame.z, frame.z * 0, frame.z**2, frame.z * np.nan, frame.z + 1])
    values[0, 3] = values[2, 7] = np.nan
    keywords = {"resolution": 1, "bounds": (0, 0, 10, 10), "interval": 0.9, "max_distance": 2}
    with pytest.warns(GeointerpWarning) as caught:
        days = run(cube(frame.get_coordinates(), values), method, **keywords)
    assert len(caught) == 2  # the gaps, and the empty day
    assert days[:, 3].isnull().all()
    assert set(days[:, 1].to_series().dropna()) == {0}
    for day in (0, 2, 4):
        alone = run(frame.assign(z=values[day]).dropna(), method, **keywords)
        assert_allclose(days[:, day], alone, atol=1e-9)


def test_the_antimeridian_is_nowhere_special(method):
    frame = network(crs=4326)
    moved = stations((frame.get_coordinates() + np.array([355, 180])) % 360 - 180, frame.z, 4326)
    here = run(frame, method, resolution=1, bounds=(0, 0, 10, 10))
    assert_allclose(run(moved, method, resolution=1, bounds=(175, 0, -175, 10)), here, atol=1e-3)


def test_fitted_models_pickle(method, rng):
    frame, targets = network(), rng.random((5, 2)) * 10
    fitted = MODELS[method].fit(frame.get_coordinates(), frame.z)
    bounds = fitted.predict_interval(targets, 0.8)
    copy = pickle.loads(pickle.dumps(fitted))
    assert_allclose(copy.predict(targets), fitted.predict(targets))
    assert_allclose(copy.predict_interval(targets, 0.8), bounds)


@pytest.mark.filterwarnings("ignore::UserWarning:zarr", "ignore:.*Zarr")
def test_results_record_their_settings_and_can_be_saved(method, tmp_path):
    grid = run(network(crs=32633), method, resolution=1, interval=0.9)
    method = method.removeprefix("smoothed_")
    assert (grid.name, grid.method, grid.interval) == ("z", method, 0.9)
    grid.to_netcdf(tmp_path / "z.nc")
    grid.to_zarr(tmp_path / "z.zarr")
    for name in ("z.nc", "z.zarr"):
        with xr.open_dataset(tmp_path / name, decode_coords="all") as saved:
            assert_array_equal(saved.z, grid)
            assert (saved.z.method, saved.z.rio.crs) == (method, "EPSG:32633")


@pytest.mark.filterwarnings("ignore:.*got no prediction")  # outside the hull of Linear
def test_cross_validation_beats_the_mean(method):
    frame = network()
    result = geointerp.cross_validate(frame, MODELS[method], column="z", folds=3)
    assert result.scores["rmse"] < frame.z.std()


@pytest.mark.parametrize(("slope", "wobble"), [(0.37, 0.5), (0, 0.002), (0.37, 40)])
def test_nearly_collinear_stations_give_a_bounded_map(method, slope, wobble, rng):
    skip_if_nan_outside_hull(method)
    along = np.linspace(0, 1e4, 20)
    points = np.column_stack([5e5 + along, 5e6 + slope * along + rng.uniform(-wobble, wobble, 20)])
    bounds = (5e5, 5e6 - 1000, 5.1e5, 5e6 + 4000)
    values = rng.random(20)
    with warnings.catch_warnings(record=True, action="always") as caught:
        grid = run(stations(points, values, 32632), method, resolution=200, bounds=bounds).values
    overshoot = max(values.min() - grid.min(), grid.max() - values.max()) / np.ptp(values)
    limit = OVERSHOOT_LIMITS[method][wobble > 1]
    assert np.isfinite(grid).all()
    assert overshoot <= limit
    assert np.ptp(grid) > 0.05 * np.ptp(values) or method in (
        "kriging",
        "trend",
        "auto",
        "smoothed_rbf",
    )
    is_warned = any("nearly collinear" in str(warning.message) for warning in caught)
    assert is_warned == (overshoot > 0.5)
