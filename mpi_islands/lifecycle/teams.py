"""Shares a job's tasks, such as replicates or chains, among teams of ranks.

A task keeps to its team once it has begun. Teams work for a round, pause in the middle of whatever
filter they hold, and meet: to pool what is finished, deal out what is not begun, and save or stop.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..calling.problem import Problem
from ..errors import IslandsError
from ..filtering.island_filter import IslandFilter
from ..options.shared import FilterOptions
from ..parallel.world import World, agreed
from ..storage.checkpoint import Checkpoint
from .memory import rank_bytes, room_per_rank
from .team import Paused, Team
from .watch import CHECKPOINT, GO_ON, Watch

# A meeting costs each rank time in proportion to the number of teams.
_ROUND_SECONDS = 0.25
_SECONDS_FOR_EACH_TEAM = 0.005


@dataclass(frozen=True)
class Tasks:
    """Task k is finished after `goal` turns, or when `work` returns True. `turns[k]` counts them.

    A turn is one call of `work(team, k)`, on all ranks of the team. It runs a filter through the team,
    and then changes row k of `rows`. A turn that is paused is called again from its beginning.
    """

    name: str  # for their snapshots
    turns: np.ndarray
    goal: int | np.ndarray  # for all, or for each
    rows: Sequence[Any]
    work: Callable[[Team, int], bool | None]


@dataclass
class _Report:
    """What a team did in a round."""

    signal: int
    turns: dict[int, int] = field(default_factory=dict)
    finished: dict[int, list] = field(default_factory=dict)  # their rows
    in_hand: int | None = None
    ended: list[str] = field(default_factory=list)
    stepped: bool = False
    restores: bool = False
    failure: IslandsError | None = None


def _work_a_round(team: Team, tasks: Tasks, queue: Sequence[int]) -> _Report:
    report = _Report(GO_ON)
    try:
        for task in queue:
            team.task = f"{tasks.name}-{task}"
            report.in_hand = task
            goal = tasks.goal[task] if isinstance(tasks.goal, np.ndarray) else tasks.goal
            while tasks.turns[task] < goal:
                is_last = tasks.work(team, task)
                team.release()
                tasks.turns[task] = goal if is_last else tasks.turns[task] + 1
                report.turns[task] = tasks.turns[task]
            report.finished[task] = [rows[task] for rows in tasks.rows]
            report.in_hand = None
            if team.signal != GO_ON:
                break
    except Paused:
        pass
    except IslandsError as error:
        report.failure = error
        team.live.clear()  # halfway through a step
    report.signal = team.signal
    report.stepped = team.stepped
    report.restores = bool(team.to_restore)
    report.ended = team.ended
    team.ended = []
    return report


class Teams:
    """`met(signal)` is called after each meeting. From CHECKPOINT on, `store` has the filters' snapshots.

    `unsaved` says that a turn has been finished since the last time that it was.
    """

    def __init__(
        self, world: World, problem: Problem, store: Checkpoint, watch: Watch, met: Callable[[int], None]
    ) -> None:
        self.store = store
        self.watch = watch
        self.unsaved = False
        self._world = world
        self._problem = problem
        self._met = met
        self._room = room_per_rank(world) if world.size > 1 else 0
        self._signal = GO_ON
        self._stepped = False

    def share(self, tasks: Tasks, options: FilterOptions | None = None) -> None:
        """Finish the tasks. Their filters have these `options`; without any, all ranks work as one team."""
        while (tasks.turns < tasks.goal).any():
            pending = np.flatnonzero(tasks.turns < tasks.goal)
            count = self._count(options, len(pending)) if options else 1
            with self._world.split(count) as ranks:
                team = Team(ranks, self.store.names, self.watch.signal, self._signal)
                # The few tasks that are left over then get larger teams.
                self._work(team, count, tasks, pending[: len(pending) // count * count].tolist())

    def fill(
        self, name: str, values: np.ndarray, work: Callable[[Team, int], float], options: FilterOptions
    ) -> np.ndarray:
        """values[k] = work(team, k), wherever it is still NaN."""

        def turn(team: Team, task: int) -> None:
            values[task] = work(team, task)

        self.share(Tasks(name, (~np.isnan(values)).astype(int), 1, [values], turn), options)
        return values

    def keep(self, name: str, run: IslandFilter) -> None:
        """Store a filter of all ranks for good, as it is now."""
        self.store.add({name: run.snapshot()}, self._world.rank == 0)

    def _count(self, options: FilterOptions, tasks: int) -> int:
        """As many teams as there are ranks, tasks and memory for: a team of one never communicates."""
        count = min(self._world.size, tasks)
        ranks = self._world.size
        while count > 1 and rank_bytes(self._problem, options, ranks // count) > self._room:
            count -= 1
        return count

    def _work(self, team: Team, count: int, tasks: Tasks, waiting: list[int]) -> None:
        own = self._world.rank % count
        in_hand: list[int | None] = [None] * count
        while True:
            place = sorted(range(count), key=lambda k: in_hand[k] is not None).index(own)  # the idle go first
            self.watch.meet_in(_ROUND_SECONDS + _SECONDS_FOR_EACH_TEAM * count)
            queue = [task for task in (in_hand[own], *waiting[place::count]) if task is not None]
            reports = self._meet(team, count, tasks, _work_a_round(team, tasks, queue))
            in_hand = [report.in_hand for report in reports]
            taken = {task for report in reports for task in (*report.finished, report.in_hand)}
            waiting = [task for task in waiting if task not in taken]
            # However little time it has, a job takes one step, and so it ends after enough restarts.
            self._signal = max(report.signal for report in reports) if self._stepped else GO_ON
            failure = next((report.failure for report in reports if report.failure), None)
            if not waiting and all(task is None for task in in_hand):
                self._met(GO_ON)
                return  # a signal waits for the next tasks, if there are any
            if failure or self._signal >= CHECKPOINT:
                self._pool_rows(team, count, tasks, in_hand[own])
            if failure:
                raise agreed(failure)
            if self._signal >= CHECKPOINT:
                with self.watch.saving():
                    self.store.add(team.snapshots(), team.world.rank == 0)
                    self._met(self._signal)
            else:
                self._met(GO_ON)
            self._signal = team.signal = GO_ON

    def _meet(self, team: Team, count: int, tasks: Tasks, own: _Report) -> list[_Report]:
        """Every team's report, entered into the tasks' arrays."""
        reports = [own]
        if count > 1:
            signal = max(own.signal, self.watch.signal())  # an idle rank, too, may have been signalled
            everyone = self._world.collect((signal, own if team.world.rank == 0 else None))
            reports = [report for _, report in everyone if report]
            reports[0].signal = max(signal for signal, _ in everyone)
        for report in reports:
            for task, turns in report.turns.items():
                tasks.turns[task] = turns
                self.unsaved = True
            if count > 1:
                _enter(tasks, report.finished)
            self.store.names.difference_update(report.ended)
            self._stepped |= report.stepped
        if any(report.restores for report in reports):
            blank = {name: run.snapshot() for name, run in team.to_restore.items()}
            for name, snapshot in self.store.restore(blank).items():
                team.to_restore.pop(name).resume(snapshot)
        return reports

    def _pool_rows(self, team: Team, count: int, tasks: Tasks, task: int | None) -> None:
        """Bring the rows of unfinished tasks up to date on rank 0, which saves them."""
        if count > 1:
            own = {} if task is None or team.world.rank else {task: [rows[task] for rows in tasks.rows]}
            for found in self._world.to_root(own).values():
                _enter(tasks, found)


def _enter(tasks: Tasks, found: dict[int, list]) -> None:
    for task, values in found.items():
        for rows, value in zip(tasks.rows, values, strict=True):
            rows[task] = value
