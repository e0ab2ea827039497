"""Jobs whose ranks share out whole filters. One process does the job, and its tasks are then dealt out on paper."""

import heapq
import time
from dataclasses import dataclass, field, replace
from unittest import mock

from mpi_islands.lifecycle.team import Team
from mpi_islands.lifecycle.teams import Teams

from .network import reduction_seconds, waiting_share

_COLLECTIVES = 6  # in a step, at most


@dataclass
class Task:
    seconds: float = 0.0
    steps: int = 0
    islands: int = 1


@dataclass
class Batch:
    """Tasks that can run at once. `before` is the time that one rank alone takes to ask for them."""

    name: str
    before: float
    tasks: list[Task] = field(default_factory=list)


def batches_of(job):
    """The last has no tasks. It stands for the time after the others."""
    batches, share, drive = [], Teams.share, Team.drive
    ended = time.perf_counter()

    def timed_share(teams, tasks, options=None):
        nonlocal ended
        batches.append(Batch(tasks.name, time.perf_counter() - ended))
        by_number = {}

        def work(team, number):
            task = team.timed_task = by_number.setdefault(number, Task())
            started = time.perf_counter()
            try:
                return tasks.work(team, number)
            finally:
                task.seconds += time.perf_counter() - started

        share(teams, replace(tasks, work=work), options)
        batches[-1].tasks = list(by_number.values())
        ended = time.perf_counter()

    def counted_drive(team, run, until=None):
        team.timed_task.steps = run.total_steps
        team.timed_task.islands = len(run.exchange.slots)
        return drive(team, run, until)

    with mock.patch.object(Teams, "share", timed_share), mock.patch.object(Team, "drive", counted_drive):
        job()
    return [*batches, Batch("end", time.perf_counter() - ended)]


def _on_a_team(task, ranks, least_step, step_times):
    """The ranks divide its islands, but each pays `least_step`, for Python's calls, at every step."""
    if ranks == 1:
        return task.seconds
    fixed = min(task.seconds, task.steps * least_step)
    share = -(-task.islands // ranks) / task.islands
    computing = fixed + (task.seconds - fixed) * share
    waiting = computing * waiting_share(step_times, min(ranks, task.islands))
    return computing + waiting + task.steps * _COLLECTIVES * reduction_seconds(ranks, 1024)


def _time_of_a_batch(tasks, ranks, least_step, step_times):
    """As `Teams.share`: whole rounds of a task for each team, and then larger teams for those left over."""
    total = 0.0
    while tasks:
        teams = min(ranks, len(tasks))
        count = len(tasks) // teams * teams
        ends = [0.0] * teams
        for task in tasks[:count]:
            heapq.heapreplace(ends, ends[0] + _on_a_team(task, ranks // teams, least_step, step_times))
        total += max(ends)
        tasks = tasks[count:]
    return total


def projected_time(batches, ranks, least_step, step_times):
    return sum(own.before + _time_of_a_batch(own.tasks, ranks, least_step, step_times) for own in batches)
