"""The check on options that are switched on or off."""

import numpy as np

from .._errors import InputError


def check_flag(name: str, value: object) -> None:
    """Text such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")
