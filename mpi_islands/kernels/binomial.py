"""Binomial draws: inversion for small means, and otherwise Hörmann's (1993) transformed rejection, BTRS."""

import numpy as np

from .access import load_whole, on_stack, store, store_whole
from .broadcasting import parameter
from .compiler import inline, kernel
from .elementary import exp_of_negative
from .folds import lane_count
from .lanes import (
    WIDE,
    Vector,
    absolute,
    as_floats,
    as_words,
    floor,
    fma,
    from_integer_bits,
    integer_bits,
    negated,
    sqrt,
    where,
    wide,
)
from .passes import (
    BATCH,
    ROOM,
    append,
    deposit,
    draw_uniforms,
    fetch,
    invert,
    name_draws,
    pad,
    search_cap,
    select_names,
    shorten,
    whole_stirling_error,
)
from .special import log_ratio, smaller, stirling_series

# Inversion takes about as many turns as the mean. Rejection needs a mean of at least 10.
REJECTION_FROM = 30.0
FLOATS, FLOATS_TO_INTEGERS, INTEGERS = range(3)


@inline
def hat(n: Vector, p: Vector) -> tuple[Vector, Vector, Vector]:
    """The standard deviation, and Hörmann's a and b."""
    sd = sqrt(n * p * (1.0 - p))
    b = fma(sd, 2.53, 1.15)
    return sd, fma(b, 0.0248, fma(p, 0.01, -0.0873)), b


