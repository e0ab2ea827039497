"""The island particle filter."""

import math
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from ..calling import faults
from ..calling.calls import Calls, Layout
from ..collectors.base import Arrays, Collector
from ..errors import Extinction, InputError, IslandsError, RunError
from ..kernels.compiler import allocating_kernel
from ..models.base import Model, Step
from ..models.timeline import Timeline
from ..options import FilterOptions
from ..parallel import placement
from ..parallel.shipping import ship
from ..parallel.world import World, agreed
from .archipelago import ALIVE, INCREMENT, INTERACTIONS, ISLAND_ESS, TOTAL_ESS, Archipelago
from .population import Block, Population
from .reports import MOMENTS

PHASES = "select_islands", "ship", "select_particles", "mutate", "weigh", "gather", "collect"
# A rank's signal travels in the spare row of the table. The highest signal of all ranks counts.
FAILED = 9


@dataclass(frozen=True)
class Problem:
    """A model that has been probed, and the steps to take it through."""

    model: Model
    layout: Layout
    timeline: Timeline


@allocating_kernel
def _work_order(slots: np.ndarray, sources: np.ndarray, first: int, held: int) -> np.ndarray:
    """This rank's islands, their rows and their parents' rows. Copies precede the parent they read."""
    islands = np.empty(held, np.int64)
    for island in range(len(slots)):
        if first <= slots[island] < first + held:
            islands[slots[island] - first] = island
    order = np.empty((3, held), np.int64)
    place = 0
    for in_place in (False, True):
        for row in range(held):
            source = sources[first + row] - first
            if (source == row) == in_place:
                order[0, place], order[1, place], order[2, place] = islands[row], row, source
                place += 1
    return order


