"""The model of a cluster: its network, and how long ranks wait for the slowest."""

import math
import time

import numpy as np
from scipy import special

from mpi_islands.parallel.world import World

LATENCY, BANDWIDTH = 2e-6, 1e9  # seconds a message, and bytes a second for each rank


def reduction_seconds(ranks, size):
    """By recursive doubling, or by halving and then gathering, whichever is quicker."""
    rounds = math.ceil(math.log2(ranks))
    return min(rounds * (LATENCY + size / BANDWIDTH), 2 * (rounds * LATENCY + size / BANDWIDTH))


class Network(World):
    """Rank 0 of `size`, whose other ranks have islands like its own. Nothing is sent.

    `collectives` and `shipping` grow by the seconds that the model gives, and `pretending` by those spent here.
    """

    def __init__(self, size):
        super().__init__()
        self.size = size
        self.collectives = self.shipping = self.pretending = 0.0
        self._random = np.random.default_rng(0)

    def allgather_rows(self, table):
        started = time.perf_counter()
        by_rank = table.reshape(self.size, -1, *table.shape[1:])
        held = by_rank.shape[1] - 1  # the last row is for signals
        by_rank[1:, :held] = by_rank[0, self._random.integers(held, size=(self.size - 1, held))]
        self.collectives += math.ceil(math.log2(self.size)) * LATENCY + table.nbytes / BANDWIDTH
        self.pretending += time.perf_counter() - started

    def keep_largest(self, values):
        self.collectives += reduction_seconds(self.size, values.nbytes)

    def add_integers(self, values):
        values *= self.size
        self.collectives += reduction_seconds(self.size, values.nbytes)

    def ship(self, world, shipments, stride, arrays):
        """It lasts as long as the busiest rank needs. Islands that would have come here keep some stale particles."""
        started = time.perf_counter()
        arrays = list(arrays)
        busiest = np.bincount(shipments.ravel() // stride).max(initial=0)
        self.shipping += busiest * (LATENCY + sum(array[:1].nbytes for array in arrays) / BANDWIDTH)
        self.pretending += time.perf_counter() - started


def expected_largest(count):
    """Of so many standard normal draws."""
    z = np.linspace(-8, 8, 4001)
    return np.diff(special.ndtr(z) ** count) @ (z[1:] + z[:-1]) / 2


def waiting_share(times, ranks, every=1, lasting=False):
    """The wait for the slowest of so many ranks, as a share of the time to compute.

    `times` are those of two real ranks, by rank and step. What slows both alike makes no one wait, so the spread
    is that of their difference over `every` steps. The slowest is as a normal law has it or, if that is worse, as
    the measured differences do, whose tails are longer.

    Delays are `lasting` as they were measured, or else independent from step to step, on cores of equal speed.
    """
    differences = times[0] - times[1]
    if not lasting:
        differences = np.random.default_rng(0).permutation(differences - differences.mean())
    stretches = np.convolve(differences, np.ones(every), "valid") / (every * times.mean())
    own = np.sort(np.concatenate([stretches, -stretches])) / math.sqrt(2)
    chances = np.diff(np.linspace(0, 1, len(own) + 1) ** ranks)
    return max(own.std() * expected_largest(ranks), chances @ own)
