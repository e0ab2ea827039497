"""The particles of the islands that one rank holds: selection and weighing within islands."""

from functools import cache

import numpy as np

from ..calling.calls import Layout
from ..kernels.arrays import BYTE, as_bytes, exponentials
from ..kernels.compiler import Bound
from ..kernels.resampling import INDEX, SCHEME_CODES, workspace
from ..options.shared import FilterOptions
from ..selection import NO_SELECTION, RULE_CODES, is_usual
from . import large_islands, small_islands
from .records import Block, Particles, Rule, Selected

# A block is large enough to hide the cost of Python's calls, and small enough to stay in cache.
BLOCK_VALUES = 2**15
_NO_BYTES = np.empty(0, BYTE)


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from handing a model's temporary arrays back to the system after every block.

    Faulting their pages in again can take as long as the whole filter. glibc keeps freed memory up to
    twice the largest allocation, below 32 MiB, that it has seen freed. This one is never touched.
    """
    np.empty(2**24, BYTE)


def linear_weights(weights: np.ndarray, epsilons: np.ndarray) -> np.ndarray:
    """Rows of `Particles.weights` on the linear scale."""
    out = np.empty(weights.shape)
    exponentials(weights.reshape(-1), out.reshape(-1))
    return np.where(epsilons[:, None] == NO_SELECTION, out, weights)


class Population:
    """`particles.states` is by island and particle. `ancestors` are those of the block last selected."""

    def __init__(
        self, options: FilterOptions, layout: Layout, held: int, key: int, block_islands: int = 0
    ) -> None:
        _keep_freed_memory()
        size = options.island_size
        self._size = size
        states = np.empty((held, size, *layout.shape), layout.dtype)
        self.particles = Particles(states, np.empty((held, size)), np.zeros(held))
        blocks = max(1, round(held / max(1, BLOCK_VALUES // (size * len(layout.names)))))
        count = block_islands or max(1, -(-held // blocks))
        self._block_islands = count
        self.ancestors = np.empty((count, size), INDEX)
        self._selected = np.empty((count * size, *layout.shape), layout.dtype)
        self._small = size <= small_islands.LARGEST_SIZE and layout.dtype == float and len(layout.names) == 1

        flat = self.particles._replace(states=states.ravel())
        raw = self.particles._replace(states=as_bytes(states, held))
        rule = Rule(RULE_CODES[options.within], options.within_threshold * size)
        work = workspace(size if held else 0)
        if self._small:
            self._weigh = Bound(small_islands.weigh_particles, rule, flat)
        else:
            self._weigh = Bound(large_islands.weigh_particles, rule, raw, work[0][1][:size])
        usual = is_usual(options.within, options.resampling)
        if self._small and usual:
            out = Selected(self.ancestors, self._selected.ravel())
            self._select = Bound(small_islands.select_particles, key, flat, out)
        else:
            scheme = SCHEME_CODES[options.resampling]
            out = Selected(self.ancestors, as_bytes(self._selected, count))
            select = large_islands.select_as_usual if usual else large_islands.select_particles
            self._select = Bound(select, key, scheme, work, raw, out)

    def set_key(self, key: int) -> None:
        self._select.set_key(key)

    def blocks(self, order: np.ndarray, first_island: int) -> list[Block]:
        """Cut the rank's work, whose three rows are the fields of a `Block`, into blocks."""
        islands, rows, sources = order
        count = self._block_islands
        islands += first_island
        parts = (slice(start, start + count) for start in range(0, len(rows), count))
        return [Block(islands[part], rows[part], sources[part]) for part in parts]

    def select(self, block: Block, step: int) -> np.ndarray:
        """The block's particles after selection within each island, in a buffer that is used again."""
        self._select.call(step, block)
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
            return self._weigh.call(table, block, x.ravel(), log_potentials, log_bound)
        states = _NO_BYTES if features is x else x.ravel().view(BYTE)
        return self._weigh.call(table, block, states, log_potentials, features.ravel(), log_bound)

    def linear_weights(self) -> np.ndarray:
        return linear_weights(self.particles.weights, self.particles.epsilons)

    def block_weights(self, block: Block, is_prior: bool) -> np.ndarray:
        """The linear weights of a block, one row for each island: just before it is weighed, or after."""
        rows = block.sources if is_prior else block.rows
        weights = self.particles.weights[rows]
        epsilons = self.particles.epsilons[rows]
        if is_prior:
            weights[epsilons != NO_SELECTION] = 1.0
        return linear_weights(weights, epsilons)
