"""Weighted means and variances of further values of each particle. They ride in the Allgather."""

import numpy as np

from ..filtering.collector import Context, Weighed
from ..kernels.weights import pool, row_moments


class Averages:
    def __init__(self, context: Context, width: int, predictive: bool = False) -> None:
        self._exchange, self._width = context.exchange, width
        self._columns = context.exchange.reserve_columns(2 * width)
        self._weights = context.island_weights(predictive)

    def store(self, weighed: Weighed, values: np.ndarray) -> None:
        """`values` has `width` numbers for each particle of the block."""
        moments = np.empty((len(weighed.weights), 2 * self._width))
        row_moments(weighed.weights, values.reshape(len(moments), -1), self._width, moments)
        self._exchange.own_table[weighed.block.rows, self._columns] = moments

    def find(self) -> np.ndarray:
        """The means and the variances, over all islands."""
        out, parts = np.empty((2, self._width)), self._exchange.table[self._exchange.slots, self._columns]
        pool(np.ascontiguousarray(parts.T), self._weights, out)
        return out
