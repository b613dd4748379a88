"""Choose among settings by their errors at held-out stations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._data.observations import Observations
from .._errors import quietly
from .._types import Floats, Ints
from .holdouts import Holdout, for_scoring

Options = dict[str, Any]

# Both were set by judgement, as were the values that each method lists to try.
_FEWEST_STATIONS = 5  # with fewer, held-out errors cannot tell settings apart
_ROUNDS = 2  # of tuning one option at a time; the second lets the options adjust to each other


def best_options(
    choices: Mapping[str, Sequence[Any]],
    data: Observations,
    held_out: Callable[[Options, Holdout], Floats],
) -> Options:
    """Improve one option at a time, starting from the first and most usual value of each."""
    best = {name: tried[0] for name, tried in choices.items()}
    if not choices or len(data) < _FEWEST_STATIONS or np.ptp(data.values) == 0:
        return best
    cases = for_scoring(data)
    losses: dict[tuple[Any, ...], Floats] = {}

    def loss(options: Options) -> Floats:
        if (key := tuple(options.values())) not in losses:
            with quietly():
                losses[key] = errors_of(held_out(options, cases), cases, data) ** 2
        return losses[key]

    for _ in range(_ROUNDS):
        for name, tried in choices.items():
            usual = {**best, name: tried[0]}
            best = min(({**best, name: value} for value in tried), key=lambda o: loss(o).mean())
            # Among so many directions one always looks better by chance.
            if name == "anisotropy" and not is_clear(loss(usual) - loss(best), cases.stations, 2.5):
                best = usual
    return best


def errors_of(predicted: Floats, cases: Holdout, data: Observations) -> Floats:
    """A case with no prediction counts as if the mean had been predicted."""
    found = np.where(np.isfinite(predicted), predicted, data.values.mean())
    return found - data.values[cases.stations]


def is_clear(gains: Floats, stations: Ints, standard_errors: float) -> bool:
    """Whether the cases' mean gain is that far above 0, counting each station once."""
    sums = np.bincount(np.unique(stations, return_inverse=True)[1], gains)
    return bool(sums.mean() > standard_errors * sums.std() / np.sqrt(len(sums)))
