"""What rejection samplers share. They take a batch of draws, from however many islands, in passes.

Each pass lists the draws that it could not settle, and the next fills its lanes from that list. An
attempt's random numbers depend on the draw's island, its position there and the attempt's number
alone, so a draw does not depend on its company. Long chains of arithmetic are cut into several short
loops, which the processor overlaps better.
"""

import numpy as np

from .access import gather, load_whole, store_whole
from .compiler import helper, inline
from .folds import lane_bits
from .lanes import (
    WIDE,
    WIDTH,
    Vector,
    count_from,
    half_words,
    join,
)
from .philox import philox
from .streams import unit

BATCH = 512
ROOM = BATCH + 2 * WIDE  # the length of a batch's scratch rows

Draw = tuple[int, int, int]  # key, step and tag
Names = tuple[np.ndarray, np.ndarray]  # each draw's position in its island, and that island

# For each set of eight flags: the lanes that are true, then filling; and their number.
_LANES = np.array([sorted(range(8), key=lambda k: ~bits >> k & 1) for bits in range(256)], np.uint32).ravel()
_COUNTS = np.array([bits.bit_count() for bits in range(256)], np.int8)


@inline
def name_draws(islands: np.ndarray, length: int, first: int, count: int, names: Names) -> None:
    """Name `count` draws from `first` on, where each island has `length`."""
    row, position, i = first // length, first % length, 0
    while i < count:
        run, owner = min(length - position, count - i), half_words(islands[np.uint64(row)])
        for j in range(0, run, WIDTH):
            store_whole(names[0], i + j, count_from(position + j))
            store_whole(names[1], i + j, owner)
        row, position, i = row + 1, 0, i + run
    for name in names:
        store_whole(name, count, join(half_words(0), half_words(0)))


@inline
def random_words(draw: Draw, attempt: int, positions: Vector, islands: Vector) -> tuple[Vector, Vector]:
    key, steps, tags = draw[0], half_words(draw[1]), half_words(draw[2])
    return philox(key + attempt, positions, islands, join(steps, steps), join(tags, tags))


@helper
def draw_uniforms(draw: Draw, attempt: int, names: Names, count: int, us: np.ndarray, vs: np.ndarray) -> None:
    """Two uniforms for each of `count` draws."""
    for i in range(0, count, WIDE):
        first, second = random_words(
            draw, attempt, load_whole(names[0], i, WIDE), load_whole(names[1], i, WIDE)
        )
        store_whole(us, i, unit(first))
        store_whole(vs, i, unit(second))


@inline
def append(places: np.ndarray, count: int, first: int, end: int, flags: Vector) -> int:
    """Add to a list first + k for each true lane k, if that is below `end`. Returns its new length."""
    bits = lane_bits(flags) & np.uint64((1 << min(end - first, WIDE)) - 1)
    for half in range(2):
        eight = (bits >> np.uint64(WIDTH * half)) & np.uint64(255)
        store_whole(
            places, count, load_whole(_LANES, WIDTH * np.int64(eight), WIDTH) + (first + WIDTH * half)
        )
        count += _COUNTS[eight]
    return count


@inline
def pad(places: np.ndarray, count: int) -> None:
    """Fill a list's last vector with its last entry, whose lanes then all do the same."""
    last = half_words(places[max(count - 1, 0)])
    store_whole(places, count, join(last, last))


@inline
def shorten(places: np.ndarray, kept: np.ndarray, count: int) -> None:
    """Keep the entries at kept[:count], which ascend."""
    for j in range(count):
        places[j] = places[kept[j]]


@inline
def fetch(values: np.ndarray, places: np.ndarray, j: int) -> Vector:
    """values[places[j : j + WIDE]]"""
    return join(gather(values, 0, places[j:]), gather(values, 0, places[j + WIDTH :]))


@helper
def fetch_all(values: np.ndarray, places: np.ndarray, count: int, out: np.ndarray) -> None:
    """The values of the draws in a padded list."""
    for j in range(0, count, WIDE):
        store_whole(out, j, fetch(values, places, j))


@helper
def deposit_all(values: np.ndarray, places: np.ndarray, count: int, listed: np.ndarray) -> None:
    """The reverse of `fetch_all`."""
    for j in range(count):
        values[places[j]] = listed[j]


@inline
def select_names(names: Names, places: np.ndarray, count: int, out: Names) -> None:
    """The names of the draws in a list."""
    for j in range(count + WIDE):
        out[0][j], out[1][j] = names[0][places[j]], names[1][places[j]]
