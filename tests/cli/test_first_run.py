import gc
import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from geointerp._cli import first_run, rehearsal
from geointerp._cli.parser import parse

ROOT = Path(__file__).parents[2]
STATIONS = str(ROOT / "sample_data" / "chicago_temperature.csv")
needs_compiler = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def arguments(*flags):
    return parse(["grid", STATIONS, "map.tif", *flags])


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(first_run, "thread_count", lambda: 2)
    yield
    gc.unfreeze()


@pytest.fixture
def started(monkeypatch):
    """The processes that are started."""
    processes, popen = [], subprocess.Popen

    def record(*command, **options):
        processes.append(popen(*command, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", record)
    return processes


def test_a_small_job_loads_no_heavy_module_that_it_does_not_use(tmp_path):
    program = (
        "import gc, json, sys; from geointerp._cli import main; assert main() == 0;"
        "assert gc.isenabled() and gc.get_threshold()[0]; print(json.dumps(list(sys.modules)))"
    )
    command = [sys.executable, "-c", program, "grid", STATIONS, tmp_path / "map.tif"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    loaded = set(json.loads(done.stdout.splitlines()[-1]))
    assert "geointerp._models.idw" in loaded
    libraries = {"distributed", "matplotlib", "netCDF4", "zarr", "sklearn"}
    scipy = {f"scipy.{name}" for name in ("interpolate", "signal", "stats")}
    ours = {"geointerp._fill", "geointerp._models.kriging", "geointerp._models.rbf"}
    assert not loaded & (libraries | scipy | ours)


@needs_compiler
def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    with first_run.compiling(arguments()):
        assert capsys.readouterr().err == ""
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
        assert gc.get_threshold()[0]
    assert capsys.readouterr().err.count("geointerp: note: Compiling") == 1


@needs_compiler
def test_the_second_process_ends_with_the_command(started):
    with pytest.raises(KeyboardInterrupt), first_run.compiling(arguments("--method", "auto")):
        numba.njit(lambda: 1)()
        raise KeyboardInterrupt
    assert len(started) == 1
    assert started[0].returncode is not None


@pytest.mark.parametrize("is_empty", [False, True])
def test_only_an_empty_cache_starts_it_before_anything_compiles(started, monkeypatch, is_empty):
    monkeypatch.setattr(first_run, "is_cache_empty", lambda kernel: is_empty)
    with first_run.compiling(arguments("--interval", "0.9")):
        assert len(started) == is_empty


def test_the_command_goes_on_if_no_process_can_be_started(started, monkeypatch):
    monkeypatch.setattr(first_run, "is_cache_empty", lambda kernel: True)
    monkeypatch.setattr(sys, "executable", os.devnull)
    with first_run.compiling(arguments("--method", "auto")):
        assert not started


@pytest.mark.parametrize(
    ("flags", "steps"),
    [
        ((), []),
        (("--std",), ["interval"]),
        (("--exceeds", "0"), ["interval"]),
        (("--method", "auto", "--interval", "0.9"), ["auto", "interval"]),
    ],
)
def test_the_rehearsal_follows_the_command(monkeypatch, flags, steps):
    assert first_run.rehearsal_for(arguments(*flags)) == steps
    monkeypatch.setattr(first_run, "thread_count", lambda: 1)
    assert first_run.rehearsal_for(arguments(*flags)) == []


@needs_compiler
def test_the_rehearsal_runs_to_its_end(started):
    """Its errors are hidden from the user, so only this test would show them."""
    rehearsal.rehearse(["interval"])
    second = first_run._Rehearsal(["auto", "interval"])
    second.start()
    assert started[0].wait() == 0


@needs_compiler
def test_with_no_cache_the_note_says_so_and_nothing_is_rehearsed(started, monkeypatch, capsys):
    monkeypatch.setattr(first_run, "rank", numba.njit(lambda: 1))
    with first_run.compiling(arguments("--std")):
        first_run.rank()
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err and not started
