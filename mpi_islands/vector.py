"""NumPy's elementary functions, vectorised on every processor.

They give NumPy's float64 results to a few units in the last place, special values included, and no warnings.
Arguments broadcast, and the result is float64 whatever their type.
"""

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike

from .kernels import functions as _kernels
from .varying.functions import compiled as _elementwise
from .varying.functions import unary as _unary

__all__ = ["exp", "expm1", "log", "log1p", "power"]


def exp(x: _ArrayLike) -> _np.ndarray:
    return _unary(_kernels.fill_exp, x)


def expm1(x: _ArrayLike) -> _np.ndarray:
    """e^x - 1, with all its digits for small x."""
    return _unary(_kernels.fill_expm1, x)


def log(x: _ArrayLike) -> _np.ndarray:
    return _unary(_kernels.fill_log, x)


def log1p(x: _ArrayLike) -> _np.ndarray:
    """ln(1 + x), with all its digits for small x."""
    return _unary(_kernels.fill_log1p, x)


def power(x: _ArrayLike, y: _ArrayLike) -> _np.ndarray:
    return _elementwise(_kernels.fill_power, x, y)
