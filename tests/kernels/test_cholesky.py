import numpy as np
import pytest
from numpy.testing import assert_allclose

from geointerp._kernels import cholesky


@pytest.mark.parametrize("rows", [4, 8])
def test_a_tile_is_updated_alike_with_few_or_many_registers(rng, monkeypatch, rows):
    def panels(matrix):
        return np.concatenate([matrix[: at + 8, at : at + 8].ravel() for at in (0, 8, 16)])

    monkeypatch.setattr(cholesky, "_ROWS", rows)
    matrix = rng.random((24, 24))
    stored = panels(matrix)
    getattr(cholesky._update_tile, "py_func", cholesky._update_tile)(stored, 8, 16)
    matrix[8:16, 16:] -= matrix[:8, 8:16].T @ matrix[:8, 16:]
    assert_allclose(stored, panels(matrix), atol=1e-14)
