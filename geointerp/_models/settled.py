"""The public model that stands for a settled estimator."""

from typing import Any

from .._contracts import Estimator
from .._stages.classes import Likeliest
from .._stages.directions import Directions
from .._stages.drift import WithDrift
from .._stages.limits import Limited
from .._stages.outliers import Screened
from .._stages.transform import Transformed
from .._stages.tuned import Tuned
from .auto import Blend
from .base import Model


def model_for(estimator: Estimator) -> Model:
    """It shows the options of the innermost method, and those of the stages around it."""
    settings: dict[str, Any] = {}
    step: Any = estimator
    while not isinstance(step, Model):
        match step:
            case Screened():
                settings["outliers"], step = "drop", step.inner
            case Limited():
                settings["limits"], step = step.limits, step.inner
            case Transformed():
                settings["transform"], step = step.name, step.inner
            case Directions():
                settings["period"], step = step.period, step.sine
            case Likeliest():
                step = step.indicator
            case Tuned():
                step = step.inner
            case WithDrift():
                step = step.method
            case Blend():
                step = step.model
    return step.settled_as(estimator, settings)
