"""Exact weighted quantiles of all ranks' particles, which stay where they are.

The answer is found 11 bits at a time: each rank counts its weight in 2,048 bins, and the counts are
added. Weights are counted as integers, so the sum is the same on any number of ranks.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..filtering.archipelago import VOTE
from ..filtering.population import Block
from ..kernels.compiler import kernel
from ..kernels.weights import total
from ..models.base import Step
from .base import Arrays, Collector

if TYPE_CHECKING:
    from ..filtering.island_filter import IslandFilter

_BITS = 11
_SIGN = np.uint64(2**63)


@kernel
def _count(
    keys: np.ndarray, weights: np.ndarray, votes: np.ndarray, found: np.ndarray, shift: int, bins: np.ndarray
) -> None:
    """bins[q, k, b] += the weight of the values of column k whose higher bits are found[q, k], then b."""
    for row in range(len(keys)):
        scale = votes[row] * 2.0**62 / total(weights[row])
        for i in range(keys.shape[1]):
            weight = np.int64(weights[row, i] * scale)
            for k in range(keys.shape[2]):
                rest = keys[row, i, k] >> np.uint64(shift)
                for q in range(len(found)):
                    if rest >> np.uint64(_BITS) == found[q, k]:
                        bins[q, k, rest & np.uint64(2**_BITS - 1)] += weight


class QuantileFinder:
    """Holds `width` values and the weight of each particle on this rank."""

    def __init__(self, owner: IslandFilter, levels: tuple[float, ...], width: int) -> None:
        self._owner, self._levels = owner, np.array(levels)
        self._weights = np.empty_like(owner.population.weights)
        self._keys = np.empty((*self._weights.shape, width), np.uint64)

    def store(self, block: Block, values: np.ndarray) -> None:
        bits = values.reshape(len(block.rows), *self._keys.shape[1:]).view(np.uint64)
        self._keys[block.rows] = np.where(bits >= _SIGN, ~bits, bits | _SIGN)  # sorts as the floats do
        self._weights[block.rows] = self._owner.population.block_weights(block)

    def find(self) -> np.ndarray:
        """For each level and column, the least value with that much of the weight at or below it."""
        votes = self._owner.of_own_islands(self._owner.archipelago.weights[VOTE])
        found = np.zeros((len(self._levels), self._keys.shape[2]), np.uint64)
        wanted = None
        for shift in range(5 * _BITS, -1, -_BITS):
            bins = np.zeros((*found.shape, 2**_BITS), np.int64)
            _count(self._keys, self._weights, votes, found, shift, bins)
            self._owner.world.add_integers(bins)
            running = bins.cumsum(axis=2)
            if wanted is None:
                whole = running[:, :, -1]
                wanted = (whole * self._levels[:, None]).astype(np.int64).clip(1, whole)
            below = running < wanted[:, :, None]
            wanted -= (bins * below).sum(axis=2)
            found = found << np.uint64(_BITS) | below.sum(axis=2).astype(np.uint64)
        return np.where(found >= _SIGN, found ^ _SIGN, ~found).view(np.float64)


class Quantiles(Collector):
    """Quantiles of the filtered state and, past the last row, of the forecast."""

    visits = True

    def __init__(self, levels: tuple[float, ...], horizon: int) -> None:
        self._levels, self._horizon = levels, horizon

    def attach(self, owner: IslandFilter) -> None:
        super().attach(owner)
        self._finder = QuantileFinder(owner, self._levels, owner.width)
        self._values = np.full((owner.total_steps, len(self._levels), owner.width), np.nan)
        owner.history["quantiles"] = self._values

    def visit(self, block: Block, step: Step, x: np.ndarray, features: np.ndarray) -> None:
        self._finder.store(block, features)

    def record(self, step: Step) -> None:
        self._values[step.index] = self._finder.find()

    def outputs(self, steps: int) -> Arrays:
        outputs = {"estimates/filtered_quantiles": self._values[:steps]}
        if self._horizon:
            outputs["estimates/forecast_quantiles"] = self._values[-self._horizon :]
        return outputs
