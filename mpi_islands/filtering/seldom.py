"""A filter whose ranks go through several rows on their own, and then meet."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from ..calling.problem import Problem
from ..errors import Extinction
from ..models.base import Step
from ..options.shared import FilterOptions
from ..parallel.world import agreed
from .ledger import MOST_ROWS, Ledger, rows_with_room
from .timing import TimedFilter

_MOST_SECONDS = 20.0  # between meetings, since a job can stop or save itself only at one
_NO_FAILURE = MOST_ROWS + 1


class SeldomMeetingFilter(TimedFilter):
    """Ranks meet after every K-th row, at the last row and at each step past it. Further meetings change no bit.

    Its records, estimates and snapshots are whole only at a meeting.
    """

    def __init__(
        self, seconds: list[float], problem: Problem, options: FilterOptions, *arguments: Any
    ) -> None:
        super().__init__(seconds, problem, options, *arguments)
        self._options = options
        self._rows = len(problem.timeline)
        capacity = rows_with_room(options, int(self.exchange.shares.max()), len(problem.layout.names))
        if any(collector.needs_each_row for collector in self.collectors):
            capacity = 1
        self._ledger = Ledger(self.exchange, self.islands, options, capacity)
        self._longest_stretch = 1  # in rows, from one meeting to the next
        self._stretch = 1
        self._began = 0.0
        self._began_by_redrawing = False
        self._is_meeting = False
        self._failed_row = _NO_FAILURE  # the earliest in the ledger, on any rank
        self._settled_rows = 0

    def _select_islands(self, step: Step) -> bool:
        if self._ledger.count:
            return False
        self._began = perf_counter()
        self._stretch = self._next_stretch(step.index)
        self._archipelago.may_select = self._options.may_select_after(step.index - 1)
        self._began_by_redrawing = super()._select_islands(step)
        return self._began_by_redrawing

    def _next_stretch(self, step: int) -> int:
        """The rows until ranks must meet, in equal parts if they are too many."""
        every = self._options.across_every
        rows = max(1, min(every - step % every, self._rows - step))
        return math.ceil(rows / math.ceil(rows / self._longest_stretch))

    def _gather(self, watch: Callable[[], int]) -> int:
        """A rank that has failed goes to the meeting at once."""
        ledger = self._ledger
        if ledger.count == 0:
            ledger.begin(self.steps_done)
        if not self.exchange.has_failed:
            ledger.enter()
        self._is_meeting = self.exchange.has_failed or ledger.count == self._stretch
        return self._meet(watch()) if self._is_meeting else 0

    def _meet(self, signal: int) -> int:
        """Wait for all ranks, and return their highest signal."""
        failed_row = self._ledger.count if self.exchange.has_failed else _NO_FAILURE
        largest = np.array([signal, -failed_row, perf_counter() - self._began])
        self.exchange.world.keep_largest(largest)
        self._failed_row = -int(largest[1])
        # A job with a time limit goes on only if there is time for twice the last stretch.
        growth = min(2, _MOST_SECONDS / largest[2])
        self._longest_stretch = min(self._ledger.capacity, max(1, int(self._stretch * growth)))
        return int(largest[0])

    def _weigh_islands(self, step: Step, log_bound: float) -> None:
        if self._is_meeting:
            self._settled_rows = self._ledger.settle(min(self._failed_row, self._ledger.count))

    def _record(self, step: Step, redrawn: bool) -> None:
        if not self._is_meeting:
            return
        ledger = self._ledger
        rows = self._settled_rows
        for collector in self.collectors if rows else ():
            steps = map(self.problem.timeline.step, ledger.revisit(rows))
            collector.record_rows(steps, self._began_by_redrawing)
        # The earliest fault counts, as it would if the ranks met at every row.
        if rows == self._failed_row:
            self.steps_done = ledger.first + rows
            self.exchange.raise_failure(is_earliest=ledger.count == rows)
        if rows < ledger.count:
            self.steps_done = ledger.first + rows
            raise agreed(Extinction(f"every particle has potential zero at step {self.steps_done}"))
        ledger.count = 0
