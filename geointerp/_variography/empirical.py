"""The empirical variogram: half the mean squared difference of readings, by class of distance."""

from typing import NamedTuple

import numpy as np

from .._data.observations import Observations
from .._types import Floats, Ints

_CLASSES = 20
_MOST_PAIRED = 1500  # stations; a larger network is sampled
_NEIGHBORS = 48


class EmpiricalVariogram(NamedTuple):
    distances: Floats  # the mean of each class that has a pair
    semivariances: Floats
    pairs: Ints


def empirical_variogram(data: Observations) -> EmpiricalVariogram:
    """Up to half the network's width, and without the stations' known errors.

    The classes widen with distance, so that a short and a long range both show.
    """
    sites, values = data.sites, data.values
    sample = sites.sample(_MOST_PAIRED)
    first, second = sample[np.array(np.triu_indices(len(sample), 1))]
    if len(sample) < len(sites):  # a sample has few close pairs
        nearest = sites.tree.query(sites.points[sample], np.arange(2, _NEIGHBORS + 2))[1]
        first, second = np.append(first, sample.repeat(_NEIGHBORS)), np.append(second, nearest)
    distances = np.linalg.norm(sites.points[first] - sites.points[second], axis=1)
    halves = (values[first] - values[second]) ** 2 / 2
    if (errors := data.variance) is not None:
        halves -= (errors[first] + errors[second]) / 2
    cutoff = max(sites.extent / 2, 2 * sites.spacing)
    edges = np.geomspace(sites.spacing, cutoff + sites.spacing / 2, _CLASSES) - sites.spacing / 2
    classes = np.searchsorted(edges, distances)
    pairs, *sums = (np.bincount(classes, w, _CLASSES)[:_CLASSES] for w in (None, distances, halves))
    used = pairs > 0
    return EmpiricalVariogram(sums[0][used] / pairs[used], sums[1][used] / pairs[used], pairs[used])
