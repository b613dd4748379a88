"""The likeliest class: interpolate each class's indicator, and take the highest."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from .._calibration.distribution import ErrorModel
from .._checks import check_memory
from .._contracts import Estimate, Estimator, Predictor, Report
from .._data.observations import Observations
from .._errors import InputError
from .._geometry.cells import Cells
from .._selection.holdouts import Holdout
from .._types import Floats

_TIE = 1e-9  # closer chances differ only by rounding, and the lower code wins


@dataclass(frozen=True)
class Likeliest:
    indicator: Estimator
    by_code: dict[float, Estimator] = field(default_factory=dict)  # those that are settled
    copies_readings: bool = False  # whether each estimate is one station's reading

    def fit_to(self, data: Observations) -> Predictor:
        is_direct = self.copies_readings and data.covariates is None
        return (_FittedCodes if is_direct else _FittedClasses)(self, data)


class _FittedClasses(Predictor):
    """It predicts the classes' codes."""

    def __init__(self, stage: Likeliest, data: Observations) -> None:
        self.data, self._chances = data, {}
        codes = np.unique(data.values).tolist()
        check_memory(
            2 * len(codes) * data.values.nbytes,
            f"Fitting each of {len(codes):,} classes to {len(data.values):,} stations",
            "Merge some classes. To map each station's own name, use the nearest method.",
        )
        for code in codes:
            indicator = replace(data, values=(data.values == code).astype(float))
            self._chances[code] = stage.by_code.get(code, stage.indicator).fit_to(indicator)
        self.settled = replace(stage, by_code={c: fit.settled for c, fit in self._chances.items()})

    def report(self) -> Report:
        return Report({})

    def evaluate(self, cells: Cells) -> Estimate:
        return self._likeliest((fit.evaluate(cells) for fit in self._chances.values()), len(cells))

    def held_out(self, cases: Holdout) -> Floats:
        estimates = (Estimate(fit.held_out(cases), 0) for fit in self._chances.values())
        return self._likeliest(estimates, len(cases.stations)).values

    def _likeliest(self, estimates: Iterable[Estimate], count: int) -> Estimate:
        codes, highest, used = np.full(count, np.nan), np.full(count, -np.inf), np.zeros(count)
        for code, (chance, counts) in zip(self._chances, estimates, strict=True):
            wins = chance > highest + _TIE
            codes[wins], highest[wins] = code, chance[wins]
            np.maximum(used, counts, out=used)
        return Estimate(codes, used)

    def calibrate(self) -> ErrorModel:
        raise InputError("The readings are classes, which have no prediction interval.")


class _FittedCodes(_FittedClasses):
    """One fit to the codes themselves, however many classes there are."""

    def __init__(self, stage: Likeliest, data: Observations) -> None:
        self.data, self.settled, self._codes = data, stage, stage.indicator.fit_to(data)

    def evaluate(self, cells: Cells) -> Estimate:
        return self._codes.evaluate(cells)

    def held_out(self, cases: Holdout) -> Floats:
        return self._codes.held_out(cases)
