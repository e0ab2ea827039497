"""Shares independent tasks, such as replicates or chains, among teams of ranks."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import IslandsError
from ..filtering.island_filter import IslandFilter, Problem
from ..options import FilterOptions, OutputOptions
from ..parallel.world import World
from .memory import rank_bytes, room_per_rank
from .watch import STOP

# Teams meet about this often, to pool their results and to hear of a stop or a failure.
_ROUND_SECONDS = 2.0


class Interrupted(Exception):
    """A stop was asked for in the middle of a task. Every rank of a team raises it at the same step."""


@dataclass
class Round:
    """What all teams did, alike on every rank. `failure` is still to be raised."""

    results: dict[int, Any]
    interrupted: bool
    failure: IslandsError | None
    seconds: float

    def next_batch(self, batch: int) -> int:
        """How much work would have filled a round, given that `batch` took this long."""
        return max(1, min(4 * batch, int(batch * _ROUND_SECONDS / self.seconds)))


class Teams:
    def __init__(self, world: World, problem: Problem) -> None:
        self._world, self._problem, self._room = world, problem, room_per_rank(world)

    def count(self, method: FilterOptions, tasks: int) -> int:
        """As many as there are ranks, tasks and memory for: a team of one never communicates."""
        teams, ranks = min(self._world.size, tasks), self._world.size
        while teams > 1 and rank_bytes(self._problem, method, OutputOptions(), ranks // teams) > self._room:
            teams -= 1
        return teams

    def share(self, method: FilterOptions, tasks: Sequence[int], work: Callable[[World, int], Any]) -> Round:
        """Call `work(team, task)` for each task, on all ranks of one team."""
        world, teams = self._world, self.count(method, len(tasks))
        started, results, interrupted, failure = time.monotonic(), {}, False, None
        with world.split(world.rank % teams) as team:
            try:
                for task in tasks[world.rank % teams :: teams]:
                    results[task] = work(team, task)
            except Interrupted:
                interrupted = True
            except IslandsError as error:
                failure = error
        own = Round(results if team.rank == 0 else {}, interrupted, failure, time.monotonic() - started)
        reports = world.collect(own)
        failure = next((report.failure for report in reports if report.failure), None)
        if failure:
            failure._agreed = True
        return Round(
            {task: result for report in reports for task, result in report.results.items()},
            any(report.interrupted for report in reports),
            failure,
            max(report.seconds for report in reports),
        )


def run_to_end(run: IslandFilter, watch: Callable[[], int]) -> None:
    while run.steps_done < run.total_steps:
        if run.advance(watch) == STOP:
            raise Interrupted
