"""Covariates, and the other slices of a stack."""

import dask
import numpy as np
import pytest
import rioxarray
import xarray as xr
from dask.callbacks import Callback
from scipy import ndimage

from geointerp import GeointerpWarning, InputError, laplace_fill
from geointerp._fill import trends
from geointerp._fill.cell_types import FLOAT
from tests.fill.reference import as_raster, assert_close, holes, terrain

nan = np.nan
SHAPE = 48, 60
UNUSED = "ignore:The covariates .* do not explain"


def rmse(filled, truth, where):
    return np.sqrt(np.mean(np.asarray(filled - truth)[where] ** 2))


def scenes(count, shape=SHAPE, noise=0.02, independent=False):
    """A stack whose dates share a pattern, each with a gain and a tilt; and its clouds."""
    rng, columns = np.random.default_rng(0), np.indices(shape)[1] / shape[1]
    images = [
        rng.uniform(0.5, 2) * (terrain(shape, day if independent else 0) - 500) / 40
        + rng.normal(0, 0.5) * columns
        + rng.normal(rng.uniform(280, 300), noise, shape)
        for day in range(count)
    ]
    stack = as_raster(np.array(images)).rename(band="time").assign_coords(time=np.arange(count))
    return stack, np.array([holes("clouds", shape, day + 50) for day in range(count)])


@pytest.mark.parametrize("tension", [1, 0])
def test_a_covariate_with_a_gain_and_a_tilt_restores_the_image(tension):
    truth, hole = terrain(SHAPE), np.pad(np.ones((14, 20), bool), ((17,), (20,)))
    guide = 7 - 0.3 * truth + 2 * np.indices(SHAPE)[1]
    filled = laplace_fill(truth, mask=hole, covariates=guide, tension=tension)
    np.testing.assert_allclose(filled, truth, atol=1e-3)


@pytest.mark.parametrize("sigma", [0, 2, 6])
def test_a_covariate_that_says_nothing_is_not_used(sigma, rng):
    truth, hole = terrain(SHAPE, seed=7), holes("clouds", SHAPE)
    noise = ndimage.gaussian_filter(rng.normal(size=SHAPE), sigma)
    for guide in (noise, np.ones(SHAPE), np.full(SHAPE, nan)):
        with pytest.warns(GeointerpWarning, match="do not explain"):
            filled = laplace_fill(truth, mask=hole, covariates={"noise": guide})
        assert_close(filled, laplace_fill(truth, mask=hole), truth)


@pytest.mark.parametrize("tension", [1, 0])
def test_where_the_covariate_has_the_same_hole_the_fill_is_the_plain_one(tension):
    truth, image = terrain(SHAPE), terrain(SHAPE)
    image[5:15, 5:15] = nan
    guide = image.copy()
    image[30:40, 30:45] = nan
    filled = laplace_fill(image, covariates=guide, tension=tension)
    assert_close(filled[:20], laplace_fill(image, tension=tension)[:20], truth, 1e-5)
    assert_close(filled[20:], truth[20:], truth, 1e-5)


def test_a_covariate_of_classes_has_an_effect_for_each(rng):
    cover = rng.choice([10, 20, 30], (12, 15)).repeat(4, 0).repeat(4, 1)
    truth = np.select([cover == 10, cover == 20], [3.0, 9.0], 1.0)
    guide = as_raster(cover, flag_values=[10, 20, 30])
    filled = laplace_fill(as_raster(truth), mask=holes("clouds", SHAPE), covariates=guide)
    np.testing.assert_allclose(filled, truth, atol=1e-4)


