"""The filter of SMC²: each island has its own parameters, and its own likelihood so far."""

import numpy as np

from ...calling.problem import Problem
from ...calling.varied import IslandCalls, Variation
from ...filtering.island_filter import IslandFilter
from ...filtering.records import columns
from ...models.base import Step
from ...options import FilterOptions
from ...parallel.world import World


class ParameterIslands(IslandFilter):
    """Its owner weighs the islands, from `totals`, and says when to select among them.

    `totals` has each island's log-likelihood before the last row, and after it.
    """

    calls: IslandCalls

    def __init__(
        self,
        problem: Problem,
        options: FilterOptions,
        variation: Variation,
        values: np.ndarray,
        key: int,
        world: World,
    ) -> None:
        calls = IslandCalls(variation, key, options.island_size, problem.layout, tolerant=True)
        super().__init__(problem, options, key, world, horizon=0, calls=calls.set_values(values))
        self.totals = np.zeros((2, options.islands))
        self.state.shared, self.state.by_step = {"totals": self.totals}, {}

    def _select_islands(self, step: Step) -> bool:
        return False

    def _weigh_islands(self, step: Step, log_bound: float) -> None:
        self.totals[0] = self.totals[1]
        if self._has_potential[step.index]:
            self.totals[1] += self.exchange.table[self.exchange.slots, columns(0).log_potential]

    def select(self, ancestors: np.ndarray, values: np.ndarray) -> None:
        """Each island becomes a copy of its ancestor, which is shipped if need be, and has these `values`."""
        (_, rows, sources), _ = self.exchange.ship(ancestors.astype(np.uint32), self.state.by_island.values())
        for array in self.state.by_island.values():
            array[rows[rows != sources]] = array[sources[rows != sources]]
        self.totals[:], self._resting = self.totals[:, ancestors], None
        self.calls.set_values(values)

    def take(self, other: "ParameterIslands", chosen: np.ndarray, values: np.ndarray) -> None:
        """Replace the chosen islands by those of a filter that holds its islands in the same places."""
        own = chosen[self.exchange.own]
        for name, array in self.state.by_island.items():
            array[own] = other.state.by_island[name][own]
        self.totals[:, chosen] = other.totals[:, chosen]
        self.calls.set_values(values)
