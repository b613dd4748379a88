"""Run the geointerp command apart from QGIS's own Python, GDAL and PROJ, and relay its output."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Protocol

from .command import RunError

SEARCH_PATHS = (
    "PATH", "PYTHONPATH", "PYTHONHOME", "PYTHONUSERBASE", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH",
    "PROJ_DATA", "PROJ_LIB", "GDAL_DATA", "GDAL_DRIVER_PATH",
)  # fmt: skip
_SET_BY_QGIS = re.compile(r"PYTHON|__PYVENV|PROJ_|GDAL_|GEOTIFF_|QT_|LD_|DYLD_|MPLBACKEND", re.I)
_MESSAGE = re.compile(r"geointerp: (error|warning|note): (.*)")
_BAR = re.compile(r"(\w+): +(?:(\d+)%\||\d.* \[\d\d:)")
_POLL_SECONDS, _CLEAN_UP_SECONDS = 0.1, 5
# As `-m geointerp`, but Cancel works even if a script started QGIS with interrupts ignored.
_START = (
    "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "runpy.run_module('geointerp', run_name='__main__', alter_sys=True)"
)
_REMEDY = (
    "In a terminal, install geointerp as its README describes, run "
    "`python -m geointerp qgis install`, and start QGIS again. Or name a Python that has it under "
    "Settings > Options > Processing > Providers > geointerp."
)


class Feedback(Protocol):
    def isCanceled(self) -> bool: ...
    def setProgress(self, percent: float, /) -> None: ...
    def setProgressText(self, text: str, /) -> None: ...
    def pushInfo(self, text: str, /) -> None: ...
    def pushWarning(self, text: str, /) -> None: ...


def child_environment(search_paths: Mapping[str, str]) -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not _SET_BY_QGIS.match(name)}
    return {**kept, **search_paths, "PYTHONIOENCODING": "utf-8"}


def run(
    python: str,
    search_paths: Mapping[str, str],
    words: list[str],
    feedback: Feedback,
    reword: Callable[[str], str],
) -> list[str]:
    """Return the lines that the command printed, apart from its warnings and progress bars."""
    if feedback.isCanceled():  # A small job could finish before it is stopped.
        return []
    try:
        child = subprocess.Popen(
            [python, "-u", "-P", "-c", _START, *words],  # -P ignores the current folder.
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=child_environment(search_paths),
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise RunError(f"{python} cannot be started ({error.strerror}). {_REMEDY}") from error
    log = _Log(feedback, reword)
    lines: SimpleQueue[str | None] = SimpleQueue()
    Thread(target=_forward, args=(child.stdout, lines), daemon=True).start()
    try:
        while not feedback.isCanceled():
            try:
                line = lines.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            if line is None:
                log.check(child.wait(), python)
                break
            log.add(line.rstrip())
    finally:
        _stop(child)
    return log.printed


def _forward(stream: IO[str], lines: SimpleQueue[str | None]) -> None:
    with stream:
        for line in stream:  # A progress bar's carriage return also ends a line.
            lines.put(line)
    lines.put(None)


def _stop(child: subprocess.Popen[str]) -> None:
    """Interrupt the command, so that it removes its unfinished file. Windows can only end it."""
    child.send_signal(signal.SIGTERM if sys.platform == "win32" else signal.SIGINT)
    try:
        child.wait(_CLEAN_UP_SECONDS)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()


class _Log:
    def __init__(self, feedback: Feedback, reword: Callable[[str], str]) -> None:
        self.feedback, self.reword = feedback, reword
        self.printed: list[str] = []
        self.error = self.stage = ""

    def add(self, line: str) -> None:
        if bar := _BAR.match(line):
            if bar[1] != self.stage:
                self.stage = bar[1]
                self.feedback.setProgressText(self.stage)
            self.feedback.setProgress(float(bar[2] or 0))
        if message := _MESSAGE.search(line):  # It may follow a progress bar on the same line.
            kind, text = message[1], self.reword(message[2])
            if kind == "error":
                self.error = text
            else:
                (self.feedback.pushWarning if kind == "warning" else self.feedback.pushInfo)(text)
        elif line and not bar:
            self.printed.append(line)
            self.feedback.pushInfo(self.reword(line))

    def check(self, status: int, python: str) -> None:
        if status == 0:
            return
        if "unrecognized arguments" in self.error or "argument COMMAND" in self.error:
            raise RunError(f"The geointerp in {python} is older than this plugin. {_REMEDY}")
        if self.error:
            raise RunError(self.error)
        if status < 0:
            raise RunError(
                f"geointerp was ended by signal {-status}. If memory ran out, give smaller CHUNKS "
                "or a smaller job."
            )
        cause = self.printed[-1] if self.printed else f"exit status {status}"
        raise RunError(f"geointerp is missing or broken in {python}: {cause}. {_REMEDY}")
