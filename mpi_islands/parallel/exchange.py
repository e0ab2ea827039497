"""What passes between the ranks of one filter: the Allgather of the islands' means, and shipped islands."""

import copy
from collections.abc import Callable, Iterable

import numpy as np

from ..errors import InputError, IslandsError, RunError
from . import placement
from .shipping import ship
from .world import World

# A rank's signal travels in the spare row of its part of the table. The highest signal of all ranks counts.
_FAILED = 9


class Exchange:
    """The island in row r of this rank is `own[r]`, and reports in `reports[r]`. The Allgather shares only the
    first column, its log mean potential: that of island i is then in `table[slots[i], 0]`. Coupled units have
    one for each block, and so as many `shared` columns.
    """

    def __init__(self, world: World, islands: int, columns: int, groups: int = 1, shared: int = 1) -> None:
        self.world = world
        self._together = islands
        islands *= groups
        self.shares = placement.shares(islands, world.size)
        self.held = int(self.shares[world.rank])
        self.slots = placement.slots_in_order(self.shares)
        self._stride = placement.stride_of(self.shares)
        self._first = world.rank * self._stride
        self._failure: IslandsError | None = None
        self._offset = int(self.shares[: world.rank].sum())
        self.own = self._offset + np.arange(self.held)
        self.reports = np.zeros((self._stride, columns))
        self.table = self.reports if world.size == 1 else np.zeros((world.size * self._stride, shared))
        self._signals = self.table[self._stride - 1 :: self._stride, 0]

    def seen_as(self, own: np.ndarray, reports: np.ndarray) -> "Exchange":
        """For a collector to which this rank has other islands and reports. It is not to gather or ship."""
        view = copy.copy(self)
        view.own = own
        view.held = len(own)
        view.reports = reports
        return view

    def hold_back(self, error: IslandsError) -> None:
        """A failure on this rank, until `gather` can raise it on all."""
        self._failure = RunError(str(error)) if isinstance(error, InputError) else error

    @property
    def has_failed(self) -> bool:
        return self._failure is not None

    def raise_failure(self, is_earliest: bool) -> None:
        """All ranks call this once they know that one has failed. A failure at a later step is passed over."""
        self.world.raise_together(self._failure if is_earliest else None)

    def gather(self, watch: Callable[[], int]) -> int:
        """Give every rank the whole table. Returns the highest signal that `watch` gave on any rank."""
        signal = watch() if self._failure is None else _FAILED
        if self.world.size > 1:
            self.table[self._first :][: self.held] = self.reports[: self.held, : self.table.shape[1]]
            self._signals[self.world.rank] = signal
            self.world.allgather_rows(self.table)
            signal = int(self._signals.max())
        if signal == _FAILED:
            self.world.raise_together(self._failure)
        return signal

    def ship(self, ancestors: np.ndarray, arrays: Iterable[np.ndarray]) -> tuple[np.ndarray, int]:
        """Bring each new island's parent to its rank. Returns the order of work, and the islands sent."""
        self.slots, sources, shipments = placement.plan(ancestors, self.slots, self.shares)
        if len(shipments):
            ship(self.world, shipments, self._stride, arrays)
        order = placement.work_order(self.slots, sources, self._first, self.held, self._together)
        self.own[order[1]] = order[0]
        return order, len(shipments)

    def resting_order(self) -> np.ndarray:
        """The order of work at a step in which each island is its own parent."""
        rows = np.argsort(self.own // self._together, kind="stable")
        return np.array([self.own[rows], rows, rows])

    def of_all_islands(self, rows: np.ndarray) -> np.ndarray:
        """Of an array with a row for each island on this rank, all ranks' rows, in logical order."""
        by_slot = np.zeros((len(self.table), *rows.shape[1:]), rows.dtype)
        by_slot[self._first :][: self.held] = rows
        self.world.allgather_rows(by_slot)
        return by_slot[self.slots]

    def stored_order(self) -> np.ndarray:
        """The logical index of the island in each row, rank after rank."""
        return np.argsort(self.slots)

    def place(self, stored_order: np.ndarray) -> None:
        """The reverse of `stored_order`, for rows that have been read from a checkpoint."""
        self.slots[stored_order] = placement.slots_in_order(self.shares)
        self.own[:] = stored_order[self._offset :][: self.held]
