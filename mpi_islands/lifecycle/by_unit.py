"""Work that is done for each unit of a panel in turn."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..data.panel.panel import Panel
from .team import Team
from .teams import Tasks


class UnitTasks:
    """`parts` tasks for each unit, such as its replicates, or for each of some `companies` of units.

    The longest units come first, so that ranks end together.
    """

    def __init__(self, panel: Panel, parts: int, companies: list[list[int]] | None = None) -> None:
        self._companies = companies or panel.longest_first()[:, None].tolist()
        self._parts = parts
        self._sizes = np.array([len(units) for units in self._companies])
        lengths = np.diff(panel.edges)[[units[0] for units in self._companies]]
        self._rows = (self._sizes * lengths).repeat(parts)

    def __len__(self) -> int:
        return len(self._rows)

    def company(self, task: int) -> tuple[int, list[int]]:
        """Its part and its units."""
        return task % self._parts, self._companies[task // self._parts]

    def place(self, task: int) -> tuple[int, int]:
        """Its part and its unit, where that is alone."""
        part, (unit,) = self.company(task)
        return part, unit

    def rows_done(self, turns: np.ndarray) -> tuple[int, int]:
        """And all rows."""
        return int(self._rows[turns > 0].sum()), int(self._rows.sum())

    def position(self, turns: np.ndarray) -> str:
        are_finished = turns.reshape(-1, self._parts).all(axis=1)
        return f"{self._sizes[are_finished].sum()} of {self._sizes.sum()} units"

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
