"""Match a covariate's dates, or other slices, to those of the data that it explains."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import InputError, warn
from ..._types import Ints


def matching_slices(
    name: str, covariate: xr.DataArray, dim: Hashable, labels: pd.Index, outcome: str
) -> Ints:
    """The covariate's slice for each label, or -1. `outcome` says what becomes of those."""
    own = covariate.indexes[dim]
    if own.equals(labels):
        return np.arange(len(labels))
    if not own.is_unique:
        raise InputError(f"The covariate {name!r} repeats values of {dim!r}. Keep one of each.")
    found = own.get_indexer(labels)
    if (found < 0).all():
        raise InputError(
            f"The covariate {name!r} has none of the data's values of {dim!r}: it starts at "
            f"{own[0]}, and they start at {labels[0]}. Relabel it."
        )
    if absent := (found < 0).sum():
        warn(
            f"The covariate {name!r} lacks {absent} of the {len(labels)} values of {dim!r}, so "
            f"those slices are {outcome}."
        )
    return found
