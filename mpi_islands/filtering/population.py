"""The particles of the islands that one rank holds: selection and weighing within islands."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..calling.calls import Layout
from ..kernels.arrays import BYTE, as_bytes, exponentials
from ..kernels.resampling import INDEX, SCHEME_CODES, workspace
from ..options import FilterOptions
from ..selection import NO_SELECTION, RULE_CODES
from . import large_islands, small_islands

# A block is large enough to hide the cost of Python's calls, and small enough to stay in cache.
BLOCK_VALUES = 2**15


class Block(NamedTuple):
    """Whole islands that go through a step together."""

    order: np.ndarray  # the other three as its rows, for kernels
    islands: np.ndarray  # their logical indices
    rows: np.ndarray  # where they are stored
    sources: np.ndarray  # the rows of their parents


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from handing a model's temporary arrays back to the system after every block.

    Faulting their pages in again can take as long as the whole filter. glibc keeps freed memory up to
    twice the largest allocation, below 32 MiB, that it has seen freed. This one is never touched.
    """
    np.empty(2**24, BYTE)


def linear_weights(weights: np.ndarray, keeps: np.ndarray) -> np.ndarray:
    """Rows of `Population.weights` on the linear scale."""
    out = np.empty(weights.shape)
    exponentials(weights.reshape(-1), out.reshape(-1))
    return np.where(keeps[:, None] == NO_SELECTION, out, weights)


class Population:
    """One row of `particles`, `weights` and `keeps` for each island on this rank.

    Weights are relative to the island's largest. They are logarithms, unless the island is about to
    select among its particles (`keeps` is not NO_SELECTION), which needs them linear and discards them.
    """

    def __init__(self, method: FilterOptions, layout: Layout, held: int, key: int) -> None:
        _keep_freed_memory()
        size = self._size = method.island_size
        self.particles = np.empty((held, size, *layout.shape), layout.dtype)
        self.weights = np.empty((held, size))
        self.keeps = np.zeros(held)
        self.block_islands = max(1, min(held, BLOCK_VALUES // (size * len(layout.names))))
        self.ancestors = np.empty((self.block_islands, size), INDEX)
        self._selected = np.empty((self.block_islands * size, *layout.shape), layout.dtype)
        self._small = size <= small_islands.LARGEST_SIZE and layout.dtype == float and len(layout.names) == 1

        flat = self.keeps, self.weights, self.particles.ravel()
        raw = self.keeps, self.weights, as_bytes(self.particles, held)
        rule = RULE_CODES[method.within], method.within_threshold * size
        work = workspace(size if held else 0)
        if self._small:
            self._weigh = partial(small_islands.weigh_particles, *rule, *flat)
        else:
            self._weigh = partial(large_islands.weigh_particles, *rule, *raw, work[0][1][:size])
        if self._small and method.resampling == "systematic" and method.within in ("bootstrap", "ess"):
            self._select = partial(
                small_islands.select_particles, key, *flat, self.ancestors, self._selected.ravel()
            )
        else:
            scheme, out = SCHEME_CODES[method.resampling], as_bytes(self._selected, self.block_islands)
            self._select = partial(
                large_islands.select_particles, key, scheme, *raw, self.ancestors, out, *work
            )

    def blocks(self, order: np.ndarray) -> list[Block]:
        """Cut the rank's work, given as a `Block.order`, into blocks."""
        starts = range(0, order.shape[1], self.block_islands)
        parts = (np.ascontiguousarray(order[:, i : i + self.block_islands]) for i in starts)
        return [Block(part, part[0], part[1], part[2]) for part in parts]

    def select(self, block: Block, step: int) -> np.ndarray:
        """The block's particles after selection within each island, in a buffer that is used again."""
        self._select(step, block.order)
        return self._selected[: len(block.rows) * self._size]

    def weigh(
        self,
        block: Block,
        x: np.ndarray,
        log_potentials: np.ndarray,
        features: np.ndarray,
        log_bound: float,
        table: np.ndarray,
    ) -> bool:
        """Store the block's new particles and weights, and fill its rows of the table.

        False if a potential was NaN or +inf, or if a mean is NaN.
        """
        if self._small:
            return self._weigh(block.order, x.ravel(), log_potentials, log_bound, table)
        return self._weigh(
            block.order, x.ravel().view(BYTE), log_potentials, features.ravel(), log_bound, table
        )

    def block_weights(self, block: Block) -> np.ndarray:
        """The linear weights of a block that has been weighed, one row for each island."""
        return linear_weights(self.weights[block.rows], self.keeps[block.rows])
