"""The filters of SMC², by the names under which a team holds them and a checkpoint saves them."""

from dataclasses import replace
from enum import IntEnum
from functools import partial

import numpy as np

from ....errors import RunError
from ....filtering.steered import SteeredFilter
from ....kernels.streams import stream_key
from ....lifecycle.memory import islands_on_a_rank, rank_bytes, room_per_rank
from ....lifecycle.team import Team
from ....parallel.world import World, agreed
from ....storage.checkpoint import Checkpoint
from ...likelihood import Likelihood
from ..posterior import Fit
from .state import Cloud, Place

KEPT = "islands"  # the snapshot at the last row


class Purpose(IntEnum):
    """Of a stream of random numbers."""

    PRIOR = 0
    ISLANDS = 1
    SELECT = 2
    PROPOSE = 3
    FRESH = 4
    NOISE = 5
    LAST = 6
    DEATHS = 7
    EVIDENCE = 8


class Filters:
    """One that is asked for may pause the team, and is then asked for again. `failure` is the model's first."""

    def __init__(self, owner: Fit, likelihood: Likelihood, cloud: Cloud, place: Place) -> None:
        self._world = owner.world
        self._options = owner.filter_options
        self._space = owner.space
        self._seed = owner.seed
        self._likelihood = likelihood
        self._cloud = cloud
        self._place = place
        self._failures = owner.texts("work/failures", (1,))

    def work_with(self, team: Team, store: Checkpoint) -> None:
        self._team = team
        self._store = store

    @property
    def failure(self) -> str:
        return self._failures[0]

    def note_failure(self, run: SteeredFilter) -> None:
        self._failures[0] = self._failures[0] or run.first_failure()

    def lack_of_memory(self, size: int) -> str | None:
        """A move holds a second filter, and growing a third. Their models have the parameters as arrays."""
        options = replace(self._options, island_size=size)
        particles = islands_on_a_rank(options, self._world.size) * size
        one_filter = rank_bytes(self._likelihood.problem, options, self._world.size)
        needed = 3 * (one_filter + 16 * len(self._space.names) * particles)
        room = room_per_rank(self._world)
        if needed <= room:
            return None
        return (
            f"{options.islands:,} islands of {size:,} particles need {needed / 1e9:,.1f} GB of memory on each rank, "
            f"and {room / 1e9:,.1f} GB is available"
        )

    def _new(
        self, positions: np.ndarray, size: int, key: int, order: np.ndarray | None, world: World
    ) -> SteeredFilter:
        options = replace(self._options, islands=len(positions), island_size=size, across="independent")
        calls = self._likelihood.island_calls(self._space.values(positions), size, key)
        run = SteeredFilter(self._likelihood.problem, options, calls, key, world)
        if order is not None:
            run.exchange.place(order)
        return run

    def islands(self, further_rows: int = 0) -> SteeredFilter:
        """The cloud's own, over the rows so far and any further ones."""
        size = self._place.size
        key = stream_key(self._seed, Purpose.ISLANDS, size)
        make = partial(self._new, self._cloud.positions, size, key, None)
        run = self._team.hold(make, f"-islands-{size}", KEPT if size == self._place.kept_size else "")
        return self._team.drive(run, self._place.rows + further_rows)

    def require_room(self) -> None:
        """For islands of the new size. If there is none, the job saves a checkpoint and ends."""
        place = self._place
        is_begun = f"{self._team.task}-islands-{place.size}" in self._team.live
        if not is_begun and (lack := self.lack_of_memory(place.size)):
            self._team.save()
            text = f"the islands must grow at row {place.rows}, but {lack}"
            raise agreed(RunError(f"{text}. Resume {self._store.path} on more nodes"))

    def free_small_islands(self) -> None:
        self._team.release(f"-islands-{self._place.old_size}")

    def _fresh(self, name: str, positions: np.ndarray, size: int) -> SteeredFilter:
        key = stream_key(self._seed, Purpose.FRESH, self._place.serial, size)
        make = partial(self._new, positions, size, key, self.islands().exchange.stored_order())
        return self._team.drive(self._team.hold(make, name), self._place.rows)

    def at_proposals(self, proposals: np.ndarray) -> tuple[SteeredFilter, np.ndarray]:
        """Fresh islands, held in the same places as the cloud's; and their `logs`, as the cloud has them."""
        place = self._place
        moved = self._fresh("-move", proposals, place.size)
        logs = moved.totals
        if place.is_growing:
            small = self._fresh("-small", proposals, place.old_size)
            logs = np.array([small.totals[1], moved.totals[1]])
        self._team.release("-move")
        self._team.release("-small")
        return moved, logs

    def log_likelihoods(self, name: str, positions: np.ndarray, size: int, *stream: int) -> np.ndarray:
        """From fresh filters, which are not kept. `stream` says which random numbers they have."""
        make = partial(self._new, positions, size, stream_key(self._seed, *stream), None)
        run = self._team.drive(self._team.hold(make, f"-{name}"), self._place.rows)
        self._team.release(f"-{name}")
        return run.totals[1]
