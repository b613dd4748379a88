import numpy as np
import pytest
from numpy.testing import assert_allclose

from geointerp import IDW, GeointerpWarning, Kriging, cross_validate, find_outliers
from geointerp._stages import outliers
from tests.stations import ALL_MODELS, cube, network, stations


def flagged(*arguments, **keywords):
    return sorted(find_outliers(*arguments, **keywords).query("outlier").index)


@pytest.mark.parametrize("method", ALL_MODELS)
def test_mistakes_are_found_and_their_neighbours_are_not(method):
    frame = network(150)
    beside = frame.distance(frame.geometry[3]).sort_values().index[1]
    assert flagged(frame, ALL_MODELS[method]) == []
    frame.loc[[3, beside, 40], "z"] = -9999, -9999, 15
    assert flagged(frame, ALL_MODELS[method]) == sorted([3, beside, 40])


def test_the_table_has_every_reading_under_its_own_label():
    frame = network(80).set_axis([f"s{n}" for n in range(80)])
    frame.loc[["s1", "s2"], "z"] = np.nan, 50
    with pytest.warns(GeointerpWarning, match="Left out 1 of 80"):
        table = find_outliers(frame, IDW())
    assert list(table) == ["observed", "predicted", "score", "outlier", "geometry"]
    assert list(table.index[table.outlier]) == ["s2"] and table.score["s2"] > 50
    clean = frame.drop(["s1", "s2"])
    assert_allclose(table.predicted.drop("s2"), cross_validate(clean, IDW()).predictions.predicted)


def test_dropping_gives_the_map_of_the_other_stations_slice_by_slice():
    frame = network(80)
    rows = np.array([frame.z, frame.z.mask(frame.index == 9, 99)])
    with pytest.warns(GeointerpWarning, match="Left out 1 of 80 readings as outliers"):
        maps = cube(frame.get_coordinates(), rows).interp_kriging(outliers="drop", resolution=1)
    assert list(maps.chosen_outlier_count) == [0, 1]
    assert_allclose(maps[1], frame.drop(9).interp_kriging("z", like=maps[0]), atol=1e-9)
    table = find_outliers(cube(frame.get_coordinates(), rows)).query("outlier")
    assert (list(table.index), list(table.time.dt.day)) == ([9], [2])


def test_a_covariate_clears_a_summit():
    frame = network(100).assign(height=np.random.default_rng(1).uniform(0, 100, 100))
    frame.loc[7, "height"] = 3000
    frame["z"] -= 0.0065 * frame.height
    assert flagged(frame, column="z") == [7]
    assert flagged(frame, column="z", covariates=["height"]) == []


def test_a_stated_error_excuses_a_reading():
    frame = network(100).assign(error=0.1)
    frame.loc[7, ["z", "error"]] = 9, 5
    assert (flagged(frame, column="z"), flagged(frame, column="z", sigma="error")) == ([7], [])


def test_directions_are_compared_by_arcs():
    frame = network(100)
    frame["z"] = (10 * frame.z + 180 * (frame.index == 7)) % 360
    assert flagged(frame, Kriging(period=360)) == [7]


def test_readings_that_agree_exactly():
    frame = network(50)
    assert flagged(frame.assign(z=0.1)) == flagged(frame.assign(z=frame.geometry.x)) == []
    assert flagged(frame.assign(z=np.where(frame.index == 7, 500, 10.0))) == [7]
    assert flagged(frame.assign(z=np.where(frame.index == 7, 4, 0.0))) == []  # a shower


def test_too_few_stations_are_said_to_be_unscreened():
    with pytest.warns(GeointerpWarning, match="fewer than 10 stations"):
        assert flagged(stations([(0, 0), (1, 0), (0, 1)], [1, 2, 999])) == []


def test_validation_screens_only_the_training_stations_and_scores_all(monkeypatch):
    frame, seen, screen = network(60), [], outliers.screen
    frame.loc[7, "z"] = 999
    monkeypatch.setattr(
        outliers, "screen", lambda *given: seen.append(len(given[2])) or screen(*given)
    )
    table = cross_validate(frame, IDW(outliers="drop")).predictions
    assert len(table) == 60 and len(seen) == 20 and max(seen) < 60
    assert table.predicted.abs().max() < 3


@pytest.mark.parametrize("model", [Kriging(), IDW()], ids=["kriging", "idw"])
@pytest.mark.parametrize("count", [4, 9, 25])
@pytest.mark.parametrize(
    "mistake", [lambda z: z + 273.15, lambda z: z * 10, lambda z: z * 0], ids=["K", "x10", "zero"]
)
def test_neighbours_with_one_mistake_do_not_hide_it(model, count, mistake):
    frame = network(200)
    frame["z"] += 12
    group = frame.distance(frame.geometry[count]).sort_values().index[:count]
    frame.loc[group, "z"] = mistake(frame.z[group])
    assert flagged(frame, model) == sorted(group)


def test_a_steep_hill_and_a_second_region_are_no_mistakes():
    frame = network(300)
    x, y = frame.geometry.x, frame.geometry.y
    assert flagged(frame.assign(z=frame.z + 20 * np.exp(-((x - 5) ** 2 + (y - 5) ** 2) / 2))) == []
    assert len(flagged(frame.assign(z=frame.z + 20 * (x > 6)))) < 10
