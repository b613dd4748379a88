import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from benchmarks.rbf import franke
from geointerp import RBF, GeointerpWarning, InputError, TooLargeError
from geointerp._data.kinds import Continuous
from geointerp._data.table import StationTable, prepare
from geointerp._errors import quietly
from geointerp._geometry.cells import Cells
from geointerp._geometry.space import EARTH, PLANE
from geointerp._selection import holdouts
from geointerp._solvers import system
from tests.models.radial_cases import AWKWARD, refitted, unit_lattice, wave
from tests.stations import held_out

SCIPY_KERNELS = [
    "linear", "thin_plate_spline", "cubic", "quintic",
    "multiquadric", "inverse_multiquadric", "inverse_quadratic", "gaussian",
]  # fmt: skip
LINE_X = np.array([-2, 3.7, 0.1, -6, 18.2])
LINE_Z = LINE_X / 2 - 4.3


@pytest.mark.parametrize("kernel", SCIPY_KERNELS)
@pytest.mark.parametrize(("dimensions", "degree"), [(1, None), (2, None), (2, 3), (3, 2)])
def test_agrees_with_scipy(rng, kernel, dimensions, degree):
    points, targets = rng.random((40, dimensions)), rng.random((50, dimensions))
    for smoothing in (0.01, rng.random(40)) if dimensions == 1 else (0, 0.01, rng.random(40)):
        options = {"kernel": kernel, "epsilon": 4.0, "degree": degree, "smoothing": smoothing}
        expected = RBFInterpolator(points, wave(points), **options)(targets)
        assert_allclose(
            RBF(**options).fit(points, wave(points)).predict(targets), expected, atol=1e-8
        )


def test_published_gaussian():
    fitted = RBF("gaussian", epsilon=1, degree=-1).fit([1, 3, 3.5], [1, 0.2, 0.1])
    assert_allclose(fitted.weights, [0.995, 0.268, -0.111], atol=1e-3)
    assert_allclose(fitted.predict([2]), 0.45303767, atol=1e-8)


@pytest.mark.parametrize(("kernel", "sign"), [("linear", -1), (lambda r: r, 1)])
def test_published_line(kernel, sign):
    plain = RBF(kernel, degree=-1).fit(LINE_X, LINE_Z)
    assert_allclose(sign * plain.weights, [0, 0, 0, 0.198, -0.302], atol=1e-3)
    assert_allclose(plain.predict([-10, 2, 10]), [-7.713223, -3.3, 0.7], atol=1e-6)

    normalized = RBF(kernel, degree=-1, normalized=True).fit(LINE_X, LINE_Z)
    assert_allclose(normalized.weights, [-8.83, 9.33, -3.88, 20.0, -14.6], rtol=4e-3)
    assert_allclose(normalized.predict([-10, 2, 10]), [-4.89375, -3.249214, 2.178817], atol=1e-6)

    augmented = RBF(kernel, degree=1).fit(LINE_X, LINE_Z)
    assert_allclose(augmented.coefficients, [-4.3, 0.5])
    assert_allclose(augmented.predict([-10, 40]), [-9.3, 15.7])


def test_published_thin_plate(sample_data):
    points = [(1, 3), (-1, 2), (-3, -1), (0, -4), (2, -1), (0, 0)]
    fitted = RBF(degree=-1).fit(points, [4, 5, 3, 6, 5, 3])
    assert_allclose(fitted.predict([(-1, -1)]), 3.72068, atol=1e-5)

    everest = pd.read_csv(sample_data / "everest.csv")
    fitted = RBF(degree=-1).fit(everest[["x", "y"]], everest["elevation_m"])
    assert_allclose(fitted.weights, everest["tps_weight"], atol=2e-3)


