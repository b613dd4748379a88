"""Checks on options and sizes, each with an error that names the cause and the remedy."""

import inspect
import math
from collections.abc import Callable, Collection
from difflib import get_close_matches
from functools import wraps
from importlib import import_module
from numbers import Integral, Real
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from ._errors import InputError, InputTypeError, MissingExtraError, MissingFileError, TooLargeError
from ._machine import memory_limit
from ._options.spelling import option_name
from ._types import Floats

Function = TypeVar("Function", bound=Callable[..., Any])


def check_keywords(
    name: str, given: Collection[str], known: Collection[str], listed: Collection[str]
) -> None:
    """Refuse an unknown keyword. If no known one is like it, the message has those `listed`."""
    for unknown in set(given) - set(known):
        close = get_close_matches(unknown, list(known), n=1)
        hint = f"Did you mean {close[0]}=?" if close else f"Its options are {', '.join(listed)}."
        raise InputTypeError(f"{name} has no keyword {unknown}=. {hint}")


def checking_keywords(function: Function) -> Function:
    known = list(inspect.signature(function).parameters)

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        check_keywords(function.__name__, keywords, known, known[1:])
        return function(*arguments, **keywords)

    return cast(Function, checked)


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
    also: tuple[str | None, ...] = (),
) -> None:
    """Require a finite number within the limits, or one of the special values in `also`."""
    if isinstance(value, str | None) and value in also:
        return
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number = float(value)  # type: ignore[arg-type]
        if (
            math.isfinite(number)
            and (above is None or number > above)
            and (at_least is None or number >= at_least)
            and (below is None or number < below)
            and (at_most is None or number <= at_most)
        ):
            return
    limits = {"above": above, "of at least": at_least, "below": below, "of at most": at_most}
    wanted = " and".join(
        f" {word} {limit:g}" for word, limit in limits.items() if limit is not None
    )
    others = "".join(f", or {option!r}" for option in also)
    kind = "whole number" if whole else "number"
    raise InputError(f"{option_name(name)} must be a {kind}{wanted}{others}; got {value!r}.")


def check_choice(name: str, value: object, choices: Collection[str | None]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise InputError(
            f"{option_name(name)} must be one of {', '.join(map(repr, choices))}; got {value!r}."
        )


def check_flag(name: str, value: object) -> None:
    """Require True or False, because text such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{option_name(name)} must be True or False; got {value!r}.")


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse a job of `size` bytes that would take more than 80% of the available memory."""
    total = memory_limit()
    if size > 0.8 * total:
        raise TooLargeError(
            f"{what} needs {size / 2**30:,.1f} GiB of memory, and this machine has "
            f"{total / 2**30:,.1f} GiB. {remedy}"
        )


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}. Run `pip install {package}`, or install geointerp "
            f"with its [{extra}] extra."
        ) from error


def as_floats(name: str, numbers: Any) -> Floats:
    """Return a float64 copy, with NaN for masked or missing values."""
    try:
        if hasattr(numbers, "iloc"):
            return np.array(numbers.to_numpy(dtype=np.float64, na_value=np.nan))
        if np.ma.isMaskedArray(numbers):
            return np.ma.filled(numbers.astype(np.float64), np.nan)
        return np.array(numbers, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{option_name(name)} must be numbers, with NaN for missing values: {error}."
        ) from error


def as_points(points: Any, dimensions: int | None = None) -> Floats:
    """Return points of shape (n, d). One-dimensional points may be given as (n,)."""
    array = np.atleast_1d(as_floats("points", points))
    if array.ndim == 1 and dimensions in (None, 1):
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] == 0 or dimensions not in (None, array.shape[1]):
        wanted = f"(n, {dimensions or 'd'})"
        raise InputError(f"points must have the shape {wanted}, one row each; got {array.shape}.")
    return np.ascontiguousarray(array)


def is_auto(option: object) -> bool:
    return isinstance(option, str) and option == "auto"


def require_file(path: Path) -> None:
    if not path.exists():
        raise MissingFileError(f"{path} does not exist. Check its name and folder.")
