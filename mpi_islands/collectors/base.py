"""How further outputs plug into the filter."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..filtering.archipelago import VOTE
from ..filtering.population import Block
from ..kernels.weights import pool, row_moments
from ..models.base import Step

if TYPE_CHECKING:
    from ..filtering.island_filter import IslandFilter

Arrays = dict[str, np.ndarray]


class Collector:
    """Watches a filter. What it enters in the filter's `memory`, `history` or `cargo` is checkpointed."""

    visits = False

    def attach(self, owner: IslandFilter) -> None:
        """Allocate, before the first step."""
        self.owner = owner

    def visit(self, block: Block, step: Step, x: np.ndarray, features: np.ndarray) -> None:
        """Look at a block that has just been weighed. Called only if `visits` is true."""

    def record(self, step: Step) -> None:
        """Look at a finished step. Every rank is called, so it may communicate."""

    def outputs(self, steps: int) -> Arrays:
        """Datasets by path, without the replicate axis, for the first `steps` rows of the data."""
        raise NotImplementedError


class Averages:
    """Weighted means and variances of `width` further values of each particle. They ride in the Allgather."""

    def __init__(self, owner: IslandFilter, width: int) -> None:
        self._owner, self._width = owner, width
        self._column = owner.reserve_columns(2 * width)

    def store(self, block: Block, values: np.ndarray) -> None:
        moments = np.empty((len(block.rows), 2 * self._width))
        weights = self._owner.population.block_weights(block)
        row_moments(weights, values.reshape(len(weights), -1), self._width, moments)
        self._owner.own_table[block.rows, self._column : self._column + 2 * self._width] = moments

    def find(self) -> np.ndarray:
        """The means and the variances, over all islands."""
        out, owner = np.empty((2, self._width)), self._owner
        parts = owner.table[owner.slots, self._column : self._column + 2 * self._width]
        pool(np.ascontiguousarray(parts.T), owner.archipelago.weights[VOTE], out)
        return out
