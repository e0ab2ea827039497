"""Fixed-lag smoothing: each particle carries its last states, through selection and between ranks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..filtering.population import Block
from ..models.base import Step
from .base import Arrays, Averages, Collector

if TYPE_CHECKING:
    from ..filtering.island_filter import IslandFilter


class Smoother(Collector):
    """Each step rewrites the estimates of the `lag` steps before it, so the last rows use what there is."""

    visits = True

    def __init__(self, lag: int) -> None:
        self._lag = lag

    def attach(self, owner: IslandFilter) -> None:
        super().attach(owner)
        self._rows = len(owner.problem.timeline)
        self._averages = Averages(owner, self._lag * owner.width)
        self._trails = np.zeros((*owner.population.weights.shape, self._lag, owner.width))  # oldest first
        self._moments = np.zeros((self._rows, 2, owner.width))
        owner.cargo["trails"], owner.history["smoothed"] = self._trails, self._moments

    def visit(self, block: Block, step: Step, x: np.ndarray, features: np.ndarray) -> None:
        if step.index >= self._rows:
            return
        if step.index:
            trails = self._trails[block.sources[:, None], self.owner.population.ancestors[: len(block.rows)]]
            self._averages.store(block, trails)
            self._trails[block.rows, :, :-1] = trails[:, :, 1:]
        self._trails[block.rows, :, -1] = features.reshape(len(block.rows), -1, self.owner.width)

    def record(self, step: Step) -> None:
        if step.index >= self._rows:
            return
        self._moments[step.index] = self.owner.archipelago.estimates[step.index, 1]
        if reach := min(step.index, self._lag):
            earlier = self._averages.find().reshape(2, self._lag, -1).swapaxes(0, 1)
            self._moments[step.index - reach : step.index] = earlier[-reach:]

    def outputs(self, steps: int) -> Arrays:
        mean, variance = self._moments[:steps].swapaxes(0, 1)
        return {"estimates/smoothed_mean": mean, "estimates/smoothed_var": variance}
