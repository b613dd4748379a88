"""The thin plate's own loops, held to its formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from geointerp._kernels.radial import POLYHARMONIC, KernelParameters
from geointerp._solvers.radial import Radial


def thin_plate(epsilon):
    return Radial(KernelParameters(POLYHARMONIC, 2, epsilon, 3.0))


@pytest.mark.parametrize("count", [1, 8, 511, 512, 1100])
def test_the_thin_plate_is_zero_at_zero_and_follows_its_formula(rng, count):
    distances = np.append(0, 10 ** rng.uniform(-9, -0.5, count - 1))
    assert_allclose(
        thin_plate(2.0)(distances), 3 * xlogy(4 * distances**2, 2 * distances), rtol=1e-14
    )


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("count", [1, 64, 65, 150])
@pytest.mark.parametrize("extent", [1e-6, 1.0, 4e7])
def test_sums_of_thin_plates_on_and_between_stations(rng, dimensions, count, extent):
    centres, weights = extent * rng.random((1, count, dimensions)), rng.normal(size=(1, count))
    targets = np.vstack([centres[0, :3], extent * rng.random((10, dimensions))])
    sums, starts = np.zeros(len(targets)), np.array([0, len(targets)])
    thin_plate(1 / extent).add_sums(targets.T.copy(), starts, centres, weights, sums)
    scaled = cdist(targets, centres[0]) / extent
    assert_allclose(sums, 3 * xlogy(scaled**2, scaled) @ weights[0], rtol=0, atol=1e-12)
