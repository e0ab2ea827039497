"""Log-densities for `log_potential`, with the observation first. Every argument broadcasts.

A value that the law cannot take gives -inf. A missing one, or a parameter that is not allowed, gives NaN.
They stay finite however far in the tails, and a law with mean 0 that has no negative values is a point mass at 0.
"""

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike

from .kernels import count_densities as _counts
from .kernels import real_densities as _reals
from .varying.functions import compiled as _elementwise

__all__ = [
    "beta_binomial",
    "binomial",
    "gamma",
    "lognormal",
    "negative_binomial",
    "normal",
    "poisson",
    "rounded_normal",
    "student_t",
]


def normal(y: _ArrayLike, mean: _ArrayLike, sd: _ArrayLike) -> _np.ndarray:
    return _elementwise(_reals.normal, y, mean, sd)


def lognormal(y: _ArrayLike, mean: _ArrayLike, sd: _ArrayLike) -> _np.ndarray:
    """`mean` and `sd` are those of the logarithm."""
    return _elementwise(_reals.lognormal, y, mean, sd)


def student_t(y: _ArrayLike, df: _ArrayLike, mean: _ArrayLike, scale: _ArrayLike) -> _np.ndarray:
    return _elementwise(_reals.student_t, y, df, mean, scale)


def gamma(y: _ArrayLike, shape: _ArrayLike, scale: _ArrayLike) -> _np.ndarray:
    """Its mean is shape × scale."""
    return _elementwise(_reals.gamma, y, shape, scale)


def poisson(y: _ArrayLike, mean: _ArrayLike) -> _np.ndarray:
    return _elementwise(_counts.poisson, y, mean)


def binomial(y: _ArrayLike, n: _ArrayLike, p: _ArrayLike) -> _np.ndarray:
    return _elementwise(_counts.binomial, y, n, p)


def negative_binomial(y: _ArrayLike, mean: _ArrayLike, size: _ArrayLike) -> _np.ndarray:
    """Its variance is mean + mean² / size."""
    return _elementwise(_counts.negative_binomial, y, mean, size)


def beta_binomial(y: _ArrayLike, n: _ArrayLike, a: _ArrayLike, b: _ArrayLike) -> _np.ndarray:
    """A binomial whose chance is Beta(a, b)."""
    return _elementwise(_counts.beta_binomial, y, n, a, b)


def rounded_normal(y: _ArrayLike, mean: _ArrayLike, sd: _ArrayLike) -> _np.ndarray:
    """A normal rounded to a count, with all its mass below ½ at 0. `sd` may be 0."""
    return _elementwise(_counts.rounded_normal, y, mean, sd)
