"""A figure of observed against predicted values."""

import math
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import geopandas as gpd
import numpy as np

from .._geometry.circle import arc
from .style import (
    BACKGROUND,
    BLUE,
    FOREGROUND,
    LITERAL_TEXT,
    MUTED,
    RED,
    interval_name,
    label_axes,
    set_title,
    style_axes,
    with_unit,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ERROR_BARS = 1500  # Set by judgement: more bars merge into a solid block.


@runtime_checkable
class ValidationResult(Protocol):
    """The result of `cross_validate`."""

    @property
    def predictions(self) -> gpd.GeoDataFrame: ...

    @property
    def scores(self) -> dict[str, float]: ...


def draw_validation(axes: "Axes", validation: ValidationResult) -> None:
    table = validation.predictions.dropna(subset=["observed", "predicted"])
    attrs = validation.predictions.attrs
    (_draw_confusion if attrs.get("classes") else _draw_scatter)(axes, table, attrs)
    unit = attrs.get("units", "")
    label_axes(axes, with_unit("Predicted without the station", unit), with_unit("Observed", unit))
    formats = {
        "rmse": "RMSE {:.4g}",
        "bias": "bias {:+.3g}",
        "nse": "NSE {:.2f}",
        "accuracy": "accuracy {:.0%}",
        "coverage": "coverage {:.0%}",
    }
    scores = validation.scores
    notes = [form.format(scores[key]) for key, form in formats.items() if key in scores]
    set_title(axes, f"{attrs.get('name') or 'Readings'}, held out", " · ".join(notes))


def _draw_confusion(axes: "Axes", table: gpd.GeoDataFrame, attrs: dict[Any, Any]) -> None:
    """Count each pair of classes, shaded by its share of the observed class."""
    pairs = table[["observed", "predicted"]].to_numpy(int)
    codes = np.unique(pairs)
    counts = np.zeros((len(codes), len(codes)), int)
    np.add.at(counts, tuple(np.searchsorted(codes, pairs).T), 1)
    shares = counts / counts.sum(axis=1, keepdims=True).clip(min=1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    size = min(10, 150 / max(len(codes), 1))
    for row, column in np.argwhere(counts):
        colour = "white" if shares[row, column] > 0.6 else FOREGROUND
        text = f"{counts[row, column]:,}"
        axes.text(column, row, text, color=colour, size=size, ha="center", va="center")
    style_axes(axes)
    names = [attrs["classes"].get(code) or str(code) for code in codes]
    axes.set_xticks(range(len(codes)), names, rotation=45, ha="right", **LITERAL_TEXT)
    axes.set_yticks(range(len(codes)), names, **LITERAL_TEXT)


def _draw_scatter(axes: "Axes", table: gpd.GeoDataFrame, attrs: dict[Any, Any]) -> None:
    columns = table.reindex(columns=["observed", "predicted", "lower", "upper"]).to_numpy(float).T
    observed, predicted, lower, upper = columns
    if period := attrs.get("period"):
        # A prediction is drawn on its reading's side of north, even if that is below 0.
        estimate = observed + arc(predicted - observed, period)
        lower, upper = (estimate + arc(bound - predicted, period) for bound in (lower, upper))
        predicted = estimate
    size = min(max(4000 / max(len(table), 1), 1.5), 26)
    dots: dict[str, Any] = {
        "s": size,
        "edgecolors": "white",
        "linewidths": size**0.5 / 12,
        "zorder": 3,
    }
    if np.isfinite(lower).any():
        missed = (observed < lower) | (observed > upper)
        some = slice(None, None, math.ceil(len(table) / _MAX_ERROR_BARS))
        bars: dict[str, Any] = {
            "colors": BLUE,
            "alpha": min(max(size / 100, 0.05), 0.25),
            "linewidths": 1,
        }
        axes.vlines(predicted[some], lower[some], upper[some], **bars)
        for chosen, colour, word in ((~missed, BLUE, "inside"), (missed, RED, "outside")):
            label = f"{word} its {interval_name(attrs)} ({chosen.sum():,})"
            axes.scatter(predicted[chosen], observed[chosen], c=colour, label=label, **dots)
        legend = {"frameon": False, "fontsize": 9, "markerscale": (26 / size) ** 0.5}
        axes.legend(loc="lower right", labelcolor=FOREGROUND, **legend)
    else:
        axes.scatter(predicted, observed, c=BLUE, **dots)
    # The limits follow the points, since a few wide intervals would squeeze them into a corner.
    values = np.append(observed, predicted) if len(table) else np.zeros(1)
    margin = 0.08 * np.ptp(values) or 1
    limits = (values.min() - margin, values.max() + margin)
    axes.plot(limits, limits, color=MUTED, linewidth=0.8, linestyle="--")
    axes.set(xlim=limits, ylim=limits, aspect=1, axisbelow=True)
    axes.grid(color=BACKGROUND)
    style_axes(axes)
