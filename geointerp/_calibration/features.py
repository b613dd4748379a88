"""What the stations around a cell say about its error."""

from dataclasses import dataclass, replace

import numpy as np

from .._geometry.cells import Cells
from .._geometry.neighbors import ranked, search_for
from .._geometry.sites import Sites
from .._kernels.error_features import (
    FEATURE_COUNT,
    WORK,
    ErrorScale,
    Readings,
    apply_error_scale,
    error_features,
)
from .._kernels.scratch import aligned
from .._selection.gaps import Gaps
from .._types import Floats

_NEIGHBORS = 12


@dataclass(frozen=True, eq=False)
class FeatureBuilder:
    """Computes the error model's features from the stations around each cell."""

    sites: Sites
    readings: Readings

    def with_gaps(self, gaps: Gaps) -> "FeatureBuilder":
        _, values, errors, *sizes = self.readings
        readings = Readings(gaps.left.points, values[gaps.keep], errors[gaps.keep], *sizes)
        return replace(self, sites=gaps.left, readings=readings)

    def features_at(self, cells: Cells, estimate: Floats) -> Floats:
        return self._rows(cells, estimate, ErrorScale(np.empty(0), 0.0, 0.0, 0.0), FEATURE_COUNT)

    def predictors_at(self, cells: Cells, estimate: Floats, model: ErrorScale) -> Floats:
        """The error's scale and centre, and the log distance to the nearest station, as rows."""
        return self._rows(cells, estimate, model, 3)

    def _rows(self, cells: Cells, estimate: Floats, model: ErrorScale, count: int) -> Floats:
        search, out = search_for(self.sites, _NEIGHBORS), aligned(count, len(cells))
        runs, ranking = ranked(self.sites, cells, search)
        error_features(estimate, self.readings, runs, ranking, model, aligned(*WORK), out)
        return out


def predictors_from(features: Floats, estimate: Floats, model: ErrorScale) -> Floats:
    """As `FeatureBuilder.predictors_at`, for features that are known already."""
    out = np.empty((3, len(estimate)))
    apply_error_scale(model, features, estimate, aligned(*WORK)[0], out)
    return out
