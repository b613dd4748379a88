"""Hide readings in the shapes of the real gaps, and learn from them how large the errors are."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from .._types import Bools, Floats, Ints
from .network import thin_dates

# These were set by judgement. A small network gets several trials, to have enough cases.
_SHARE, _WANTED_CASES, _MOST_TRIALS, _MOST_CASES = 0.12, 8000, 6, 100_000
_NORMAL_CASES = ndtri((np.arange(20) + 0.5) / 20)  # They stand in where a record is very short.


def nearest_readings(known: Bools) -> tuple[Ints, Ints]:
    """The date of each cell's station's last reading, or -1, and of its next, or the length."""
    dates = np.arange(len(known), dtype=np.int32)[:, None]
    before = np.maximum.accumulate(np.where(known, dates, -1))
    return before, np.minimum.accumulate(np.where(known, dates, len(known))[::-1])[::-1]


def trials_for(known: Bools) -> list[Bools]:
    rng = np.random.default_rng(0)
    before, after = nearest_readings(known)
    starts = ~known & (before == np.arange(len(known))[:, None] - 1)
    lengths = (after - before - 1)[starts]
    # Long gaps hold most cells, but a long run of errors tells little more than a short one.
    chances = np.cumsum(np.sqrt(lengths))
    thin, counts, trials = np.flatnonzero(thin_dates(known)), known.sum(axis=0), []
    for _ in range(min(math.ceil(_WANTED_CASES / (_SHARE * counts.sum())), _MOST_TRIALS)):
        hidden = np.zeros_like(known)
        for station, count in enumerate(counts):
            drawn = lengths[np.searchsorted(chances, rng.random(count + 1) * chances[-1])]
            ends = np.cumsum(drawn.clip(max=max(count // 5, 1)))
            runs = np.searchsorted(ends, np.arange(count) + rng.integers(ends[0]), "right")
            hidden[known[:, station], station] = (rng.random(count + 1) < _SHARE)[runs]
        copied = np.roll(thin, rng.integers(len(known)))[: len(known) // 10]
        moved = (copied + rng.integers(len(known))) % len(known)
        hidden[moved] |= known[moved] & ~known[copied]
        trials.append(hidden & (2 * hidden.sum(axis=0) <= counts))
    return trials


def circumstances(known: Bools, cells: Bools) -> list[np.ndarray]:
    """What the errors at these cells may depend on, besides what the model says."""
    (before, after), (dates, stations) = nearest_readings(known), np.nonzero(cells)
    before, after, far = before[cells], after[cells], len(known)
    reach = np.minimum(
        np.where(before < 0, far, dates - before), np.where(after == far, far, after - dates)
    )
    return [np.log(reach), np.log(known.sum(axis=0))[stations], thin_dates(known)[dates] * 1.0]


def calibrated(
    errors: Floats, features: Floats
) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """From errors in model deviations: a factor for any features, and the quantiles that it scales.

    The factor is log-linear in the (case, feature) table, and fitted to the absolute errors.
    """
    step = len(errors) // _MOST_CASES + 1
    errors, features = errors[::step], features[::step]
    if not len(errors):
        return lambda wanted: np.ones(len(wanted)), ndtri
    low, high = np.quantile(features, [0.002, 0.998], axis=0)
    centre, spread = features.mean(axis=0), features.std(axis=0) + 0.1

    def terms(table: Floats) -> Floats:
        return np.column_stack([np.ones(len(table)), (table.clip(low, high) - centre) / spread])

    design, ridge = terms(features), len(_NORMAL_CASES)
    # A stray reading is no guide to how the errors vary.
    sizes = np.abs(errors).clip(max=np.quantile(np.abs(errors), 0.995)) * math.sqrt(math.pi / 2)

    def loss(slopes: Floats) -> tuple[float, Floats]:
        logs = (design @ slopes).clip(-30, 30)
        ratios = sizes * np.exp(-logs)
        total = (logs + ratios).sum() + ridge * slopes @ slopes
        return total / len(sizes), ((1 - ratios) @ design + 2 * ridge * slopes) / len(sizes)

    slopes = minimize(loss, np.zeros(design.shape[1]), jac=True, method="L-BFGS-B").x
    scores = np.append(errors / np.exp(design @ slopes), _NORMAL_CASES)
    return (
        lambda wanted: np.exp(terms(wanted) @ slopes),
        lambda probabilities: np.quantile(scores, probabilities, method="weibull"),
    )
