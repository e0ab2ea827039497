"""--save-particles: the last step's particles, copied island by island from the snapshots."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...calling.calls import Layout
from ...filtering.population import linear_weights
from ...filtering.records import island_weights
from ...options.shared import FilterOptions
from ...storage.checkpoint import Checkpoint
from ...storage.record import Streamed


def saved_particles(
    store: Checkpoint, layout: Layout, options: FilterOptions, replicates: int
) -> dict[str, Streamed]:
    """States, and log-weights whose exponentials sum to 1 over all of a replicate's particles."""
    size = options.island_size
    width = math.prod(layout.shape)
    batch = max(1, 2**20 // (size * width))

    def states(group: Any, rows: slice) -> np.ndarray:
        values = group["cargo/particles"][rows.start * size * width : rows.stop * size * width]
        return values.reshape(-1, size, width)

    def log_weights(group: Any, rows: slice) -> np.ndarray:
        stored = group["cargo/weights"][rows.start * size : rows.stop * size].reshape(-1, size)
        weights = linear_weights(stored, group["cargo/keeps"][rows])
        shares = island_weights(group["memory/island_weights"]).in_estimates[group["islands"][rows]]
        return np.log(weights) + np.log(shares / weights.sum(axis=1))[:, None]

    def filler(read: Callable[[Any, slice], np.ndarray]) -> Callable[[Any], None]:
        def fill(target: Any) -> None:
            for replicate in range(replicates):
                with store.snapshot_group(str(replicate)) as group:
                    for start in range(0, options.islands, batch):
                        rows = slice(start, min(start + batch, options.islands))
                        for island, values in zip(group["islands"][rows], read(group, rows), strict=True):
                            target[replicate, island] = values

        return fill

    shape = replicates, options.islands, size
    return {
        "particles/states": Streamed((*shape, width), layout.dtype, filler(states)),
        "particles/log_weights": Streamed(shape, np.dtype(float), filler(log_weights)),
    }
