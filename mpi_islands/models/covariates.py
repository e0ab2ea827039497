"""The inputs of a model, by name and at any time."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class CovariateTable:
    """`values` has a row for each of `times`, which ascend. `lines` are those rows' lines in `source`."""

    times: np.ndarray
    values: np.ndarray
    linear: bool
    lines: np.ndarray
    source: str
    slack: float = field(init=False)  # times this close differ only by rounding

    def __post_init__(self) -> None:
        gap = np.diff(self.times).min() if len(self.times) > 1 else 0.0
        object.__setattr__(self, "slack", 1e-8 * gap + 4 * np.spacing(np.abs(self.times).max()))

    def rows_covering(self, first: float, last: float) -> range:
        """The rows that give the values at the times from `first` to `last`."""
        low = self.times.searchsorted(first + self.slack, "right") - 1
        high = self.times.searchsorted(last - self.slack)
        return range(low, high + 1)

    @cached_property
    def _to_next_row(self) -> tuple[np.ndarray, np.ndarray]:
        """The time from each row to the next, and the change of its values. The last row's hold for ever."""
        return np.diff(self.times, append=np.inf), np.diff(self.values, axis=0, append=self.values[-1:])

    def at(self, times: np.ndarray) -> np.ndarray:
        """A row for each time. Outside the table its first or last values hold."""
        rows = self.times[1:].searchsorted(times + self.slack, "right")
        values = self.values.take(rows, axis=0)
        if not self.linear:
            return values
        gaps, changes = self._to_next_row
        past = times - self.times[rows]
        # At a row's own time the next plays no part, so rows that are added later change nothing.
        past[past <= self.slack] = 0.0
        return values + (past / gaps[rows])[:, None] * changes.take(rows, axis=0)
