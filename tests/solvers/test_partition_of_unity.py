"""The local form that RBF and kriging share."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from scipy.spatial import cKDTree

from geointerp import RBF
from geointerp._errors import quietly
from geointerp._geometry.sites import Sites, find_sites
from geointerp._geometry.space import PLANE
from geointerp._selection import holdouts
from geointerp._solvers.partition_of_unity import Partition, most_central
from tests.models.radial_cases import refitted, unit_lattice, wave
from tests.stations import data_of, held_out


@pytest.fixture(params=[False, True], ids=["small", "large"])
def _either_size(request, monkeypatch):
    monkeypatch.setattr(Sites, "is_large", request.param)


def tracks(rng):
    along = np.linspace(0, 1, 250)[:, None]
    ends = [((0, y), (1, y + 0.1 * rng.normal())) for y in np.linspace(0, 1, 6)]
    return np.vstack([np.add(start, along * np.subtract(end, start)) for start, end in ends])


@given(st.integers(0, 99), st.integers(1, 5), st.integers(1, 40), st.sampled_from([1, 1e-3, 1e-6]))
def test_weights_sum_to_one_and_every_box_has_the_stations_it_reaches(seed, d, size, cluster):
    rng = np.random.default_rng(seed)
    points = rng.random((120, d)) * np.repeat([1, cluster], 60)[:, None]
    with quietly():
        sites = find_sites(points, np.ones(120, bool), PLANE)
    partition = Partition(sites, size)
    anywhere = np.vstack(
        [sites.points, rng.normal(size=(50, d)) * 10.0 ** rng.integers(-1, 6, (50, 1))]
    )
    cover = partition.cover(anywhere)
    assert_allclose(np.bincount(cover.members, cover.weights, len(anywhere)), 1)
    stencils = partition.stencils(cover.boxes)
    assert (np.diff(stencils, axis=1) > 0).all()
    for stencil, members in zip(stencils, np.split(cover.members, cover.starts[1:-1]), strict=True):
        assert set(members[members < len(sites)]) <= set(stencil)


@pytest.mark.parametrize("dimensions", [1, 2, 4])
def test_weights_are_bells_over_every_box_that_reaches_a_point(rng, dimensions):
    points, targets = rng.random((300, dimensions)) ** 2, rng.random((200, dimensions))
    partition = Partition(find_sites(points, np.ones(300, bool), PLANE), 40)
    offsets = (targets[:, None] - partition._centres) / partition._half_widths(partition._depths)
    bells = (np.maximum(1 - offsets**2, 0) ** 3).prod(axis=2) * (partition._halves < 0)
    cover, weights = partition.cover(targets), np.zeros_like(bells)
    weights[cover.members, np.repeat(cover.boxes, np.diff(cover.starts))] = cover.weights
    assert_allclose(weights, bells / bells.sum(axis=1, keepdims=True), atol=1e-10)


@pytest.mark.parametrize("scale", [0.5, 8.0, 64.0])
def test_thinning_keeps_the_most_central_station_of_each_cube(rng, scale):
    points, offered = rng.random((3000, 2)), np.arange(0, 3000, 2)
    within, cubes = np.modf(points[offered] * scale)
    offsets = pd.Series(np.hypot(*(within - 0.5).T), offered)
    expected = sorted(offsets.groupby(list(cubes.T)).idxmin())
    assert most_central(points.T.copy(), offered, scale).tolist() == expected


@pytest.mark.parametrize("dimensions", [1, 2, 3, 6])
@pytest.mark.usefixtures("_either_size")
@pytest.mark.filterwarnings("ignore:The surface overshoots")
def test_exact_at_stations_and_for_planes(rng, dimensions):
    points, targets = rng.random((700, dimensions)), 30 * rng.normal(size=(100, dimensions))
    model, slopes = RBF(neighbors=50), np.arange(1.0, dimensions + 1)
    assert_allclose(model.fit(points, wave(points)).predict(points), wave(points), atol=1e-9)
    assert_allclose(
        model.fit(points, points @ slopes).predict(targets), targets @ slopes, atol=1e-5
    )


def test_many_stations_are_solved_locally_and_much_as_well(rng):
    points, targets = rng.random((3100, 2)), rng.random((2000, 2))
    local, whole = (RBF(neighbors=k).fit(points, wave(points)) for k in ("auto", None))
    assert local.weights is local.coefficients is None
    local_error, error = (np.std(f.predict(targets) - wave(targets)) for f in (local, whole))
    assert local_error < 1.3 * error


@pytest.mark.usefixtures("_either_size")
@pytest.mark.filterwarnings("ignore:The surface overshoots")
def test_no_steps_or_kinks(rng):
    points = rng.random((600, 2))
    fitted = RBF(neighbors=20, smoothing=1e-3).fit(points, rng.normal(size=600))

    def bend(count):
        return np.abs(np.diff(fitted.predict(np.linspace((-1, 0.1), (2, 0.9), count)), 2)).max()

    # Halving the stride quarters the second difference, but would only halve it at a kink.
    assert bend(40_000) < 0.3 * bend(20_000)


@pytest.mark.usefixtures("_either_size")
def test_holds_between_tracks(rng):
    points, targets = tracks(rng), 0.1 + 0.8 * unit_lattice(40).points
    local, whole = (RBF(neighbors=k).fit(points, wave(points)) for k in (100, None))
    local_error, error = (np.std(f.predict(targets) - wave(targets)) for f in (local, whole))
    assert local_error < 1.5 * error


def test_crosses_a_void_far_better_than_the_nearest_stations_alone(rng):
    points, targets = rng.random((2500, 2)), 0.3 + 0.4 * unit_lattice(15).points
    points = points[np.hypot(*(points - 0.5).T) > 0.3]
    ours = RBF(neighbors=100).fit(points, wave(points)).predict(targets)
    nearest = RBFInterpolator(points, wave(points), neighbors=100)(targets)
    assert np.std(ours - wave(targets)) < np.std(nearest - wave(targets)) / 4


@pytest.mark.usefixtures("_either_size")
def test_values_depend_on_neither_company_nor_row_order_nor_travel(rng):
    points, cells, order = rng.random((900, 2)), unit_lattice(60), rng.permutation(900)
    model = RBF(neighbors=40)
    fitted = model.fit(points, wave(points))
    whole = fitted._predictor.evaluate(cells).values
    shuffled = model.fit(points[order], wave(points)[order])
    for other in (shuffled, pickle.loads(pickle.dumps(fitted))):
        assert_allclose(other.predict(cells.points[::41]), whole[::41], atol=1e-12)


def test_a_python_kernel_gives_what_the_compiled_one_does(rng):
    points, targets = rng.random((300, 2)), rng.random((100, 2))
    own, built_in = (
        RBF(kernel, degree=1, neighbors=30).fit(points, wave(points)).predict(targets)
        for kernel in (lambda r: r**3, "cubic")
    )
    assert_allclose(own, built_in, atol=1e-9)


@pytest.mark.parametrize("hidden", [1, 10, 100])
def test_held_out_is_near_to_refitting(rng, hidden):
    points = rng.random((800, 2))
    values = wave(3 * points) + 0.05 * rng.normal(size=800)
    fitted = RBF(neighbors=60, smoothing=1e-3).fit(points, values)
    trials = holdouts.leave_cluster_out(
        fitted._predictor._metric_sites, np.arange(5, 800, 20), hidden
    )
    observed = data_of(fitted).values[trials[:, 0]]
    closed, honest = (
        np.std(p - observed) for p in (held_out(fitted, trials), refitted(fitted, trials))
    )
    assert closed == pytest.approx(honest, rel=0.2)


@pytest.mark.parametrize(
    ("name", "column", "smoothing", "margin"),
    [
        ("california_gps", "velocity_east", 0, 0.2),
        ("california_gps", "velocity_east", "auto", 0.1),
        ("baja_bathymetry", "bathymetry_m", "auto", 0.2),
    ],
)
def test_real_surveys_do_not_blow_up(real_data, rng, name, column, smoothing, margin):
    table = pd.read_csv(real_data / "stations" / f"{name}.csv")
    points, values = table[["longitude", "latitude"]].to_numpy(), table[column]
    targets = points.min(axis=0) + np.ptp(points, axis=0) * rng.random((5000, 2))
    near = targets[cKDTree(points).query(targets)[0] < 0.1]
    with quietly():
        estimates = RBF(smoothing=smoothing).fit(points, values, geographic=True).predict(near)
    overshoot = max(values.min() - estimates.min(), estimates.max() - values.max())
    assert overshoot < margin * np.ptp(values)


@pytest.mark.parametrize("geographic", [False, True])
def test_the_kernels_for_large_networks_give_the_same_map(rng, monkeypatch, geographic):
    points = np.vstack([tracks(rng), rng.random((300, 2))])
    points = np.vstack([points, points[::50] + 1e-6, points[::100] - 3e-6])  # near-duplicates
    values = wave(points) + 0.01 * rng.normal(size=len(points))
    targets, maps = np.vstack([points + 1e-7, rng.random((500, 2))]), []
    for is_large in (False, True):
        monkeypatch.setattr(Sites, "is_large", is_large)
        with quietly():
            fitted = RBF(neighbors=60).fit(points, values, geographic=geographic)
        assert_allclose(fitted.predict(points), values, atol=1e-8)
        maps.append(fitted.predict(targets))
    assert_allclose(*maps, atol=1e-7)