@pytest.mark.parametrize("crs", [32632, 4326])
def test_a_coarse_covariate_in_any_crs_and_any_chunks(crs, small_tasks, tmp_path):
    truth = as_raster(ndimage.gaussian_filter(terrain((96, 120)), 2))
    guide = (truth.coarsen(y=4, x=4).mean() * 1.1 + 30).rio.write_nodata(nan)
    guide = guide.rio.write_transform(guide.rio.transform(recalc=True))
    guide.rio.reproject(crs, resampling=1).rio.to_raster(path := tmp_path / "guide.tif")
    hole = np.pad(np.ones((30, 40), bool), ((33,), (40,)))
    filled = laplace_fill(truth, mask=hole, covariates=path, tension=0)
    assert rmse(filled, truth, hole) < 0.3 * rmse(laplace_fill(truth, mask=hole), truth, hole)
    lazy = laplace_fill(truth.chunk(y=40, x=50), mask=hole, covariates=[f"dem={path}"], tension=0)
    assert_close(lazy, filled, truth.values)


def test_a_covariate_with_dates_is_matched_by_date():
    truth, clouds = scenes(3, independent=True)
    with pytest.warns(GeointerpWarning) as said:
        filled = laplace_fill(truth, mask=clouds, covariates={"radar": 2 * truth[[2, 0]]})
    assert "lacks 1 of the 3" in str(said[0].message)
    np.testing.assert_allclose(filled[[0, 2]], truth[[0, 2]], atol=1e-4)
    assert_close(filled[1], laplace_fill(truth[1], mask=clouds[1]), truth.values)


def test_guides_that_cannot_be_placed_are_refused():
    stack, clouds = scenes(3)
    with pytest.raises(InputError, match="none of the data's values of 'time'"):
        laplace_fill(stack, mask=clouds, covariates={"radar": stack.assign_coords(time=[7, 8, 9])})
    with pytest.raises(InputError, match="must have the raster's shape"):
        laplace_fill(stack, mask=clouds, covariates=np.ones((5, 5)))
    with pytest.raises(InputError, match="no coordinates to resample it by"):
        laplace_fill(stack, mask=clouds, covariates=xr.DataArray(np.ones((5, 5))))
    with pytest.raises(InputError, match="varies along 'time'"):
        laplace_fill(stack[0], mask=clouds[0], covariates=stack)
    with pytest.raises(InputError, match=r"along must name.*\['time'\]"):
        laplace_fill(stack, mask=clouds, along="x")


@pytest.mark.parametrize("side", [256, 24])
@pytest.mark.parametrize("tension", [1, 0])
def test_other_dates_show_what_is_under_the_clouds(tension, side, monkeypatch):
    monkeypatch.setattr(trends, "SAMPLE_SIDE", side)
    truth, clouds = scenes(10)
    filled = laplace_fill(truth.where(~clouds), along="time", tension=tension)
    plain = laplace_fill(truth, mask=clouds, tension=tension)
    np.testing.assert_array_equal(filled.values[~clouds], truth.values[~clouds])
    assert rmse(filled, truth, clouds) < 0.35 * rmse(plain, truth, clouds)


def test_dates_that_share_nothing_do_no_harm():
    truth, clouds = scenes(12, independent=True)
    filled, plain = (laplace_fill(truth, mask=clouds, along=along) for along in ("time", None))
    assert rmse(filled, truth, clouds) < 1.02 * rmse(plain, truth, clouds)


def test_a_date_may_be_the_negative_of_the_others():
    truth, clouds = scenes(4)
    truth[0], clouds[1:] = -truth[0], False
    filled, plain = (laplace_fill(truth, mask=clouds, along=along) for along in ("time", None))
    assert rmse(filled, truth, clouds) < 0.1 * rmse(plain, truth, clouds)


@pytest.mark.parametrize("chunks", [None, {"time": 2}, {"y": 20}])
def test_an_empty_date_is_interpolated_in_time(chunks, small_tasks):
    days = np.array([7, 0, 3, 2, 10, 12])
    stack = scenes(6)[0] * 0 + days[:, None, None]
    stack = stack.assign_coords(time=np.datetime64("2020-01-01") + days.astype("m8[D]"))
    stack[[0, 2, 5]] = nan
    stack = stack.chunk(chunks) if chunks else stack
    filled = laplace_fill(stack, along="time", exclude=np.eye(*SHAPE, dtype=bool))
    np.testing.assert_allclose(filled[:, 0, 1], [7, 0, 3, 2, 10, 10])
    assert filled[0, 3, 3].isnull() and filled.chunks == stack.chunks
    with pytest.warns(GeointerpWarning, match="no known cell"):
        assert laplace_fill(stack, along="time", max_hole_size=99).load()[0].isnull().all()


