"""Poisson draws: inversion for small means, and otherwise Hörmann's (1993) transformed rejection, PTRS."""

import math

import numpy as np

from .access import load_whole, on_stack, store, store_whole
from .broadcasting import parameter
from .compiler import inline, kernel
from .elementary import exp_of_negative
from .folds import lane_count
from .lanes import WIDE, Vector, absolute, floor, fma, integer_bits, negated, sqrt, where, wide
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
from .special import log_ratio

REJECTION_FROM = 20.0
# The published hat lies up to 0.6% under the law, and the squeeze 0.6% over it. These factors mend both.
_HAT, _SQUEEZE = 1.01, 0.98
LARGEST_MEAN = 2.0**63 - 10 * 2.0**31.5  # as in NumPy


@inline
def hat(mean: Vector) -> tuple[Vector, Vector, Vector]:
    """The standard deviation, and Hörmann's a and b."""
    sd = sqrt(mean)
    b = fma(sd, 2.53, 0.931)
    return sd, fma(b, 0.02483, -0.059), b


@inline
def propose(mean: Vector, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    """A count, and whether the squeeze accepts it."""
    (_, a, b), edge = hat(mean), 0.5 - absolute(u - 0.5)
    count = floor(fma((a + a) / edge + b, u - 0.5, mean + 0.43))
    return count, (edge >= 0.07) & (v * (b - 2.0) <= fma(b - 2.0, 0.9277, -3.6224) * _SQUEEZE)


@inline
def accepts(mean: Vector, u: Vector, v: Vector, k: Vector, scratch: np.ndarray) -> Vector:
    """Whether v times the hat lies under P(k). Stirling's series gives the factorial."""
    (sd, a, b), edge, inside = hat(mean), 0.5 - absolute(u - 0.5), k >= 0.0
    at_k = where(inside, k, mean) + 1.0
    gap = mean - at_k
    bound = fma(at_k - 0.5, log_ratio(mean, at_k, gap), 0.0 - gap)
    bound -= whole_stirling_error(at_k, 1.0 / at_k, scratch)
    above = v * fma(b - 3.4, 1.1239, 1.1328) * (sd * (math.sqrt(2 * math.pi) * _HAT)) * edge * edge
    below = (b - 3.4) * fma(b * edge, edge, a)
    return inside & (log_ratio(above, below, above - below) <= bound)


@kernel
def fill_poisson(
    key: int, islands: np.ndarray, step: int, tag: int, given: np.ndarray, out: np.ndarray
) -> bool:
    """As `fill_binomial`, for the `given` means. `out` is a view of int64."""
    draw, length = (key, step, tag), len(out) // len(islands)
    means, counts = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    us, vs, listed = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    names = on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32)
    listed_names, scratch = (on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32)), on_stack(WIDE, np.uint32)
    small, unsure, rejected = on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32)
    for first in range(0, len(out), BATCH):
        size, searches, tests = min(BATCH, len(out) - first), np.int64(0), np.int64(0)
        name_draws(islands, length, first, size, names)
        draw_uniforms(draw, np.int64(0), names, size, us, vs)
        for i in range(0, size, WIDE):
            mean, u, count = parameter(given, first + i), load_whole(us, i, WIDE), wide(0.0)
            if lane_count((mean >= 0.0) & (mean <= LARGEST_MEAN)) < WIDE:
                return False
            large = mean >= REJECTION_FROM
            searches = append(small, searches, i, size, negated(large) & (u > 1.0 - mean))
            if lane_count(large):
                proposal, squeezed = propose(mean, u, load_whole(vs, i, WIDE))
                count, tests = (
                    where(large, proposal, count),
                    append(unsure, tests, i, size, large & negated(squeezed)),
                )
            store_whole(means, i, mean)
            store_whole(counts, i, count)

        pad(small, searches)
        for j in range(0, searches, WIDE):
            mean = fetch(means, small, j)
            store_whole(listed, j, mean)
            store_whole(vs, j, exp_of_negative(0.0 - mean))
        for j in range(0, searches, WIDE):
            mean, none = load_whole(listed, j, WIDE), load_whole(vs, j, WIDE)
            deposit(counts, small, j, invert(fetch(us, small, j), none, mean, wide(0.0), search_cap(mean)))

        attempt = np.int64(0)
        while tests:
            pad(unsure, tests)
            select_names(names, unsure, tests, listed_names)
            draw_uniforms(draw, attempt, listed_names, tests, us, vs)
            left = np.int64(0)
            for j in range(0, tests, WIDE):
                mean, u, v = fetch(means, unsure, j), load_whole(us, j, WIDE), load_whole(vs, j, WIDE)
                count = propose(mean, u, v)[0]
                deposit(counts, unsure, j, count)
                left = append(rejected, left, j, tests, negated(accepts(mean, u, v, count, scratch)))
            shorten(unsure, rejected, left)
            tests, attempt = left, attempt + 1

        for i in range(0, size, WIDE):
            store(out, first + i, integer_bits(load_whole(counts, i, WIDE)))
    return True
