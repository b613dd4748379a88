"""What the stages around one inner fit share."""

from .._calibration.distribution import Distribution, ErrorModel
from .._contracts import Estimate, Predictor, Report
from .._geometry.cells import Cells
from .._selection.holdouts import Holdout
from .._types import Floats


class Stage(Predictor):
    """A fit around another. By itself it changes nothing."""

    inner: Predictor

    def evaluate(self, cells: Cells) -> Estimate:
        return self.inner.evaluate(cells)

    def held_out(self, cases: Holdout) -> Floats:
        return self.inner.held_out(cases)

    def variance(self, cells: Cells) -> Floats:
        return self.inner.variance(cells)

    def calibrate(self) -> ErrorModel:
        return self.inner.calibrate()

    def report(self) -> Report:
        return self.inner.report()

    def _inner_estimate(self, cells: Cells) -> Estimate:
        """It is remembered, since the distribution needs it too."""
        return cells.remember(type(self).__name__, self, lambda: self.inner.evaluate(cells))

    def _inner_distribution(self, errors: ErrorModel, cells: Cells) -> Distribution:
        return errors.distribution(cells, self._inner_estimate(cells).values)
