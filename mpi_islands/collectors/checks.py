"""Model checks: the law of each observation given the rows before it, and where the observation fell."""

import numpy as np

from ..errors import RunError
from ..filtering.collector import Collector, Context, Weighed
from ..kernels.streams import OBSERVE, generator
from ..models.base import Step
from ..storage.state import Arrays
from .averages import Averages
from .quantiles import QuantileFinder

_NAMES = ("low", "median", "high", "rank")
_LEVELS = (0.025, 0.5, 0.975)


class Checks(Collector):
    """A rank is the chance of a lower value, plus a random part of that of the same. A right model makes it uniform."""

    previews = True

    def attach(self, context: Context) -> None:
        self._calls = context.calls
        self._key = context.key
        self._observed = context.problem.timeline.observations
        rows, columns = self._observed.shape
        self._band = QuantileFinder(context, _LEVELS, columns, predictive=True)
        self._chances = Averages(context, 3 * columns, predictive=True)
        self._values = context.state.by_step["checks"] = np.full((rows, len(_NAMES), columns), np.nan)

    def preview(self, moved: Weighed, step: Step) -> None:
        if step.index >= len(self._observed):
            return
        drawn = self._calls.observe(moved.x, step, moved.block.islands)
        y = self._observed[step.index]
        if drawn.shape[1] != len(y):
            raise RunError(f"observe returned {drawn.shape[1]} column(s), but the data have {len(y)}")
        self._band.store(moved, drawn)
        self._chances.store(moved, np.hstack([drawn < y, drawn == y, np.isnan(drawn)], dtype=float))

    def record(self, step: Step, redrawn: bool) -> None:
        if step.index < len(self._observed):
            below, equal, undefined = self._chances.find()[0].reshape(3, -1)
            ranks = (below + generator(self._key, OBSERVE, step.index).random(len(equal)) * equal).clip(0, 1)
            self._values[step.index, :-1] = self._band.find()
            self._values[step.index, -1] = np.where(np.isnan(self._observed[step.index]), np.nan, ranks)
            self._values[step.index, :, undefined > 0] = np.nan

    def outputs(self, steps: int) -> Arrays:
        return {f"estimates/check_{name}": self._values[:steps, k] for k, name in enumerate(_NAMES)}
