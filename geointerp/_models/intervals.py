from typing import Any

from .._checks import check_number

Calibration = Any


def check_level(level):
    check_number("interval", level, above=0, below=1)


def calibrate(*a):
    raise NotImplementedError
