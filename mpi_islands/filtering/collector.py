"""How further outputs plug into the filter, and what they are handed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..calling.calls import Calls
from ..calling.problem import Problem
from ..models.base import Step
from ..options.shared import FilterOptions
from ..parallel.exchange import Exchange
from ..storage.state import Arrays, FilterState
from .records import IN_ESTIMATES, PRIOR_IN_ESTIMATES, Block, Islands, group


class Context(NamedTuple):
    """What a collector may use throughout a filter."""

    problem: Problem
    options: FilterOptions
    key: int
    steps: int  # the rows, and the steps past them
    groups: Islands  # to be read
    calls: Calls
    exchange: Exchange
    state: FilterState  # an array entered here is checkpointed and, if by island, shipped

    @property
    def islands(self) -> Islands:
        """Those of the first group, which in a run is the only one."""
        return group(self.groups, 0)

    def island_weights(self, predictive: bool = False) -> np.ndarray:
        """A view of this rank's islands' weights in the estimates, by row: after the step's potential, or before."""
        return self.groups.own[PRIOR_IN_ESTIMATES if predictive else IN_ESTIMATES]

    @property
    def width(self) -> int:
        """How many quantities are estimated: the state's components, then the observables."""
        return len(self.problem.layout.names)


class Weighed(NamedTuple):
    """A block whose particles have just been weighed."""

    block: Block
    x: np.ndarray  # as the model sees them
    features: np.ndarray  # the quantities that are estimated, in float64
    weights: np.ndarray  # by island and particle, relative to the island's largest
    ancestors: np.ndarray  # each particle's parent within its island's parent; none at step 0


class Collector:
    visits = previews = False
    needs_each_row = True  # to be recorded before the next is taken, so that ranks must meet at every row

    def attach(self, context: Context) -> None:
        """Allocate, before the first step."""

    def preview(self, moved: Weighed, step: Step) -> None:
        """As `visit`, with the weights that precede the step's potential. Called only if `previews` is true."""

    def visit(self, weighed: Weighed, step: Step) -> None:
        """Look at one block of this rank. Called only if `visits` is true."""

    def record(self, step: Step, redrawn: bool) -> None:
        """Look at a finished step, which began by redrawing islands or not. Ranks may communicate here."""

    def record_rows(self, steps: Iterator[Step], redrawn: bool) -> None:
        """`record` for the steps since the ranks last met, of which only the first can have begun by redrawing.

        While it looks at a step, the islands' reports and weights are those of that step.
        """
        for step in steps:
            self.record(step, redrawn)
            redrawn = False

    def outputs(self, steps: int) -> Arrays:
        """Datasets by path, without the replicate axis, for the first `steps` rows of the data."""
        raise NotImplementedError