@pytest.mark.parametrize(
    ("route", "chunks", "options"),
    [
        ("small_tasks", {"time": 3}, {}),
        ("small_tasks", {"time": 2, "y": 20, "x": 37}, {"tension": 0}),
        ("small_tasks", {"x": 25}, {"period": 24, "max_distance": 40}),
        ("small_tiles", {"time": 1, "y": 30}, {"exclude": np.indices(SHAPE)[1] == 9}),
    ],
)
def test_any_chunking_gives_the_same_answer(route, chunks, options, request, monkeypatch):
    request.getfixturevalue(route)
    monkeypatch.setattr(trends, "SAMPLE_SIDE", 32)
    monkeypatch.setattr(trends, "GROUP", 2)
    truth, clouds = scenes(6)
    options = {"along": "time", "covariates": truth[0].drop_vars("time") ** 2, **options}
    image = truth.where(~clouds)
    lazy = laplace_fill(image.chunk(chunks).transpose("y", "time", "x"), **options)
    assert_close(lazy.transpose(*image.dims), laplace_fill(image, **options), image.values)


def test_bands_datasets_integers_and_plain_arrays():
    truth, clouds = scenes(5)
    image = (100 * truth).round().where(~clouds)
    expected = laplace_fill(image, along="time")
    assert_close(laplace_fill(image.values, along=0), expected, image.values)
    both = xr.concat([image, -image], "band").transpose("time", "band", ...)
    cube = laplace_fill(xr.Dataset({"a": both, "b": image[0].drop_vars("time")}), along="time")
    assert_close(-cube.a[:, 1], expected, image.values, 1e-5)
    assert cube.b.notnull().all()
    stored = image.fillna(0).astype("uint16").assign_attrs(_FillValue=0)
    assert abs(laplace_fill(stored, along="time") - expected).max() < 0.501


@pytest.mark.filterwarnings("ignore:.*no known cell")
@pytest.mark.parametrize("shape", [(1, 5, 5), (3, 1, 9), (3, 9, 1), (2, 2, 2), (4, 7, 6)])
def test_tiny_stacks(shape, rng):
    stack = xr.DataArray(rng.normal(size=shape), dims=("time", "y", "x"))
    stack[0, 0, 0] = stack[1:2, 1:] = nan
    assert np.isfinite(laplace_fill(stack, along="time")).all()
    assert laplace_fill(stack * nan, along="time").isnull().all()


def test_a_date_of_a_long_stack_reads_a_bounded_number_of_others():
    truth, clouds = scenes(80, (12, 12))
    reads = set()

    def read(chunk, block_id=None):
        reads.add(block_id[0])
        return chunk

    image = truth.where(~clouds).chunk(time=1)
    image.data = image.data.map_blocks(read, meta=np.empty((0, 0, 0)))
    filled = laplace_fill(image, along="time")
    reads.clear()
    assert filled[40].notnull().all()
    assert reads == set(range(24, 56))


def test_the_chunks_in_memory_do_not_add_up_with_the_dates(small_tasks, monkeypatch):
    monkeypatch.setattr(trends, "GROUP", 2)
    truth, clouds = scenes(16, (32, 32))
    image = truth.where(~clouds).chunk(time=1, y=8, x=8)
    held = []

    def count(key, result, graph, state, worker):
        held.append(sum(getattr(value, "shape", 0) == (8, 8) for value in state["cache"].values()))

    filled = laplace_fill(image, along="time")
    with Callback(posttask=count):
        filled.data.store(np.empty(filled.shape), scheduler="synchronous", lock=False)
    assert 16 <= max(held) <= 3 * 16, "the values and the trend of one date, and little more"


