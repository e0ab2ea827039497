"""The quantile function of the standard normal law, on lanes.

As in Giles (2012), the quantile over 2u - 1 is a smooth function of t = -ln(4u(1 - u)), so a polynomial in t
serves for all but one draw in a thousand, and a polynomial in √t for the rest.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .access import load_whole, store_whole
from .compiler import helper
from .elementary import log
from .folds import lane_count
from .lanes import WIDE, fma, polynomial, sqrt, where

# The tails have √t from 2.5 to 6, which is where the last of our uniforms lies.
_TAILS_FROM, _ROOT_MIDDLE, _ROOT_REACH = 6.25, 4.25, 1.75


def _quotient(t: float) -> float:
    centred = math.sqrt(-math.expm1(-t))
    tail = math.exp(-t) / (2 + 2 * centred)
    z = math.sqrt(t)
    for _ in range(8):  # Newton's method, on the logarithm of the tail
        found = math.erfc(z / math.sqrt(2)) / 2
        z += math.log(found / tail) * found * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    return z / centred


def _fitted(function: Callable[[float], float], degree: int) -> tuple[float, ...]:
    """The coefficients of a polynomial that follows it from -1 to 1."""
    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(np.vectorize(function), degree)).tolist())


_MIDDLE = _fitted(lambda y: _quotient((y + 1) * _TAILS_FROM / 2), 20)
_TAILS = _fitted(lambda y: _quotient((_ROOT_MIDDLE + _ROOT_REACH * y) ** 2), 25)


@helper
def normal_quantiles(us: np.ndarray, size: int, out: np.ndarray) -> None:
    """To a relative 2e-14, for `size` values of `us` from 2^-53 to 1 - 2^-53. Both rows hold whole vectors."""
    for i in range(0, size, WIDE):
        u = load_whole(us, i, WIDE)
        store_whole(out, i, 0.0 - log(fma(u, -4.0, 4.0) * u))
    for i in range(0, size, WIDE):
        t = load_whole(out, i, WIDE)
        quotient = polynomial(fma(t, 2 / _TAILS_FROM, -1.0), _MIDDLE)
        if lane_count(t > _TAILS_FROM):
            in_tails = polynomial((sqrt(t) - _ROOT_MIDDLE) * (1 / _ROOT_REACH), _TAILS)
            quotient = where(t > _TAILS_FROM, in_tails, quotient)
        store_whole(out, i, quotient * fma(load_whole(us, i, WIDE), 2.0, -1.0))
