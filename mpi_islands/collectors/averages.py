"""Weighted means and variances of further values of each particle."""

import numpy as np

from ..filtering.collector import Context, Weighed
from ..filtering.pooling import pooled_moments
from ..filtering.records import IN_ESTIMATES, PRIOR_IN_ESTIMATES
from ..kernels.weights import row_moments


class Averages:
    """They are `predictive` if the values are stored before the step's potential."""

    def __init__(self, context: Context, width: int, predictive: bool = False) -> None:
        self._width = width
        self._by_island = np.zeros((context.exchange.held, 2 * width))
        places = [(k, width + k, PRIOR_IN_ESTIMATES if predictive else IN_ESTIMATES) for k in range(width)]
        self.find = pooled_moments(context.exchange, self._by_island, context.groups.own, places)

    def store(self, weighed: Weighed, values: np.ndarray) -> None:
        """`values` has `width` numbers for each particle of the block."""
        moments = np.empty((len(weighed.weights), 2 * self._width))
        row_moments(weighed.weights, values.reshape(len(moments), -1), self._width, moments)
        self._by_island[weighed.block.rows] = moments
