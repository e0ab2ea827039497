"""Where the islands of coupled units are stored, and the shipping of one block's part of an island.

An island stays on its rank, since all its units go through one call of the model. It has a row for each unit. Its
blocks have different parents, so no row can be overwritten: a step reads one half of an array, and writes the other.
"""

from collections.abc import Iterable

import numpy as np

from .exchange import Exchange
from .shipping import ship


class Parts:
    """An array of them has `capacity` rows. `block_of` has the block of each unit."""

    def __init__(self, exchange: Exchange, block_of: np.ndarray) -> None:
        self._world = exchange.world
        self._own = exchange.own
        self._block_of = block_of
        units = len(block_of)
        self._half = int(exchange.shares[0]) * units
        self.capacity = 2 * self._half
        self._count = exchange.held * units
        self._start = 0
        # By island: its rank, and its first row within a half.
        self._ranks = np.arange(len(exchange.shares)).repeat(exchange.shares)
        firsts = np.cumsum(exchange.shares) - exchange.shares
        self._first_rows = (np.arange(len(self._ranks)) - firsts[self._ranks]) * units

    def present(self) -> slice:
        """The rows of the last step."""
        return slice(self._start, self._start + self._count)

    def begin_a_step(
        self, parents: np.ndarray | None, arrays: Iterable[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """`parents` are islands, by island and block, or None if each is its own.

        Returns the row that has the parent of each of the new rows, and how many parts of each block were sent.
        """
        old = self._start
        self._start = self._half - old
        if parents is None:
            return old + np.arange(self._count), np.zeros(self._block_of.max() + 1, np.int64)
        sources = (
            old + self._first_rows[parents[self._own]][:, self._block_of] + np.arange(len(self._block_of))
        )
        is_sent = self._ranks[parents] != self._ranks[:, None]
        if is_sent.any():
            ship(self._world, self._shipments(parents, is_sent, old), self.capacity, arrays)
            landing = self._start + np.arange(self._count).reshape(sources.shape)
            sources = np.where(is_sent[self._own][:, self._block_of], landing, sources)
        return sources.ravel(), is_sent.sum(axis=0)

    def _shipments(self, parents: np.ndarray, is_sent: np.ndarray, old: int) -> np.ndarray:
        """Those from and to this rank, as rows of two slots. A part lands in the rows of its child."""
        rank = self._world.rank
        is_ours = is_sent & ((self._ranks[parents] == rank) | (self._ranks[:, None] == rank))
        children, units = np.nonzero(is_ours[:, self._block_of])
        slots = self._ranks * self.capacity + self._first_rows
        senders = parents[children, self._block_of[units]]
        return np.column_stack([slots[senders] + old + units, slots[children] + self._start + units])
