"""Options left to "auto" are chosen by their error on held-out stations."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._errors import quietly
from .._types import Floats
from .holdout import for_scoring
from .sites import Sites

if TYPE_CHECKING:
    from .base import Model

Tuned = TypeVar("Tuned", bound="Model[Any]")

_FEWEST_STATIONS = 5
_ROUNDS = 2


def is_auto(option: object) -> bool:
    return isinstance(option, str) and option == "auto"


def tune(model: Tuned, ground: Sites, values: Floats) -> Tuned:
    """Improve one option at a time, starting from the most usual value of each."""
    asked = [name for name, value in vars(model).items() if is_auto(value)]
    choices = model._choices(ground) if asked else {}
    choices = {name: tried for name, tried in choices.items() if name in asked}
    if not choices:
        return model
    best = {name: tried[0] for name, tried in choices.items()}
    if len(ground) < _FEWEST_STATIONS or np.ptp(values) == 0:
        return replace(model, **best)

    holdout = for_scoring(ground)
    losses: dict[tuple[Any, ...], Floats] = {}

    def loss(options: dict[str, Any]) -> Floats:
        if (key := tuple(options.values())) not in losses:
            with quietly():
                predicted = replace(model, **options)._fit_ground(ground, values)._held_out(holdout)
            losses[key] = squared_errors(predicted, values[holdout[:, 0]], values)
        return losses[key]

    for _ in range(_ROUNDS):
        for name, tried in choices.items():
            usual = {**best, name: tried[0]}
            best = min(({**best, name: value} for value in tried), key=lambda o: loss(o).mean())
            # Among so many directions one always looks better by chance.
            if name == "anisotropy" and not is_clearly_better(
                loss(best), loss(usual), holdout[:, 0]
            ):
                best = usual
    return replace(model, **best)


def squared_errors(predicted: Floats, observed: Floats, values: Floats) -> Floats:
    """A trial left unanswered counts as if the mean had been predicted."""
    return (np.where(np.isfinite(predicted), predicted, values.mean()) - observed) ** 2


def is_clearly_better(losses: Floats, others: Floats, stations: Any) -> bool:
    """By more than two and a half standard errors, counting each station once."""
    gains = np.bincount(np.unique(stations, return_inverse=True)[1], others - losses)
    return bool(gains.mean() > 2.5 * gains.std() / np.sqrt(len(gains)))
