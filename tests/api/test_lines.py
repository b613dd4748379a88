import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from shapely import LineString, MultiLineString, Point

import geointerp
from geointerp import IDW, GeointerpWarning, InputError
from geointerp._cli import main
from geointerp._inputs.stations.sources import stations_of
from tests.stations import ALL_MODELS, places

pytestmark = pytest.mark.filterwarnings("error::geointerp.GeointerpWarning")

CRS = 32618
RINGS = [Point(500_000, 0).buffer(radius, 64).boundary for radius in (300, 200, 100)]
BETWEEN = places([(500_250, 0), (500_000, -150)], CRS)


def frame_of(shapes, values, crs=CRS):
    return gpd.GeoDataFrame(geometry=list(shapes), crs=crs).assign(v=values)


def hill():
    return frame_of(RINGS, [10.0, 20, 30])


def samples(frame):
    points = stations_of(frame, "v")[1]
    return points[np.lexsort(points.round(3).T)]


def tracks(count, length=1000):
    return [LineString([(0, 10 * i), (length, 10 * i)]) for i in range(count)]


@pytest.mark.parametrize("name", ["idw", "rbf", "kriging", "linear"])
def test_contours_give_the_slope_between_them(name):
    assert_allclose(geointerp.interpolate(hill(), ALL_MODELS[name], at=BETWEEN), [15, 25], atol=1.5)


def test_samples_do_not_depend_on_vertices_direction_order_or_parts():
    lines = [LineString([(0, 30 * i), (400, 30 * i + 90), (900, 30 * i)]) for i in range(20)]
    halves = [MultiLineString([line.coords[1:], line.coords[:2]]) for line in lines]
    expected = samples(frame_of(lines, range(20)))
    for same in shapely.segmentize(lines, 0.7), shapely.reverse(lines), halves:
        assert_allclose(samples(frame_of(same, range(20))), expected, atol=1e-6)
    assert_array_equal(samples(frame_of(lines, range(20))[::-1]), expected)


@pytest.mark.parametrize(
    "lines",
    [
        tracks(30),
        [LineString(np.vstack([t.coords[:: (-1) ** i] for i, t in enumerate(tracks(30))]))],
        [*tracks(30), *shapely.transform(tracks(30), lambda xy: xy + 1e6)],
        tracks(30) * 4,
    ],
    ids=["parallel", "one track that turns", "two far sites", "repeated"],
)
def test_the_step_follows_the_gap(lines):
    points = samples(frame_of(lines, 1.0))
    assert 10 / 4 < np.median(np.diff(points[np.abs(points[:, 1] - 100) < 1e-6, 0])) < 10 / 1.8


def test_shared_ends_and_crossings_are_no_duplicate_points():
    pieces = [LineString([(x, 0), (x + 100, 0)]) for x in (0, 100, 200)]
    assert_allclose(np.diff(samples(frame_of(pieces, [1, 2, 3]))[:, 0]), 0.6, rtol=0.01)
    frame_of(pieces, [1, 2, 3]).interp_idw(at=places([(5, 5)], CRS))
    mesh = tracks(5, 40) + list(shapely.transform(tracks(5, 40), np.fliplr))
    assert frame_of([*mesh, Point(0, 0)], 7.0).interp_idw(at=places([(5, 5)], CRS)) == 7


def test_heights_run_along_lines_and_mix_with_points():
    shapes = [
        shapely.GeometryCollection([LineString([(0, 0, 0), (90, 0, 90)]), Point(0, 50, 100)]),
        MultiLineString([[(0, 20, 40), (10, 20, 50), (90, 20, 130)]]),
        Point(90, 50, 190),
    ]
    result = frame_of(shapes, 0).interp_linear("z", at=places([(33, 11), (70, 45)], CRS))
    assert_allclose(result, [55, 160])


def test_every_row_has_a_sample_and_keeps_its_columns():
    odd = [None, LineString(), LineString([(1, 1), (1, 1)]), LineString([(0, 0), (np.inf, 0)])]
    frame = frame_of([RINGS[0], *odd, Point(5, 5).buffer(1e-2).boundary, Point(2, 2)], range(7))
    variable, points = stations_of(frame, "v")
    assert_array_equal(variable.values, variable.rows)
    assert np.bincount(variable.rows)[1:].tolist() == [1, 1, 1, 1, 3, 1]
    assert variable.rows[np.isnan(points[:, 0])].tolist() == [1, 2, 4]