@pytest.mark.parametrize(
    ("options", "formula"),
    [
        ({}, lambda r: r**2 * np.log(r)),
        ({"kernel": "polyharmonic", "order": 4}, lambda r: -(r**4) * np.log(r)),
        ({"kernel": "polyharmonic", "order": 7}, lambda r: r**7),
        ({"kernel": "wendland"}, lambda r: (1 - r).clip(0) ** 6 * (35 * r**2 + 18 * r + 3)),
        ({"kernel": lambda r: r**2 * np.log(r), "degree": 1}, lambda r: r**2 * np.log(r)),
    ],
)
def test_weights_and_coefficients_rebuild_the_surface(rng, options, formula):
    points, targets = 5 * rng.random((30, 2)) + 3, 5 * rng.random((20, 2)) + 3
    fitted = RBF(epsilon=0.3, **options).fit(points, wave(points / 5))
    x, y = targets.T
    terms = [x ** (n - k) * y**k for n in range(fitted.model.degree + 1) for k in range(n + 1)]
    rebuilt = formula(0.3 * cdist(targets, points)) @ fitted.weights + fitted.coefficients @ terms
    assert_allclose(fitted.predict(targets), rebuilt, atol=1e-7)


def test_weights_follow_the_rows_given():
    plain = RBF().fit([0, 1, 3, 4], [0, 2, 1, 1]).weights
    with pytest.warns(GeointerpWarning):
        untidy = RBF().fit([3, 1, 7, 0, 1, 4], [1, 2, np.nan, 0, 2, 1]).weights
    assert_allclose(untidy, [plain[2], plain[1] / 2, 0, plain[0], plain[1] / 2, plain[3]])


@pytest.mark.parametrize("degree", [-1, 0, 1])
def test_normalized_form_interpolates(rng, degree):
    points = rng.random((50, 2))
    fitted = RBF("gaussian", epsilon=8, degree=degree, normalized=True).fit(points, wave(points))
    assert_allclose(fitted.predict(points), wave(points), atol=1e-9)
    assert np.isfinite(fitted.predict([(1e3, 1e3)])).all()


@pytest.mark.parametrize(
    ("rescale", "length"), [("minmax", np.ptp), ("mean", np.ptp), ("zscore", np.std)]
)
def test_rescaling(rng, rescale, length):
    unit, targets, sizes = rng.random((60, 4)), rng.random((20, 4)), np.array([1e-3, 1, 50, 1e4])
    fitted = RBF("gaussian", epsilon=1.5, rescale=rescale).fit(unit * sizes, wave(unit))
    lengths = length(unit, axis=0)
    reference = RBFInterpolator(unit / lengths, wave(unit), kernel="gaussian", epsilon=1.5)
    assert_allclose(fitted.predict(targets * sizes), reference(targets / lengths), atol=1e-9)


@pytest.mark.parametrize(
    ("count", "largest", "mean_square"),
    [
        (500, 7.2e-3, 2e-7),
        (1000, 2.8e-3, 2.8e-8),
        (10_000, 2.8e-5, 3.2e-12),
        (30_000, 8.4e-6, 8.4e-13),
    ],
)
def test_multiquadric_beats_lazzaro_and_montefusco(rng, count, largest, mean_square):
    points, targets = rng.random((count, 2)), unit_lattice(50).points
    errors = RBF("multiquadric").fit(points, franke(points)).predict(targets) - franke(targets)
    assert np.abs(errors).max() < largest
    assert np.mean(errors**2) < mean_square


@pytest.mark.parametrize("count", [300, 900])
def test_automatic_smoothing_removes_noise_and_is_recorded(rng, count):
    points, targets = rng.random((count, 2)), rng.random((500, 2))
    values = wave(points) + 0.2 * rng.normal(size=count)
    fitted = RBF(smoothing="auto").fit(points, values)
    assert np.std(fitted.predict(targets) - wave(targets)) < 0.08
    again = RBF(**fitted.settings).fit(points, values)
    assert_allclose(again.predict(targets), fitted.predict(targets), atol=1e-12)


