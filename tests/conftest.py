import os
from pathlib import Path

import dask
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets; the test is skipped without it."""
    if not os.environ.get("GEOINTERP_DATA"):
        pytest.skip("GEOINTERP_DATA is not set")
    return Path(os.environ["GEOINTERP_DATA"])


@pytest.fixture(scope="session")
def sample_data():
    return Path(__file__).parent.parent / "sample_data"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def no_compute():
    """A context in which any dask computation fails."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return lambda: dask.config.set(scheduler=refuse)
