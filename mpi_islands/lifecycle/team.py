"""The ranks that work on one task, and the filters that they hold."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from ..parallel.world import World
from ..storage.state import Snapshot
from .watch import CHECKPOINT, GO_ON


class Stepping(Protocol):
    """What a team needs of a filter."""

    steps_done: int
    total_steps: int

    def advance(self, watch: Callable[[], int]) -> int: ...

    def snapshot(self) -> Snapshot: ...

    def resume(self, snapshot: Snapshot) -> None: ...


Filter = TypeVar("Filter", bound=Stepping)


class Paused(Exception):
    """The team is due at a meeting. All its ranks raise this at the same step."""


class Team:
    """A filter that is paused stays in `live`, and is found there when the work is called again.

    It is found in the checkpoint instead if the job has been stopped meanwhile.
    """

    def __init__(self, world: World, stored: set[str], watch: Callable[[], int], signal: int) -> None:
        self.world = world
        self._stored = stored
        self._watch = watch
        self.signal = signal
        self.stepped = False
        self.task = ""  # the name of the task in hand
        self.live: dict[str, Any] = {}
        self.to_restore: dict[str, Stepping] = {}  # by the name of their snapshots
        self.ended: list[str] = []
        self._saving = False

    def hold(self, make: Callable[[World], Filter], part: str = "", otherwise: str = "") -> Filter:
        """The task's filter, or one `part` of several. `otherwise` names a snapshot to start it from."""
        name = self.task + part
        if name not in self.live:
            if self.signal != GO_ON:
                raise Paused
            self.live[name] = make(self.world)
            if source := next((found for found in (name, otherwise) if found in self._stored), None):
                self.to_restore[source] = self.live[name]
                raise Paused
        return self.live[name]

    def drive(self, run: Filter, until: int | None = None) -> Filter:
        """Take a filter that is held to its end, or until it has done so many steps."""
        for _ in range(run.steps_done, run.total_steps if until is None else until):
            if self.signal != GO_ON:
                raise Paused
            self.stepped = True
            self.signal = run.advance(self._watch)
        return run

    def run(self, make: Callable[[World], Filter]) -> Filter:
        return self.drive(self.hold(make))

    def release(self, part: str | None = None) -> None:
        """Free one of the task's filters, or all, and forget their snapshots."""
        names = list(self.live) if part is None else [self.task + part]
        for name in names:
            self.live.pop(name, None)
            if name in self._stored:
                self._stored.remove(name)
                self.ended.append(name)

    def save(self) -> None:
        """Have a checkpoint written before the work goes on from here. It is for a team of all ranks."""
        self._saving = not self._saving
        if self._saving:
            self.signal = CHECKPOINT
            raise Paused

    def snapshots(self) -> dict[str, Snapshot]:
        return {name: run.snapshot() for name, run in self.live.items() if run.steps_done}