def test_automatic_smoothing_leaves_clean_data_alone(rng):
    points = rng.random((200, 2))
    fitted = RBF(smoothing="auto").fit(points, wave(points))
    assert_allclose(fitted.predict(points), wave(points), atol=1e-3)


def test_automatic_degree_finds_a_quadratic(rng):
    points = rng.random((40, 2))
    fitted = RBF(degree="auto").fit(points, points[:, 0] * points[:, 1])
    assert_allclose(fitted.predict([(2, 3)]), 6)


@pytest.mark.parametrize("options", [{}, {"smoothing": 0.01}, {"kernel": "gaussian", "epsilon": 5}])
def test_held_out_equals_refitting(rng, options):
    points = rng.random((50, 2))
    fitted = RBF(**options).fit(points, wave(points))
    trials = holdouts.exclude_within(fitted._predictor._metric_sites, np.arange(0, 50, 3), 0.15)
    assert_allclose(held_out(fitted, trials), refitted(fitted, trials), atol=1e-8)


def test_held_out_where_the_rest_cannot_determine_the_plane():
    fitted = RBF().fit([(0, 0), (1, 0), (2, 0), (1, 1)], [0, 1, 2, 5])
    trials = np.arange(4)[:, None]
    assert_allclose(held_out(fitted, trials), refitted(fitted, trials), atol=1e-9)


@pytest.mark.parametrize("space", [PLANE, EARTH])
@pytest.mark.parametrize("kernel", [*SCIPY_KERNELS, "wendland"])
def test_a_block_of_cells_equals_the_same_points(rng, kernel, space):
    points = rng.random((200, 2))
    values = wave(points) + 0.002 * rng.normal(size=200)
    fitted = RBF(kernel).fit(20 * points, values, geographic=space is EARTH)
    cells, some = unit_lattice(150, space, 20), slice(None, None, 29)
    expected = fitted._predictor.evaluate(cells.take(some)).values
    assert_allclose(
        fitted._predictor.evaluate(cells).values[some], expected, atol=1e-9 * np.ptp(values)
    )


def test_a_city_on_the_sphere_is_a_plane(rng):
    metres, targets = 2e4 * rng.random((40, 2)), 4e4 * rng.random((50, 2)) - 1e4
    values, degrees = wave(metres / 2e4), 180 / np.pi / EARTH.radius
    curved = RBF().fit(metres * degrees, values, geographic=True).predict(targets * degrees)
    assert_allclose(curved, RBF().fit(metres, values).predict(targets), atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"kernel": "quintic"}, {"neighbors": 60}])
def test_the_whole_globe(rng, options):
    def field(points):
        return wave(EARTH.to_world(points) / EARTH.radius / 2)

    points = np.column_stack(
        [rng.uniform(0, 360, 600), np.degrees(np.arcsin(rng.uniform(-1, 1, 600)))]
    )
    targets = np.array([(180, 0), (-180, 40), (0, 90), (77, -90), (10, 10)], dtype=float)
    fitted = RBF(**options).fit(points, field(points), geographic=True)
    assert_allclose(fitted.predict(targets), field(targets), atol=0.01)


