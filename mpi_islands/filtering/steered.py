"""A filter whose owner weighs and selects its islands, each of which has its own parameters."""

import numpy as np

from ..calling.island_calls import IslandCalls
from ..calling.problem import Problem
from ..models.base import Step
from ..options.shared import FilterOptions
from ..parallel.world import World
from .records import columns
from .sweep import VariedFilter


class SteeredFilter(VariedFilter):
    """`totals` has each island's log-likelihood before the last row, and after it."""

    calls: IslandCalls

    def __init__(
        self, problem: Problem, options: FilterOptions, calls: IslandCalls, key: int, world: World
    ) -> None:
        super().__init__(problem, options, calls, key, world)
        totals = np.zeros((2, options.islands))
        calls.are_dead = lambda islands, _: (
            totals[1, islands] == -np.inf
        )  # nothing may refer back to the filter
        self.totals = totals
        self.state.shared = {"totals": totals} | self.failures.arrays
        self.state.by_step = {}

    def _select_islands(self, step: Step) -> bool:
        return False

    def _weigh_islands(self, step: Step, log_bound: float) -> None:
        self.totals[0] = self.totals[1]
        self.totals[1] += self.exchange.table[self.exchange.slots, columns(0).log_potential]

    def select(self, ancestors: np.ndarray, values: np.ndarray) -> None:
        """Each island becomes a copy of its ancestor, which is shipped if need be, and has these `values`."""
        arrays = self.state.by_island.values()
        order, _ = self.exchange.ship(ancestors.astype(np.uint32), arrays)
        _, rows, sources = order
        is_copy = rows != sources
        for array in arrays:
            array[rows[is_copy]] = array[sources[is_copy]]
        self.totals[:] = self.totals[:, ancestors]
        self._resting = None
        self.calls.set_values(values)

    def take(self, other: "SteeredFilter", chosen: np.ndarray, values: np.ndarray) -> None:
        """Replace the chosen islands by those of a filter that holds its islands in the same places."""
        own = chosen[self.exchange.own]
        for name, array in self.state.by_island.items():
            array[own] = other.state.by_island[name][own]
        self.totals[:, chosen] = other.totals[:, chosen]
        self.calls.set_values(values)
