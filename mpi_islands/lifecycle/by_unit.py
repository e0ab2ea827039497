"""Work that is done for each unit of a panel in turn."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..data.panel.panel import Panel
from .team import Team
from .teams import Tasks


class UnitTasks:
    """`parts` tasks for each unit, such as its replicates. The longest units come first, so that ranks end together."""

    def __init__(self, panel: Panel, parts: int) -> None:
        self._units = panel.longest_first()
        self._parts = parts
        self._rows = np.diff(panel.edges)[self._units].repeat(parts)

    def __len__(self) -> int:
        return len(self._rows)

    def place(self, task: int) -> tuple[int, int]:
        """Its part and its unit."""
        return task % self._parts, int(self._units[task // self._parts])

    def rows_done(self, turns: np.ndarray) -> tuple[int, int]:
        """And all rows."""
        return int(self._rows[turns > 0].sum()), int(self._rows.sum())

    def position(self, turns: np.ndarray) -> str:
        finished = turns.reshape(-1, self._parts).all(axis=1).sum()
        return f"{finished} of {len(self._units)} units"

    def tasks(
        self,
        turns: np.ndarray,
        work: Callable[[Team, int], None],
        take: Callable[[int], Any],
        put: Callable[[int, Any], None],
    ) -> Tasks:
        """`take` gives what a task has found, and `put` enters that on another rank."""
        return Tasks("unit", turns, 1, [Findings(take, put)], work)


class Findings:
    """Stands for an array with a row for each task."""

    def __init__(self, take: Callable[[int], Any], put: Callable[[int, Any], None]) -> None:
        self._take = take
        self._put = put

    def __getitem__(self, task: int) -> Any:
        return self._take(task)

    def __setitem__(self, task: int, found: Any) -> None:
        self._put(task, found)
