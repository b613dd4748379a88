"""Intervals, choices and validation on tracks, contours and lattices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

from benchmarks.survey_layouts import contours
from geointerp import IDW, RBF, GeointerpWarning, Kriging, Variogram, cross_validate
from geointerp._geometry.space import MetricTransform
from geointerp._selection.surveys import survey_of
from geointerp._variography.simulation import Spectrum
from tests.stations import data_of, stations
from tests.surveys.cases import small_passes, surveyed

FORMS = {
    "tracks": "tracks",
    "contours": "contours",
    "lattice": "lattice",
    "dense_line": "tracks",
    "passes": "groups",
}


@pytest.mark.parametrize("geographic", [False, True])
@pytest.mark.parametrize("layout", FORMS)
def test_layouts_are_recognised(layout, geographic):
    points, values, groups, _ = surveyed(layout)[0]
    fitted = IDW().fit(points / 100, values, groups=groups, geographic=geographic)
    assert survey_of(data_of(fitted)).form == FORMS[layout]


@pytest.mark.parametrize("seed", range(10))
def test_random_and_clustered_stations_are_no_survey(seed):
    rng = np.random.default_rng(seed)
    centres = rng.random((int(rng.integers(40, 200)), 2))
    for points in centres, np.r_[centres, centres[:20].repeat(4, 0) + rng.normal(0, 3e-3, (80, 2))]:
        assert survey_of(data_of(IDW().fit(points, points[:, 0].round(1)))) is None


@pytest.mark.filterwarnings("ignore:Merged")
@pytest.mark.parametrize("layout", FORMS)
def test_intervals_hold(layout):
    """Three surveys are few. benchmarks/surveys.py measures the coverage more closely."""
    held = []
    for seed in range(3):
        (points, values, groups, _), places, truth = surveyed(layout, seed)
        lower, upper = IDW().fit(points, values, groups=groups).predict_interval(places)
        held.append(np.mean((lower <= truth) & (truth <= upper)))
    assert 0.85 < np.mean(held) < 0.97


def test_an_interval_is_narrow_beside_a_track_and_wide_between_two():
    (points, values, *_), places, _ = surveyed("tracks")
    fitted = RBF(neighbors=60).fit(points, values)
    widths = np.diff(fitted.predict_interval(places), axis=0)[0]
    order = np.argsort(data_of(fitted).sites.tree.query(places, [1])[0][:, 0])
    assert widths[order[:150]].mean() < 0.4 * widths[order[-150:]].mean()


@pytest.mark.filterwarnings("ignore:Merged")
@pytest.mark.parametrize("layout", FORMS)
def test_folds_like_the_map_give_its_error(layout):
    (points, values, groups, _), places, truth = surveyed(layout)
    error = np.mean((IDW().fit(points, values).predict(places) - truth) ** 2) ** 0.5
    frame, named = stations(points, values).assign(track=groups), groups is not None
    check = cross_validate(frame, IDW(), column="z", folds="map", groups="track" if named else None)
    assert check.scores["rmse"] == pytest.approx(error, rel=1 / 3)
    table = check.predictions
    squares = table.weight * (table["scale"] * (table.predicted - table.observed)) ** 2
    assert check.scores["rmse"] == pytest.approx(squares.sum() ** 0.5, rel=1e-3)
    assert check.scores["count"] == len(table) == len(frame)


def test_folds_like_the_map_look_beyond_clusters(rng):
    points = rng.random((30, 2)).repeat(15, 0) * 10 + rng.normal(0, 0.04, (450, 2))
    places, field = rng.uniform(2, 8, (2000, 2)), lambda at: np.sin(at).sum(axis=1)
    frame = stations(points, field(points))
    error = np.std(IDW().fit(points, frame.z).predict(places) - field(places))
    with pytest.warns(GeointerpWarning, match="its scores flatter the map"):
        assert cross_validate(frame, IDW()).scores["rmse"] < error / 4
    assert 0.75 < cross_validate(frame, IDW(), folds="map").scores["rmse"] / error < 2


def test_leave_one_out_warns_on_tracks():
    points, values, *_ = surveyed("tracks")[0]
    with pytest.warns(GeointerpWarning, match=r"about 1 m away.*folds='map'.*groups="):
        cross_validate(stations(points, values, 32632), IDW())


def test_automatic_max_distance_covers_the_ground_between_tracks_and_no_more():
    points = np.mgrid[0:100:0.5, 0:101:20].reshape(2, -1).T
    where = {"resolution": 2, "bounds": (0, 0, 100, 200), "max_distance": "auto"}
    grid = stations(points, points[:, 0]).interp_idw(**where)
    assert grid.sel(y=slice(100, 0)).notnull().all()
    assert grid.sel(y=slice(200, 125)).isnull().all()


def test_kriging_with_groups_sees_through_their_offsets():
    errors = []
    for frame in map(small_passes, range(3)):
        between = frame.get_coordinates().to_numpy()[:-25] + np.array([0, 0.5])
        truth = 5 + np.sin(between[:, 0] / 2) + np.cos(between[:, 1] / 3)
        fits = (
            Kriging().fit(frame.get_coordinates(), frame.z, groups=g) for g in (None, frame.track)
        )
        errors.append([np.std(fit.predict(between) - truth) for fit in fits])
    plain, grouped = np.mean(errors, axis=0)
    assert grouped < 0.8 * plain


def test_kriging_with_offsets_equals_its_equations():
    frame, variogram = small_passes(), Variogram("exponential", 1, 1, 8)
    points, targets = frame.get_coordinates().to_numpy(), np.array([(3.3, 4.1), (9.1, 0.2)])
    fitted = Kriging(variogram).fit(points, frame.z, groups=frame.track)
    shared = 2 * fitted._predictor._surface.basis.shared
    assert shared > 0.9
    track = frame.track.to_numpy(str)
    covariance = 2 - variogram(np.linalg.norm(points[:, None] - points, axis=2))
    covariance += shared * ((track[:, None] == track) & ~np.eye(300, dtype=bool))
    system = np.block([[covariance, np.ones((300, 1))], [np.ones(300), 0]])
    right = np.c_[2 - variogram(np.linalg.norm(targets[:, None] - points, axis=2)), [1, 1]]
    assert_allclose(fitted.predict(targets), np.linalg.solve(system, right.T)[:300].T @ frame.z)


@pytest.mark.parametrize("model", ["exponential", "spherical", "matern", "gaussian"])
def test_simulated_fields_have_their_variogram(model, rng):
    variogram, lags = Variogram(model, 0.1, 2, 20), np.array([1, 4, 15, 60])
    spectrum = Spectrum.of(variogram, MetricTransform(), 0.5, 200)
    starts, angles = rng.random((500, 2)) * 1000, rng.random(500) * 7
    ends = starts + np.append(0, lags)[:, None, None] * np.c_[np.cos(angles), np.sin(angles)]
    fields = np.array([spectrum.field(ends.reshape(-1, 2), rng).reshape(5, -1) for _ in range(10)])
    halves = ((fields[:, 1:] - fields[:, :1]) ** 2).mean(axis=(0, 2)) / 2
    assert_allclose(halves + spectrum.nugget, variogram(lags), rtol=0.08)


def test_two_tracks_cannot_vouch_for_the_ground_between_them():
    points = np.mgrid[0:50:0.5, 0:21:20].reshape(2, -1).T
    with pytest.warns(GeointerpWarning, match="only [23] tracks"):
        IDW().fit(points, np.sin(points[:, 0] / 9)).predict_interval([(25, 10)])


def test_the_far_end_of_a_track_does_not_give_its_offset_away(rng):
    track, step = np.divmod(np.arange(400), 50)
    points = np.c_[20.0 * step - 490, 80.0 * track - 280]
    depth = 20 - ((points / (140, 100)) ** 2).sum(axis=1) + rng.normal(0, 0.35, 8)[track]
    depth += rng.normal(0, 0.05, 400)
    bounds = Kriging().fit(points, depth, groups=track).predict_interval(points[:-50] + 40)
    assert 1 < np.median(np.diff(bounds, axis=0)) < 5  # a new offset alone calls for 1.15


@pytest.mark.filterwarnings("ignore:Merged")
def test_winding_contours_are_recognised_and_a_dry_day_is_not_taken_for_them(rng):
    points, values, *_ = contours(gaussian_filter(rng.normal(size=(80, 80)), 0.7), rng)
    data = data_of(IDW().fit(points, values))
    assert survey_of(data).form == "contours"
    rain = np.maximum(rng.normal(-17, 10, 3000), 0).round()
    assert survey_of(data_of(IDW().fit(rng.random((3000, 2)), rain))) is None
