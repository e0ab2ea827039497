"""A filter that serves several series in turn, since making one costs as much as a few of its steps do."""

from typing import Any

from ...calling.calls import Calls
from ...calling.problem import Problem
from ...collectors.standard_errors import StandardErrors
from ...filtering.timing import TimedFilter
from ...parallel.world import World


class ReusableFilter(TimedFilter):
    """It starts again as it would resume: by having the arrays of its state filled."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        state = self.state
        # Step 0 writes the particles and their weights before it reads them.
        arrays = state.by_island["keeps"], *state.by_step.values(), *state.shared.values()
        self._at_the_start = [(array, array.copy()) for array in arrays if self._may_start_again()]
        self._first_order = self.exchange.stored_order()

    def _may_start_again(self) -> bool:
        """Other collectors hold on to the problem and the key."""
        return all(isinstance(collector, StandardErrors) for collector in self.collectors)

    def can_serve(self, problem: Problem, world: World) -> bool:
        """Of a problem with the same layout. A filter that has failed is halfway through a step, and cannot."""
        rows = len(self.problem.timeline)
        is_alike = len(problem.timeline) == rows and world is self.exchange.world
        return is_alike and self.steps_done == rows and self._may_start_again()

    def start_again(self, problem: Problem, key: int, island_size: int) -> None:
        """It then gives the bits of a new filter. Its earlier outputs are overwritten."""
        for array, first in self._at_the_start:
            array[...] = first
        self.exchange.place(self._first_order)
        self._resting = None
        self.steps_done = 0
        self.problem = problem
        self._has_potential[: len(problem.timeline)] = problem.timeline.weighed().tolist()
        self.calls = Calls(problem.model, key, island_size, problem.layout)
        self._population.set_key(key)
        self._archipelago.set_key(key)