@pytest.mark.parametrize("layout", AWKWARD)
@pytest.mark.parametrize(
    "options",
    [
        {}, {"degree": -1}, {"kernel": "quintic"}, {"kernel": "gaussian"}, {"neighbors": 4},
        {"kernel": "gaussian", "epsilon": 1e-9}, {"smoothing": "auto"},
        {"kernel": "wendland", "normalized": True},
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:The surface overshoots")
def test_awkward_layouts_give_finite_values(rng, layout, options):
    points = AWKWARD[layout]
    targets = np.vstack([points, points.mean(axis=0) + rng.normal(size=(20, 2))])
    for geographic in (False, True)[: 1 + (points.max() < 90)]:
        with quietly():
            fitted = RBF(**options).fit(points, rng.random(len(points)), geographic=geographic)
            level = RBF(**options).fit(points, np.full(len(points), 7.0), geographic=geographic)
        assert np.isfinite(fitted.predict(targets)).all()
        assert options.get("degree") == -1 or (level.predict(targets) == 7).all()


def test_a_line_of_stations_has_no_slope_across_it():
    points = AWKWARD["line"] + np.array([5e5, 5e6])
    fitted = RBF().fit(points, 2 * np.arange(6))
    assert_allclose(fitted.predict(points + np.array([-3, 10])), 2 * np.arange(6), atol=1e-5)


def test_chicago_overshoots_and_says_so(sample_data):
    table = pd.read_csv(sample_data / "chicago_temperature.csv")
    points, values = table[["longitude", "latitude"]].to_numpy(), table["temperature_c"]
    targets = points.min(axis=0) + np.ptp(points, axis=0) * unit_lattice(30).points
    with pytest.warns(GeointerpWarning, match="overshoots.*smoothing='auto'"):
        exact = RBF().fit(points, values).predict(targets)
    assert_allclose(exact, RBFInterpolator(points, values)(targets), atol=1e-5)
    calm = RBF(smoothing="auto").fit(points, values).predict(targets)
    assert 10 < calm.min() < calm.max() < 55


@pytest.mark.parametrize("neighbors", [None, 40])
@pytest.mark.parametrize("step", [0, 0.3])
def test_near_duplicates_are_honoured_without_disturbing_the_map(rng, neighbors, step):
    single, targets = rng.random((150, 2)), rng.random((300, 2))
    points, values = np.vstack([single, single[:9] + 1e-7]), wave(single)
    values = np.append(values, values[:9] + step)
    with pytest.warns(GeointerpWarning, match="18 of 159") if step else nullcontext():
        fitted = RBF(neighbors=neighbors).fit(points, values)
    assert_allclose(fitted.predict(points), values, atol=1e-9)
    merged = RBF(neighbors=neighbors).fit(single, values[:150] + step / 2 * (np.arange(150) < 9))
    assert_allclose(fitted.predict(targets), merged.predict(targets), atol=1e-4)


def test_slices_share_a_factorisation_that_pickles_leave_out(rng, monkeypatch):
    calls, factorise = [], system._factorise
    monkeypatch.setattr(system, "_factorise", lambda matrix: calls.append(1) or factorise(matrix))
    points = rng.random((300, 2))
    values = np.array([wave(points), points[:, 1] ** 2])
    slices = prepare(StationTable(points=points, values=values, kind=Continuous()), PLANE)
    fits = [RBF().fit_to(data) for data in slices]
    assert len(calls) == 1
    assert len(pickle.dumps(fits[1])) < 40_000
    assert_allclose(
        pickle.loads(pickle.dumps(fits[1])).evaluate(Cells.at(points)).values,
        points[:, 1] ** 2,
        atol=1e-9,
    )


def test_a_huge_global_solve_is_refused(rng):
    with pytest.raises(TooLargeError, match="neighbors='auto'"):
        RBF(neighbors=None).fit(rng.random((400_000, 2)), np.zeros(400_000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "thin"}, "thin_plate_spline"),
        ({"epsilon": 0}, "epsilon"),
        ({"degree": -2}, "degree"),
        ({"degree": 10**6}, "Lower degree"),
        ({"smoothing": -1}, "smoothing"),
        ({"smoothing": [1, 2]}, "each of the 5"),
        ({"smoothing": [1, 2, 3, -4, 5]}, "at least 0"),
        ({"kernel": "polyharmonic"}, "order"),
        ({"order": 3}, "polyharmonic"),
        ({"normalized": "no"}, "normalized"),
        ({"kernel": float}, "NumPy"),
        ({"kernel": lambda r: 1 / r}, "finite"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        RBF(**options).fit(LINE_X, LINE_Z)
