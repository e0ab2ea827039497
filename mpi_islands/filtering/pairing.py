"""Which members of different blocks go on together after selection.

Selection keeps its members in order, so place j of two blocks would often descend from one parent. Small islands would
then keep some dependence between blocks, and the filter's limit would change with their size. So each block turns its
particles by a random amount within their island, and its islands within their bundle.

A bundle is a run of islands. Its offspring stay in it as far as there is room. That keeps most parts on their ranks,
and leaves the bundles nearly independent in all blocks at once, so that their spread gives standard errors.
"""

import numpy as np

from ..kernels.arrays import as_bytes, copy
from ..kernels.compiler import allocating_kernel, inline, kernel
from ..kernels.streams import SELECT_ISLANDS, SELECT_PARTICLES, uniforms

_MOST_BUNDLES = 20
_AFTER_SELECTION = 2**20  # added to the tag of a selection, beyond those that it uses itself
_VACANT = -1


def bundles_of(islands: int, blocks: int) -> np.ndarray:
    """The bundle of each island. A lone block has no partner, so each of its islands is a bundle."""
    count = islands if blocks == 1 else min(islands, _MOST_BUNDLES)
    return np.arange(islands) * count // islands


def edges_of(bundles: np.ndarray) -> np.ndarray:
    """The first island of each bundle, and then the number of islands."""
    return bundles.searchsorted(np.arange(bundles[-1] + 2))


@kernel
def _turn_particles(
    key: int, streams: np.ndarray, step: int, size: int, coin: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    length = rows.shape[1]
    for k in range(len(rows)):
        uniforms((key, streams[k], step, SELECT_PARTICLES + _AFTER_SELECTION), coin)
        cut = np.int64(coin[0] * size) * (length // size)
        copy(rows[k, cut:], out[k, : length - cut])
        copy(rows[k], out[k, length - cut :])


def turned_particles(values: np.ndarray, key: int, streams: np.ndarray, step: int) -> np.ndarray:
    """`values` are by stream and particle."""
    out = np.empty_like(values)
    rows = as_bytes(values, len(values)), as_bytes(out, len(values))
    _turn_particles(key, streams, step, values.shape[1], np.empty(1), *rows)
    return out


@inline
def _fill_vacancies(offspring: np.ndarray, placed: np.ndarray, start: int, stop: int) -> None:
    """With the `offspring` that are left of the islands from `start` to `stop`, among those same islands."""
    parent = start
    for place in range(start, stop):
        while parent < stop and offspring[parent] == 0:
            parent += 1
        if placed[place] == _VACANT and parent < stop:
            placed[place] = parent
            offspring[parent] -= 1


@allocating_kernel
def arrange_islands(
    key: int, first: int, step: int, edges: np.ndarray, groups: np.ndarray, ancestors: np.ndarray
) -> None:
    """Reorder the `ancestors` of these `groups`. Group k has the random numbers of `first` + k."""
    islands = ancestors.shape[1]
    offspring = np.empty(islands, np.int64)
    placed = np.empty(islands, np.int64)
    coins = np.empty(len(edges) - 1)
    for k in groups:
        offspring[:] = 0
        for parent in ancestors[k]:
            offspring[parent] += 1
        for island in range(islands):
            placed[island] = island if offspring[island] else _VACANT
            offspring[island] = max(offspring[island] - 1, 0)
        for bundle in range(len(coins)):
            _fill_vacancies(offspring, placed, edges[bundle], edges[bundle + 1])
        _fill_vacancies(offspring, placed, np.int64(0), islands)
        uniforms((key, first + k, step, SELECT_ISLANDS + _AFTER_SELECTION), coins)
        for bundle in range(len(coins)):
            start = edges[bundle]
            size = edges[bundle + 1] - start
            cut = np.int64(coins[bundle] * size)
            for place in range(size):
                ancestors[k, start + place] = placed[start + (place + cut) % size]
