import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import linregress

from geointerp import IDW, RBF, GeointerpWarning, InputError, Trend, cross_validate, synthesize
from tests.stations import cube, network, stations


@pytest.mark.parametrize("model", [IDW(), IDW(neighbors=None), IDW(radius=2), RBF(), Trend(2)])
@pytest.mark.parametrize("keywords", [{}, {"folds": 4}, {"block_size": 3}])
@pytest.mark.filterwarnings("ignore:.*got no prediction")
def test_predictions_are_those_of_a_fit_without_the_fold(model, keywords):
    frame = network(50, noise=0).set_index(pd.Index([f"s{i}" for i in range(50)]))
    points = frame.get_coordinates()
    table = cross_validate(frame, model, column="z", **keywords).predictions
    assert table.index.equals(frame.index)
    for _, rows in table.groupby("fold"):
        fitted = model.fit(points.drop(rows.index), frame.z.drop(rows.index))
        assert_allclose(rows.predicted, fitted.predict(points.loc[rows.index]), atol=1e-8)


def test_scores_follow_their_definitions():
    result = cross_validate(network(), IDW(), column="z", interval=0.8)
    observed, predicted, lower, upper = result.predictions[
        ["observed", "predicted", "lower", "upper"]
    ].T.values
    line, errors = linregress(observed, predicted), predicted - observed
    misses = np.where(observed < lower, lower - observed, 0) + np.where(
        observed > upper, observed - upper, 0
    )
    assert 0 < result.scores.pop("crps") < result.scores["mae"]
    assert result.scores == pytest.approx(
        {
            "count": 60,
            "bias": errors.mean(),
            "mae": np.abs(errors).mean(),
            "rmse": np.sqrt((errors**2).mean()),
            "r2": line.rvalue**2,
            "slope": line.slope,
            "nse": 1 - (errors**2).mean() / observed.var(),
            "coverage": (misses == 0).mean(),
            "interval_score": (upper - lower + 10 * misses).mean(),
        }
    )


@pytest.mark.parametrize("keywords", [{}, {"folds": 5}, {"block_size": 2}])
@pytest.mark.parametrize("gap", [0, 1e-5])
@pytest.mark.filterwarnings("ignore:Merged")
def test_duplicate_points_do_not_leak(keywords, gap, rng):
    points, noise = rng.random((80, 2)) * 10, rng.normal(size=80)
    frame = stations(np.vstack([points, points + gap]), np.tile(noise, 2))
    assert cross_validate(frame, IDW(), column="z", **keywords).scores["rmse"] > noise.std()


def test_a_reading_does_not_affect_its_own_interval():
    frame = network()
    before = cross_validate(frame, IDW(), column="z", interval=0.9).predictions
    frame.loc[7, "z"] = 50
    after = cross_validate(frame, IDW(), column="z", interval=0.9).predictions
    assert_allclose(*(table.loc[7, ["lower", "upper"]].astype(float) for table in (before, after)))


def test_blocks_on_the_sphere_are_harder_than_single_stations():
    frame = network(200, crs=4326)
    alone = cross_validate(frame, IDW(), column="z")
    blocked = cross_validate(frame, IDW(), column="z", block_size="300 km")
    assert blocked.scores["rmse"] > 1.3 * alone.scores["rmse"]
    assert blocked.predictions.crs == frame.crs


def test_a_cube_is_validated_slice_by_slice(rng):
    days = cube(rng.random((20, 2)), rng.random((3, 20)))
    table = cross_validate(days, IDW()).predictions
    assert_allclose(
        table[table.time == days.time.values[1]].predicted,
        cross_validate(days[1], IDW()).predictions.predicted,
    )


def test_readings_left_unpredicted_are_counted():
    with pytest.warns(GeointerpWarning, match="1 of 3 readings got no prediction"):
        result = cross_validate(stations([(0, 0), (1, 0), (9, 0)], [1, 2, 3]), IDW(radius=2))
    assert (result.scores["count"], result.scores["rmse"]) == (2, 1)


@pytest.mark.parametrize(
    ("keywords", "message"), [({"folds": 1}, "at least 2"), ({"block_size": 99}, "one block")]
)
def test_bad_splits(keywords, message):
    with pytest.raises(InputError, match=message):
        cross_validate(network(), IDW(), column="z", **keywords)


@pytest.mark.parametrize(
    ("crs", "radius", "max_shift"), [(32633, "50 cm", 0.5), (4326, "11.1 km", 0.1014)]
)
def test_synthetic_copies_lie_near_their_sources_on_the_surface(crs, radius, max_shift):
    frame = network(crs=crs)
    copies = synthesize(frame, IDW(), column="z", copies=3, radius=radius, seed=1)
    moves = (
        copies.get_coordinates().to_numpy() - frame.get_coordinates().loc[copies.source].to_numpy()
    )
    assert 0.9 * max_shift < np.hypot(*moves.T).max() <= max_shift
    assert copies["copy"].value_counts().to_dict() == {0: 60, 1: 60, 2: 60}
    assert_allclose(copies.z, frame.interp_idw("z", at=copies))
    assert copies.equals(synthesize(frame, IDW(), column="z", copies=3, radius=radius, seed=1))
    assert not copies.equals(synthesize(frame, IDW(), column="z", copies=3, radius=radius))


@pytest.mark.filterwarnings("ignore:Leave-one-out predicts")
def test_a_remote_station_does_not_make_the_rest_near_duplicates():
    frame = pd.concat([network(), stations([(1e6, 0)], [0])], ignore_index=True)
    assert cross_validate(frame, IDW(), column="z").predictions.fold.nunique() == 61


def test_rows_of_a_long_table_keep_their_labels():
    frame = network().assign(day=np.arange(60) % 2).rename(index="s{}".format)
    table = cross_validate(frame, IDW(), column="z", by="day").predictions
    assert table.observed.to_dict() == frame.z.to_dict()
