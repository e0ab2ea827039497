"""exp, log, sine and cosine on lanes, accurate to a few units in the last place.

The C library's versions take one value at a time and are several times slower.
"""

import math
from fractions import Fraction

import numpy as np

from .compiler import inline
from .lanes import Vector, as_floats, as_words, fma, polynomial, where

LOG2_E = 1 / math.log(2)
# ln 2 in two parts; the first ends in enough zero bits that its product with an exponent is exact.
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to an integer and leaves it, with the exponent bias less one, in the low bits.
ROUNDER = 1.5 * 2.0**52 + 1022


def economise(series: list[Fraction], low: float, high: float, terms: int) -> tuple[float, ...]:
    """Shorten a power series by subtracting Chebyshev polynomials, which stay least on [low, high]."""
    slope = 2 / (Fraction(high) - Fraction(low))
    shift = -1 - slope * Fraction(low)
    chebyshev, zero = [[Fraction(1)], [shift, slope]], [Fraction(0)]
    while len(chebyshev) < len(series):
        older, last = chebyshev[-2:]
        triples = zip(last + zero, zero + last, older + 2 * zero, strict=True)
        chebyshev.append([2 * (shift * a + slope * b) - c for a, b, c in triples])
    while len(series) > terms:
        top = chebyshev[len(series) - 1]
        series = [a - series[-1] / top[-1] * b for a, b in zip(series, top, strict=True)][:-1]
    return tuple(map(float, series))


def _inverse_factorials(powers: range, sign: int = 1) -> list[Fraction]:
    return [Fraction(sign**k, math.factorial(power)) for k, power in enumerate(powers)]


# Each keeps its exact first coefficient, so that exp(0) is 1 and small arguments lose no digits.
_TWICE_EXP = 2.0, *(2 * c for c in economise(_inverse_factorials(range(1, 15)), -0.3466, 0.3466, 10))
EXP_REST = economise(_inverse_factorials(range(2, 18)), -0.3466, 0.3466, 11)  # (e^x - 1 - x) / x²
_TWICE_ARTANH = 2.0, *economise([Fraction(2, k) for k in range(3, 25, 2)], 0, 0.0295, 7)
_SINE = 1.0, *(-c for c in economise(_inverse_factorials(range(3, 21, 2), -1), 0, 0.617, 6))
_COSINE = 1.0, *(-c for c in economise(_inverse_factorials(range(2, 20, 2), -1), 0, 0.617, 6))

ONE_BITS = np.float64(1).view(np.uint64)
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.uint64)
_TWO_52_BITS = np.float64(2.0**52).view(np.uint64)
_MANTISSA = np.uint64(2**52 - 1)


@inline
def _exp(x: Vector) -> Vector:
    """For x from -708.3 to 710."""
    shifted = fma(x, LOG2_E, ROUNDER)
    exponent = shifted - ROUNDER
    rest = fma(exponent, -LN2_LOW, fma(exponent, -LN2_HIGH, x))
    # Half the power of two, since 2^1024 does not exist although some of its multiples do.
    return polynomial(rest, _TWICE_EXP) * as_floats(as_words(shifted) << 52)


@inline
def exp_of_negative(x: Vector) -> Vector:
    """e^x for x <= 0. NaN stays NaN; below -708.05, where the result nears the subnormal range, it is 0."""
    return _exp(where(x < -708.3, -708.3, x))


@inline
def exp(x: Vector) -> Vector:
    """The same for any x."""
    return exp_of_negative(where(x > 710.0, 710.0, x))


@inline
def split_exponent(x: Vector) -> tuple[Vector, Vector]:
    """e and m, from 1/sqrt(2) to sqrt(2), with x = m 2^e."""
    bits = as_words(x) + (ONE_BITS - _ROOT_HALF_BITS)
    exponent = as_floats((bits >> 52) | _TWO_52_BITS) - (2.0**52 + 1023)
    return exponent, as_floats((bits & _MANTISSA) + _ROOT_HALF_BITS)


@inline
def log(x: Vector) -> Vector:
    """ln x, for finite x of at least 2^-1022 only."""
    exponent, mantissa = split_exponent(x)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(exponent, math.log(2), ratio * polynomial(ratio * ratio, _TWICE_ARTANH))


@inline
def sine_cosine(angle: Vector) -> tuple[Vector, Vector]:
    """For angles within pi/4 of zero only."""
    square = angle * angle
    return angle * polynomial(square, _SINE), polynomial(square, _COSINE)
