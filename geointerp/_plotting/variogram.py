"""A figure of the empirical variogram and the fitted one."""

from typing import TYPE_CHECKING

import numpy as np

from .._errors import InputTypeError
from .._models.fitted_model import FittedModel
from .._models.kriging import FittedKriging
from .._options.spelling import option_name
from .._variography.variogram import Variogram
from .style import BACKGROUND, BLUE, FOREGROUND, RED, label_axes, set_title, style_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def kriging_in(fitted: FittedModel) -> FittedKriging:
    """The fit that holds the variogram, beneath any covariates or transform."""
    if not isinstance(kriging := fitted._report.method, FittedKriging):
        if kriging is None:
            parts = (
                f"With a {option_name('period')}, the sine and the cosine are"
                if fitted.model.period
                else "The classes are"
            )
            raise InputTypeError(
                f"{parts} fitted separately, so there is no single variogram to plot. Fit Kriging "
                "to one of them, or plot a raster or a cross-validation."
            )
        raise InputTypeError(
            "Only a fitted Kriging has a variogram to plot; for Auto, plot "
            'fitted.members["kriging"]. Otherwise plot a raster or a cross-validation.'
        )
    return kriging


def draw_variogram(axes: "Axes", fitted: FittedModel) -> None:
    kriging = kriging_in(fitted)
    distances, semivariances, pairs = kriging.empirical_variogram()
    sizes = 10 + 60 * np.sqrt(pairs / pairs.max(initial=1))
    label = "Empirical (larger dots have more pairs)"
    axes.scatter(distances, semivariances, sizes, BLUE, edgecolors="white", zorder=3, label=label)
    lags = 1.05 * (distances.max(initial=0) or 1) * np.linspace(1e-3, 1, 300) ** 2
    axes.plot(lags, kriging.fitted_variogram(lags), color=RED, label="Model")
    axes.set(xlim=(0, lags[-1]), ylim=(semivariances.min(initial=0), None), axisbelow=True)
    axes.grid(color=BACKGROUND)
    axes.legend(loc="lower right", frameon=False, fontsize=9, labelcolor=FOREGROUND)
    style_axes(axes)
    label_axes(axes, _distance_label(kriging), "Semivariance")
    is_residual = fitted._report.drift is not None or kriging.model.detrend
    title = "Variogram of the residuals" if is_residual else "Variogram"
    set_title(axes, title, _described(kriging.variogram))


def _distance_label(kriging: FittedKriging) -> str:
    label = "Distance"
    if isinstance(anisotropy := kriging.model.anisotropy, tuple):
        label += (
            f" along the long axis, at {anisotropy[0]:.0f}° with a ratio of {anisotropy[1]:.2g}"
        )
    if kriging.model.rescale:
        return f"{label} (rescaled)"
    return f"{label} (m)" if kriging.sites.space.metres_per_unit == 1 else label


def _described(variogram: Variogram) -> str:
    parts = [f"nugget {variogram.nugget:.3g}"]
    structure: Variogram | None = variogram
    while structure is not None:
        name = (
            f"Matérn {structure.smoothness:g}" if structure.model == "matern" else structure.model
        )
        length = (
            structure.range
            if isinstance(structure.range, str)
            else f"{float(f'{structure.range:.4g}'):,g}"
        )
        parts.append(f"{name} (sill {structure.sill:.3g}, range {length})")
        structure = structure.nested
    return " + ".join(parts)
