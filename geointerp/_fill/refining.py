"""The fills that learn from trials: a chosen tension, texture, and the statistics of each cell."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._calibration.statistics import Uncertainty
from .._errors import warn
from .._threads import spans, thread_map
from .._types import Floats
from .cell_types import CellType, Marks, restore
from .errors import FillErrors
from .kernels.pyramid import HOLES, KNOWN
from .options import CellCounts, FillOptions, warn_of_unfilled_cells
from .pieces import Fields, Index, map_pieces
from .surroundings import BLOCK, Overview, Surroundings, survey
from .texture import shares_of_texture, textured
from .trials import TO_CALIBRATE, TO_CHOOSE, Trial, best_tension, trials_of
from .windows import FieldWindow, Slices

_MARGIN = 3 * BLOCK  # around a piece; what lies beyond has next to no effect on it
_CELLS_AT_ONCE = 2**14


@dataclass(frozen=True)
class Refinements:
    """What a fill is to learn from trials. It is false if nothing."""

    chooses_tension: bool = False
    texture: bool = False
    uncertainty: Uncertainty = Uncertainty()  # noqa: RUF009  (it is frozen)
    has_colours: bool = False  # whether the axis before the rows holds the bands of one picture

    def __bool__(self) -> bool:
        return self.chooses_tension or self.follow_the_fill

    @property
    def follow_the_fill(self) -> bool:
        return self.texture or bool(self.uncertainty)


@dataclass(frozen=True, eq=False)
class Lessons:
    """What the trials showed."""

    tension: float
    shares: Floats | None = None  # of texture, by depth
    errors: FillErrors | None = None


def learn(fields: Fields, options: FillOptions, wanted: Refinements) -> tuple[Lessons, Floats]:
    """Run the trials, and return the images' survey too."""
    sums = survey(fields)
    efforts = (TO_CHOOSE, TO_CALIBRATE) if wanted.uncertainty else (TO_CHOOSE,)
    first, *more = trials_of(fields, sums, options, *efforts)
    lessons = Lessons(best_tension(first) if wanted.chooses_tension else options.equation.tension)
    if not wanted.follow_the_fill:
        return lessons, sums
    outcomes = thread_map(partial(_outcome, lessons.tension, wanted.texture), (first, *more)[-1])
    if wanted.texture:
        around, errors, changes = _pooled(outcomes[: len(first)])
        lessons = replace(lessons, shares=shares_of_texture(around.depth, changes, errors))
    if wanted.uncertainty:
        around, errors, changes = _pooled(outcomes)
        if lessons.shares is not None:
            errors -= around.at_depth(lessons.shares) * changes
        lessons = replace(lessons, errors=FillErrors.fit(around, errors))
        _warn_if_unsupported(wanted.uncertainty, len(errors), sums)
    return lessons, sums


def _outcome(tension: float, texture: bool, trial: Trial) -> tuple[Floats, ...]:
    """The hidden cells' surroundings, what the smooth fill lacks there, and what texture adds."""
    smooth = filled = trial.filled(tension)
    cells = trial.scored(smooth)
    if texture:
        filled = textured(trial.field[None], smooth[None], trial.hidden)[0]
    around = trial.describe(trial.field, smooth, cells)
    return *around, trial.truth[cells] - smooth[cells], filled[cells] - smooth[cells]


def _pooled(outcomes: list[tuple[Floats, ...]]) -> tuple[Surroundings, Floats, Floats]:
    *around, errors, changes = (
        map(np.hstack, zip(*outcomes, strict=True)) if outcomes else np.empty((6, 0))
    )
    return Surroundings(*around), errors, changes


def _warn_if_unsupported(uncertainty: Uncertainty, cases: int, sums: Floats) -> None:
    has_holes, has_data = (sums[..., kind].any(axis=(-2, -1)) for kind in (HOLES, KNOWN))
    if (has_holes & has_data).any() and cases < uncertainty.fewest_cases:
        warn(
            f"Only {cases} known cells could be hidden to measure the fill's errors, so some "
            "statistics are NaN in the holes. Give a larger part of the raster."
        )
    if empty := np.count_nonzero(has_holes & ~has_data):
        warn(f"The statistics are NaN in the {empty:,} bands or slices that have no known cell.")


def refine(
    fields: Fields, smooth: Any, sums: Floats, lessons: Lessons, uncertainty: Uncertainty,
    target: CellType, wraps: bool,
) -> Any:  # fmt: skip
    """Make the result, as (statistic, ..., band, row, column), from the smooth fill's floats."""
    overviews = {
        index: list(map(Overview.of, sums[index])) for index in np.ndindex(sums.shape[:-4])
    }
    job = partial(_refine_piece, lessons, uncertainty, fields.source, target)

    def function_at(index: Index, window: FieldWindow, core: Slices) -> Any:
        return partial(
            job, [each.within(window, smooth.shape[-1]) for each in overviews[index]], core
        )

    arrays, layers = (smooth, *fields.arrays), 1 + len(uncertainty.labels)
    return map_pieces(
        function_at, arrays, layers, target.dtype, key=(job, wraps), margin=_MARGIN, wraps=wraps
    )


def _refine_piece(
    lessons: Lessons, uncertainty: Uncertainty, source: CellType, target: CellType,
    overviews: list[Overview], core: Slices, smooth: Floats, values: NDArray[Any],
    marks: Marks | None, trend: Floats | None,
) -> NDArray[Any]:  # fmt: skip
    fields, inside = source.to_field(values, marks, trend), (slice(None), *core)
    smooth = np.subtract(smooth, 0 if trend is None else trend, dtype=np.float64, order="C")
    smooth = np.where(np.isnan(fields), smooth, fields)
    filled, rough = smooth[inside].copy(), smooth
    given: list[Any] = [None if each is None else each[inside] for each in (values, marks, trend)]
    holes = np.isnan(fields[inside]) & np.isfinite(filled)
    if lessons.shares is not None and holes.any():
        near = np.zeros(fields.shape[1:], bool)
        near[*(slice(max(side.start - BLOCK, 0), side.stop + BLOCK) for side in core)] = True
        rough = textured(fields, smooth, near)
    found = []
    for band in np.flatnonzero(holes.any(axis=(1, 2))):
        y, x = np.nonzero(holes[band])
        cells = y + core[0].start, x + core[1].start
        around = overviews[band].describe(fields[band], smooth[band], *cells)
        if lessons.shares is not None:
            changes = rough[band][cells] - smooth[band][cells]
            filled[band, y, x] += around.at_depth(lessons.shares) * changes
        found.append((band, y, x, around))
    if target.fill_value is None and (left := int(np.isnan(filled).sum())):
        warn_of_unfilled_cells([CellCounts(known=1, unfilled=left)], target, is_chunk=True)
    estimate = restore(source, target, filled, *given)
    if lessons.errors is None:
        return estimate[None]
    result = np.stack([estimate, *uncertainty.of_known(estimate)], dtype=target.dtype)
    for band, y, x, around in found:
        centres = filled[band, y, x] + (0 if given[2] is None else given[2][band, y, x])
        for part in spans(len(y), _CELLS_AT_ONCE):
            some = Surroundings(*(each[..., part] for each in around))
            scale = lessons.errors.scale(some)
            distribution = lessons.errors.distribution(some, centres[part], scale, target.limits)
            for layer, statistic in zip(
                result[1:], uncertainty.of(distribution).values(), strict=True
            ):
                layer[band, y[part], x[part]] = statistic
    return result
