"""The filter of SMC²: each island has its own parameters, and its own likelihood so far."""

import numpy as np

from ...calling.island_calls import IslandCalls
from ...filtering.records import columns
from ...filtering.sweep import VariedFilter
from ...models.base import Step
from ...options import FilterOptions
from ...parallel.world import World
from ..likelihood import Likelihood


class ParameterIslands(VariedFilter):
    """Its owner weighs the islands, from `totals`, and says when to select among them.

    `totals` has each island's log-likelihood before the last row, and after it.
    """

    calls: IslandCalls

    def __init__(
        self, likelihood: Likelihood, options: FilterOptions, values: np.ndarray, key: int, world: World
    ) -> None:
        calls = likelihood.island_calls(values, options.island_size, key)
        super().__init__(likelihood.problem, options, calls, key, world)
        totals = self.totals = np.zeros((2, options.islands))
        self.state.shared, self.state.by_step = {"totals": totals} | self.failures.arrays, {}
        calls.are_dead = lambda islands, _: totals[1, islands] == -np.inf

    def _select_islands(self, step: Step) -> bool:
        return False

    def _weigh_islands(self, step: Step, log_bound: float) -> None:
        self.totals[0] = self.totals[1]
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
