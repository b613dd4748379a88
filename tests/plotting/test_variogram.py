import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from geointerp import IDW, Kriging, Variogram, plot
from tests.models.radial_cases import simulate

pyplot = pytest.importorskip("matplotlib.pyplot")
TRUTH = Variogram("exponential", 0.2, 1, 0.03)


def drawn(fitted):
    (axes,) = plot(fitted).axes
    pyplot.close("all")
    return axes.collections[0].get_offsets().data.T, axes.lines[0].get_xydata().T, axes


def test_the_dots_are_the_mean_semivariances_of_all_close_pairs(rng):
    points, values = rng.random((60, 2)), rng.normal(size=60)
    fitted = Kriging(TRUTH).fit(points, values)
    dots, (lags, curve), _ = drawn(fitted)
    assert_allclose(curve, TRUTH(lags))
    order, ends = (
        np.argsort(pdist(points)),
        np.cumsum(fitted._predictor.empirical_variogram().pairs),
    )
    for found, each in zip(dots, (pdist(points), pdist(values[:, None]) ** 2 / 2), strict=True):
        assert_allclose(found, [part.mean() for part in np.split(each[order], ends)[:-1]])


@pytest.mark.parametrize("count", [500, 1700])
def test_covariates_and_known_errors_are_left_out(rng, count):
    points, (height, noise) = rng.random((count, 2)), rng.normal(size=(2, count))
    values = simulate(rng, points, TRUTH) + 10 * height + noise
    fitted = Kriging(TRUTH, 20).fit(points, values, covariates={"height": height}, sigma=1)
    (distances, semivariances), _, axes = drawn(fitted)
    assert "residuals" in axes.get_title("left")
    assert np.median(semivariances / TRUTH(distances)) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("points", [[0], [0, 1], [0, 1, 2, 3, 4, 5]])
def test_few_equal_readings_can_be_drawn(points):
    assert not drawn(Kriging().fit(points, np.ones(len(points))))[0][1].any()


def test_other_methods_have_no_variogram():
    with pytest.raises(TypeError, match="Only a fitted Kriging"):
        plot(IDW().fit([0, 1], [0, 1]))
