"""Private parts of numba. Without them, kernels give the same results more slowly.

`_nrt` compiles a function without reference counting. Counting is an atomic operation for each
array that a call is given, which is slow in the kernels' inner loops.

LLVM's attribute for wide vectors changes nothing on that processor. On Intel's, such as Ice Lake,
LLVM's vectoriser otherwise leaves AVX-512 unused.
"""

from importlib import import_module
from typing import Any

import numba

_IS_INTERPRETED: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def no_reference_counting() -> dict[str, bool]:
    """The options to give `numba.njit`, or none if this version of numba lacks `_nrt`."""
    try:
        known = import_module("numba.core.cpu").CPUTargetOptions
    except (ImportError, AttributeError):
        return {}
    return {"_nrt": False} if hasattr(known, "_nrt") else {}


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
