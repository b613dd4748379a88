"""The order of the stages around a method."""

from .._contracts import Estimator
from .._data.kinds import Classes, Direction, ValueKind
from .classes import Likeliest
from .directions import Directions
from .limits import Limited
from .outliers import Screened
from .transform import Transformed


def compose(numbers: Estimator, kind: ValueKind, drops_outliers: bool) -> Estimator:
    """Fit a kind of value with an estimator of plain numbers, which is a method and its drift."""
    if isinstance(kind, Classes):
        return Likeliest(numbers)
    estimator = numbers
    if isinstance(kind, Direction):
        estimator = Directions(kind.period, numbers, numbers)
    else:
        if kind.transform:
            estimator = Transformed(kind.transform, estimator)
        if kind.limits:
            estimator = Limited(kind.limits, estimator, numbers)
    return Screened(kind, estimator, estimator) if drops_outliers else estimator
