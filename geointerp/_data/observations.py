"""The readings of one slice, as every method and stage receives them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._geometry.cells import Cells
from .._geometry.sites import Sites
from .._types import Bools, Floats, Ints
from .covariates import CovariateTable


@dataclass(frozen=True, eq=False)
class DriftColumns:
    """Standardised terms that a radial solve includes, as (sites, terms)."""

    values: Floats
    precision: Floats  # of the prior with which a local solve shrinks each slope


@dataclass(frozen=True, eq=False)
class Observations:
    """One finite reading at each site, with what else is known there."""

    sites: Sites
    values: Floats
    covariates: CovariateTable | None = None
    variance: Floats | None = None  # of each reading's error
    drift: DriftColumns | None = None  # what the drift stage leaves in place of the covariates
    groups: Ints | None = None  # from 0; the readings of one may share an error
    is_edge: Bools | None = None  # the points that `edge_value` adds, which are not readings
    fills_holes: bool = False  # the sites are a raster's cells, and the map is its holes
    is_sample: bool = False  # of a larger network, so that its gaps are not the map's

    def __len__(self) -> int:
        return len(self.values)

    @property
    def readings(self) -> Ints:
        """The sites that may be held out, scored and screened."""
        return np.arange(len(self)) if self.is_edge is None else np.flatnonzero(~self.is_edge)

    def subset(self, keep: Bools) -> Self:
        covariates, drift = self.covariates, self.drift
        return replace(
            self,
            sites=self.sites.subset(keep),
            values=self.values[keep],
            covariates=covariates and replace(covariates, values=covariates.values[keep]),
            variance=None if self.variance is None else self.variance[keep],
            groups=None if self.groups is None else self.groups[keep],
            is_edge=None if self.is_edge is None else self.is_edge[keep],
            drift=drift and replace(drift, values=drift.values[keep]),
        )

    def columns_at(self, index: Ints | slice) -> Floats | None:
        """What a cell at each of these sites would have as its `covariates`."""
        table = self.covariates or self.drift
        return None if table is None else table.values[index]

    def cells(self, index: Ints) -> Cells:
        """Some of the sites, as places to predict at."""
        return Cells.at(self.sites.world[index]).with_covariates(self.columns_at(index))


def means(site_of: Ints, values: Floats) -> Floats:
    """The mean of the rows that share a site."""
    if values.ndim > 1:
        return np.column_stack([means(site_of, column) for column in values.T])
    return np.bincount(site_of, values) / np.bincount(site_of)
