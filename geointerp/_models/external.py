"""A wrapper that gives an external estimator our masks, prediction intervals and chunking."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, Protocol, TypeVar

import numpy as np

from .._contracts import Estimate, Estimator, Report
from .._data.observations import Observations
from .._errors import InputError, InputTypeError
from .._geometry.cells import Cells
from .._options.methods import KIND_OF_VALUE, METHODS
from .._options.spelling import keyword
from .._types import Floats
from .base import Model
from .fitted import Fitted

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class Interpolator(Protocol):
    def fit(self, points: Floats, values: Floats, /) -> Any:
        """Return an object with `predict(points)`."""


@dataclass(frozen=True)
class External(Model):
    inner: Interpolator

    def for_numbers(self) -> Estimator:
        return self  # the estimator gets the covariates as columns, in place of a drift

    def _fit(self, data: Observations) -> "FittedExternal":
        if data.variance is not None:
            raise InputError(
                f"Your own model cannot be given {keyword('sigma')}. Leave it out, or use one of "
                "geointerp's methods."
            )
        return FittedExternal(self, data)


class FittedExternal(Fitted[External]):
    def __init__(self, model: External, data: Observations) -> None:
        super().__init__(model, data)
        inner = deepcopy(model.inner)  # many models fit in place
        covariates = data.columns_at(slice(None))
        self._classes = {
            column: np.unique(covariates[:, column])
            for column, kind in enumerate(data.covariates.kinds if data.covariates else ())
            if covariates is not None and kind.classes is not None
        }
        fitted = inner.fit(self._features(self.sites.points, covariates), data.values.copy())
        self._inner: Any = inner if fitted is None else fitted

    def _features(self, points: Floats, covariates: Floats | None) -> Floats:
        """The coordinates, then a column for each numeric covariate and one for each class."""
        columns = [
            values[:, None] == self._classes[column] if column in self._classes else values
            for column, values in enumerate(() if covariates is None else covariates.T)
        ]
        return np.column_stack([points, *columns])

    def report(self) -> Report:
        return Report({}, self)

    def _estimate(self, cells: Cells) -> Estimate:
        values = np.array(
            self._inner.predict(self._features(cells.points, cells.covariates)), dtype=np.float64
        )
        if values.size != len(cells):
            raise InputError(
                f"{method_name(self.model)}.predict must return one value a point, but it "
                f"returned the shape {values.shape} for {len(cells)} points."
            )
        return Estimate(values.ravel(), len(self._metric_sites))


def as_model(model: Interpolator) -> Model:
    if isinstance(model, Model):
        return model
    if isinstance(model, type) or not callable(getattr(model, "fit", None)):
        raise InputTypeError(
            "model must be an object with fit(points, values), such as geointerp.IDW(power=2); "
            f"got {model!r}."
        )
    return External(deepcopy(model))  # a lazy result must not follow later changes to it


def refusing_model_options(
    function: Callable[Arguments, Returned],
) -> Callable[Arguments, Returned]:
    """Say where `limits` and the like belong, when a function that takes a model is given them."""

    @wraps(function)
    def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        for name in (option.name for option in KIND_OF_VALUE if option.name in keywords):
            raise InputTypeError(
                f"{name}= is an option of geointerp's models, not of {function.__name__}: write "
                f"Kriging({name}={keywords[name]!r}), for example. Your own model cannot be given "
                "it, and must do that work in its fit and predict."
            )
        return function(*args, **keywords)

    return checked


def method_name(model: Model) -> str:
    if isinstance(model, External):
        return type(model.inner).__name__
    names = {entry.class_name: name for name, entry in METHODS.items()}
    return names.get(type(model).__name__, type(model).__name__.lower())