def test_a_date_is_mapped_as_if_it_were_alone():
    both = pd.concat([hill().assign(day=1), hill()[:2].assign(day=2, v=[5.0, 7])])
    cube = both.interp_idw("v", by="day", at=BETWEEN)
    for day, rows in both.groupby("day"):
        assert_allclose(cube.sel(day=day), rows.interp_idw("v", at=BETWEEN))


def test_covariates_and_errors_follow_their_lines():
    frame = hill().assign(height=[1.0, 2, 3], error=[0.1, 0.1, 0.2])
    at = BETWEEN.assign(height=[2.5, 1.5])
    assert_allclose(
        frame.interp_idw("v", covariates=["height"], sigma="error", at=at), [25, 15], 0.02
    )


def test_lines_are_even_on_the_sphere_and_cross_the_antimeridian():
    lines = [LineString([(170, 60), (-170, 60)]), LineString([(100, 0), (100, 10)])]
    variable, points = stations_of(frame_of(lines, [1, 2], 4326), "v")
    assert_allclose(*np.bincount(variable.rows), atol=1)
    assert 170 <= np.abs(points[variable.rows == 0, 0]).min() < np.abs(points[:, 0]).max() <= 180
    parallel = samples(frame_of([LineString([(-180, 80), (180, 80)])], [1], 4326))
    assert_allclose(np.diff(parallel[:, 0]), 360 / len(parallel))


def test_the_target_may_have_another_crs():
    assert_allclose(hill().to_crs(4326).interp_rbf(at=BETWEEN), hill().interp_rbf(at=BETWEEN), 1e-3)


def test_an_array_may_have_lines_as_its_coordinate():
    array = xr.DataArray([10.0, 20, 30], {"geometry": np.array(RINGS)}).rio.write_crs(CRS)
    assert_allclose(array.interp_idw(at=BETWEEN), hill().interp_idw(at=BETWEEN))


def test_validation_and_screening_label_each_sample_with_its_row():
    frame = hill().set_axis(list("abc"))
    with pytest.warns(geointerp.GeointerpWarning, match="its scores flatter the map"):
        check = geointerp.cross_validate(frame, IDW())
    for table in check.predictions, geointerp.find_outliers(frame, IDW()):
        assert_array_equal(table.observed, frame.v[table.index])
        assert table.distance(frame.geometry[table.index], align=False).max() < 1e-6


def test_polygons_and_lines_as_targets_are_refused():
    with pytest.raises(InputError, match=r"(?s)3 of 3 .* polygons.*\.boundary.*\.centroid"):
        hill().set_geometry(hill().convex_hull).interp_idw()
    with pytest.raises(InputError, match=r"takes points.*LineString"):
        hill().interp_idw(at=hill())


def test_lines_of_two_dimensions_have_no_heights():
    frame = frame_of([*shapely.force_3d(RINGS[:2], 5), RINGS[2]], 0)
    with pytest.warns(GeointerpWarning, match="missing"):
        assert_allclose(frame.interp_idw("z", at=BETWEEN), 5)


def test_a_plot_draws_the_whole_of_each_line():
    figure = geointerp.plot(hill().interp_idw(resolution=50), hill())
    dots = figure.axes[0].collections[0]
    assert_allclose(
        np.hypot(*(dots.get_offsets() - [500_000, 0]).T), 400 - 10 * dots.get_array(), 1e-3
    )


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb", "gml", "parquet", "csv"])
def test_the_command_line_grids_lines(tmp_path, suffix):
    source, out = tmp_path / f"hill.{suffix}", tmp_path / "dem.tif"
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
        hill().to_parquet(source)
    elif suffix == "csv":
        hill().to_csv(source, index=False)
    else:
        hill().to_file(source)
    if suffix == "gpkg":
        hill().set_geometry(hill().convex_hull).to_file(source, layer="areas")
    flags = ["--column", "v", "--resolution", "50", "--stations-crs", str(CRS)]
    assert main(["grid", str(source), str(out), *flags]) == 0
    with rasterio.open(out) as written:
        assert_allclose(written.read(1), hill().interp_idw(resolution=50))


@pytest.mark.parametrize(("command", "flag"), [("validate", "--predictions"), ("screen", "--out")])
def test_the_command_line_writes_a_point_for_each_sample(tmp_path, command, flag):
    source, out = tmp_path / "hill.gpkg", tmp_path / "checked.gpkg"
    hill().to_crs(4326).to_file(source)
    assert main([command, str(source), flag, str(out), "--crs", "utm", "--method", "idw"]) == 0
    table = gpd.read_file(out).to_crs(CRS)
    assert_allclose(table.distance(Point(500_000, 0)), 400 - 10 * table.v, 1e-3)
    assert_array_equal(table.observed, table.v)
