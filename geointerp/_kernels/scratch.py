"""Working arrays, which Python allocates so that the kernels need not."""

import ctypes
import math
import threading
import weakref
from collections import deque

import numpy as np

from .._types import Floats

_LINE = 64  # bytes in a line of the processor's cache, and in the widest vector


class _Spare(threading.local):
    """Memory that is free for another array, by its length in floats: from 128 KiB to 4 MiB.

    A dask worker hands freed memory straight back to the system, and getting it anew for each block
    of cells can take longer than interpolating them.
    """

    def __init__(self) -> None:
        self.by_length = {2**power: deque[memoryview](maxlen=6) for power in range(14, 20)}


_spare = _Spare()


def aligned(*shape: int) -> Floats:
    """As `np.empty`, but starting on a line of the cache, and in memory that is used again.

    Otherwise every 64-byte vector may straddle two lines, which makes the neighbour search take two
    thirds longer.
    """
    count = math.prod(shape)
    room = 1 << int(count - 1).bit_length()
    if (spare := _spare.by_length.get(room)) is None:
        return _new(count).reshape(shape)
    memory = spare.pop() if spare else _new(room).data
    whole = np.frombuffer(memory)  # which every view of it keeps alive
    weakref.finalize(whole, spare.append, memory)
    return whole[:count].reshape(shape)


def _new(count: int) -> Floats:
    padded = np.empty(count + _LINE // 8)
    # `padded.ctypes.data` takes several times as long.
    start = -ctypes.addressof(ctypes.c_char.from_buffer(padded.data)) % _LINE // 8
    return padded[start : start + count]
