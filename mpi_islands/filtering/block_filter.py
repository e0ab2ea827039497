"""The block particle filter (Rebeschini and van Handel, 2015), on islands.

All units move together. Each block of units is then weighed and selected alone, within its islands and across them.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..calling import faults
from ..calling.coupled import Coupled
from ..calling.coupled_calls import CoupledCalls, all_units_at_once
from ..calling.pieces import in_unit
from ..errors import Extinction, IslandsError, RunError
from ..kernels.sparse import Links
from ..models.base import Step
from ..options.shared import FilterOptions
from ..parallel.exchange import Exchange
from ..parallel.parts import Parts
from ..parallel.world import World, agreed
from ..storage.state import Arrays, FilterState, Snapshot
from .archipelago import Archipelago
from .collector import Collector, Context, Weighed
from .pairing import arrange_islands, bundles_of, edges_of, turned_particles
from .passengers import Passengers
from .population import Population
from .records import Block, columns
from .timing import PHASES, timed

# A call of the model costs more with several units than with one, so it takes more particles.
PARTICLES_IN_A_CALL = 2**15


class Chunk(NamedTuple):
    """Whole islands that go through a step together. They have a row for each unit."""

    rows: Block  # each with a random stream of its own
    leaders: np.ndarray  # for each row, the stream of its block's first unit, by which they select alike


class BlockFilter:
    """So many `filters` side by side, with the random numbers of those from the `first` on.

    Each block of each filter is a group of islands. It goes on for `horizon` steps past the last row.
    """

    def advance(self, watch: Callable[[], int] = int) -> int:
        """Take one step. Returns the highest signal that `watch` gave on any rank, for all to act on."""
        step = self._timeline.step(self.steps_done)
        parents = self._select_islands(step)
        chunks = self._ship_parts(parents, step)
        try:
            with all_units_at_once(self.calls.model):
                for chunk in chunks:
                    x = self._select_particles(chunk, step)
                    if self.passengers:
                        self.passengers.follow(chunk.rows, step, self._ancestors)
                    x = self._mutate(chunk, x, step)
                    self._weigh_particles(chunk, x, step)
        except IslandsError as error:
            self.exchange.hold_back(error)
        signal = self._gather(watch)
        self._weigh_islands(step)
        self._record(step, parents is not None)
        self.steps_done += 1
        return signal

    def __init__(
        self,
        coupled: Coupled,
        options: FilterOptions,
        calls: CoupledCalls,
        key: int,
        world: World,
        collectors: Sequence[Collector] = (),
        horizon: int = 0,
        filters: int = 1,
        first: int = 0,
        passengers: Passengers | None = None,
    ) -> None:
        self.calls = calls
        self.collectors = collectors
        self.passengers = passengers
        self.seconds = [0.0] * len(PHASES)
        self.steps_done = 0
        self.total_steps = len(coupled.problem.timeline) + horizon
        self._coupled = coupled
        self._coupling = coupling = coupled.coupling
        self._timeline = coupled.problem.timeline
        self._key = key
        self._size = options.island_size
        self._shape = filters, len(coupling.blocks), options.islands
        self._first = first
        self._edges = edges_of(bundles_of(options.islands, len(coupling.blocks)))
        self._sums = Links(
            len(coupling.blocks), coupling.block_of, np.arange(coupling.units), np.ones(coupling.units)
        )
        self.exchange = Exchange(world, options.islands, len(coupling.blocks), filters, len(coupling.blocks))
        self._parts = Parts(self.exchange, coupling.block_of)
        self._make_particles(options)
        own = self._make_islands(options)
        context = Context(
            coupled.problem,
            options,
            key,
            self.total_steps,
            self.groups,
            calls,
            self.exchange.seen_as(own, self._last_reports),
            self.state,
        )
        for collector in collectors:
            collector.attach(context)

    def _make_particles(self, options: FilterOptions) -> None:
        layout = self._coupled.problem.layout
        units = self._coupling.units
        held = self.exchange.held
        calls = max(1, round(held * units * self._size / PARTICLES_IN_A_CALL))
        self._rows_in_a_chunk = max(1, math.ceil(held / calls)) * units
        self._population = Population(options, layout, self._parts.capacity, self._key, self._rows_in_a_chunk)
        self._ancestors = self._population.ancestors
        particles = self._population.particles
        self._cargo = {
            "particles": particles.states,
            "weights": particles.weights,
            "keeps": particles.epsilons,
        }
        if self.passengers:
            self._cargo |= self.passengers.allocate(len(self.exchange.slots) * units, self._parts.capacity)
        width = columns(len(layout.names)).end
        self._reports = np.zeros((self._parts.capacity, width))
        self._last_reports = np.zeros((held, units * width))
        starts = (self._first * options.islands + self.exchange.own[:, None]) * units
        self._streams = (starts + np.arange(units)).ravel()
        self._leaders = (starts + self._coupling.leaders[self._coupling.block_of]).ravel()

    def _make_islands(self, options: FilterOptions) -> np.ndarray:
        """Returns this rank's members of all groups, block after block."""
        filters, blocks, islands = self._shape
        of_filters, within = np.divmod(self.exchange.own, islands)
        own = ((of_filters * blocks + np.arange(blocks)[:, None]) * islands + within).ravel()
        self._archipelago = Archipelago(
            options, 0, self.total_steps, self._key, own, filters * blocks, self._first * blocks
        )
        self.groups = self._archipelago.groups
        slots = self.exchange.slots.reshape(filters, 1, islands)
        self._slots = (slots * blocks + np.arange(blocks)[:, None]).ravel()
        self._parts_sent = np.zeros((self.total_steps, blocks), np.int64)
        records = self.groups.records.view(float).reshape(filters * blocks, self.total_steps, -1)
        self.state = FilterState(
            by_step={"records": records.swapaxes(0, 1), "islands_sent": self._parts_sent},
            shared={"island_weights": self.groups.weights.reshape(-1, islands)},
        )
        if self.calls.failures:
            self.state.shared |= self.calls.failures.arrays
        return own

    def _follows_a_row(self, step: Step) -> bool:
        """Only then is there a selection. A forecast keeps the dependence between blocks."""
        return 0 < step.index <= len(self._timeline)

    @timed("select_islands")
    def _select_islands(self, step: Step) -> np.ndarray | None:
        """The parents by island and block, or None if each is its own."""
        if not self._follows_a_row(step) or not self._archipelago.select(step.index - 1):
            return None
        filters, blocks, islands = self._shape
        ancestors = self.groups.ancestors
        redrawn = np.flatnonzero(self.groups.records["interactions"][:, step.index - 1])
        arrange_islands(self._key, self._first * blocks, step.index, self._edges, redrawn, ancestors)
        parents = ancestors.reshape(self._shape) + islands * np.arange(filters)[:, None, None]
        return parents.swapaxes(1, 2).reshape(-1, blocks)

    @timed("ship")
    def _ship_parts(self, parents: np.ndarray | None, step: Step) -> list[Chunk]:
        sources, sent = self._parts.begin_a_step(parents, self._cargo.values())
        if step.index:
            self._parts_sent[step.index - 1] = sent
        rows = self._parts.present().start + np.arange(len(sources))
        count = self._rows_in_a_chunk
        parts = (slice(start, start + count) for start in range(0, len(rows), count))
        return [
            Chunk(Block(self._streams[own], rows[own], sources[own]), self._leaders[own]) for own in parts
        ]

    @timed("select_particles")
    def _select_particles(self, chunk: Chunk, step: Step) -> np.ndarray | None:
        return self._selected(chunk, step) if step.index else None

    def _selected(self, chunk: Chunk, step: Step) -> np.ndarray:
        shape = self._coupled.problem.layout.shape
        if not self._follows_a_row(step):
            return self._population.particles.states[chunk.rows.sources].reshape(-1, *shape)
        x = self._population.select(chunk.rows._replace(islands=chunk.leaders), step.index - 1)
        if len(self._coupling.blocks) == 1:
            return x
        count = len(chunk.leaders)
        stream = self._key, chunk.leaders, step.index
        if self.passengers:
            self._ancestors = turned_particles(self._population.ancestors[:count], *stream)
        return turned_particles(x.reshape(count, self._size, -1), *stream).reshape(x.shape)

    @timed("mutate")
    def _mutate(self, chunk: Chunk, x: np.ndarray | None, step: Step) -> np.ndarray:
        streams = chunk.rows.islands
        if x is None:
            return self.calls.initial(streams, self._timeline)
        moved = self.calls.transition_in_place(x, step, streams)
        if moved is None:  # selecting again gives the same particles
            return self.calls.transition(self._selected(chunk, step), step, streams)
        return moved

    @timed("weigh")
    def _weigh_particles(self, chunk: Chunk, x: np.ndarray, step: Step) -> None:
        """Every unit of a block gets the sum of their log-potentials."""
        coupling = self._coupling
        x, by_unit = self.calls.potentials(x, step, True)
        features = self.calls.features(x, step)
        logs = by_unit
        if len(coupling.blocks) < coupling.units:
            by_block = self._sums.times(by_unit.reshape(-1, coupling.units, self._size))
            logs = by_block.take(coupling.block_of, axis=1).ravel()
        self._visit(chunk.rows, x, features, step, is_prior=True)
        if not self._population.weigh(chunk.rows, x, logs, features, math.inf, self._reports):
            self._name_the_fault(x, by_unit, features, step)
        self._visit(chunk.rows, x, features, step, is_prior=False)

    def _visit(self, rows: Block, x: np.ndarray, features: np.ndarray, step: Step, is_prior: bool) -> None:
        for collector in self.collectors:
            if collector.previews if is_prior else collector.visits:
                weights = self._population.block_weights(rows, is_prior)
                look = collector.preview if is_prior else collector.visit
                look(Weighed(rows, x, features, weights, self._ancestors), step)

    def _name_the_fault(self, x: np.ndarray, logs: np.ndarray, features: np.ndarray, step: Step) -> None:
        units = self._coupled.rows
        for row in range(len(x) // self._size):
            own = slice(row * self._size, (row + 1) * self._size)
            unit = row % len(units.names)
            of_unit = units.timelines[unit].step(step.index)
            if error := faults.first_fault(self.calls.model, of_unit, x[own], logs[own], features[own]):
                raise RunError(in_unit(units.names[unit], str(error)))

    @timed("gather")
    def _gather(self, watch: Callable[[], int]) -> int:
        """The Allgather carries a log mean potential for each island and block."""
        reports = self._reports[self._parts.present()]
        self._last_reports[:] = reports.reshape(self._last_reports.shape)
        by_unit = reports[:, columns(0).log_potential].reshape(-1, self._coupling.units)
        self.exchange.reports[: self.exchange.held] = by_unit[:, self._coupling.leaders]
        return self.exchange.gather(watch)

    @timed("select_islands")
    def _weigh_islands(self, step: Step) -> None:
        """A filter ends with the first of its blocks that has no weight left."""
        self._archipelago.weigh(step.index, self.exchange.table.reshape(-1, 1), self._slots, math.inf)
        is_dead = self.groups.records["increment"][:, step.index].reshape(self._shape[:2]) == -np.inf
        if is_dead.any(axis=1).all():
            title = self._coupling.title(int(is_dead[0].argmax()))
            raise agreed(Extinction(f"every particle of {title} has potential zero"))
        self.calls.give_up(is_dead.any(axis=1))

    @timed("collect")
    def _record(self, step: Step, redrawn: bool) -> None:
        for collector in self.collectors:
            collector.record(step, redrawn)

    def snapshot(self) -> Snapshot:
        self.first_failure()
        self.state.by_island = {name: rows[self._parts.present()] for name, rows in self._cargo.items()}
        return Snapshot(self.steps_done, self.exchange.stored_order(), self.state)

    def resume(self, snapshot: Snapshot) -> None:
        """Go on from a snapshot whose arrays, which are this filter's own, have been filled."""
        self.steps_done = snapshot.steps_done
        self.calls.give_up((self.log_likelihoods() == -np.inf).any(axis=1))

    def first_failure(self) -> str:
        """The model's message, or none. All ranks call this."""
        return self.calls.failures.pooled(self.exchange.world.collect) if self.calls.failures else ""

    def log_likelihoods(self) -> np.ndarray:
        """By filter and block, of the rows so far. Where one has died, those that lived until then are NaN."""
        increments = self.groups.records["increment"].reshape(*self._shape[:2], -1)
        running = increments[:, :, : len(self._timeline)].cumsum(axis=2)
        has_ended = (running == -np.inf).any(axis=1)
        at_the_end = running[np.arange(len(running)), :, has_ended.argmax(axis=1)]
        ended = np.where(at_the_end == -np.inf, -np.inf, np.nan)
        return np.where(has_ended[:, -1:], ended, running[:, :, -1])

    def of_all_islands(self, name: str) -> np.ndarray:
        """An array that travels with the particles, by island and unit. All ranks call this."""
        rows = self._cargo[name][self._parts.present()]
        return self.exchange.of_all_islands(rows.reshape(-1, self._coupling.units, *rows.shape[1:]))

    def particle_weights(self) -> np.ndarray:
        """Those of a lone filter after its last step, by block, island and particle. All ranks call this."""
        own = self._population.linear_weights()[self._parts.present()]
        within = self.exchange.of_all_islands(own.reshape(-1, self._coupling.units, self._size))
        within = within[:, self._coupling.leaders].swapaxes(0, 1)
        across = [self._archipelago.in_estimates(self.steps_done - 1, k) for k in range(len(within))]
        return np.array(across)[:, :, None] * within / within.sum(axis=2, keepdims=True)

    def traffic(self) -> Arrays:
        """By block and step: the parts of islands that were sent between ranks, and their bytes."""
        row_bytes = sum(rows[:1].nbytes for rows in self._cargo.values())
        return {
            "performance/islands_sent": self._parts_sent.T,
            "performance/bytes_sent": self._parts_sent.T * self._coupling.sizes[:, None] * row_bytes,
        }
