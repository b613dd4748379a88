import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from geointerp._kernels import jit, kd_tree, leave_out
from geointerp._kernels.jit import is_cache_empty, kernel, subroutine
from geointerp._private_apis.numba import no_reference_counting, use_wide_vectors


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_numba_can_still_turn_reference_counting_off():
    assert subroutine(lambda: None).targetoptions["_nrt"] is False
    with pytest.raises(Exception, match="NRT"):
        numba.njit(lambda count: np.empty(count), **no_reference_counting())(3)


def test_a_numba_without_the_option_gets_none(monkeypatch):
    monkeypatch.setattr("numba.core.cpu.CPUTargetOptions", object)
    assert no_reference_counting() == {}
    monkeypatch.setitem(sys.modules, "numba.core.cpu", None)
    assert no_reference_counting() == {}


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_the_cache_is_empty_until_a_kernel_is_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled = kernel(lambda: 1)
    assert is_cache_empty(compiled)
    compiled()
    assert not is_cache_empty(compiled)
    assert not is_cache_empty(numba.njit(lambda: 1))  # it has no cache to fill


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_llvm_is_still_asked_for_wide_vectors():
    @numba.njit
    def double(x):
        use_wide_vectors()
        return 2 * x

    assert double(2) == 4
    assert '"prefer-vector-width"="512"' in double.inspect_llvm(double.signatures[0])


@pytest.mark.parametrize("changed", ["simd.py", "llvm_vectors.py", "sorting.py"])
def test_a_change_to_a_file_that_a_kernel_uses_retires_its_cache(monkeypatch, changed):
    def checksums():
        jit._checksum.cache_clear()
        return [jit._checksum(module.__name__) for module in (kd_tree, leave_out)]

    before, read = checksums(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == changed))
    after = checksums()
    jit._checksum.cache_clear()
    assert (after[0] != before[0], after[1] != before[1]) == (True, False)


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Make a kernel as a new process would, with its cache in an empty folder."""
    if numba.config.DISABLE_JIT:
        pytest.skip("nothing is compiled")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: kernel(lambda x: x + 1)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_compiled_and_stored_again(fresh, tmp_path, pattern):
    fresh()(1)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:40])
    second, third = fresh(), fresh()
    assert (second(1), third(1)) == (2, 2)
    assert (len(second.stats.cache_hits), len(third.stats.cache_hits)) == (0, 1)


def test_a_failed_save_leaves_no_index_to_another_kernels_file(fresh, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    fresh()(1)
    next(tmp_path.rglob("*.nbi")).unlink()
    with monkeypatch.context() as full:
        full.setattr("numba.core.caching.IndexDataCacheFile._save_data", fail)
        assert fresh()(0.5) == 1.5
    assert fresh()(0.5) == 1.5


def test_a_protected_folder_is_tried_once_and_without_tempfile(fresh, monkeypatch):
    def refuse(path, **_):
        tried.append(path.parent)
        raise PermissionError

    tried = []
    monkeypatch.setattr("numba.core.caching.tempfile", None)
    monkeypatch.setattr(Path, "touch", refuse)
    assert jit.cache_folder(compiled := fresh()) is None and compiled(1) == 2
    assert len(tried) == len(set(tried)) > 1
