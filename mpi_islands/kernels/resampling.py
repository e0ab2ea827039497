"""The four resampling schemes. Each takes weights that need not sum to 1, and fills `ancestors`.

Whatever the rounding, no ancestor has weight zero or lies past the end.
"""

import math

import numpy as np

from .arrays import copy
from .compiler import inline
from .lanes import WIDTH, store_copies
from .streams import Stream, one_uniform, uniforms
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


def workspace(size: int) -> Workspace:
    """Scratch rows for selecting among `size` members. Rows that a scheme leaves alone cost no memory."""
    return np.empty((3, size)), np.empty((3, size + 2 * WIDTH), INDEX)


@inline
def _last_positive(weights: np.ndarray) -> int:
    last = len(weights) - 1
    while last > 0 and weights[last] == 0:
        last -= 1
    return last


@inline
def _claim(places: np.ndarray, start: int, stop: int, parent: int) -> None:
    """places[start:stop] = parent, and up to eight places beyond, which later parents overwrite.

    Writing too much is far cheaper than a branch on each parent's number of offspring.
    """
    store_copies(places, start, parent)
    while stop - start > WIDTH:
        start += WIDTH
        store_copies(places, start, parent)


@inline
def systematic(weights: np.ndarray, uniform: float, ancestors: np.ndarray, places: np.ndarray) -> None:
    draws, last = len(ancestors), _last_positive(weights)
    scale, position, start = draws / total(weights), uniform, 0
    for i in range(last):
        position += weights[i] * scale
        stop = min(int(position), draws)
        _claim(places, start, stop, i)
        start = stop
    _claim(places, start, draws, last)
    copy(places, ancestors)


@inline
def stratified(weights: np.ndarray, offsets: np.ndarray, ancestors: np.ndarray, places: np.ndarray) -> None:
    draws, last = len(ancestors), _last_positive(weights)
    scale, position, start = draws / total(weights), 0.0, 0
    for i in range(last):
        position += weights[i] * scale
        stratum = min(int(position), draws - 1)
        stop = stratum + (offsets[np.uint64(stratum)] < position - stratum)
        _claim(places, start, stop, i)
        start = stop
    _claim(places, start, draws, last)
    copy(places, ancestors)


@inline
def multinomial(
    weights: np.ndarray, points: np.ndarray, ancestors: np.ndarray, guide: np.ndarray, ends: np.ndarray
) -> None:
    """Inverts the cumulative weights at each uniform point, from a guide table's first guess."""
    cells, last = len(weights), _last_positive(weights)
    scale, position, start = cells / total(weights), 0.0, 0
    for i in range(last):
        ends[i] = position = position + weights[i] * scale
        stop = min(int(position), cells) + 1
        _claim(guide, start, stop, i)
        start = stop
    ends[last] = math.inf
    _claim(guide, start, cells + 1, last)
    for j in range(len(ancestors)):
        point = points[j] * cells
        parent = np.uint64(guide[np.uint64(np.int64(point))])
        # Three steps without a branch settle most searches; a branch here is often mispredicted.
        parent += np.uint64(ends[parent] <= point)
        parent += np.uint64(ends[parent] <= point)
        parent += np.uint64(ends[parent] <= point)
        while ends[parent] <= point:
            parent += np.uint64(1)
        ancestors[j] = parent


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
def resample(scheme: int, weights: np.ndarray, stream: Stream, out: np.ndarray, work: Workspace) -> None:
    """Draw len(out) ancestors, at most len(weights), each member in proportion to its weight on average."""
    reals, indices = work
    if scheme == SYSTEMATIC:
        systematic(weights, one_uniform(stream), out, indices[0])
        return
    if scheme == RESIDUAL:
        remainders = reals[2][: len(weights)]
        out, weights = out[_whole_copies(weights, out, remainders) :], remainders
        if len(out) == 0:
            return
    points = reals[0][: len(out)]
    uniforms(stream, points)
    if scheme == STRATIFIED:
        stratified(weights, points, out, indices[0])
    else:
        multinomial(weights, points, out, indices[0], reals[1])
