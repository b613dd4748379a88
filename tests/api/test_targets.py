"""Templates, bounds and masks land in the right place, and an unlikely target is reported."""

import warnings

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

from geointerp import GeointerpWarning, InputError, Variogram

ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [45.0, 55.0],
    "earth_radius": 6371229.0,
    "longitude_of_central_meridian": 10.0,
    "latitude_of_projection_origin": 50.0,
}


def points(x, y, crs=4326):
    return gpd.GeoDataFrame({"v": np.array(y, float)}, geometry=gpd.points_from_xy(x, y), crs=crs)


@pytest.fixture
def network():
    """Forty stations that each read their latitude."""
    x, y = np.random.default_rng(2).random((2, 40)) * 10
    return points(x + 5, y + 45)


def degrees(mapping, x, y):
    crs = CRS.from_cf({**mapping, "longitude_of_prime_meridian": 0.0})
    return Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))


def template(kind):
    """A model's grid, and the latitudes of its cells."""
    x, y = np.arange(-7, -3, 0.5), np.arange(-3, 3, 0.5)
    lon, lat = degrees(ROTATED, x, y)
    if kind == "wrf":
        dims = ("Time", "south_north", "west_east")
        coords = {"XLAT": (dims, [lat, lat]), "XLONG": (dims, [lon, lon])}
        return xr.Dataset({"t": (dims, [lat, lat])}, coords), lat
    if kind == "ocean":
        coords = {"nav_lat": (("y", "x"), lat), "nav_lon": (("y", "x"), lon)}
        return xr.Dataset({"t": (("y", "x"), lat)}, coords), lat
    if kind == "rotated":
        variables = {"t": (("rlat", "rlon"), lat, {"grid_mapping": "m"}), "m": ((), 0, ROTATED)}
        return xr.Dataset(variables, {"rlat": y, "rlon": x}), lat
    x = np.arange(-200, 201, 50.0)
    lat = degrees(LAMBERT, x * 1000, x * 1000)[1]
    variables = {"t": (("y", "x"), lat, {"grid_mapping": "m"}), "m": ((), 0, LAMBERT)}
    return xr.Dataset(variables, {axis: (axis, x, {"units": "km"}) for axis in "xy"}), lat


@pytest.mark.parametrize("kind", ["wrf", "ocean", "rotated", "km"])
def test_model_grids_as_templates(network, tmp_path, kind):
    like, latitudes = template(kind)
    like.to_netcdf(tmp_path / "m.nc")
    result = network.interp_rbf("v", like=like)
    assert_allclose(result, latitudes, atol=0.05)
    assert all(np.array_equal(result[dim], like[dim]) for dim in result.dims)
    from_file = network.interp_rbf("v", like=tmp_path / "m.nc")
    assert from_file.chunks is None
    assert_allclose(from_file, result)
    network.interp_rbf("v", like=like, chunks=5).to_netcdf(tmp_path / "out.nc")
    assert_allclose(network.interp_rbf("v", like=tmp_path / "out.nc"), result)
    assert_allclose(xr.load_dataset(tmp_path / "out.nc")["v"], result)


@pytest.mark.parametrize("kind", ["wrf", "ocean", "rotated", "km"])
def test_model_grids_as_data(kind):
    result = template(kind)[0].interp_rbf("t", at=points([10, 9.5], [50, 49]))
    assert_allclose(result, np.broadcast_to([50, 49], result.shape), atol=0.02)


def test_axes_keep_their_meaning(network):
    assert network.interp_idw("v", like=template("km")[0]).x.units == "km"
    rotated = network.interp_idw("v", like=template("rotated")[0])
    assert rotated.rlat.standard_name == "grid_latitude"
    assert network.interp_idw("v", crs=4807, resolution=2).x.units == "grads"


def test_templates_that_cannot_be_placed_are_refused(network):
    with pytest.raises(InputError, match="row and column numbers"):
        network.interp_idw("v", like=xr.DataArray(np.zeros((60, 20))))
    with pytest.raises(InputError, match="grid mapping 'm' is missing"):
        network.interp_idw("v", like=template("rotated")[0]["t"])
    with pytest.raises(InputError, match="rotated pole"):
        network.interp_idw("v", like=template("rotated")[0]["t"].drop_attrs())


