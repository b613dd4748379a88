"""Recognise directions: by what geointerp recorded, by a CF standard name, or by their labels."""

import math
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .._errors import warn
from .._options.methods import METHODS
from .._options.spelling import keyword

_NOT_DIRECTIONS = ("std", "count", "distance")
_STANDARD_NAME = re.compile(
    r"(?!.*(derivative|tendency|change|spread|deviation|anomaly))"
    r"(direction_of_\w+|\w+_(direction|azimuth_angle)(_\w+)?|platform_(course|orientation))"
)
_LABEL = re.compile(
    r"(?<![a-z])(w(i?nd)?_?dir|wd|dd|dir|drct|azimuth|aspect|bearing|heading)(?![a-z])|direction"
)


def recorded_period(attrs: Mapping[Any, Any]) -> float | None:
    """The period of an earlier interpolation. In other files, "period" may be a span of years."""
    try:
        period = float(attrs.get("period", 0))  # A GeoTIFF's tags hold it as text.
    except (TypeError, ValueError):
        return None
    return period if period > 0 and str(attrs.get("method")) in METHODS else None


def standard_period(attrs: Mapping[Any, Any]) -> float | None:
    """A full turn, if the CF standard name is that of a direction."""
    return _full_turn(attrs) if _STANDARD_NAME.fullmatch(str(attrs.get("standard_name"))) else None


def labelled_period(name: Hashable, attrs: Mapping[Any, Any]) -> float | None:
    """A full turn, if any label speaks of a direction, which is not enough to act on."""
    labels = f"{name} {attrs.get('standard_name', '')} {attrs.get('long_name', '')}"
    is_named = _LABEL.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", labels).lower())
    return _full_turn(attrs) if is_named else standard_period(attrs)


def _full_turn(attrs: Mapping[Any, Any]) -> float | None:
    unit = str(attrs.get("units") or "deg").lower()
    return math.tau if unit.startswith("rad") else 360 if unit.startswith(("deg", "°")) else None


def warn_of_direction(name: Hashable, period: float, values: Any) -> None:
    """Warn that directions are taken for plain numbers, if they are lazy or could cross north."""
    if isinstance(values, np.ndarray):
        values = values[np.abs(values) <= 1.001 * period]
        if not values.size or np.ptp(values) <= period / 2:
            return
    warn(
        f"{name or 'The variable'!r} looks like a direction, but is interpolated as a plain "
        f"number, so that 350° and 10° give 180°. Give {keyword('period', round(period, 6))}."
    )


def is_direction(label: object) -> bool:
    """Whether a statistic of such a map, or the band that is named after it, holds directions."""
    return not set(str(label).split()) & set(_NOT_DIRECTIONS)
