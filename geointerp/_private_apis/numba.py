"""Private parts of numba. Without them, kernels give the same results more slowly.

`_nrt` compiles a function without reference counting. Counting is an atomic operation for each
array that a call is given, which is slow in the kernels' inner loops.

`no_cpython_wrapper` and `no_cfunc_wrapper` leave out the code through which Python and C call a
function, which saves about a sixth of the time that compiling takes.

LLVM's attribute for wide vectors changes nothing on that processor. On Intel's, such as Ice Lake,
LLVM's vectoriser otherwise leaves AVX-512 unused.
"""

from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import Any

import numba

_IS_INTERPRETED: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def _known(**options: bool) -> dict[str, bool]:
    """Those of the options that this version of numba has."""
    try:
        known = import_module("numba.core.cpu").CPUTargetOptions
    except (ImportError, AttributeError):
        return {}
    return {name: value for name, value in options.items() if hasattr(known, name)}


def no_reference_counting() -> dict[str, bool]:
    """The options to give `numba.njit`, or none if this version of numba lacks `_nrt`."""
    return _known(_nrt=False)


def _prefer_wide_vectors(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        # llvmlite's own `add` refuses the name, so it goes straight into the underlying set.
        if isinstance(attributes := getattr(builder.function, "attributes", None), set):
            set.add(attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.none(), generate


# Call this first in a kernel whose own loops are bound by arithmetic.
use_wide_vectors: Any = (
    (lambda: None) if _IS_INTERPRETED else numba.extending.intrinsic(_prefer_wide_vectors)
)


def njit_with_few_wrappers(function: Callable[..., Any], **options: Any) -> Any:
    """As `numba.njit`, but a kernel that calls the result compiles no wrapper for it."""
    options |= _known(no_cfunc_wrapper=True)
    compiled = numba.njit(function, **options)
    if type(compiled) is _Dispatcher and _known(no_cpython_wrapper=True):
        return _Kernel(function, targetoptions=compiled.targetoptions)
    return compiled


_Dispatcher: Any = object if _IS_INTERPRETED else type(numba.njit(lambda: None))


class _Kernel(_Dispatcher):
    """Python crashes if it calls a function with no wrapper, so only other kernels see that one."""

    @cached_property
    def _unwrapped(self) -> Any:
        options = {**self.targetoptions, "no_cpython_wrapper": True}
        return _Dispatcher(self.py_func, targetoptions=options)

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._unwrapped)
