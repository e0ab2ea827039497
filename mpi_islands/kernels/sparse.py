"""Weighted sums over units. They cost in proportion to the links, and an island's company changes no bit."""

import numpy as np

from .access import load_wide, store
from .arrays import as_floats
from .compiler import kernel
from .lanes import WIDE, fma, wide


@kernel
def _add_up(
    edges: np.ndarray, sources: np.ndarray, weights: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    for island in range(len(values)):
        by_unit = values[island]
        for target in range(out.shape[1]):
            own = out[island, target]
            for j in range(0, len(own), 2 * WIDE):  # two sums at a time, since each waits for its last term
                first, second = wide(0.0), wide(0.0)
                has_second = j + WIDE < len(own)
                for link in range(edges[target], edges[target + 1]):
                    row = by_unit[sources[link]]
                    first = fma(load_wide(row, j, 0.0), weights[link], first)
                    if has_second:
                        second = fma(load_wide(row, j + WIDE, 0.0), weights[link], second)
                store(own, j, first)
                if has_second:
                    store(own, j + WIDE, second)


class Links:
    """A sparse matrix with so many `rows`. A weight of zero is no link, so that no NaN or infinity passes along it."""

    def __init__(self, rows: int, targets: np.ndarray, sources: np.ndarray, weights: np.ndarray) -> None:
        kept = np.flatnonzero(weights)
        kept = kept[np.lexsort((sources[kept], targets[kept]))]
        self._edges = targets[kept].searchsorted(np.arange(rows + 1)).astype(np.int64)
        self._sources = sources[kept].astype(np.int64)
        self._weights = weights[kept].astype(float)

    def times(self, values: np.ndarray) -> np.ndarray:
        """`values` are by island, source and particle. The result is by island, target and particle."""
        out = np.empty((len(values), len(self._edges) - 1, values.shape[2]))
        _add_up(self._edges, self._sources, self._weights, as_floats(values), out)
        return out
