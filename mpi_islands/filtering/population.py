"""The particles of the islands that one rank holds: selection and weighing within islands."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import BYTE, as_bytes, copy, exponentials, take
from ..kernels.compiler import kernel
from ..kernels.resampling import INDEX, SCHEME_CODES, workspace
from ..kernels.streams import SELECT_PARTICLES
from ..kernels.table import LOG_POTENTIAL, MOMENTS, PARTICLE_ESS
from ..kernels.weights import add, exponentiate, maximum, moments, subtract
from ..models.calls import Layout
from ..options import Method
from ..selection import NO_SELECTION, RULE_CODES, keep_factor, select

# A block is large enough to hide the cost of Python's calls, and small enough to stay in cache.
BLOCK_VALUES = 2**16


class Block(NamedTuple):
    """Whole islands that go through a step together."""

    islands: np.ndarray  # their logical indices
    rows: np.ndarray  # where they are stored
    sources: np.ndarray  # the rows of their parents


@kernel
def _select(
    key: int,
    step: int,
    scheme: int,
    islands: np.ndarray,
    sources: np.ndarray,
    keeps: np.ndarray,
    weights: np.ndarray,
    particles: np.ndarray,
    ancestors: np.ndarray,
    out: np.ndarray,
    reals: np.ndarray,
    indices: np.ndarray,
) -> None:
    for i in range(len(islands)):
        stream = key, islands[i], step, SELECT_PARTICLES
        select(keeps[sources[i]], weights[sources[i]], scheme, stream, ancestors[i], (reals, indices))
        take(particles[sources[i]], ancestors[i], out[i])


@kernel
def _weigh(
    rule: int,
    least_ess: float,
    log_bound: float,
    rows: np.ndarray,
    sources: np.ndarray,
    x: np.ndarray,
    log_potentials: np.ndarray,
    features: np.ndarray,
    particles: np.ndarray,
    keeps: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    size = weights.shape[1]
    width = len(features) // len(log_potentials)
    sound = True
    for i in range(len(rows)):
        log_weights = log_potentials[i * size : (i + 1) * size]
        values, own = features[i * size * width : (i + 1) * size * width], weights[rows[i]]
        report = table[rows[i]]
        copy(x[i * particles.shape[1] :], particles[rows[i]])
        prior, prior_mass = scratch[0], float(size)
        if keeps[sources[i]] == NO_SELECTION:
            prior = scratch[1]
            prior_mass, _ = exponentiate(weights[sources[i]], 0.0, prior)
            add(weights[sources[i]], log_weights, scratch[2])
            log_weights = scratch[2]
        moments(prior, prior_mass, values, report[MOMENTS:], width)
        peak = maximum(log_weights)
        if peak == -math.inf:
            # The island has lost its weight. Its particles go on, finite, and count for nothing.
            for log_weight in log_weights:
                sound &= log_weight == -math.inf
            own[:], keeps[rows[i]] = 0.0, NO_SELECTION
            report[LOG_POTENTIAL], report[PARTICLE_ESS] = -math.inf, 1.0
            report[MOMENTS + 2 * width : MOMENTS + 4 * width] = 0.0
            continue
        mass, ess = exponentiate(log_weights, peak, own)
        if not mass >= 1:
            return False
        moments(own, mass, values, report[MOMENTS + 2 * width :], width)
        report[LOG_POTENTIAL], report[PARTICLE_ESS] = peak + math.log(mass / prior_mass), ess
        keeps[rows[i]] = keep_factor(rule, least_ess, ess, peak, log_bound)
        if keeps[rows[i]] == NO_SELECTION:
            subtract(log_weights, peak, own)
        for k in range(width):
            sound &= not math.isnan(report[MOMENTS + k])
    return sound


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

    def __init__(self, method: Method, layout: Layout, held: int, key: int) -> None:
        size = self._size = method.island_size
        self.particles = np.empty((held, size, *layout.shape), layout.dtype)
        self.weights = np.empty((held, size))
        self.keeps = np.zeros(held)
        self.block_islands = max(1, min(held, BLOCK_VALUES // (size * len(layout.names))))
        self.ancestors = np.empty((self.block_islands, size), INDEX)
        self._key, self._scheme = key, SCHEME_CODES[method.resampling]
        self._rule = RULE_CODES[method.within], method.within_threshold * size
        self._bytes = as_bytes(self.particles, held)
        self._selected = np.empty((self.block_islands * size, *layout.shape), layout.dtype)
        self._selected_bytes = as_bytes(self._selected, self.block_islands)
        self._work = workspace(size if held else 0)
        self._scratch = np.empty((3, size if held else 0))
        self._scratch[0] = 1.0

    def blocks(self, islands: np.ndarray, rows: np.ndarray, sources: np.ndarray) -> list[Block]:
        if 0 < len(rows) <= self.block_islands:
            return [Block(islands, rows, sources)]
        parts = (slice(i, i + self.block_islands) for i in range(0, len(rows), self.block_islands))
        return [Block(islands[part], rows[part], sources[part]) for part in parts]

    def select(self, block: Block, step: int) -> np.ndarray:
        """The block's particles after selection within each island, in a buffer that is used again."""
        islands, _, sources = block
        arrays = self.keeps, self.weights, self._bytes, self.ancestors, self._selected_bytes, *self._work
        _select(self._key, step, self._scheme, islands, sources, *arrays)
        return self._selected[: len(islands) * self._size]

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
        _, rows, sources = block
        new = x.ravel().view(BYTE), log_potentials, features.ravel()
        held = self._bytes, self.keeps, self.weights
        return _weigh(*self._rule, log_bound, rows, sources, *new, *held, table, self._scratch)

    def block_weights(self, block: Block) -> np.ndarray:
        """The linear weights of a block that has been weighed, one row for each island."""
        return linear_weights(self.weights[block.rows], self.keeps[block.rows])
