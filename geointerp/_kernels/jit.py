"""The one way that kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity carry meaning here, so the flags that assume them away stay off.
_KEEP_ORDER = frozenset({"contract", "nsz"})


def _compile(function: Function, flags: frozenset[str], **options: Any) -> Function:
    compiled = numba.njit(function, nogil=True, error_model="numpy", fastmath=set(flags), **options)
    # With no writable folder there is no cache, and with NUMBA_DISABLE_JIT nothing to cache.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile on first call, without the GIL, and cache on disk."""
    return _compile(function, _KEEP_ORDER)


def summing_kernel(function: Function) -> Function:
    """As `kernel`, but free to reorder sums, which lets a reduction vectorise."""
    return _compile(function, _KEEP_ORDER | {"reassoc"})


def inlined(function: Function) -> Function:
    """As `kernel`, for a formula that must melt into its caller's loop to vectorise."""
    return _compile(function, _KEEP_ORDER, forceinline=True)
