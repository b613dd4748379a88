"""Attach the accessors to xarray and geopandas, without importing anything numerical."""

from importlib import import_module
from typing import Any

import wrapt

from ._options.methods import METHODS


class _Accessor:
    """A method that is built on first use. Unlike xarray's accessors, it caches no data object."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        function = import_module("geointerp._api.accessors").accessor(self._name)
        return function.__get__(instance, owner)


def _attach(owner: type, *extra: str) -> None:
    for name in (*(f"interp_{method}" for method in METHODS), *extra):
        setattr(owner, name, _Accessor(name))


def _extend_xarray(xarray: Any) -> None:
    import_module("rioxarray")  # gives templates and results their `.rio`
    _attach(xarray.DataArray, "laplace_fill")
    _attach(xarray.Dataset, "laplace_fill")


def add_accessors() -> None:
    """Extend xarray and geopandas now if they are loaded, or else as soon as they are."""
    wrapt.register_post_import_hook(_extend_xarray, "xarray")
    wrapt.register_post_import_hook(lambda module: _attach(module.GeoDataFrame), "geopandas")
