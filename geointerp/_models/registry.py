"""The model class of each method."""

from importlib import import_module

from .._options.methods import METHODS
from .base import Model


def model_class(method: str) -> type[Model]:
    """Import only the method that is asked for, since each loads its own kernels."""
    return getattr(import_module(f"geointerp._models.{method}"), METHODS[method].class_name)