@pytest.mark.filterwarnings(UNUSED)
def test_names_depend_on_the_guides(small_tasks):
    truth, clouds = scenes(3)
    choices = [{"along": "time"}, {"covariates": truth[0]}, {"covariates": truth}, {}]
    for chunks in ({"time": 1}, {"x": 30}):
        lazy = [laplace_fill(truth.chunk(chunks), mask=clouds, **each) for each in choices]
        assert (
            lazy[0].data.name
            == laplace_fill(truth.chunk(chunks), mask=clouds, along="time").data.name
        )
        for options, result in zip(choices, dask.compute(*lazy), strict=True):
            assert_close(result, laplace_fill(truth, mask=clouds, **options), truth.values)


def test_the_trend_is_the_weighted_sum_of_the_completed_guides(rng):
    rows, columns = np.array([0, 1, 4, 8]), np.array([0, 2, 3, 6])
    samples, guides = rng.normal(size=(3, 4, 4)), rng.normal(size=(3, 9, 7))
    guides[rng.random(guides.shape) < 0.4] = nan
    weights = np.array([0.5, -0.2, 0.9])
    model = trends.Trend(rows, columns, 4.0, [0, 1, 2], weights, list(samples), np.zeros(0))
    smooth = xr.DataArray(samples, {"y": rows, "x": columns}, ("k", "y", "x"))
    smooth = smooth.interp(y=range(9), x=range(7))
    detail = (guides - smooth).mean("k").fillna(0)
    expected = 4 + np.tensordot(weights, np.where(np.isnan(guides), smooth + detail, guides), 1)
    window = [(guide[2:, 1:], None) for guide in guides]
    found = model.predict(FLOAT, (2, 1), (np.full((7, 6), nan), None), window, [])
    np.testing.assert_allclose(found, expected[2:, 1:])


@pytest.mark.parametrize(("site", "limit"), [("madrid", 0.62), ("stpetersburg", 0.32)])
def test_land_surface_temperature_under_real_clouds(site, limit, real_data):
    cube = xr.load_dataset(real_data / "cubes" / f"lst_{site}.nc")
    is_scored = cube.time == np.datetime64(cube.scored_date)
    errors = []
    for gap in cube.gap.astype(bool):
        hidden = is_scored & gap
        filled = laplace_fill(cube.lst, mask=hidden, along="time")
        errors.append(abs(filled - cube.lst).where(hidden).mean())
    assert np.mean(errors) <= limit


@pytest.mark.filterwarnings(UNUSED)
def test_voids_in_real_terrain_from_a_coarser_model(real_data, rng):
    truth = rioxarray.open_rasterio(real_data / "rasters" / "srtm3_N44W072.tif")[0, :600, :600]
    truth, (y, x) = truth.astype(float), np.indices((600, 600))
    voids = np.hypot(y % 100 - 50, x % 100 - 50) < rng.uniform(5, 25, (6, 6))[y // 100, x // 100]
    coarse = (1.05 * truth + 20 + x / 30).coarsen(y=4, x=4).mean()
    guided, noisy, plain = (
        laplace_fill(truth, mask=voids, tension=0, covariates=guide)
        for guide in (coarse, coarse.copy(data=rng.normal(size=coarse.shape)), None)
    )
    assert rmse(guided, truth, voids) < 0.5 * rmse(plain, truth, voids)
    assert rmse(noisy, truth, voids) < 1.02 * rmse(plain, truth, voids)
    # A seam would show as more curvature along the rims than the terrain has.
    rims = ndimage.binary_dilation(voids) & ~ndimage.binary_erosion(voids)
    assert rmse(ndimage.laplace(guided), 0, rims) < rmse(ndimage.laplace(truth), 0, rims)
