"""Functions on WIDE lanes that are right for every argument: tiny, huge, infinite or NaN."""

import math
from fractions import Fraction

import numpy as np

from .compiler import inline
from .elementary import EXP_REST, LN2_HIGH, LN2_LOW, LOG2_E, ROUNDER, economise, log, split_exponent
from .folds import lane_count
from .lanes import Vector, absolute, as_floats, as_words, exact_fma, fma, negated, polynomial, where, wide

# (2 artanh(s) - 2 s) / s³ in powers of s², for |s| up to 0.21.
_ARTANH_REST = economise([Fraction(2, k) for k in range(3, 31, 2)], 0, 0.0441, 9)
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_TINY, _HUGE = 2.0**-1000, 2.0**1000
_EXPONENT_BIAS, _TWO_52_BITS = np.uint64((2 * 2048 + 1) << 51), np.float64(2.0**52).view(np.uint64)
# Stirling's series in powers of 1 / x², which reaches full precision from STIRLING_FROM on.
_STIRLING, STIRLING_FROM = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156), 10


@inline
def smaller(a: Vector, b: Vector) -> Vector:
    """NaN in `a` stays."""
    return where(a > b, b, a)


@inline
def larger(a: Vector, b: Vector) -> Vector:
    return where(a < b, b, a)


@inline
def _reduced(x: Vector, low_part: Vector) -> tuple[Vector, Vector]:
    """k + ROUNDER, and e^r - 1, where x + low_part = k ln 2 + r."""
    shifted = fma(x, LOG2_E, ROUNDER)
    exponent = shifted - ROUNDER
    rest = fma(exponent, -LN2_HIGH, x) + fma(exponent, -LN2_LOW, low_part)
    return shifted, fma(rest * rest, polynomial(rest, EXP_REST), rest)


@inline
def _exp_of_sum(x: Vector, low_part: Vector) -> Vector:
    shifted, growth = _reduced(larger(smaller(x, 710.0), -746.0), low_part)
    # The power of two is in two factors, so that neither a subnormal result nor one near 2^1024 is lost.
    subnormal = x < -700.0
    power = as_floats(as_words(shifted + where(subnormal, 128.0, 0.0)) << 52)
    return fma(growth, power, power) * where(subnormal, 2.0**-127, 2.0)


@inline
def any_exp(x: Vector) -> Vector:
    return _exp_of_sum(x, -0.0)


@inline
def any_expm1(x: Vector) -> Vector:
    shifted, growth = _reduced(larger(smaller(x, 710.0), -40.0), -0.0)
    half_power = as_floats(as_words(shifted) << 52)
    return where(absolute(x) < 1e-17, x, fma(growth, half_power, half_power - 0.5) * 2.0)


@inline
def any_log(x: Vector) -> Vector:
    usual = (x > _TINY) & (x < math.inf)
    if not lane_count(negated(usual)):
        return log(x)
    found = log(where(usual, x, x * 2.0**100)) - where(usual, 0.0, 100 * math.log(2))
    return where(x > 0.0, where(x < math.inf, found, x), where(x >= 0.0, -math.inf, math.nan))


@inline
def log_ratio(a: Vector, b: Vector, difference: Vector) -> Vector:
    """ln(a / b), for a and b from 2^-1000 to 2^1000. Given a - b, it keeps its digits where they are close."""
    # The difference of the bits is the logarithm to base 2, within 0.09.
    biased = (as_words(a) - as_words(b) + _EXPONENT_BIAS) >> 52
    exponent = as_floats(biased | _TWO_52_BITS) - (2.0**52 + 2048)
    scaled = as_floats(as_words(a) - ((biased - 2048) << 52))
    s = where(absolute(exponent) < 0.5, difference, scaled - b) / (scaled + b)
    return fma(exponent, math.log(2), s * fma(s * s, polynomial(s * s, _ARTANH_REST), 2.0))


@inline
def any_log_ratio(a: Vector, b: Vector, difference: Vector) -> Vector:
    usual, found = (a > _TINY) & (a < _HUGE) & (b > _TINY) & (b < _HUGE), log_ratio(a, b, difference)
    if lane_count(negated(usual)):
        return where(usual, found, any_log(a) - any_log(b))
    return found


@inline
def any_log1p(x: Vector) -> Vector:
    return where(absolute(x) < 1e-17, x, any_log_ratio(x + 1.0, wide(1.0), x))


@inline
def power(x: Vector, y: Vector) -> Vector:
    """x^y, for x from 2^-1000 to 2^1000 and |y| up to 100. The logarithm is carried in two floats."""
    exponent, mantissa = split_exponent(x)
    gap, inverse = mantissa - 1.0, 1.0 / (mantissa + 1.0)
    s = gap * inverse
    s_low = exact_fma(s * -1.0, gap, fma(s, -2.0, gap)) * inverse
    whole = exponent * LN2_HIGH
    high = fma(s, 2.0, whole)
    low = fma(s, 2.0, whole - high) + fma(exponent, LN2_LOW, fma(s * s, 2.0, 2.0) * s_low)
    low = fma(s * s * s, polynomial(s * s, _ARTANH_REST), low)
    total = high + low
    product = total * y
    product_low = fma((high - total) + low, y, exact_fma(total, y, product * -1.0))
    return _exp_of_sum(product, product_low)


@inline
def stirling_series(inverse: Vector) -> Vector:
    """ln Γ(x) - (x - ½) ln x + x - ½ ln 2π, from 1 / x, for x of at least STIRLING_FROM."""
    return inverse * polynomial(inverse * inverse, _STIRLING)


@inline
def stirling_error(x: Vector) -> Vector:
    """The same for any x > 0, by way of Γ(x + 10) = Γ(x) x (x + 1) ... (x + 9)."""
    small = x < STIRLING_FROM
    found = stirling_series(1.0 / where(small, x + STIRLING_FROM, x))
    if not lane_count(small):
        return found
    rising, raised = x + 1.0, x + STIRLING_FROM
    for k in range(2, STIRLING_FROM):
        rising *= x + k
    shift = fma(raised - 0.5, log(raised), -STIRLING_FROM) - fma(x + 0.5, any_log(x), log(rising))
    return where(small, found + shift, found)


@inline
def deviance(x: Vector, mean: Vector, excess: Vector) -> Vector:
    """x ln(x / mean) + mean - x, given x - mean."""
    return fma(x, any_log_ratio(x, mean, excess), 0.0 - excess)


@inline
def point_mass(y: Vector) -> Vector:
    """The log-probability of y, where 0 is certain."""
    return where(absolute(y) > 0.0, -math.inf, y)
