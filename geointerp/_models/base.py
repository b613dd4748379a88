"""The options and the fitting that all methods share. A method subclasses `Model` and `Fitted`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self, TypeVar, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_floats, as_points, check_choice, check_number, is_auto
from .._contracts import Estimator, Predictor
from .._data.covariates import GROUPS, class_codes, encode, encode_table, is_categorical
from .._data.kinds import (
    Classes,
    Continuous,
    Direction,
    Limits,
    TransformName,
    check_options,
    checked_limits,
)
from .._data.observations import Observations
from .._data.table import StationTable, prepare
from .._drift.regression import DriftForm
from .._errors import InputError, warning_once
from .._geometry.sites import Sites
from .._geometry.space import EARTH, PLANE, Rescale
from .._options.methods import KIND_OF_VALUE
from .._options.spelling import keyword, option_name
from .._selection.search import best_options
from .._stages.classes import Likeliest
from .._stages.compose import compose
from .._stages.drift import WithDrift
from .fitted_model import FittedModel
from .json_writing import to_json

Automatic = Literal["auto"]
Anisotropy = tuple[float, float] | Automatic | None
Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A method and its options. It holds no data, so one instance can be fitted many times."""

    rescale: Rescale = None
    # These are shown and recorded only when they are set.
    limits: Limits | None = field(default=None, repr=False)
    transform: TransformName | Automatic | None = field(default=None, repr=False)
    period: float | None = field(default=None, repr=False)
    outliers: Literal["drop"] | None = field(default=None, repr=False)
    # The choices of the fit that made this model, some of which no option can express. It is not
    # a field, so that a copy with other options does not have them.
    _settled = None

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]  # or `dataclass` writes another

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return f"{type(self).__qualname__}({options})"

    def __sklearn_clone__(self) -> Self:
        return copy(self)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Every argument of the constructor, as scikit-learn asks for them."""
        return {option.name: getattr(self, option.name) for option in fields(self)}

    @property
    def options(self) -> dict[str, Any]:
        """The method's options by name, and then any `value_options`."""
        own = {option.name: getattr(self, option.name) for option in fields(self) if option.repr}
        return own | self.value_options

    @property
    def value_options(self) -> dict[str, Any]:
        """Those of the options that say what kind of value it is that are set."""
        given = {option.name: getattr(self, option.name) for option in KIND_OF_VALUE}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def open_settings(self) -> list[str]:
        """The names of the settings that a fit chooses and reports."""
        return [name for name, value in self.options.items() if is_auto(value)]

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, np.generic):  # a narrow integer would overflow in arithmetic
                object.__setattr__(self, name, value.item())
        check_choice("rescale", self.rescale, (None, *get_args(get_args(Rescale)[0])))
        object.__setattr__(self, "limits", checked_limits(self.limits))
        check_options(self.limits, self.transform, self.period, self.outliers)

    @property
    def kind(self) -> Continuous | Direction:
        return Direction(self.period) if self.period else Continuous(self.limits, self.transform)

    def fit(
        self,
        points: ArrayLike,
        values: ArrayLike,
        *,
        geographic: bool = False,
        covariates: Any = None,
        sigma: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> FittedModel:
        """Fit the method to stations.

        Parameters
        ----------
        points : array of shape (n, d), or (n,) in one dimension
            The stations' positions. Duplicate points are merged, with a warning.
        values : array of shape (n,)
            The readings. Stations with NaN are left out, with a warning. With a pandas
            Categorical, `predict` gives the code of the likeliest class.
        geographic : bool
            Take the points as (longitude, latitude) in degrees, with distances in metres.
        covariates : array of shape (n, p), DataFrame or dict
            What else is known at each station, such as its elevation. Text and categorical
            columns are classes. `predict` then needs the same columns.
        sigma : float or array of shape (n,)
            The standard error of each reading. Noisy stations count for less.
        groups : array of shape (n,)
            The track, pass or borehole of each reading. A group's readings may share an error.

        Returns
        -------
        FittedModel
            It has `predict` and `predict_interval`. Its `model` shows the values that were
            chosen in place of "auto".
        """
        space = EARTH if geographic else PLANE
        positions = as_points(points, 2 if geographic else None)
        are_classes = is_categorical(values)
        readings, classes = (
            class_codes(values) if are_classes else (as_floats("values", values), {})
        )
        if readings.shape != (len(positions),):
            raise InputError(
                f"There are {len(positions)} points, so values must have the shape "
                f"({len(positions)},); got {readings.shape}."
            )
        kind = Classes(tuple(classes)) if are_classes else self.kind
        table = StationTable(points=positions, values=readings, kind=kind)
        if covariates is not None:
            columns, kinds = encode_table(covariates, len(readings))
            table = replace(table, covariates=dict(zip(kinds, columns.T, strict=True)))
        if sigma is not None:
            table = replace(table, sigma=as_floats("sigma", sigma))
            if table.sigma.shape not in ((), readings.shape):
                raise InputError(
                    f"sigma must be one number, or one for each point; got {table.sigma.shape}."
                )
        if groups is not None:
            table = replace(table, groups=encode(groups, GROUPS)[0])
            if table.groups.shape != readings.shape:
                raise InputError(
                    f"groups must have one label for each point; got {np.shape(groups)}."
                )
        estimator = self.estimator_for(table)
        with warning_once():
            (data,) = prepare(table, space)
            assert data is not None
            return FittedModel(self, estimator.fit_to(data))

    def to_json(self) -> str:
        """The method, its options and any choices as text, which `model_from_json` reads.

        It holds no readings and no code, and every later release can read it.
        """
        return to_json(self)

    def estimator_for(self, table: StationTable) -> Estimator:
        """This method within the stages that its options and the table's kind of value call for."""
        table.kind.refuse([*self.value_options, *["sigma"] * (table.sigma is not None)])
        are_classes = isinstance(table.kind, Classes)
        if self._settled is not None and isinstance(self._settled, Likeliest) == are_classes:
            return self._settled
        plain = replace(self, **dict.fromkeys(self.value_options)) if self.value_options else self
        return compose(plain.for_numbers(), table.kind, self.outliers is not None)

    def settled_as(self, estimator: Estimator, settings: dict[str, Any]) -> Self:
        """A copy that stands for a settled estimator, and shows the options of its stages."""
        model = replace(self, **{each.name: settings.get(each.name) for each in KIND_OF_VALUE})
        object.__setattr__(model, "_settled", estimator)
        return model

    def for_numbers(self) -> Estimator:
        """This method for plain numbers, with any covariates and station errors."""
        return WithDrift(self)

    def drift_form(self, sites: Sites) -> DriftForm:
        """How the effects of covariates are fitted."""
        return DriftForm()

    @property
    def weights_stations(self) -> bool:
        """Whether the method uses the stations' errors itself, or needs filtered readings."""
        return False

    def fit_to(self, data: Observations) -> Predictor:
        """Fit the method alone, after choosing a value for each option that is "auto"."""
        asked = [name for name, value in vars(self).items() if is_auto(value)]
        choices = self._choices(data.sites) if asked else {}
        best = best_options(
            {name: tried for name, tried in choices.items() if name in asked},
            data,
            lambda options, cases: replace(self, **options).fit_to(data).held_out(cases),
        )
        return (replace(self, **best) if best else self)._fit(data)

    def metric_sites(self, sites: Sites) -> Sites:
        """The sites in the coordinates in which this model measures distances."""
        return sites.transformed(self.rescale, None)

    @abstractmethod
    def _fit(self, data: Observations) -> Predictor:
        """Fit with the options as they are."""

    def _choices(self, sites: Sites) -> dict[str, Sequence[Any]]:
        """The values to try for each option that may be "auto", the most usual first.

        An option that is not listed stays "auto", and `_fit` chooses it in its own way.
        """
        return {}

    def neighbor_count(self) -> int | None:
        """About how many of the nearest stations decide a cell, or None if all of them do."""
        return None

    @property
    def uses_only_neighbors(self) -> bool:
        """Whether the stations beyond those have no effect at all, not even on a setting."""
        return False


@dataclass(frozen=True, kw_only=True)
class DistanceModel(Model):
    """A model that measures distances, and therefore accepts anisotropy."""

    anisotropy: Anisotropy = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.anisotropy is None or is_auto(self.anisotropy):
            return
        if np.shape(self.anisotropy) != (2,):
            raise InputError(
                f"{option_name('anisotropy')} must be an azimuth and a ratio, such as "
                f"{keyword('anisotropy', (45, 2))}, or 'auto'; got {self.anisotropy!r}."
            )
        azimuth, ratio = cast(tuple[float, float], self.anisotropy)
        name = option_name("anisotropy")
        check_number(f"The azimuth of {name}", azimuth)
        check_number(f"The ratio of {name}, long axis over short axis,", ratio, at_least=1)
        object.__setattr__(self, "anisotropy", (float(azimuth), float(ratio)))

    def metric_sites(self, sites: Sites) -> Sites:
        given = self.anisotropy if isinstance(self.anisotropy, tuple) else None
        return sites.transformed(self.rescale, given)

    def _choices(self, sites: Sites) -> dict[str, Sequence[Any]]:
        if sites.dimensions < 2 or not sites.is_regional:
            return {"anisotropy": [None]}
        anisotropic = [(22.5 * step, ratio) for ratio in (1.5, 2.5, 4.0) for step in range(8)]
        return {"anisotropy": [None, *anisotropic]}


def settled(option: Value | Automatic) -> Value:
    """An option of a fitted model, for which tuning has already replaced "auto"."""
    assert not is_auto(option)
    return cast(Value, option)
