from typing import Any

Calibration = Any


def check_level(level): ...
def calibrate(*a):
    raise NotImplementedError
