"""The four resampling schemes. Each takes weights that need not sum to 1, and fills `ancestors`.

Whatever the rounding, no ancestor has weight zero or lies past the end.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numba.extending import register_jitable

from .access import load, load_whole, load_wide, prefetch, store, store_whole
from .arrays import as_integers
from .compiler import inline
from .folds import lane_count, running_max
from .lanes import WIDE, WIDTH, as_words, floats, fma, half_words
from .streams import Stream, uniforms
from .weights import total

SYSTEMATIC, MULTINOMIAL, STRATIFIED, RESIDUAL = range(4)
SCHEME_CODES = {
    "systematic": SYSTEMATIC,
    "multinomial": MULTINOMIAL,
    "stratified": STRATIFIED,
    "residual": RESIDUAL,
}

# Indices are unsigned so that Numba does not test each one for wrapping around.
INDEX = np.uint32
Workspace = tuple[np.ndarray, np.ndarray]
_ORIGIN = 2.0**52
_ORIGIN_BITS = np.float64(_ORIGIN).view(np.uint64)


@register_jitable
def _reach(cells: int) -> int:
    """More cells than any position gets to: rounding cannot add 2^-16 to the sum of the weights."""
    return cells + (cells >> 16) + 2


def workspace(size: int) -> Workspace:
    """Scratch rows for selecting among `size` members. Rows that a scheme leaves alone cost no memory."""
    # Room for whatever cell the mask in `_lay_out` lets through.
    cells = 2 ** _reach(int(size)).bit_length()
    return np.empty((3, size + WIDE)), np.empty((3, cells + WIDE), INDEX)


@inline
def _last_positive(weights: np.ndarray) -> int:
    last = len(weights) - 1
    while last > 0 and weights[last] == 0:
        last -= 1
    return last


@inline
def _clear(marks: np.ndarray, count: int) -> None:
    for i in range(0, count, WIDTH):
        store_whole(marks, i, half_words(0))


@inline
def _spread(marks: np.ndarray, out: np.ndarray) -> None:
    """Each parent has marked the place of its first offspring; this gives it the places up to the next mark.

    That is far cheaper than a branch on each parent's number of offspring.
    """
    parent = half_words(0)
    for i in range(0, len(out), WIDTH):
        parents, parent = running_max(load_whole(marks, i, WIDTH), parent)
        store(out, i, parents)


@inline
def _lay_out(
    weights: np.ndarray, offset: float, cells: int, ends: np.ndarray | None, work: Workspace, soon: tuple
) -> int:
    """Lay the weights end to end over `cells` cells, from `offset` on, and mark the cell where each starts.

    A position is the float 2^52 plus a number of steps of 2^-digits cells, fewer than 2^52. Such floats
    add as their bits do, which is three times as fast. Returns `digits`.
    """
    lengths, marks, last = as_integers(work[0][1]), work[1][0], _last_positive(weights)
    digits = leading_zeros(_reach(cells)) - 12
    scale, shift = (cells << digits) / total(weights), np.uint64(digits)
    mask = np.uint64((1 << 52 - digits) - 1)
    for i in range(0, last, WIDE):
        store_whole(
            lengths, i, as_words(fma(load_wide(weights[:last], i, 0.0), scale, _ORIGIN)) - _ORIGIN_BITS
        )
    _clear(marks, cells + 1)
    position = _ORIGIN_BITS + np.uint64(np.int64(offset * (1 << digits)))
    for start in range(0, last, WIDE):
        prefetch(soon, start)
        prefetch(soon, start + WIDTH)
        for lane in range(WIDE):
            position += lengths[np.uint64(start + lane)]
            marks[(position >> shift) & mask] = start + lane + 1
            if ends is not None:
                as_integers(ends)[np.uint64(start + lane)] = position
    # Whole vectors run past the last member, with lengths of zero, and have marked over it.
    marks[(position >> shift) & mask] = last
    if ends is not None:
        store_whole(ends, last, floats(math.inf))
    return digits


@inline
def systematic(
    weights: np.ndarray, uniform: float, ancestors: np.ndarray, work: Workspace, soon: tuple
) -> None:
    _lay_out(weights, uniform, len(ancestors), None, work, soon)
    _spread(work[1][0], ancestors)


@inline
def stratified(weights: np.ndarray, offsets: np.ndarray, ancestors: np.ndarray, work: Workspace) -> None:
    draws, marks = len(ancestors), work[1][0]
    scale, position = draws / total(weights), 0.0
    _clear(marks, draws)
    for i in range(_last_positive(weights)):
        position += weights[i] * scale
        stratum = min(int(position), draws - 1)
        marks[np.uint64(stratum + (offsets[np.uint64(stratum)] < position - stratum))] = i + 1
    _spread(marks, ancestors)


@inline
def multinomial(
    weights: np.ndarray, points: np.ndarray, ancestors: np.ndarray, work: Workspace, soon: tuple
) -> None:
    """Inverts the cumulative weights at each uniform point, from a guide table's first guess.

    The weights start one cell in, so that the guide never points past the parent. `points` is overwritten.
    """
    cells, ends, guide = len(weights), work[0][1], work[1][0]
    digits = _lay_out(weights, 1.0, cells, ends, work, soon)
    _spread(guide, guide[: cells + 1])
    for j in range(0, len(points), WIDTH):
        point = fma(load(points, j, 0.0), cells << digits, _ORIGIN + (1 << digits))
        store(points, j, point)
        store(ancestors, j, half_words((as_words(point) - _ORIGIN_BITS) >> digits) - 1)
    for j in range(len(ancestors)):
        parent = np.uint64(guide[ancestors[j]])
        passed = lane_count(load_whole(ends, parent, 4) <= points[j])
        while passed == 4:
            parent += passed
            passed = lane_count(load_whole(ends, parent, 4) <= points[j])
        ancestors[j] = parent + passed


@inline
def _whole_copies(weights: np.ndarray, ancestors: np.ndarray, remainders: np.ndarray) -> int:
    """The deterministic part of residual resampling. Returns how many ancestors it has set."""
    scale, filled = len(ancestors) / total(weights), 0
    for i in range(len(weights)):
        expected = weights[i] * scale
        copies = min(int(expected), len(ancestors) - filled)
        ancestors[filled : filled + copies] = i
        filled += copies
        remainders[i] = expected - copies
    return filled


@inline
def resample(
    scheme: int, weights: np.ndarray, stream: Stream, out: np.ndarray, work: Workspace, soon: tuple
) -> None:
    """Draw len(out) ancestors, at most len(weights), each member in proportion to its weight on average.

    The rows in `soon` may be brought into cache meanwhile.
    """
    if scheme == RESIDUAL:
        remainders = work[0][2][: len(weights)]
        out, weights = out[_whole_copies(weights, out, remainders) :], remainders
        if len(out) == 0:
            return
    points = work[0][0][: 1 if scheme == SYSTEMATIC else len(out)]
    uniforms(stream, points)
    if scheme == SYSTEMATIC:
        systematic(weights, points[0], out, work, soon)
    elif scheme == STRATIFIED:
        stratified(weights, points, out, work)
    else:
        multinomial(weights, points, out, work, soon)
