"""The coefficients of a trend surface, with or without covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._types import Floats


class Coefficients(np.ndarray):
    """The surface's coefficients, as an array that also gives each covariate's effect by name."""

    _effects: Mapping[str, float]

    @classmethod
    def of(cls, surface: Floats, effects: Mapping[str, float]) -> "Coefficients":
        coefficients = np.asarray(surface).view(cls)
        coefficients._effects = effects
        return coefficients

    def __reduce__(self) -> Any:
        return self.of, (np.asarray(self), self._effects)

    def __array_finalize__(self, source: Any) -> None:
        self._effects = getattr(source, "_effects", {})

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        return self._effects[key] if isinstance(key, str) else np.asarray(self)[key]

    def __contains__(self, key: Any) -> bool:
        return key in (self._effects if isinstance(key, str) else np.asarray(self))

    def __getattr__(self, name: str) -> Any:
        if name in ("keys", "values", "items", "get") and self._effects:
            return getattr(self._effects, name)
        raise AttributeError(name)

    def __repr__(self) -> str:
        return repr(np.asarray(self)) + (f" and {self._effects}" if self._effects else "")

    __str__ = __repr__
