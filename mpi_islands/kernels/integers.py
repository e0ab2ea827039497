"""Uniform integers, by rejection from the fewest bits that can hold them."""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from .access import on_stack, store_whole
from .arrays import as_integers
from .compiler import kernel
from .lanes import WIDE
from .passes import BATCH, ROOM, fetch, name_draws, pad, random_words

_WORDS = 2 * WIDE


@kernel
def fill_integers(
    key: int, islands: np.ndarray, step: int, tag: int, largest: np.ndarray, out: np.ndarray
) -> None:
    """Part i of `out`, a view of uint64, gets draws from 0 to `largest` for islands[i]."""
    positions, owners, unsure = (
        on_stack(ROOM, np.uint32),
        on_stack(ROOM, np.uint32),
        on_stack(ROOM, np.uint32),
    )
    words, values = on_stack(_WORDS, np.uint64), as_integers(out)
    for first in range(0, len(out), BATCH):
        tests, attempt = np.int64(min(BATCH, len(out) - first)), np.int64(0)
        name_draws(islands, len(out) // len(islands), first, tests, (positions, owners))
        for j in range(tests):
            unsure[j] = j
        while tests:
            pad(unsure, tests)
            left = np.int64(0)
            for j in range(0, tests, WIDE):
                pair = random_words(
                    (key, step, tag), attempt, fetch(positions, unsure, j), fetch(owners, unsure, j)
                )
                store_whole(words, 0, pair[0])
                store_whole(words, WIDE, pair[1])
                for lane in range(min(WIDE, int(tests - j))):
                    place = unsure[left] = unsure[j + lane]
                    most = largest[min(first + place, len(largest) - 1)]
                    mask = ~np.uint64(0) >> leading_zeros(most | np.uint64(1))
                    one, other = words[lane] & mask, words[WIDE + lane] & mask
                    value = values[first + place] = one if one <= most else other
                    left += value > most
            tests, attempt = left, attempt + 1
