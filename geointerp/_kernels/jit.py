"""The one way that kernels are compiled."""

import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .._private_apis.numba import enable_caching, no_reference_counting
from . import llvm_vectors, simd

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity carry meaning here, so the flags that assume them away stay off.
_KEEP_ORDER = frozenset({"contract", "nsz"})
_VECTORS = simd.__name__, llvm_vectors.__name__


def _is_compiled(item: Any) -> bool:
    return numba.extending.is_jitted(item) or getattr(item, "__module__", "") in _VECTORS


@cache
def _checksum(module: str) -> int:
    """A checksum of this module, and of those whose kernels or vectors it uses, directly or not."""
    names = vars(sys.modules[module]).values()
    others = {item.__module__ for item in names if _is_compiled(item)} - {module}
    checksum = zlib.crc32(Path(str(sys.modules[module].__file__)).read_bytes())
    for other in sorted(others):
        checksum = zlib.crc32(_checksum(other).to_bytes(4), checksum)
    return checksum


def _compile(function: Function, flags: frozenset[str], **options: Any) -> Function:
    # numba names the cache after the function, so a checksum in the name retires an old cache.
    # Otherwise it would miss changes to other files, and fail on a cache that names a lost class.
    with suppress(OSError):
        function.__qualname__ += f"_{_checksum(function.__module__):x}"
    compiled = numba.njit(function, nogil=True, error_model="numpy", fastmath=set(flags), **options)
    # With no writable folder there is no cache, and with NUMBA_DISABLE_JIT nothing to cache.
    with suppress(RuntimeError, AttributeError):
        enable_caching(compiled)
    return cast(Function, compiled)


def cache_folder(compiled: Any) -> str | None:
    return compiled.stats.cache_path if numba.extending.is_jitted(compiled) else None


def is_cache_empty(compiled: Any) -> bool:
    """Whether this kernel has a folder for its cache, in which no kernel has been stored yet."""
    folder = cache_folder(compiled)
    return folder is not None and not any(Path(folder).glob("*.nbi"))


def kernel(function: Function) -> Function:
    """Compile on first call, without the GIL, and cache on disk."""
    return _compile(function, _KEEP_ORDER)


def summing_kernel(function: Function) -> Function:
    """As `kernel`, but free to reorder sums, which lets a reduction vectorise."""
    return _compile(function, _KEEP_ORDER | {"reassoc"})


def inlined(function: Function) -> Function:
    """As `kernel`, for a formula that must be inlined in its caller's loop to vectorise."""
    return _compile(function, _KEEP_ORDER, forceinline=True)


def subroutine(function: Function) -> Function:
    """As `inlined`, for a loop over its caller's arrays.

    It cannot allocate. That spares it reference counting, which costs as much as a short loop.
    """
    return _compile(function, _KEEP_ORDER, forceinline=True, **no_reference_counting())
