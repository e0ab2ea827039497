"""Calls a model whose parameters differ between islands, and stay the same from row to row."""

import numpy as np

from ..errors import Breakdown, IslandsError
from ..models.base import Model, Step
from .calls import Calls
from .pieces import BlockValues, Refusal
from .varied import VariedCalls


class IslandCalls(VariedCalls):
    """Each run of `together` logical islands has a row of `values`. A block's models are kept for later steps."""

    def set_values(self, values: np.ndarray, together: int = 1, first: int = 0) -> "IslandCalls":
        """Row 0 is for the run numbered `first`. A row of NaN has likelihood zero."""
        self._values = values
        self._together = together
        self._first = first
        self._known: dict[bytes, BlockValues] = {}
        self._rows_known = 0
        self._islands = np.zeros(0, int)
        self._bounded: Model | Refusal | None = None
        return self

    def _group_of(self, islands: np.ndarray) -> np.ndarray:
        return islands // self._together - self._first

    def _select(self, islands: np.ndarray, row: int) -> None:
        # The model is not called again with values at which all has failed: it might never return.
        is_single = len(self._values) == 1
        has_losses = not is_single and self.failures is not None and self.failures.any()
        if not has_losses and (
            islands is self._islands or (is_single and len(islands) == len(self._islands))
        ):
            self._islands = islands
            self._lost = self._block.refused
            self._has_failed = False
            return
        rows = self._group_of(islands)
        if has_losses and self.are_dead:
            rows[self.are_dead(islands, row)] = -1
        if (name := rows.tobytes()) not in self._known:
            if self._rows_known >= 2 * len(self._values) * self._together:  # shipping has changed the blocks
                self.set_values(self._values, self._together, self._first)
            self._known[name] = self.block_values(np.where(rows < 0, np.nan, self._values[rows].T.copy()))
            self._rows_known += len(rows)
        self.use(islands, self._known[name])

    def log_bound(self, step: Step) -> float:
        """It is for a filter with one row of values. Where the bound fails, so does every particle."""
        if self._bounded is None:
            self._bounded = self._variation.with_numbers(self._values[0])
        if isinstance(self._bounded, Refusal) or np.isnan(self._values[0, 0]):
            return np.inf
        try:
            return Calls(self._bounded, 0, 0).log_bound(step)
        except IslandsError as error:
            if isinstance(error, Breakdown) or self.failures is None:
                raise
            self.failures.groups[0] = 1
            self.failures.replace(f"{self._variation.describe(self._values[0])}: {error}")
        self.set_values(np.full_like(self._values, np.nan), self._together, self._first)
        return np.inf
