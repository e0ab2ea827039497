"""Fixed-lag smoothing: each particle carries its last states, through selection and between ranks."""

import numpy as np

from ..filtering.collector import Collector, Context, Weighed
from ..models.base import Step
from ..storage.state import Arrays
from .averages import Averages


class Smoother(Collector):
    """Each step rewrites the estimates of the `lag` steps before it, so the last rows use what there is."""

    visits = True

    def __init__(self, lag: int) -> None:
        self._lag = lag

    def attach(self, context: Context) -> None:
        self._rows, self._estimates = len(context.problem.timeline), context.islands.estimates
        self._averages = Averages(context, self._lag * context.width)
        particles = context.exchange.held, context.options.island_size
        self._trails = np.zeros((*particles, self._lag, context.width))  # oldest first
        self._moments = np.zeros((self._rows, 2, context.width))
        context.state.by_island["trails"], context.state.by_step["smoothed"] = self._trails, self._moments

    def visit(self, weighed: Weighed, step: Step) -> None:
        if step.index >= self._rows:
            return
        block = weighed.block
        if step.index:
            trails = self._trails[block.sources[:, None], weighed.ancestors]
            self._averages.store(weighed, trails)
            self._trails[block.rows, :, :-1] = trails[:, :, 1:]
        self._trails[block.rows, :, -1] = weighed.features.reshape(*weighed.weights.shape, -1)

    def record(self, step: Step, redrawn: bool) -> None:
        if step.index >= self._rows:
            return
        self._moments[step.index] = self._estimates[step.index, 1]
        if reach := min(step.index, self._lag):
            earlier = self._averages.find().reshape(2, self._lag, -1).swapaxes(0, 1)
            self._moments[step.index - reach : step.index] = earlier[-reach:]

    def outputs(self, steps: int) -> Arrays:
        mean, variance = self._moments[:steps].swapaxes(0, 1)
        return {"estimates/smoothed_mean": mean, "estimates/smoothed_var": variance}
