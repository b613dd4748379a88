"""Which part of its file an array is. xarray keeps that until the cells are read."""

from typing import Any


def slices_in_file(variable: Any) -> tuple[Any, ...]:
    """The index along each of the file's dimensions, or nothing if it is not known."""
    wrapper = getattr(variable, "_data", None)
    while wrapper is not None and type(wrapper).__name__ != "LazilyIndexedArray":
        wrapper = getattr(wrapper, "array", None)
    return getattr(getattr(wrapper, "key", None), "tuple", ())
