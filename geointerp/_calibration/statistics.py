"""The statistics that a user can ask of each cell's predictive distribution."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._checks import check_flag, check_number
from .._errors import warn
from .._types import Bools, Floats
from .distribution import Distribution, fewest_stations

Numbers = float | Iterable[float] | None


def check_level(level: float) -> None:
    check_number("The level of an interval, such as 0.9,", level, above=0, below=1)


@dataclass(frozen=True)
class Uncertainty:
    """Which statistics are wanted. It is false if none is."""

    level: float | None = None
    std: bool = False
    quantiles: tuple[float, ...] = ()
    exceeds: tuple[float, ...] = ()

    @classmethod
    def checked(
        cls,
        interval: float | None,
        std: bool = False,
        quantiles: Numbers = None,
        exceeds: Numbers = None,
    ) -> "Uncertainty":
        if interval is not None:
            check_level(interval)
        check_flag("std", std)
        return cls(
            interval,
            bool(std),
            _distinct("quantiles", quantiles, above=0, below=1),
            _distinct("exceeds", exceeds),
        )

    def __bool__(self) -> bool:
        return bool(self.labels)

    @property
    def keywords(self) -> list[str]:
        """Those that were given."""
        return [name.replace("level", "interval") for name, value in vars(self).items() if value]

    @property
    def labels(self) -> list[str]:
        return [
            *(() if self.level is None else ("lower", "upper")),
            *(("std",) if self.std else ()),
            *(f"q{_text(probability)}" for probability in self.quantiles),
            *map(_exceeds, self.exceeds),
        ]

    def of(self, distribution: Distribution) -> dict[str, Floats]:
        """Each statistic by its label. One that needs more stations than there were is NaN."""
        layers: list[Floats] = []
        if self.level is not None:
            layers += distribution.bounds(self.level)
        if self.std:
            layers.append(distribution.std())
        if self.quantiles:
            layers += list(distribution.quantiles(self.quantiles))
        layers += map(distribution.exceeds, self.exceeds)
        return {
            label: layer if distribution.supports(level) else np.full(len(layer), np.nan)
            for label, layer, level in zip(self.labels, layers, self._levels, strict=True)
        }

    def known_probabilities(self, known: Floats) -> dict[str, Bools]:
        """The probabilities of exceedance, by label, where the value is known."""
        return {_exceeds(threshold): known > np.float64(threshold) for threshold in self.exceeds}

    def of_known(self, known: Floats) -> list[Floats]:
        """Each statistic of values that are certain. It is NaN where they are."""
        special = {"std": np.zeros_like(known), **self.known_probabilities(known)}
        return [
            np.where(np.isnan(known), known, special[label]) if label in special else known
            for label in self.labels
        ]

    @property
    def fewest_cases(self) -> int:
        """The number of held-out errors that every statistic needs."""
        return max(map(fewest_stations, self._levels))

    def warn_if_unsupported(self, stations: float) -> None:
        for label, level in zip(self.labels, self._levels, strict=True):
            if stations >= (needed := fewest_stations(level)) or label == "upper":
                continue
            lack = (
                f"needs {needed} stations that can be predicted from the others, but there are "
                f"{stations}"
            )
            warn(
                f"A {100 * level:g}% prediction interval {lack}, so its bounds are NaN. Lower the "
                "level or add stations."
                if label == "lower"
                else f"The statistic {label!r} {lack}, so it is NaN. Leave it out or add stations."
            )

    @property
    def _levels(self) -> list[float]:
        """For each label, the level of the central interval that needs as many stations."""
        return [
            *(() if self.level is None else (self.level, self.level)),
            *[0.0] * self.std,
            *(min(abs(2 * probability - 1), 1 - 1e-15) for probability in self.quantiles),
            *[0.0] * len(self.exceeds),
        ]


def _distinct(name: str, given: Numbers, **limits: float) -> tuple[float, ...]:
    if given is None:
        return ()
    numbers = np.asarray(given, dtype=object).ravel().tolist()
    for number in numbers:
        check_number(name, number, **limits)  # type: ignore[arg-type]
    return tuple({_text(number): float(number) for number in numbers}.values())


def is_probability(label: str) -> bool:
    return label.startswith("exceeds ")


def _exceeds(threshold: float) -> str:
    return f"exceeds {_text(threshold)}"


def _text(number: float) -> str:
    """Twelve digits tell thresholds apart, and hide the rounding in 0.1 + 0.2."""
    return f"{number + 0.0:.12g}"
