"""Working arrays, which Python allocates so that the kernels need not."""

import math

import numpy as np

from .._types import Floats

_LINE = 64  # bytes in a line of the processor's cache, and in the widest vector


def aligned(*shape: int) -> Floats:
    """As `np.empty`, but starting on a line of the cache.

    Otherwise every 64-byte vector may straddle two lines, which makes the neighbour search take two
    thirds longer.
    """
    count = math.prod(shape)
    padded = np.empty(count + _LINE // 8)
    return padded[-padded.ctypes.data % _LINE // 8 :][:count].reshape(shape)
