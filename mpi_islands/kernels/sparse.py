"""Weighted sums over units. They cost in proportion to the links, and an island's company changes no bit."""

import numpy as np

from .access import load_whole, load_wide, store
from .arrays import as_floats
from .compiler import inline, kernel
from .lanes import WIDE, fma, wide

_STRETCH = (
    8 * WIDE
)  # particles, whose values in some dozens of units stay in cache while every target reads them


@inline
def _add_stretch(
    sources: np.ndarray, weights: np.ndarray, by_unit: np.ndarray, start: int, stop: int, out: np.ndarray
) -> None:
    """For one target, with these links. Four sums run at a time, since each waits for its last term."""
    j = start
    while j + 4 * WIDE <= stop:
        a, b, c, d = wide(0.0), wide(0.0), wide(0.0), wide(0.0)
        for link in range(len(sources)):
            row, weight = by_unit[sources[link]], weights[link]
            a = fma(load_whole(row, j, WIDE), weight, a)
            b = fma(load_whole(row, j + WIDE, WIDE), weight, b)
            c = fma(load_whole(row, j + 2 * WIDE, WIDE), weight, c)
            d = fma(load_whole(row, j + 3 * WIDE, WIDE), weight, d)
        store(out, j, a)
        store(out, j + WIDE, b)
        store(out, j + 2 * WIDE, c)
        store(out, j + 3 * WIDE, d)
        j += 4 * WIDE
    while j < stop:
        a = wide(0.0)
        for link in range(len(sources)):
            a = fma(load_wide(by_unit[sources[link]], j, 0.0), weights[link], a)
        store(out, j, a)
        j += WIDE


@kernel
def _add_up(
    edges: np.ndarray, sources: np.ndarray, weights: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    size = values.shape[2]
    is_dense = len(sources) > 4 * len(edges)
    stretch = _STRETCH if is_dense else size
    for island in range(len(values)):
        for start in range(0, size, stretch):
            stop = min(start + stretch, size)
            for target in range(out.shape[1]):
                links = slice(edges[target], edges[target + 1])
                _add_stretch(sources[links], weights[links], values[island], start, stop, out[island, target])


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
