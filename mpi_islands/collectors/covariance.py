"""How far the Monte Carlo errors of blocks go together, which the sum of their variances leaves out.

It shows in the bundles of islands: one that gains weight in a block then tends to gain in the others too.
"""

import numpy as np

from ..filtering.collector import Collector, Context
from ..filtering.pairing import edges_of
from ..filtering.records import island_weights
from ..models.base import Step
from ..selection import NO_SELECTION

_LAG = 20  # rows. The gains of each row meet those of the last 20 to 40


class BlockCovariance(Collector):
    """For a `BlockFilter` whose islands are in these `bundles`. It needs only what all ranks know."""

    def __init__(self, blocks: int, bundles: np.ndarray) -> None:
        self._blocks = blocks
        self._starts = edges_of(bundles)[:-1]
        self._equal_shares = np.bincount(bundles) / len(bundles)

    def attach(self, context: Context) -> None:
        self._groups = context.groups
        self._rows = len(context.problem.timeline)
        shape = len(context.groups.records) // self._blocks, self._blocks, len(self._starts)
        self._shares = np.zeros(shape) + self._equal_shares  # before the next row's potentials
        self._gains = np.zeros((2, *shape))  # since the older of two restarts, and since the younger
        self._covariance = np.zeros(shape[0])
        context.state.shared |= {
            "bundle_shares": self._shares,
            "bundle_gains": self._gains,
            "block_covariance": self._covariance,
        }

    def record(self, step: Step, redrawn: bool) -> None:
        if self._blocks == 1 or len(self._starts) == 1 or step.index >= self._rows:
            return
        if step.index % _LAG == 0:
            self._gains[0] = self._gains[1]
            self._gains[1] = 0
        records = self._groups.records[:, step.index]
        relative = island_weights(self._groups.weights.swapaxes(0, 1)).relative
        shares = np.add.reduceat(relative, self._starts, axis=1) / records["mass"][:, None]
        shares = shares.reshape(self._shares.shape)
        before = self._between_blocks()
        self._gains += shares - self._shares
        self._covariance += self._between_blocks() - before
        is_carried = (records["epsilon"] == NO_SELECTION).reshape(len(shares), -1, 1)
        self._shares[:] = np.where(is_carried, shares, self._equal_shares)

    def _between_blocks(self) -> np.ndarray:
        gains = self._gains[0]
        products = gains.sum(axis=1) ** 2 - (gains**2).sum(axis=1)
        return products.sum(axis=1) / (1 - 1 / len(self._starts))

    def inflation(self, errors: np.ndarray) -> np.ndarray:
        """By filter: the variance of the total over the sum of the blocks', whose `errors` are by filter and block.

        It is at least 1, since the covariance is only roughly known.
        """
        variances = np.nansum(errors**2, axis=1)
        return 1 + np.maximum(self._covariance, 0) / np.where(variances > 0, variances, np.inf)
