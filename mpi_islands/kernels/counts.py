"""Binomial and Poisson draws. Each is the quantile of its law at one uniform."""

import numpy as np

from .access import load_whole, load_wide, on_stack, store, store_whole
from .broadcasting import parameter
from .compiler import helper, inline, kernel
from .count_quantiles import EXPANSION_FROM, expand, needs_search, search
from .folds import lane_bits
from .lanes import (
    WIDE,
    Vector,
    as_floats,
    as_words,
    floor,
    from_integer_bits,
    integer_bits,
    negated,
    where,
    wide,
)
from .passes import BATCH, ROOM, append, deposit_all, fetch_all, pad
from .special import smaller
from .streams import uniforms

# What the trials and the counts are. For a Poisson law the means stand in for the trials.
FLOATS, FLOATS_TO_INTEGERS, INTEGERS, POISSON = range(4)
LARGEST_MEAN = 2.0**63 - 10 * 2.0**31.5  # as in NumPy
_MOST = np.array([2.0**63 - 1024, 2.0**63 - 1024, 2.0**63, LARGEST_MEAN])
_SEARCH_ALL_FROM = 0.6  # past this share of a batch, searching all of it is quicker than making a list


@inline
def _finished(given: Vector, p: Vector, rarer: Vector, kinds: int) -> Vector:
    """The count of successes from that of the rarer outcome. An int64 may have more digits than a float."""
    if kinds == POISSON:
        return integer_bits(rarer)
    rarer = smaller(rarer, from_integer_bits(given) if kinds == INTEGERS else given)
    if kinds == FLOATS:
        return where(p > 0.5, given - rarer, rarer)
    trials, count = given if kinds == INTEGERS else integer_bits(given), integer_bits(rarer)
    return where(p > 0.5, as_floats(as_words(trials) - as_words(count)), count)


@helper
def turn_into_counts(trials: np.ndarray, chances: np.ndarray, kinds: int, out: np.ndarray) -> bool:
    """Replace the uniforms in `out` by their quantiles. False if a parameter is not allowed."""
    means, ps = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    us, counts = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    listed_means, listed_ps = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    listed_us, listed_counts = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    places, most = on_stack(ROOM, np.uint32), _MOST[kinds]
    for first in range(0, len(out), BATCH):
        size, searches = min(BATCH, len(out) - first), np.int64(0)
        any_large, any_wrong = np.uint64(0), np.uint64(0)
        for i in range(0, size, WIDE):
            n, p, u = parameter(trials, first + i), wide(0.0), load_wide(out, first + i, 0.5)
            n = from_integer_bits(n) if kinds == INTEGERS else n
            allowed, mean = (n >= 0.0) & (n <= most), n
            if kinds != POISSON:
                p = parameter(chances, first + i)
                p = smaller(p, 1.0 - p)
                allowed, mean = allowed & (floor(n) >= n) & (p >= 0.0), n * p
            any_wrong |= lane_bits(negated(allowed))
            any_large |= lane_bits(mean >= EXPANSION_FROM)
            searches = append(places, searches, i, size, needs_search(mean, u))
            store_whole(means, i, mean)
            store_whole(ps, i, p)
            store_whole(us, i, u)
            store_whole(counts, i, wide(0.0))
        if any_wrong:
            return False

        if searches > _SEARCH_ALL_FROM * size:
            search(means, ps, us, size, counts)
        elif searches:
            pad(places, searches)
            fetch_all(means, places, searches, listed_means)
            fetch_all(ps, places, searches, listed_ps)
            fetch_all(us, places, searches, listed_us)
            search(listed_means, listed_ps, listed_us, searches, listed_counts)
            deposit_all(counts, places, searches, listed_counts)
        if any_large:
            expand(means, ps, us, size, counts)

        for i in range(0, size, WIDE):
            given, p = parameter(trials, first + i), parameter(chances, first + i)
            store(out, first + i, _finished(given, p, load_whole(counts, i, WIDE), kinds))
    return True


@kernel
def fill_counts(
    key: int,
    islands: np.ndarray,
    step: int,
    tag: int,
    trials: np.ndarray,
    chances: np.ndarray,
    kinds: int,
    routes: int,
    out: np.ndarray,
) -> bool:
    """Part i of `out` gets draws for islands[i]. False if a parameter is not allowed.

    A parameter has one value, or one for each draw. `kinds` says which of `trials` and `out` are views of int64.

    With several `routes`, which is for FLOATS, `chances` and `out` have a row for each, laid end to end. The
    first chance is that of leaving. Each other one takes a share of those left, and the last route gets the rest.
    That takes as many tags as there are routes.
    """
    count = len(out) // routes
    length, each = count // len(islands), len(chances) // routes
    left = out[len(out) - count :]
    for route in range(routes):
        drawn = out[(route - 1) * count : route * count] if route else left
        for row in range(len(islands)):
            uniforms((key, islands[row], step, tag + route), drawn[row * length : (row + 1) * length])
        if not turn_into_counts(
            left if route else trials, chances[route * each : (route + 1) * each], kinds, drawn
        ):
            return False
        for i in range(0, count if route else 0, WIDE):
            store(left, i, load_wide(left, i, 0.0) - load_wide(drawn, i, 0.0))
    return True
