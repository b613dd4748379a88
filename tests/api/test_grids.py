import numpy as np
import pytest
import rasterio
import rioxarray
import shapely
import xarray as xr
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal

import geointerp
from geointerp import GeointerpWarning, InputError, TooLargeError
from tests.stations import network, places, stations

CORNERS = [(0, 0), (4, 0), (0, 4), (4, 4), (2, 1)]


def test_cells_are_centred_and_north_up(tmp_path):
    frame = stations(CORNERS, [x for x, _ in CORNERS], 32633)
    grid = frame.interp_rbf("z", resolution=1, bounds=(0, 0, 4, 4))
    assert_allclose(grid, [[0.5, 1.5, 2.5, 3.5]] * 4, atol=1e-12)
    with rasterio.open(geointerp.to_geotiff(grid, tmp_path / "x.tif")) as file:
        assert file.transform == Affine(1, 0, 0, 0, -1, 4)


def test_template_coordinates_may_ascend_or_descend(tmp_path):
    falling = network(crs=32633).interp_idw("z", resolution=1)
    rising = network(crs=32633).interp_idw("z", like=falling[::-1])
    assert_array_equal(rising.y, falling.y[::-1])
    with rasterio.open(geointerp.to_geotiff(rising, tmp_path / "x.tif")) as file:
        assert file.transform.e == -1
        assert_allclose(file.read(1), falling, atol=1e-12)


@pytest.mark.parametrize(
    ("width", "size", "columns"), [(0.7, 0.1, 7), (2.1, 0.3, 7), (1.04, 0.1, 11)]
)
def test_the_cell_size_is_honoured(width, size, columns):
    grid = network().interp_idw("z", resolution=size, bounds=(0, 0, width, width))
    assert grid.shape == (columns, columns)
    assert_allclose(np.diff(grid.x), size, rtol=1e-12)


def test_the_default_grid_is_round_and_covers_the_stations():
    frame = network()
    grid = frame.interp_idw("z")
    assert grid.rio.resolution() == pytest.approx((0.02, -0.02))
    assert shapely.box(*grid.rio.bounds()).covers(frame.union_all())


@pytest.mark.parametrize("resolution", [1000, 30])
def test_metres_on_a_geographic_grid_are_refused(resolution):
    with pytest.raises(InputError, match=r"degrees.*crs="):
        network(crs=4326).interp_idw("z", resolution=resolution)


def test_a_resolution_may_have_a_unit():
    assert network(crs=32633).interp_idw("z", resolution="50 cm").rio.resolution() == (0.5, -0.5)
    with pytest.warns(GeointerpWarning, match="true at latitude"):
        grid = network(crs=4326).interp_idw("z", resolution="111.195 km")
    assert grid.rio.resolution()[1] == pytest.approx(-1, rel=1e-5)


def test_like_gives_its_names_and_chunks_but_is_never_read(no_compute):
    coords = {"lat": [3.0, 2, 1], "lon": [1.0, 2, 4, 8]}
    like = xr.DataArray(np.zeros((2, 3, 4)), coords, ("band", "lat", "lon")).chunk(lon=3)
    with no_compute():
        grid = network(crs=4326).interp_idw("z", like=like)
    assert (grid.dims, grid.chunks, grid.rio.crs) == (("lat", "lon"), ((3,), (3, 1)), "EPSG:4326")
    assert grid.sel(lat=2, lon=8) == network(crs=4326).interp_idw("z", at=places([(8, 2)], 4326))


def test_a_rotated_template():
    transform = Affine.translation(2, 8) @ Affine.rotation(20) @ Affine.scale(0.1, -0.1)
    like = xr.DataArray(np.zeros((40, 50)), dims=("y", "x")).rio.write_transform(transform)
    grid = network().interp_idw("z", like=like, neighbors=None)
    expected = network().interp_idw("z", at=places([transform @ (30.5, 7.5)]), neighbors=None)
    assert grid[7, 30].item() == pytest.approx(expected.item(), abs=1e-10)
    assert grid.rio.transform() == transform


def test_points_keep_their_order_and_a_missing_one_is_nan():
    frame = network(crs=32633)
    at = frame.iloc[[5, 2, 9]].to_crs(4326).to_crs(32633)
    at.loc[2, "geometry"] = None
    result = frame.interp_idw("z", at=at)
    assert (result.dims, result.point.values.tolist()) == (("point",), [5, 2, 9])
    assert_allclose(result, [frame.z[5], np.nan, frame.z[9]], atol=1e-6)


def test_georeferencing_survives_arithmetic_and_selection(tmp_path):
    grid = network(crs=32633).interp_idw("z", resolution=2, bounds=(0, 4, 10, 6), interval=0.8)
    upper = (grid.where(grid > -9) * 2 + 1).sel(statistic="upper")
    with rasterio.open(geointerp.to_geotiff(upper, tmp_path / "x.tif")) as file:
        assert (file.crs, file.transform) == ("EPSG:32633", Affine(2, 0, 0, 0, -2, 6))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"at": places([(0, 0)]), "resolution": 1}, "contradict"),
        ({"like": xr.DataArray([[0]]), "bounds": (0, 0, 1, 1)}, "contradict"),
        ({"crs": 32633}, "no CRS.*set_crs"),
        ({"at": places([(0, 0)], 4326)}, "no CRS.*set_crs"),
        ({"crs": "nowhere"}, "not a known CRS"),
        ({"bounds": (5, 0, 1, 1)}, "west < east"),
        ({"resolution": 0}, "above 0"),
        ({"max_distance": "5 km"}, "coordinates have none"),
        ({"interval": 90}, "such as 0.9"),
        ({"dtype": "int16"}, "float32"),
        ({"chunks": {"time": 3}}, "dimensions"),
        ({"chunks": 0}, "above 0"),
        ({"like": 3}, "path of a raster"),
        ({"neighbours": 3}, "Did you mean neighbors="),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(InputError, match=message):
        network().interp_idw("z", **keywords)


def test_a_grid_too_large_for_memory_is_refused():
    with pytest.raises(TooLargeError, match="chunks="):
        network().interp_idw("z", resolution=1e-5, bounds=(0, 0, 10, 10))


def test_a_slice_of_a_rotated_template_stays_in_place(tmp_path):
    transform = Affine.translation(2, 8) @ Affine.rotation(20) @ Affine.scale(0.5, -0.5)
    plain = xr.DataArray(np.zeros((12, 14)), dims=("y", "x")).rio.write_transform(transform)
    like = rioxarray.open_rasterio(geointerp.to_geotiff(plain, tmp_path / "x.tif"))
    window = {"x": slice(3, 9, 2), "y": slice(4, 5)}
    part = network().interp_idw("z", like=like.isel(window))
    assert_allclose(part, network().interp_idw("z", like=like).isel(window), atol=1e-9)


def test_targets_that_would_be_misplaced_are_refused():
    frame = network(crs=4326)
    with pytest.raises(InputError, match="beyond the poles"):
        frame.interp_idw("z", at=places([(40, 134)], 4326))