@inline
def propose(n: Vector, p: Vector, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    """A count, and whether the squeeze accepts it."""
    (_, a, b), edge = hat(n, p), 0.5 - absolute(u - 0.5)
    count = floor(fma((a + a) / edge + b, u - 0.5, fma(n, p, 0.5)))
    return count, (edge >= 0.07) & (v * b <= fma(b, 0.92, -4.2))


@inline
def accepts(n: Vector, p: Vector, u: Vector, v: Vector, k: Vector, scratch: np.ndarray) -> Vector:
    """Whether v times the hat lies under P(k) / P(mode). Stirling's series gives the factorials."""
    (sd, a, b), edge, mode = hat(n, p), 0.5 - absolute(u - 0.5), floor(fma(n, p, p))
    inside = (k >= 0.0) & (k <= n)
    k = where(inside, k, mode)
    at_mode, at_k, rest_mode, rest_k = mode + 1.0, k + 1.0, n - mode + 1.0, n - k + 1.0
    gap, ups, downs = k - mode, p * rest_k, (1.0 - p) * at_k
    bound = (mode + 0.5) * log_ratio(at_mode, at_k, mode - k) + gap * log_ratio(ups, downs, ups - downs)
    bound = fma(rest_mode - 0.5, log_ratio(rest_mode, rest_k, gap), bound)
    modes, ks = at_mode * rest_mode, at_k * rest_k
    inverse = 1.0 / (modes * ks)  # one division for all four
    by_modes, by_ks = inverse * ks, inverse * modes
    bound += stirling_series(by_modes * rest_mode) + stirling_series(by_modes * at_mode)
    bound -= whole_stirling_error(at_k, by_ks * rest_k, scratch)
    bound -= whole_stirling_error(rest_k, by_ks * at_k, scratch)
    above, below = v * fma(b, 2.83, 5.1) * sd * edge * edge, b * fma(b * edge, edge, a)
    return inside & (log_ratio(above, below, above - below) <= bound)


@inline
def _finished(given: Vector, p: Vector, rarer: Vector, kinds: int) -> Vector:
    """The count of successes from that of the rarer outcome. An int64 may have more digits than a float."""
    if kinds == FLOATS:
        return where(p > 0.5, given - rarer, rarer)
    trials, count = given if kinds == INTEGERS else integer_bits(given), integer_bits(rarer)
    return where(p > 0.5, as_floats(as_words(trials) - as_words(count)), count)


@kernel
def fill_binomial(
    key: int,
    islands: np.ndarray,
    step: int,
    tag: int,
    trials: np.ndarray,
    chances: np.ndarray,
    kinds: int,
    out: np.ndarray,
) -> bool:
    """Part i of `out` gets draws for islands[i]. False if a parameter is not allowed.

    A parameter has one value, or one for each draw. `kinds` says which of `trials` and `out` are views of int64.
    """
    draw, length = (key, step, tag), len(out) // len(islands)
    ns, ps, counts = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    us, vs = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    listed_n, listed_p = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    names = on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32)
    listed_names, scratch = (on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32)), on_stack(WIDE, np.uint32)
    small, unsure, rejected = on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32)
    for first in range(0, len(out), BATCH):
        size, searches, tests = min(BATCH, len(out) - first), np.int64(0), np.int64(0)
        name_draws(islands, length, first, size, names)
        draw_uniforms(draw, np.int64(0), names, size, us, vs)
        for i in range(0, size, WIDE):
            n, p, u = parameter(trials, first + i), parameter(chances, first + i), load_whole(us, i, WIDE)
            n = from_integer_bits(n) if kinds == INTEGERS else n
            most = 2.0**63 if kinds == INTEGERS else 2.0**63 - 1024
            if lane_count((n >= 0.0) & (n <= most) & (floor(n) >= n) & (p >= 0.0) & (p <= 1.0)) < WIDE:
                return False
            p, count = smaller(p, 1.0 - p), wide(0.0)
            # The chance of none is at least 1 - mean, which settles most draws of a tiny mean.
            large = n * p >= REJECTION_FROM
            searches = append(small, searches, i, size, negated(large) & (u > 1.0 - n * p))
            if lane_count(large):
                proposal, squeezed = propose(n, p, u, load_whole(vs, i, WIDE))
                count, tests = (
                    where(large, proposal, count),
                    append(unsure, tests, i, size, large & negated(squeezed)),
                )
            store_whole(ns, i, n)
            store_whole(ps, i, p)
            store_whole(counts, i, count)

        pad(small, searches)
        for j in range(0, searches, WIDE):
            n, p = fetch(ns, small, j), fetch(ps, small, j)
            store_whole(listed_n, j, n)
            store_whole(listed_p, j, p / (1.0 - p))
            store_whole(vs, j, n * log_ratio(1.0 - p, wide(1.0), 0.0 - p))
        for j in range(0, searches, WIDE):
            store_whole(vs, j, exp_of_negative(load_whole(vs, j, WIDE)))
        for j in range(0, searches, WIDE):
            n, odds, none = (
                load_whole(listed_n, j, WIDE),
                load_whole(listed_p, j, WIDE),
                load_whole(vs, j, WIDE),
            )
            count = invert(
                fetch(us, small, j), none, fma(n, odds, odds), 0.0 - odds, smaller(search_cap(n * odds), n)
            )
            deposit(counts, small, j, count)

        attempt = np.int64(0)
        while tests:
            pad(unsure, tests)
            select_names(names, unsure, tests, listed_names)
            draw_uniforms(draw, attempt, listed_names, tests, us, vs)
            for j in range(0, tests, WIDE):
                n, p = fetch(ns, unsure, j), fetch(ps, unsure, j)
                store_whole(listed_n, j, n)
                store_whole(listed_p, j, p)
            left = np.int64(0)
            for j in range(0, tests, WIDE):
                n, p = load_whole(listed_n, j, WIDE), load_whole(listed_p, j, WIDE)
                u, v = load_whole(us, j, WIDE), load_whole(vs, j, WIDE)
                count = propose(n, p, u, v)[0]
                deposit(counts, unsure, j, count)
                left = append(rejected, left, j, tests, negated(accepts(n, p, u, v, count, scratch)))
            shorten(unsure, rejected, left)
            tests, attempt = left, attempt + 1

        for i in range(0, size, WIDE):
            given, p = parameter(trials, first + i), parameter(chances, first + i)
            store(out, first + i, _finished(given, p, load_whole(counts, i, WIDE), kinds))
    return True
