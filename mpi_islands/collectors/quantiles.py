"""Exact weighted quantiles of all ranks' particles, which stay where they are.

The answer is found 11 bits at a time: each rank counts its weight in 2,048 bins, and the counts are
added. Weights are counted as integers, so the sum is the same on any number of ranks.
"""

import numpy as np

from ..filtering.collector import Collector, Context, Weighed
from ..kernels.compiler import kernel
from ..kernels.weights import total
from ..models.base import Step
from ..storage.state import Arrays

_BITS = 11
_SIGN = np.uint64(2**63)


@kernel
def _count(
    keys: np.ndarray, weights: np.ndarray, shares: np.ndarray, found: np.ndarray, shift: int, bins: np.ndarray
) -> None:
    """bins[q, k, b] += the weight of the values of column k whose higher bits are found[q, k], then b."""
    for row in range(len(keys)):
        scale = shares[row] * 2.0**62 / total(weights[row])
        for i in range(keys.shape[1]):
            weight = np.int64(weights[row, i] * scale)
            for k in range(keys.shape[2]):
                rest = keys[row, i, k] >> np.uint64(shift)
                for q in range(len(found)):
                    if rest >> np.uint64(_BITS) == found[q, k]:
                        bins[q, k, rest & np.uint64(2**_BITS - 1)] += weight


class QuantileFinder:
    """Holds `width` values and the weight of each particle on this rank."""

    def __init__(
        self, context: Context, levels: tuple[float, ...], width: int, predictive: bool = False
    ) -> None:
        self._exchange = context.exchange
        self._levels = np.array(levels)
        self._island_weights = context.island_weights(predictive)
        self._weights = np.empty((context.exchange.held, context.options.island_size))
        self._keys = np.empty((*self._weights.shape, width), np.uint64)

    def store(self, weighed: Weighed, values: np.ndarray) -> None:
        rows = weighed.block.rows
        bits = values.reshape(len(rows), *self._keys.shape[1:]).view(np.uint64)
        self._keys[rows] = np.where(bits >= _SIGN, ~bits, bits | _SIGN)  # sorts as the floats do
        self._weights[rows] = weighed.weights

    def find(self) -> np.ndarray:
        """For each level and column, the least value with that much of the weight at or below it."""
        shares = self._island_weights
        found = np.zeros((len(self._levels), self._keys.shape[2]), np.uint64)
        wanted = None
        for shift in range(5 * _BITS, -1, -_BITS):
            bins = np.zeros((*found.shape, 2**_BITS), np.int64)
            _count(self._keys, self._weights, shares, found, shift, bins)
            self._exchange.world.add_integers(bins)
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
        self._levels = levels
        self._horizon = horizon

    def attach(self, context: Context) -> None:
        self._finder = QuantileFinder(context, self._levels, context.width)
        self._values = np.full((context.steps, len(self._levels), context.width), np.nan)
        context.state.by_step["quantiles"] = self._values

    def visit(self, weighed: Weighed, step: Step) -> None:
        self._finder.store(weighed, weighed.features)

    def record(self, step: Step, redrawn: bool) -> None:
        self._values[step.index] = self._finder.find()

    def outputs(self, steps: int) -> Arrays:
        outputs = {"estimates/filtered_quantiles": self._values[:steps]}
        if self._horizon:
            outputs["estimates/forecast_quantiles"] = self._values[-self._horizon :]
        return outputs
