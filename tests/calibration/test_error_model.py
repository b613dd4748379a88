import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from geointerp._calibration.error_model import bounded_least_squares


@given(st.integers(0, 999), st.sampled_from([0.01, 1, 30]))
def test_bounded_least_squares_equals_scipy(seed, size):
    rng = np.random.default_rng(seed)
    terms = rng.normal(size=(60, 15)) + 3 * rng.normal(size=(60, 1))
    observed = terms @ rng.normal(0, size, 15) + rng.normal(size=60)
    low, high = np.append(-np.inf, rng.uniform(-1, 0, 14)), np.append(np.inf, rng.random(14))
    found = bounded_least_squares(terms.T @ terms, low, high)(terms.T @ observed)
    assert_allclose(found, lsq_linear(terms, observed, (low, high), "bvls").x, atol=1e-8)
    assert ((low <= found) & (found <= high)).all()
