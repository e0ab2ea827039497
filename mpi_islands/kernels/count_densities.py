"""The kernels of `mpi_islands.densities` for counts.

They follow Loader (2000): a deviance, and the errors of Stirling's formula, in place of differences
of large log-factorials.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .access import store
from .broadcasting import parameter
from .compiler import helper, inline, kernel
from .lanes import WIDE, Vector, absolute, floor, fma, polynomial, where, wide
from .special import (
    LOG_ROOT_2PI,
    any_exp,
    any_log,
    any_log1p,
    any_log_ratio,
    deviance,
    point_mass,
    smaller,
    stirling_error,
)


@inline
def _is_count(y: Vector) -> Vector:
    return (y >= 0.0) & (floor(y) >= y) & (y < math.inf)


@inline
def _checked(y: Vector, possible: Vector, allowed: Vector, found: Vector) -> Vector:
    return where(allowed & (y <= math.inf), where(possible & _is_count(y), found, -math.inf), math.nan)


@helper
def _binomial(ups: Vector, downs: Vector, p: Vector, q: Vector) -> Vector:
    """The log-probability of so many outcomes of chance p and of chance q = 1 - p. They need not be whole."""
    n, excess = ups + downs, ups * q - downs * p
    found = stirling_error(n) - stirling_error(ups) - stirling_error(downs)
    found -= deviance(ups, n * p, excess) + deviance(downs, n * q, 0.0 - excess)
    found = fma(any_log(1.0 / ups + 1.0 / downs), 0.5, found - LOG_ROOT_2PI)
    alike = n * any_log_ratio(where(ups > 0.0, p, q), wide(1.0), 0.0 - where(ups > 0.0, q, p))
    return where((ups > 0.0) & (downs > 0.0), found, where(n > 0.0, alike, 0.0))


@kernel
def poisson(ys: np.ndarray, means: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        y, mean = parameter(ys, i), parameter(means, i)
        found = fma(any_log(y), -0.5, -LOG_ROOT_2PI) - stirling_error(y) - deviance(y, mean, y - mean)
        store(out, i, _checked(y, mean < math.inf, mean >= 0.0, where(y > 0.0, found, 0.0 - mean)))


@kernel
def binomial(ys: np.ndarray, ns: np.ndarray, ps: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        y, n, p = parameter(ys, i), parameter(ns, i), parameter(ps, i)
        store(
            out,
            i,
            _checked(y, y <= n, _is_count(n) & (p >= 0.0) & (p <= 1.0), _binomial(y, n - y, p, 1.0 - p)),
        )


@kernel
def negative_binomial(ys: np.ndarray, means: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        y, mean, size = parameter(ys, i), parameter(means, i), smaller(parameter(sizes, i), 1e100)
        p, q = size / (size + mean), mean / (size + mean)
        found = _binomial(size, y, p, q) + any_log_ratio(size, size + y, 0.0 - y)
        found = where(size > 0.0, found, point_mass(y))
        store(out, i, _checked(y, mean < math.inf, (mean >= 0.0) & (size >= 0.0), found))


@kernel
def beta_binomial(
    ys: np.ndarray, ns: np.ndarray, firsts: np.ndarray, seconds: np.ndarray, out: np.ndarray
) -> None:
    """The likelihood times the prior over the posterior, which is the same at any chance p."""
    for i in range(0, len(out), WIDE):
        y, n, a, b = parameter(ys, i), parameter(ns, i), parameter(firsts, i), parameter(seconds, i)
        ups, downs = a + y, b + (n - y)
        p, q = ups / (ups + downs), downs / (ups + downs)
        found = _binomial(y, n - y, p, q) + _binomial(a, b, p, q) - _binomial(ups, downs, p, q)
        found += any_log((1.0 / ups + 1.0 / downs) / (1.0 / a + 1.0 / b))
        found = where(a <= 0.0, point_mass(y), where(b <= 0.0, point_mass(n - y), found))
        store(out, i, _checked(y, y <= n, _is_count(n) & (a >= 0.0) & (b >= 0.0) & (a + b > 0.0), found))


def _scaled_tail(z: float) -> float:
    """P(Z > z) exp(z² / 2), far out by Laplace's continued fraction."""
    if z < 2:
        return math.erfc(z / math.sqrt(2)) / 2 * math.exp(z * z / 2)
    fraction = z
    for k in range(300, 0, -1):
        fraction = z + k / fraction
    return 1 / (fraction * math.sqrt(2 * math.pi))


# (z + 5) times the scaled tail is nearly a polynomial in (z - 5) / (z + 5).
_TAIL = Chebyshev.interpolate(np.vectorize(lambda t: 10 / (1 - t) * _scaled_tail(5 * (1 + t) / (1 - t))), 23)
_TAIL_TERMS = tuple(map(float, _TAIL.convert(kind=Polynomial).coef))


@inline
def _tail(z: Vector) -> Vector:
    """`_scaled_tail`, for z from 0 to infinity."""
    inverse = 1.0 / (z + 5.0)
    return polynomial(fma(inverse, -10.0, 1.0), _TAIL_TERMS) * inverse


@kernel
def rounded_normal(ys: np.ndarray, means: np.ndarray, sds: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        y, mean, sd = parameter(ys, i), parameter(means, i), parameter(sds, i)
        # By symmetry, the cell from `near` to `far` lies mostly above the mean.
        width, gap = 1.0 / sd, where(y > 0.0, absolute(y - mean), mean)
        near, middle = (gap - 0.5) * width, gap * width
        far = where(y > 0.0, (gap + 0.5) * width, math.inf)
        above, tail, half_square = near >= 0.0, _tail(absolute(near)), near * near * -0.5
        outer = _tail(far) * any_exp(where(above & (y > 0.0), middle * width * -1.0, far * far * -0.5))
        found = any_log1p(tail * any_exp(half_square) * -1.0 - outer)
        # In a narrow cell the two tails nearly cancel, and a series about its middle takes over.
        narrow, square = (y > 0.0) & (width * (middle + 1.0) < 0.02), middle * middle
        terms = fma(width * width / 1920, fma(square, square - 6.0, 3.0), (square - 1.0) / 24)
        scaled = any_log(where(narrow, width * fma(width * width, terms, 1.0), tail - outer))
        found = where(
            narrow, fma(square, -0.5, scaled - LOG_ROOT_2PI), where(above, half_square + scaled, found)
        )
        hit = (mean < y + 0.5) & ((mean >= y - 0.5) | (y <= 0.0))
        found = where(width < math.inf, found, where(hit, 0.0, -math.inf))
        store(out, i, _checked(y, mean < math.inf, (sd >= 0.0) & (mean <= math.inf), found))