def test_bounds_from_polygons(network, tmp_path):
    area = gpd.GeoDataFrame(geometry=[shapely.box(3, 43, 17, 57)], crs=4326)
    area.to_file(path := tmp_path / "area.gpkg")
    for bounds in (area, area.geometry[0], [area.geometry[0]], path, "mask"):
        result = network.interp_idw("v", bounds=bounds, mask=str(path), resolution=1)
        assert result.rio.bounds() == (3, 43, 17, 57) and result.notnull().all()
    projected = network.interp_idw("v", bounds=area, crs=3035, resolution=1000, chunks=512)
    assert_allclose(
        projected.rio.bounds(), area.segmentize(0.01).to_crs(3035).total_bounds, atol=1e3
    )
    with pytest.raises(InputError, match="needs polygons"):
        network.interp_idw("v", bounds="mask")


def test_bounds_across_the_antimeridian_and_around_a_pole():
    halves = [shapely.box(177, -19, 180, -16), shapely.box(-180, -19, -178, -16)]
    fiji = points([178, -179], [-17, -18]).interp_idw("v", bounds=halves, resolution=1)
    assert fiji.rio.bounds() == (177, -19, 182, -16)
    cap = gpd.GeoSeries([shapely.box(-1e6, -1e6, 1e6, 1e6)], crs=3031)
    polar = points([0, 90], [-85, -86]).interp_idw("v", bounds=cap, resolution=1)
    assert polar.rio.bounds()[::2] == (-180, 180) and polar.y.min() < -89


@pytest.mark.parametrize(
    ("x", "y", "code"),
    [
        ([8, 9], [47, 48], 32632),
        ([289, 290], [-33, -34], 32719),
        ([176, -179], [-17, -18], 32760),
        ([10, 20], [86, 87], 5041),
        ([0, 120, -120], [-72, -70, -75], 5042),
    ],
)
def test_utm(x, y, code):
    assert points(x, y).interp_idw("v", crs="utm", resolution="50 km").rio.crs.to_epsg() == code


UNLIKELY = [
    ({"crs": 32632, "bounds": (5, 45, 15, 55), "resolution": 1}, "5,0.. km.*look like degrees"),
    ({"bounds": (45, 5, 55, 15)}, "km from every station"),
    ({"at": points([50], [10])}, "km from every station"),
    ({"max_distance": 50}, "max_distance=50 is in metres, not degrees"),
    ({"radius": 50}, "radius=50 is in metres"),
    ({"radius": 50, "crs": 3035, "resolution": 5e4}, r"the CRS's unit \(metre\)"),
    ({"variogram": Variogram("spherical", 0, 8, 3)}, "range of 3 is in metres"),
    ({"max_distance": "50 m"}, "all NaN.*max_distance"),
    ({"max_distance": "50 km", "bounds": (17, 45, 19, 55)}, "all NaN.*max_distance"),
    ({"mask": "convex_hull", "bounds": (17, 45, 19, 55)}, "all NaN.*mask"),
    ({"mask": shapely.box(9, 50, 9.01, 50.01)}, "all NaN.*mask"),
    ({"mask": shapely.box(3, 43, 17, 57)}, "% of the mask.*bounds='mask'"),
]


@pytest.mark.parametrize("chunks", [None, 8])
@pytest.mark.parametrize(("options", "message"), UNLIKELY)
def test_an_unlikely_target_gives_one_warning(network, options, message, chunks):
    method = network.interp_kriging if "variogram" in options else network.interp_idw
    options = options if "at" in options else {"resolution": 0.5, **options}
    with pytest.warns(GeointerpWarning, match=message) as said:
        result = method("v", chunks=chunks, **options)
    assert len(said) == 1
    assert "all NaN" not in message or result.isnull().all()


def test_likely_targets_give_none(network):
    for options in (
        {"max_distance": 20_000},
        {"bounds": (16, 45, 18, 55)},
        {"bounds": (365, 45, 375, 55)},
        {"mask": shapely.box(3, 43, 17, 57), "bounds": (8, 48, 9, 49)},
        {"mask": shapely.box(9, 50, 9.06, 50.06)},
    ):
        assert network.interp_idw("v", resolution=0.05, **options).notnull().any()


def test_a_ring_of_stations_leaves_out_its_pole():
    with pytest.warns(GeointerpWarning, match=r"surround a pole.*bounds=\(-180.0, -90.0"):
        points(range(-150, 180, 60), [-70, -75, -72, -78, -69, -80]).interp_idw("v", resolution=1)


def test_the_longest_range_of_a_nested_variogram_decides_the_unit_warning(network):
    tiny, wide = (Variogram("spherical", 0, 1, length) for length in (0.5, 5e5))
    with warnings.catch_warnings(action="error"):
        network.interp_kriging(variogram=tiny + wide, resolution=2)
    with pytest.warns(GeointerpWarning, match="range of 0.5"):
        nugget = Variogram("spherical", 1, 0, 5e5)
        network.interp_kriging(variogram=nugget + tiny, resolution=2)
