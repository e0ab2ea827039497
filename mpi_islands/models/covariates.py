"""The inputs of a model, by name and at any time."""

from dataclasses import dataclass, field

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

    def at(self, times: np.ndarray) -> np.ndarray:
        """A row for each time. Outside the table its first or last values hold."""
        knots = self.times
        last = len(self.times) - 1
        rows = np.maximum(knots.searchsorted(times + self.slack, "right") - 1, 0)
        if not self.linear:
            return self.values[rows]
        later = np.minimum(rows + 1, last)
        past = times - knots[rows]
        # At a row's own time the next plays no part, so rows that are added later change nothing.
        is_between = (past > self.slack) & (rows < last)
        gaps = np.where(rows < last, knots[later] - knots[rows], 1)
        shares = np.where(is_between, past, 0) / gaps
        return self.values[rows] + shares[:, None] * (self.values[later] - self.values[rows])
