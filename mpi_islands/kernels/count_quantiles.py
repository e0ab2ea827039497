"""Exact quantiles of binomial and Poisson laws.

A law is given by its mean and its chance p, of at most ½. The Poisson law is the limit p = 0. For a small mean, the
probabilities are added up from 0. For a large one, an expansion about the normal quantile has so small an error
that it nearly always names the count. Where it might not, the probabilities decide (Giles, 2016).
"""

from fractions import Fraction

import numpy as np

from .access import load_whole, on_stack, store_whole
from .compiler import helper, inline
from .elementary import economise, exp_of_negative
from .folds import lane_bits, lane_count
from .lanes import WIDE, Vector, floor, fma, polynomial, sqrt, where, wide
from .normal_quantile import normal_quantiles
from .passes import ROOM
from .special import larger, smaller

EXPANSION_FROM = 8.0
_ARTANH = 1.0, *economise([Fraction(1, k) for k in range(3, 43, 2)], 0, 1 / 9, 10)  # artanh(s) / s, in s²
_RECIPROCALS = 1 / np.arange(64).clip(1)
_LONGEST_SEARCH = 52  # less than 1e-20 of a law of small mean lies beyond
# Beyond this variance the expansion's error is smaller than the rounding of the normal quantile.
_EXACT_FROM = 1e10
_NEGLIGIBLE = 1e-18


@helper
def search(means: np.ndarray, ps: np.ndarray, us: np.ndarray, size: int, out: np.ndarray) -> None:
    """The quantiles of those of `size` laws whose mean is small, and 0 for the others."""
    odds = on_stack(ROOM, np.float64)
    for i in range(0, size, WIDE):
        mean, p = load_whole(means, i, WIDE), load_whole(ps, i, WIDE)
        mean = where(needs_search(mean, load_whole(us, i, WIDE)), mean, 0.0)
        inverse = 1.0 / ((2.0 - p) * (1.0 - p))  # one division for both
        # The logarithm of the chance of none is mean ln(1 - p) / p, and ln(1 - p) = -2 artanh(p / (2 - p)).
        scale = inverse * (1.0 - p)
        store_whole(out, i, mean * scale * polynomial((p * scale) * (p * scale), _ARTANH) * -2.0)
        store_whole(odds, i, inverse * (2.0 - p) * p)
    for i in range(0, size, WIDE):
        store_whole(out, i, exp_of_negative(load_whole(out, i, WIDE)))
    for i in range(0, size, WIDE):
        mass, decline = load_whole(out, i, WIDE), load_whole(odds, i, WIDE)
        rest, count, k = load_whole(us, i, WIDE) - mass, wide(0.0), 0
        mean = where(rest > 0.0, load_whole(means, i, WIDE), 0.0)
        # P(k) / P(k - 1) = ratio / k - decline. Rounding can leave some of the uniform unspent.
        ratio = fma(mean, decline, mean + decline)
        while lane_count(rest > 0.0) and k < _LONGEST_SEARCH:
            for _ in range(4):
                count, k = where(rest > 0.0, count + 1.0, count), k + 1
                mass *= fma(ratio, _RECIPROCALS[np.uint64(k)], 0.0 - decline)
                rest -= mass
        store_whole(out, i, count)


@inline
def needs_search(mean: Vector, u: Vector) -> Vector:
    """The chance of none is at least 1 - mean, which settles most draws of a tiny mean."""
    return (mean < EXPANSION_FROM) & (u > 1.0 - mean)


@inline
def expansion(variance: Vector, p: Vector, z: Vector) -> tuple[Vector, Vector]:
    """Cornish and Fisher's, at the normal quantile z, less the mean; and a bound on its error.

    The count is the whole part of the mean plus that. The tests hold the bound against the exact laws.
    """
    inverse = 1.0 / sqrt(variance)
    skew, pq, square = fma(p, -2.0, 1.0), fma(p, 0.0 - p, p), z * z
    third = skew * (pq + 2.0) * fma(fma(square, 3 / 1620, 7 / 1620), square, -16 / 1620)
    second = z * fma(fma(pq, -2 / 72, -1 / 72), square, fma(pq, 14 / 72, -2 / 72))
    small_terms = fma(fma(third, inverse, second), inverse, fma(skew, fma(square, 1 / 6, -1 / 6), 0.5))
    cube = square * inverse
    bound = fma(cube * cube * cube, 0.0014, inverse * inverse * inverse * 0.04)
    return fma(variance * inverse, z, small_terms), where(variance < _EXACT_FROM, bound, 0.0)


@inline
def _growth(mean: float, p: float, k: float) -> float:
    """P(k) / P(k - 1)"""
    return (mean + p - k * p) / (k * (1 - p))


@helper
def quantile_near(mean: float, p: float, u: float, guess: float) -> float:
    """The exact quantile. Probabilities are added up on both sides of a guess, relative to that of the guess."""
    last = np.floor(mean / p + 0.5)
    count = guess if guess < last else last
    below, mass, k = 1.0, 1.0, count
    while k > 0 and mass > _NEGLIGIBLE * below:
        mass *= 1 / _growth(mean, p, k)
        below += mass
        k -= 1
    above, mass, k = 0.0, 1.0, count
    while k < last and mass > _NEGLIGIBLE * above:
        k += 1
        mass *= _growth(mean, p, k)
        above += mass
    mass = 1.0
    while count < last and u * above > (1 - u) * below:
        count += 1
        mass *= _growth(mean, p, count)
        below += mass
        above -= mass
    while count > 0 and u * (above + mass) <= (1 - u) * (below - mass):
        below -= mass
        above += mass
        mass /= _growth(mean, p, count)
        count -= 1
    return count


@helper
def expand(means: np.ndarray, ps: np.ndarray, us: np.ndarray, size: int, out: np.ndarray) -> None:
    """Enter the quantiles of those of `size` laws whose mean is large."""
    zs = on_stack(ROOM, np.float64)
    normal_quantiles(us, size, zs)
    for i in range(0, size, WIDE):
        mean, p = load_whole(means, i, WIDE), load_whole(ps, i, WIDE)
        large, whole = mean >= EXPANSION_FROM, floor(mean)
        excess, bound = expansion(mean * (1.0 - p), p, load_whole(zs, i, WIDE))
        excess += mean - whole
        steps = floor(excess)
        store_whole(out, i, where(large, larger(whole + steps, 0.0), load_whole(out, i, WIDE)))
        unsure = lane_bits(large & (smaller(excess - steps, steps + 1.0 - excess) < bound))
        j = i
        while unsure:
            if unsure & np.uint64(1):
                out[j] = quantile_near(means[j], ps[j], us[j], out[j])
            unsure, j = unsure >> np.uint64(1), j + 1
