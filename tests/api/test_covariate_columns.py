"""Columns of covariates, at the stations and at points, against their rasters."""

import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

from geointerp import IDW, GeointerpWarning, InputError
from tests.stations import stations

AXIS = 50 + 100.0 * np.arange(30)
HEIGHTS = 1000 + 500 * np.sin(AXIS / 170)[:, None] * np.cos(AXIS / 230)


@pytest.fixture
def dem():
    return xr.DataArray(HEIGHTS, {"y": AXIS, "x": AXIS}, name="elev").rio.write_crs(32632)


@pytest.fixture
def gauges(rng):
    rows, columns = np.divmod(rng.choice(900, 60, replace=False), 30)
    heights = HEIGHTS[rows, columns]
    frame = stations(np.column_stack([AXIS[columns], AXIS[rows]]), 15 - 0.0065 * heights, 32632)
    return frame.assign(elev=heights).set_axis([f"s{number}" for number in range(60)])


@pytest.mark.filterwarnings("ignore:Left out 2 of 60")
@pytest.mark.parametrize("has_raster", [True, False])
def test_markers_are_named(gauges, dem, has_raster):
    options = {"covariates": dem if has_raster else ["elev"]}
    spoiled = gauges.copy()
    spoiled.loc[["s3", "s8"], "elev"] = -9999, 9999
    for frame, at in ((spoiled, gauges), (gauges, spoiled)):
        with pytest.warns(GeointerpWarning, match="'elev' has values such as -9999.*rows s3, s8"):
            frame.interp_idw("z", at=at, **options)


@pytest.mark.filterwarnings("ignore:Left out 1 of 60")
def test_a_marker_is_named_by_fit(gauges):
    table = gauges[["elev"]].where(gauges.elev != gauges.elev.iloc[3], -9999)
    with pytest.warns(GeointerpWarning, match="at row 3"):
        IDW().fit(gauges.get_coordinates(), gauges.z, covariates=table)


def test_a_summit_that_the_raster_confirms_is_no_marker(gauges, dem):
    summit = gauges.geometry.iloc[0]
    dem = dem.copy()
    dem[0, 0] = 9000
    gauges.loc["s0", "elev"] = dem.loc[summit.y, summit.x] = 9999
    gauges["z"] = 15 - 0.0065 * gauges.elev
    with warnings.catch_warnings(action="error"):
        gauges.interp_idw("z", covariates=dem)


def test_the_column_of_points_is_checked_and_completed(gauges, dem):
    frame, at = gauges[:40], gauges[40:]
    with pytest.raises(InputError, match="different units: at the points of at"):
        frame.interp_idw("z", covariates=dem, at=at.assign(elev=at.elev * 3.28))
    gappy = at.assign(elev=at.elev.where(at.elev > 1000))
    for chunks in (None, 7):
        assert_allclose(frame.interp_idw("z", covariates=dem, at=gappy, chunks=chunks), at.z, 1e-3)


def test_class_names_with_spaces_match_their_own_raster(gauges, dem):
    names = np.where(gauges.elev > 1000, "heavy clay", "light sand")
    frame = gauges.assign(soil=pd.Categorical(names))
    soil = {"soil": frame.interp_nearest("soil", like=dem)}
    sampled = gauges.interp_idw("z", covariates=soil)
    assert_allclose(frame.interp_idw("z", covariates=soil), sampled)
    with pytest.warns(GeointerpWarning, match="shares no class.*HEAVY CLAY.*heavy clay"):
        gauges.assign(soil=np.char.upper(names)).interp_idw("z", covariates=soil)


@pytest.mark.filterwarnings("ignore:The column 'elev' is far")
def test_a_coordinate_follows_each_point_of_a_multipoint(gauges, dem):
    shapes = gauges.geometry.to_numpy().copy()
    shapes[0] = shapely.MultiPoint([(7, 7), (2000, 11)])
    frame = gauges.set_geometry(shapes, crs=32632)
    coords = {"geometry": ("site", shapes, {"crs": 32632}), "elev": ("site", frame.elev.values)}
    array = xr.DataArray(np.outer(frame.z, [1, 1]), coords, ("site", "time"))
    expected = frame.interp_idw("z", covariates=dem)
    assert_allclose(array.interp_idw(covariates=dem), [expected, expected])


def test_a_column_is_found_whatever_its_case_and_unit(gauges, dem):
    def estimate(rename, covariates):
        frame = gauges.rename(columns=rename)
        return frame[:40].interp_idw("z", covariates=covariates, at=frame[40:])

    blurred = {"elev": dem.rolling(x=5, center=True, min_periods=1).mean()}
    assert not np.allclose(estimate({"elev": "other"}, blurred), gauges.z[40:], atol=0.01)
    for covariates in (blurred, ["elev"]):
        assert_allclose(estimate({"elev": "Elev (m)"}, covariates), estimate({}, covariates))


def test_an_exact_name_wins_and_a_doubtful_one_is_refused(gauges, dem):
    frame = gauges.assign(**{"Elev (ft)": gauges.elev * 3.28})
    assert_allclose(frame.interp_idw("z", covariates=dem), gauges.interp_idw("z", covariates=dem))
    with pytest.raises(InputError, match="several columns"):
        frame.rename(columns={"elev": "Elev (m)"}).interp_idw("z", covariates=dem)
    metres, feet = gauges.rename(columns={"elev": "Elev (m)"}), frame.drop(columns="elev")
    with pytest.raises(InputError, match="known only at the stations"):
        metres.interp_idw("z", covariates=["elev"], at=feet)


def test_the_readings_are_not_taken_for_a_covariate_of_a_like_name(gauges, dem):
    frame = gauges.rename(columns={"z": "Rain (mm)"})
    found = frame.interp_idw("rain", covariates={"rain": dem}, at=frame)
    assert_allclose(found, frame.interp_idw("rain", covariates={"radar": dem}, at=frame))
    with pytest.raises(InputError, match="explain itself"):
        frame.interp_idw("rain", covariates=["rain"], at=frame)
