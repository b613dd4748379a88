"""Private parts of numba. Without them, kernels give the same results more slowly.

`_nrt` compiles a function without reference counting. Counting is an atomic operation for each
array that a call is given, which is slow in the kernels' inner loops.

LLVM's attribute for wide vectors changes nothing on that processor. On Intel's, such as Ice Lake,
LLVM's vectoriser otherwise leaves AVX-512 unused.

numba's own cache stops a run if a file of it is damaged or the disk is full. On Windows, its test
of a protected folder hangs.
"""

import secrets
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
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


def enable_caching(compiled: Any) -> None:
    """Give a kernel a cache that never stops a run, or numba's own if that cannot be adapted."""
    try:
        compiled._cache = _forgiving_cache()(compiled.py_func)
    except (ImportError, AttributeError, TypeError):
        compiled.enable_caching()


@cache
def _forgiving_cache() -> type:
    original: Any = import_module("numba.core.caching").FunctionCache

    def ensure_cache_path(locator: Any) -> None:
        (folder := Path(locator.get_cache_path())).mkdir(parents=True, exist_ok=True)
        (trial := folder / secrets.token_hex(6)).touch()  # tempfile would retry a refusal.
        trial.unlink()

    class Storage(original._impl_class):
        _locator_classes = tuple(
            type(each.__name__, (each,), {"ensure_cache_path": ensure_cache_path})
            for each in original._impl_class._locator_classes
        )

    class ForgivingCache(original):
        _impl_class = Storage

        def load_overload(self, *key: Any) -> Any:
            try:
                return super().load_overload(*key)
            except Exception:  # Unpickling a damaged file can raise anything.
                self._forget()
                return None

        def save_overload(self, *entry: Any) -> None:
            try:
                super().save_overload(*entry)
            except Exception:
                self._forget()  # The index is written first, and may name an older kernel's file.

        def _forget(self) -> None:
            with suppress(OSError):
                Path(self.cache_path, f"{self._impl.filename_base}.nbi").unlink()

    return ForgivingCache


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