class IslandFilter:
    """One replicate, spread over the ranks of `world`. Between steps its islands are weighed, not selected.

    Its state is three dictionaries of arrays: `cargo` has one row for each island on this rank and
    travels with it, `history` has one row for each step, and `memory` is the rest, alike on all ranks.
    """

    def __init__(
        self,
        problem: Problem,
        method: FilterOptions,
        key: int,
        world: World,
        collectors: Sequence[Collector] = (),
        horizon: int = 1,
    ) -> None:
        self.problem, self.method, self.world = problem, method, world
        self.steps_done, self.total_steps = 0, len(problem.timeline) + horizon
        self.width = len(problem.layout.names)
        self.held = placement.shares(method.islands, world.size)
        self.slots = placement.slots_in_order(self.held)
        self.calls = Calls(problem.model, key, method.island_size, problem.layout)
        self.population = Population(method, problem.layout, int(self.held[world.rank]), key)
        self.archipelago = Archipelago(method, self.width, self.total_steps, key)
        self.islands_changed = self.failed = False
        self.seconds = dict.fromkeys(PHASES, 0.0)

        self._islands_sent = np.zeros(self.total_steps, np.int64)
        population, archipelago = self.population, self.archipelago
        self.cargo = {
            "particles": population.particles,
            "weights": population.weights,
            "keeps": population.keeps,
        }
        self.memory: Arrays = {"island_weights": archipelago.weights}
        self.history = {
            "records": archipelago.records,
            "estimates": archipelago.estimates,
            "islands_sent": self._islands_sent,
        }
        self._columns = MOMENTS + 4 * self.width
        self._collectors = collectors
        for collector in collectors:
            # A cycle would keep a finished replicate's particles in memory beside the next one's.
            collector.attach(weakref.proxy(self))
        self._visitors = [collector for collector in collectors if collector.visits]

        self._stride = placement.stride_of(self.held)
        self.table = np.zeros((world.size * self._stride, self._columns))
        self.own_table = self.table[world.rank * self._stride :][: self._stride]
        self._signals = self.table[self._stride - 1 :: self._stride, 0]
        self._weighed = problem.timeline.weighed().tolist() + [False] * horizon
        self._uses_bound = "epsilon-bound" in (method.across, method.within)
        self._state_is_all = problem.layout.dtype == float and not problem.layout.observables
        self._resting_blocks: list[Block] | None = None

    def advance(self, watch: Callable[[], int] = int) -> int:
        """Take one step. Returns the highest signal that `watch` gave on any rank, for all to act on."""
        index, seconds = self.steps_done, self.seconds
        step = self.problem.timeline.step(index)
        blocks = self._select_and_ship_islands(index)
        failure, log_bound = None, math.inf
        try:
            if self._uses_bound:
                log_bound = self.calls.log_bound(step) if self._weighed[index] else 0.0
            for block in blocks:
                self._advance_block(block, step, log_bound)
        except IslandsError as error:
            failure = RunError(str(error)) if isinstance(error, InputError) else error
        signal = watch() if failure is None else FAILED
        if self.world.size > 1:
            signal = self._gather(signal)
        if signal == FAILED:
            self.failed = True
            self.world.raise_together(failure)
        started = perf_counter()
        if not self.archipelago.weigh(index, self.table, self.slots, log_bound):
            self.failed = True
            raise agreed(Extinction(f"every particle has potential zero at step {index}"))
        weighed = perf_counter()
        for collector in self._collectors:
            collector.record(step)
        seconds["select_islands"] += weighed - started
        seconds["collect"] += perf_counter() - weighed
        self.steps_done += 1
        return signal

    def _select_and_ship_islands(self, index: int) -> list[Block]:
        started = perf_counter()
        self.islands_changed = index > 0 and self.archipelago.select(index - 1)
        if not self.islands_changed:
            if self._resting_blocks is None:
                self._resting_blocks = self._blocks(np.arange(len(self.table)))
            return self._resting_blocks
        self.slots, sources, shipments = placement.plan(self.archipelago.ancestors, self.slots, self.held)
        blocks, self._resting_blocks = self._blocks(sources), None
        planned = perf_counter()
        self.seconds["select_islands"] += planned - started
        if len(shipments):
            self._islands_sent[index - 1] = len(shipments)
            ship(self.world, shipments, self._stride, self.cargo.values())
            self.seconds["ship"] += perf_counter() - planned
        return blocks

    def _advance_block(self, block: Block, step: Step, log_bound: float) -> None:
        """Select particles, mutate them and weigh them, while they are in cache."""
        calls, population, index, seconds = self.calls, self.population, step.index, self.seconds
        started = selected = perf_counter()
        if index:
            x = population.select(block, index - 1)
            selected = perf_counter()
            x = calls.transition(x, step, block.islands)
        else:
            x = calls.initial(block.islands)
        mutated = perf_counter()
        log_potentials = calls.log_potential(x, step) if self._weighed[index] else np.zeros(len(x))
        features = x if self._state_is_all else calls.features(x, step)
        if log_bound < math.inf:
            faults.check_bound(calls.model, step, x, log_potentials, log_bound)
        if not population.weigh(block, x, log_potentials, features, log_bound, self.own_table):
            faults.check_values(calls.model, step, x, log_potentials, features)
        weighed = perf_counter()
        seconds["select_particles"] += selected - started
        seconds["mutate"] += mutated - selected
        seconds["weigh"] += weighed - mutated
        if self._visitors:
            for visitor in self._visitors:
                visitor.visit(block, step, x, features)
            seconds["collect"] += perf_counter() - weighed

    def _gather(self, signal: int) -> int:
        started = perf_counter()
        self._signals[self.world.rank] = signal
        self.world.allgather_rows(self.table)
        self.seconds["gather"] += perf_counter() - started
        return int(self._signals.max())

    def _blocks(self, sources: np.ndarray) -> list[Block]:
        first = self.world.rank * self._stride
        return self.population.blocks(_work_order(self.slots, sources, first, len(self.population.keeps)))

    def reserve_columns(self, count: int) -> int:
        """Widen the table for a collector that is being attached. Returns the first new column."""
        self._columns += count
        return self._columns - count

    def of_own_islands(self, values: np.ndarray) -> np.ndarray:
        """Of one value for each logical island, those of the islands on this rank, by row."""
        by_slot = np.zeros(len(self.table))
        by_slot[self.slots] = values
        return by_slot[self.world.rank * self._stride :][: len(self.population.keeps)]

    def stored_order(self) -> np.ndarray:
        """The logical index of each row of the cargo, rank after rank."""
        return np.argsort(self.slots)

    def resume_at(self, steps_done: int, stored_order: np.ndarray) -> None:
        """Go on from a state that has been copied into `cargo`, `history` and `memory`."""
        self.steps_done = steps_done
        self.slots[stored_order] = placement.slots_in_order(self.held)

    def log_likelihood(self, steps: int) -> np.ndarray:
        # A step without a potential adds exactly nothing, whatever the rounding.
        return np.cumsum(self.archipelago.records[:steps, INCREMENT] * self._weighed[:steps])

    def outputs(self) -> Arrays:
        """Datasets by path, without the replicate axis, for the steps taken so far."""
        steps = min(self.steps_done, len(self.problem.timeline))
        predicted = self.archipelago.estimates[: min(self.steps_done, steps + 1), 0]
        filtered, records = self.archipelago.estimates[:steps, 1], self.archipelago.records[:steps]
        island_bytes = sum(array.itemsize * math.prod(array.shape[1:]) for array in self.cargo.values())
        outputs = {
            "estimates/predictive_mean": predicted[:, 0],
            "estimates/predictive_var": predicted[:, 1],
            "estimates/filtered_mean": filtered[:, 0],
            "estimates/filtered_var": filtered[:, 1],
            "estimates/log_likelihood": self.log_likelihood(steps),
            "interactions/count": records[:, INTERACTIONS].astype(np.int64),
            "interactions/island_ess": records[:, ISLAND_ESS],
            "interactions/particle_ess": records[:, TOTAL_ESS],
            "interactions/islands_alive": records[:, ALIVE].astype(np.int64),
            "performance/islands_sent": self._islands_sent[:steps],
            "performance/bytes_sent": self._islands_sent[:steps] * island_bytes,
        }
        for collector in self._collectors:
            outputs |= collector.outputs(steps)
        return outputs
