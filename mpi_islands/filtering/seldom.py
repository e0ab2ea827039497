"""A filter whose ranks go through several rows on their own, and then meet."""

from collections.abc import Callable
from typing import Any

from ..calling.problem import Problem
from ..errors import Extinction
from ..models.base import Step
from ..options.shared import FilterOptions
from ..parallel.world import agreed
from .ledger import Ledger
from .timing import TimedFilter

# A job can stop or save itself only at a meeting, and the rows until then take memory.
_MOST_ROWS = 200
_MOST_VALUES = 2**21
_NO_FAILURE = _MOST_ROWS + 1


class SeldomMeetingFilter(TimedFilter):
    """Ranks meet after every K-th row, at the last row and at each step past it. Further meetings change no bit.

    Its records, estimates and snapshots are whole only at a meeting.
    """

    def __init__(
        self, seconds: list[float], problem: Problem, options: FilterOptions, *arguments: Any
    ) -> None:
        super().__init__(seconds, problem, options, *arguments)
        self._options = options
        self._last_row = len(problem.timeline) - 1
        rows = min(options.across_every, _MOST_ROWS, max(1, _MOST_VALUES // self.exchange.reports.size))
        if any(collector.needs_each_row for collector in self.collectors):
            rows = 1
        self._ledger = Ledger(self.exchange, self.islands, options, rows)
        self._is_meeting = False
        self._failed_row = _NO_FAILURE  # the earliest in the ledger, on any rank
        self._settled_rows = 0
        self._began_by_redrawing = False

    def _select_islands(self, step: Step) -> bool:
        if self._ledger.count:
            return False
        self._archipelago.may_select = self._options.may_select_after(step.index - 1)
        self._began_by_redrawing = super()._select_islands(step)
        return self._began_by_redrawing

    def _gather(self, watch: Callable[[], int]) -> int:
        """A rank that has failed goes to the meeting at once."""
        ledger = self._ledger
        has_failed = self.exchange.has_failed
        if ledger.count == 0:
            ledger.begin(self.steps_done)
        if not has_failed:
            ledger.enter()
        is_due = self._options.may_select_after(self.steps_done) or self.steps_done >= self._last_row
        self._is_meeting = has_failed or is_due or ledger.count == ledger.capacity
        if not self._is_meeting:
            return 0
        signal, self._failed_row = ledger.meet(watch(), ledger.count if has_failed else _NO_FAILURE)
        return signal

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
