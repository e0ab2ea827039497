"""The island particle filter."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..calling import faults
from ..calling.calls import Calls
from ..calling.problem import Problem
from ..errors import Extinction, IslandsError
from ..models.base import Step
from ..options.shared import FilterOptions
from ..parallel.exchange import Exchange
from ..parallel.world import World, agreed
from ..storage.state import Arrays, FilterState, Snapshot, steps_first
from .archipelago import Archipelago
from .collector import Collector, Context, Weighed
from .estimator import estimator
from .passengers import Passengers
from .population import Population
from .records import Block, columns, group


class IslandFilter:
    """One filter, spread over the ranks of `world`. It goes on for `horizon` steps past the last row. With none, it
    gives likelihoods but no estimates.

    With several `groups`, it is so many filters of these `options` side by side, and `islands` are the first's.
    Their random numbers are those of the groups from `first_group` on.
    """

    def advance(self, watch: Callable[[], int] = int) -> int:
        """Take one step. Returns the highest signal that `watch` gave on any rank, for all to act on."""
        step = self.problem.timeline.step(self.steps_done)
        redrawn = self._select_islands(step)
        blocks = self._ship_islands(step) if redrawn else self._resting_blocks()
        try:
            log_bound = self._log_bound(step) if self._uses_bound else math.inf
            for block in blocks:  # while it is in cache
                x = self._select_particles(block, step)
                if self.passengers:
                    self.passengers.follow(block, step, self._population.ancestors)
                x = self._mutate(block, x, step)
                self._weigh_particles(block, x, step, log_bound)
        except IslandsError as error:
            self.exchange.hold_back(error)  # it reaches every rank through the Allgather
        signal = self._gather(watch)
        self._weigh_islands(step, log_bound)
        self._record(step, redrawn)
        self.steps_done += 1
        return signal

    def __init__(
        self,
        problem: Problem,
        options: FilterOptions,
        key: int,
        world: World,
        collectors: Sequence[Collector] = (),
        horizon: int = 1,
        calls: Calls | None = None,
        groups: int = 1,
        first_group: int = 0,
        passengers: Passengers | None = None,
    ) -> None:
        self.problem = problem
        self.steps_done = 0
        self.total_steps = len(problem.timeline) + horizon
        layout = problem.layout
        width = len(problem.layout.names)
        self.exchange = Exchange(world, options.islands, columns(width).end, groups)
        self.calls = calls or Calls(problem.model, key, options.island_size, layout)
        self._population = Population(options, layout, self.exchange.held, key)
        own = self.exchange.own if horizon or collectors else self.exchange.own[:0]
        self._archipelago = Archipelago(options, width, self.total_steps, key, own, groups, first_group)
        self._first_island = first_group * options.islands
        self._islands_sent = np.zeros(self.total_steps, np.int64)

        particles = self._population.particles
        islands = self._archipelago.groups
        self.islands = group(islands, 0)
        self.state = FilterState(
            by_island={
                "particles": particles.states,
                "weights": particles.weights,
                "keeps": particles.epsilons,
            },
            by_step={
                "records": steps_first(islands.records.view(float).reshape(groups, self.total_steps, -1)),
                "estimates": steps_first(islands.estimates),
                "islands_sent": self._islands_sent,
            },
            shared={"island_weights": islands.weights.reshape(-1, options.islands)},
        )
        context = Context(
            problem, options, key, self.total_steps, islands, self.calls, self.exchange, self.state
        )
        for collector in collectors:
            collector.attach(context)
        self.passengers = passengers
        if passengers:
            passengers.attach(context)
        self.collectors = collectors
        self._visitors = [c for c in collectors if c.visits]
        self._previewers = [c for c in collectors if c.previews]
        self._estimate = estimator(self.exchange, self.islands) if horizon else None

        self._has_potential = problem.timeline.weighed().tolist() + [False] * horizon
        self._uses_bound = "epsilon-bound" in (options.across, options.within)
        self._state_is_all = layout.dtype == float and not layout.observables
        self._resting: list[Block] | None = None

    def _select_islands(self, step: Step) -> bool:
        return step.index > 0 and self._archipelago.select(step.index - 1)

    def _ship_islands(self, step: Step) -> list[Block]:
        order, sent = self.exchange.ship(self._archipelago.ancestors(), self.state.cargo())
        self._islands_sent[step.index - 1] = sent
        self._resting = None
        return self._population.blocks(order, self._first_island)

    def _resting_blocks(self) -> list[Block]:
        if self._resting is None:
            self._resting = self._population.blocks(self.exchange.resting_order(), self._first_island)
        return self._resting

    def _log_bound(self, step: Step) -> float:
        return self.calls.log_bound(step) if self._has_potential[step.index] else 0.0

    def _select_particles(self, block: Block, step: Step) -> np.ndarray | None:
        return self._population.select(block, step.index - 1) if step.index else None

    def _mutate(self, block: Block, x: np.ndarray | None, step: Step) -> np.ndarray:
        if x is None:
            return self.calls.initial(block.islands, self.problem.timeline)
        return self.calls.transition(x, step, block.islands)

    def _weigh_particles(self, block: Block, x: np.ndarray, step: Step, log_bound: float) -> None:
        calls = self.calls
        x, logs = calls.potentials(x, step, self._has_potential[step.index])
        features = x if self._state_is_all else calls.features(x, step)
        if log_bound < math.inf:
            faults.check_bound(calls.model, step, x, logs, log_bound)
        if self._previewers:
            self._visit(block, x, features, step, True)
        if not self._population.weigh(block, x, logs, features, log_bound, self.exchange.reports):
            faults.check_values(calls.model, step, x, logs, features)
        if self._visitors:
            self._visit(block, x, features, step, False)

    def _visit(self, block: Block, x: np.ndarray, features: np.ndarray, step: Step, is_prior: bool) -> None:
        weights = self._population.block_weights(block, is_prior)
        ancestors = self._population.ancestors
        weighed = Weighed(block, x, features, weights, ancestors[: len(block.rows)])
        if is_prior:
            for collector in self._previewers:
                collector.preview(weighed, step)
        else:
            for collector in self._visitors:
                collector.visit(weighed, step)

    def _gather(self, watch: Callable[[], int]) -> int:
        return self.exchange.gather(watch)

    def _weigh_islands(self, step: Step, log_bound: float) -> None:
        if not self._archipelago.weigh(step.index, self.exchange.table, self.exchange.slots, log_bound):
            raise agreed(Extinction(f"every particle has potential zero at step {step.index}"))
        if self._estimate:
            self._estimate(step.index)

    def _record(self, step: Step, redrawn: bool) -> None:
        for collector in self.collectors:
            collector.record(step, redrawn)

    def snapshot(self) -> Snapshot:
        self.island_weights()
        return Snapshot(self.steps_done, self.exchange.stored_order(), self.state)

    def resume(self, snapshot: Snapshot) -> None:
        """Go on from a snapshot whose arrays, which are this filter's own, have been filled."""
        self.steps_done = snapshot.steps_done
        self.exchange.place(snapshot.order)

    def log_likelihood(self, steps: int) -> np.ndarray:
        # A step without a potential adds exactly nothing, whatever the rounding.
        return np.cumsum(self.islands.records["increment"][:steps] * self._has_potential[:steps])

    def island_weights(self, group: int = 0) -> np.ndarray:
        return self._archipelago.in_estimates(self.steps_done - 1, group)

    def weights_of_all_islands(self) -> np.ndarray:
        """One group after another. Those of each sum to 1."""
        return np.concatenate([self.island_weights(k) for k in range(len(self._archipelago.groups.records))])

    def particle_weights(self) -> np.ndarray:
        """Those of all ranks after the last step, by island and particle. All ranks call this."""
        within = self.exchange.of_all_islands(self._population.linear_weights())
        return self.weights_of_all_islands()[:, None] * within / within.sum(axis=1, keepdims=True)

    def outputs(self) -> Arrays:
        """Datasets by path, without the replicate axis, for the steps taken so far."""
        steps = min(self.steps_done, len(self.problem.timeline))
        islands = self.islands
        predicted = islands.estimates[: min(self.steps_done, steps + 1), 0]
        filtered = islands.estimates[:steps, 1]
        records = islands.records[:steps]
        island_bytes = sum(a.itemsize * math.prod(a.shape[1:]) for a in self.state.cargo())
        outputs = {
            "estimates/predictive_mean": predicted[:, 0],
            "estimates/predictive_var": predicted[:, 1],
            "estimates/filtered_mean": filtered[:, 0],
            "estimates/filtered_var": filtered[:, 1],
            "estimates/log_likelihood": self.log_likelihood(steps),
            "interactions/count": records["interactions"].astype(np.int64),
            "interactions/island_ess": records["island_ess"],
            "interactions/particle_ess": records["particle_ess"],
            "interactions/islands_alive": records["alive"].astype(np.int64),
            "performance/islands_sent": self._islands_sent[:steps],
            "performance/bytes_sent": self._islands_sent[:steps] * island_bytes,
        }
        for collector in self.collectors:
            outputs |= collector.outputs(steps)
        return outputs
