"""Filters whose parameters vary. A sweep is many small ones, as one filter whose islands form groups."""

from collections.abc import Sequence

import numpy as np

from ..calling.problem import Problem
from ..calling.varied import VariedCalls
from ..models.base import Step
from ..options.shared import FilterOptions
from ..parallel.world import World
from ..storage.state import Snapshot
from .collector import Collector
from .island_filter import IslandFilter
from .passengers import Passengers
from .records import Block


class VariedFilter(IslandFilter):
    """It gives likelihoods alone, and remembers the failures of its model."""

    calls: VariedCalls

    def __init__(
        self,
        problem: Problem,
        options: FilterOptions,
        calls: VariedCalls,
        key: int,
        world: World,
        collectors: Sequence[Collector] = (),
        groups: int = 1,
        first_group: int = 0,
        passengers: Passengers | None = None,
    ) -> None:
        super().__init__(problem, options, key, world, collectors, 0, calls, groups, first_group, passengers)
        assert calls.failures
        self.failures = calls.failures
        self.state.shared |= self.failures.arrays
        archipelago = self._archipelago  # nothing may refer back to the filter
        first = self._first_island
        calls.are_dead = lambda islands, step: archipelago.are_dead(islands - first, step)

    def _mutate(self, block: Block, x: np.ndarray | None, step: Step) -> np.ndarray:
        if x is None:
            return self.calls.initial(block.islands, self.problem.timeline)
        moved = self.calls.transition_in_place(x, step, block.islands)
        if moved is None:  # selecting again gives the same particles
            return self.calls.transition(self._population.select(block, step.index - 1), step, block.islands)
        return moved

    def first_failure(self) -> str:
        """The message, or none. All ranks call this, and then have the same `failures`."""
        return self.failures.pooled(self.exchange.world.collect)

    def snapshot(self) -> Snapshot:
        self.first_failure()
        return super().snapshot()

    def increments(self) -> np.ndarray:
        """Of the log-likelihood, by group and step. Particles can be lost at a row without an observation too."""
        return self._archipelago.groups.records["increment"][:, : self.steps_done]

    def log_likelihoods(self) -> np.ndarray:
        """Each group's, of all the steps so far."""
        return self.increments().cumsum(axis=1)[:, -1]  # in order
