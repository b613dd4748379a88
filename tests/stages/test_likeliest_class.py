import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_array_equal

import geointerp
from geointerp import IDW, GeointerpWarning, InputError, cross_validate, interpolate
from tests.stations import ALL_MODELS, cube, network, stations

GRID = {"resolution": 0.5, "bounds": (0, 0, 10, 10)}
NAMES = ["clay", "sandy loam", "peat"]


@pytest.fixture
def soil():
    frame = network(90, crs=32632)
    return frame.assign(z=pd.cut(frame.geometry.x, [0, 3, 7, 10], labels=NAMES))


@pytest.mark.filterwarnings("ignore:The surface overshoots|.*got no prediction|.*disagree")
@pytest.mark.parametrize("method", ALL_MODELS)
def test_every_method_maps_the_likeliest_class_with_a_legend(method, soil, tmp_path):
    model, path = ALL_MODELS[method], tmp_path / "soil.tif"
    whole = interpolate(soil, model, "z", max_distance=1, **GRID)
    assert whole.dtype == np.uint8 and set(np.unique(whole)) == {0, 1, 2, whole.rio.nodata}
    assert (list(whole.flag_values), whole.flag_meanings) == ([0, 1, 2], "clay sandy_loam peat")
    right = whole == np.digitize(whole.x, [3, 7])
    # A plane cannot rise to a peak over the middle class.
    assert right.sum() > (0.7 if method == "trend" else 0.85) * (whole != 255).sum()
    geointerp.to_geotiff(
        interpolate(soil[::-1], model, "z", max_distance=1, chunks=9, **GRID), path
    )
    with rasterio.open(path) as file:
        assert (file.dtypes, file.nodata) == (("uint8",), 255)
        assert_array_equal(file.read(1), whole)
    style = path.with_suffix(".qml").read_text(encoding="utf-8")
    assert "paletted" in style and "peat" in style


@pytest.mark.parametrize("folds", [None, 5])
def test_validation_reports_accuracy(soil, folds):
    check = cross_validate(soil, IDW(), column="z", folds=folds)
    share = (check.predictions.predicted == soil.z.cat.codes).mean()
    assert check.scores == {"count": 90, "accuracy": share} and 0.85 < share < 1


def test_whole_numbers_are_their_own_codes(tmp_path):
    frame = stations([(0, 0), (9, 0), (0, 9)], pd.Categorical([1, 2**24 + 1, -5]))
    grid = frame.interp_idw("z", dtype="float32", **GRID)
    assert list(np.unique(grid)) == list(grid.flag_values) == [-5, 1, 2**24 + 1]
    grid.to_netcdf(tmp_path / "z.nc")
    with xr.open_dataset(tmp_path / "z.nc") as saved:
        assert_array_equal(saved.z, grid)


def test_duplicate_points_take_their_commonest_class():
    with pytest.warns(GeointerpWarning, match="commonest class"):
        fitted = IDW().fit([0, 0, 0, 9, 9], pd.Categorical([5, 1, 5, 9, 1]))
    assert_array_equal(fitted.predict([0, 9]), [5, 1])


def test_a_covariate_places_the_classes(soil, rng):
    soil["height"] = rng.random(90)
    soil["z"] = pd.Categorical(np.where(soil.height > 0.5, "rock", "peat"))
    plain, guided = (
        cross_validate(soil, IDW(), column="z", covariates=given).scores["accuracy"]
        for given in (None, ["height"])
    )
    assert plain < 0.7 < 0.85 < guided


def test_slices_diagnostics_and_synthetic_copies(soil):
    days = pd.concat([soil.assign(day=1), soil.assign(day=2, z=soil.z.values[::-1])])
    maps = days.interp_nearest("z", by="day", diagnostics=True, **GRID)
    assert_array_equal(maps[0, 0], soil.interp_nearest("z", **GRID))
    assert (maps[1] % 1 != 0).any()
    assert (geointerp.synthesize(soil, IDW(), column="z", radius=0).z == soil.z).all()


def test_flag_values_mark_classes_unless_other_values_occur(soil):
    days = cube(soil.get_coordinates(), [soil.z.cat.codes * 4])
    days.attrs = {"flag_values": [0, 4, 8], "flag_meanings": "a b c"}
    assert set(np.unique(days.chunk().interp_idw(**GRID))) == {0, 4, 8}
    days.attrs = {"flag_values": [8], "flag_meanings": "land"}
    assert len(np.unique(days.interp_idw(**GRID))) > 3
    with pytest.raises(InputError, match="are none of them"):
        days.chunk().interp_idw(**GRID).compute()


@pytest.mark.parametrize(
    "option",
    [
        *({"interval": 0.9}, {"std": True}, {"exceeds": 1}, {"quantiles": 0.5}, {"sigma": 1}),
        *({"limits": (0, 9)}, {"transform": "log"}, {"period": 3}, {"outliers": "drop"}),
    ],
    ids=lambda option: next(iter(option)),
)
def test_options_for_numbers_are_refused(soil, option):
    with pytest.raises(InputError, match=f"classes, for which {next(iter(option))}="):
        soil.interp_idw("z", **option)
