"""Announce and shorten a first run, in which numba compiles the kernels."""

import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from numba.core import event
from tqdm import tqdm

from .._kernels.jit import cache_folder, is_cache_empty
from .._kernels.neighbors import rank
from .._threads import thread_count
from .garbage import kept_to_the_end
from .messages import report

_NOTE = "Compiling, which takes some seconds. Later runs of this kind will not need to."
_NOTE_WITHOUT_CACHE = (
    "Compiling, which takes some seconds. There is no folder for the cache, so every run will have "
    "to. Set NUMBA_CACHE_DIR to a folder that you can write to."
)


@contextmanager
def compiling(args: Namespace) -> Iterator[None]:
    """Say so if anything has to be compiled, and share that work with a second process."""
    with closing(_Rehearsal(rehearsal_for(args))) as rehearsal:
        if is_cache_empty(rank):  # it can then start while this process is still importing
            rehearsal.start()
        with event.install_listener("numba:compile", _Listener(rehearsal)):
            yield


def rehearsal_for(args: Namespace) -> list[str]:
    """The arguments of `rehearsal.py`, or none if it could not get ahead of this command."""
    if args.command != "grid" or args.scheduler or thread_count() == 1 or not cache_folder(rank):
        return []
    steps = ["auto"] if args.method == "auto" else []
    if args.interval or args.std or args.quantiles or args.exceeds is not None:
        steps.append("interval")
    return steps


class _Rehearsal:
    """The second process. If it fails, this one compiles everything itself."""

    def __init__(self, steps: list[str]) -> None:
        self._steps = steps
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        if self._process or not self._steps:
            return
        with suppress(OSError):
            # With -P and our own path, it imports the same files as this process.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "geointerp._cli.rehearsal", *self._steps],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )

    def close(self) -> None:
        if self._process:
            self._process.kill()  # safe, since numba renames only finished files into its cache
            self._process.wait()


class _Listener(event.Listener):
    """Hears of each function that is not in numba's cache. They compile one at a time."""

    def __init__(self, rehearsal: _Rehearsal) -> None:
        self._rehearsal, self._is_announced = rehearsal, False
        self._nested: list[ExitStack] = []  # a kernel compiles those that it calls

    def on_start(self, started: event.Event) -> None:
        self._nested.append(ExitStack())
        self._nested[-1].enter_context(kept_to_the_end())
        if not self._is_announced:
            self._is_announced = True
            with tqdm.external_write_mode(sys.stderr):
                report("note", _NOTE if cache_folder(rank) else _NOTE_WITHOUT_CACHE)
            self._rehearsal.start()

    def on_end(self, ended: event.Event) -> None:
        self._nested.pop().close()
