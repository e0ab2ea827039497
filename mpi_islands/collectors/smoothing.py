"""Fixed-lag smoothing: each particle carries its last states, through selection and between ranks."""

import numpy as np

from ..filtering.collector import Collector, Context, Weighed
from ..models.base import Step
from ..storage.state import Arrays
from .averages import Averages


class Smoother(Collector):
    """Each step rewrites the estimates of the `lag` steps before it, so the last rows use what there is.

    Each state in a trail has a tag from 1 to 255, by its first place. How the weight falls among the tags shows
    how many distinct histories are left.
    """

    visits = True

    def __init__(self, lag: int) -> None:
        self._lag = lag

    def attach(self, context: Context) -> None:
        self._rows = len(context.problem.timeline)
        self._estimates = context.islands.estimates
        self._averages = Averages(context, self._lag * context.width)
        particles = context.exchange.held, context.options.island_size
        self._trails = np.zeros((*particles, self._lag, context.width))  # oldest first
        self._moments = np.zeros((self._rows, 2, context.width))
        context.state.by_island["trails"] = self._trails
        context.state.by_step["smoothed"] = self._moments
        self._context = context
        self._weights = np.zeros(particles)
        self._tags = np.zeros((*particles, self._lag + 1), np.uint8)
        context.state.by_island["tags"] = self._tags
        self._ess = np.full(self._rows, np.nan)
        context.state.by_step["smoothed_ess"] = self._ess

    def visit(self, weighed: Weighed, step: Step) -> None:
        if step.index >= self._rows:
            return
        block = weighed.block
        if step.index:
            trails = self._trails[block.sources[:, None], weighed.ancestors]
            self._averages.store(weighed, trails)
            self._trails[block.rows, :, :-1] = trails[:, :, 1:]
            self._tags[block.rows, :, :-1] = self._tags[block.sources[:, None], weighed.ancestors, 1:]
        size = weighed.weights.shape[1]
        self._weights[block.rows] = weighed.weights
        self._tags[block.rows, :, -1] = (block.islands[:, None] * size + np.arange(size)) % 255 + 1
        self._trails[block.rows, :, -1] = weighed.features.reshape(*weighed.weights.shape, -1)

    def record(self, step: Step, redrawn: bool) -> None:
        if step.index >= self._rows:
            return
        self._moments[step.index] = self._estimates[step.index, 1]
        if reach := min(step.index, self._lag):
            earlier = self._averages.find().reshape(2, self._lag, -1).swapaxes(0, 1)
            self._moments[step.index - reach : step.index] = earlier[-reach:]
        ages = np.arange(min(step.index, self._lag) + 1)
        self._count_histories(step.index, ages if step.index == self._rows - 1 else ages[self._lag :])

    def _count_histories(self, step: int, ages: np.ndarray) -> None:
        exchange = self._context.exchange
        shares = self._context.island_weights() / self._weights.sum(axis=1)
        whole = np.floor(self._weights * shares[:, None] * 2.0**50).ravel()  # so that sums are exact
        bins = [np.bincount(self._tags[:, :, -1 - age].ravel(), whole, 256) for age in ages]
        sums = np.array(bins, np.int64).reshape(-1, 256)
        exchange.world.add_integers(sums)
        tagged = sums[:, 1:].astype(float)  # an older release's checkpoint has no tags
        self._ess[step - ages] = tagged.sum(axis=1) ** 2 / (tagged**2).sum(axis=1)

    def outputs(self, steps: int) -> Arrays:
        mean, variance = self._moments[:steps].swapaxes(0, 1)
        return {
            "estimates/smoothed_mean": mean,
            "estimates/smoothed_var": variance,
            "estimates/smoothed_ess": self._ess[:steps],
        }
