"""Bases for seasonal effects."""

import math
import numbers
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..varying.number import VaryingArray, broadcasting
from ..varying.values import batch_of
from ..varying.watched import Watched


def _basis(time: Any, period: Any, count: int) -> np.ndarray:
    """At any time four splines are above zero. With fewer than four in all, one overlaps itself."""
    knots = np.asarray(time, float) / period % 1 * count
    cell = np.floor(knots)
    past = (knots - cell)[..., None]
    rest = (cell + 1 - knots)[..., None]
    heights = rest**3, 4 - past * past * (6 - 3 * past), 4 - rest * rest * (6 - 3 * rest), past**3
    ahead = (np.arange(count) - cell[..., None]) % count
    basis = np.zeros(ahead.shape)
    for k, height in enumerate(heights):
        basis += height / 6 * (ahead == (k - 1) % count)
    return basis


@lru_cache(4096)
def _at_one_time(time: float, period: float, count: int) -> np.ndarray:
    """A model asks for the same times in every block and every pass."""
    return _basis(time, period, count)


def _one_spline(count: int, k: int, time: Any, period: Any) -> np.ndarray:
    return np.ascontiguousarray(_basis(time, period, count)[..., k])


def periodic_basis(time: ArrayLike, count: int, period: float = 1) -> np.ndarray:
    """`count` periodic cubic B-splines at each time, on a last axis. They sum to 1.

    The k-th, from 0, is centred on k × period / count, and the knots are period / count apart.
    `np.dot(self.b, periodic_basis(step.start, len(self.b)))` is a smooth seasonal curve.
    """
    if isinstance(count, bool) or not isinstance(count, numbers.Real) or count < 1 or count % 1 != 0:
        raise InputError(f"periodic_basis needs a count that is a whole number from 1, not {count!r}")
    if not isinstance(period, numbers.Real) or not 0 < period < math.inf:
        raise InputError(f"periodic_basis needs a period above 0, not {period!r}")
    count = int(count)
    if batch_of([time, period]) is None and type(time) is not Watched:
        if isinstance(time, float | int):
            return _at_one_time(time, period, count).copy()
        return _basis(time, period, count)
    splines = [broadcasting(partial(_one_spline, count, k), time, period) for k in range(count)]
    if isinstance(splines[0], np.ndarray):
        return np.stack(splines, axis=-1)
    return np.fromiter(splines, object, count).view(VaryingArray)
