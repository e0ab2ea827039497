"""Means and variances over all islands, of which each rank sees only its own.

Terms are added as integers, in two parts scaled by the largest term, so no order of adding can show in
the bits. That takes four reductions, whose size does not depend on the number of islands.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.access import load
from ..kernels.compiler import Bound, inline, kernel
from ..kernels.folds import lane_max
from ..kernels.lanes import WIDTH, floats, where
from ..parallel.exchange import Exchange

_MEAN_BOUNDS, _MEAN_SUMS, _VARIANCE_BOUNDS, _VARIANCE_SUMS, _LAST = range(5)


class Channels(NamedTuple):
    """The quantities to pool, and the space to do it in."""

    places: (
        np.ndarray
    )  # by channel: the reports' columns of its mean and its variance, and its row of weights
    terms: np.ndarray  # by channel and island on this rank
    bounds: np.ndarray  # the largest size of a term
    sums: np.ndarray  # by channel: the high and the low part
    moments: np.ndarray  # the means, then the variances


@inline
def _find_terms(of_means: bool, reports: np.ndarray, weights: np.ndarray, channels: Channels) -> None:
    for c in range(len(channels.places)):
        mean_at, variance_at, row = channels.places[c, 0], channels.places[c, 1], channels.places[c, 2]
        terms, mean, own = channels.terms[c], channels.moments[0, c], weights[row]
        for i in range(len(terms)):
            value = reports[i, mean_at]
            if not of_means:
                value = (value - mean) * (value - mean) + reports[i, variance_at]
            terms[i] = own[i] * value if own[i] > 0 else 0.0
        largest = floats(0.0)
        for i in range(0, len(terms), WIDTH):
            term = load(terms, i, 0.0)
            size = where(term < 0.0, 0.0 - term, where(term > -1.0, term, math.inf))  # infinite for NaN
            largest = where(size > largest, size, largest)
        channels.bounds[c] = lane_max(largest)


@inline
def _exponent(bound: float) -> int:
    return max(math.frexp(bound)[1], -980)


@inline
def _add_terms(bits: int, channels: Channels) -> None:
    for c in range(len(channels.places)):
        high, low = np.int64(0), np.int64(0)
        if channels.bounds[c] < math.inf:
            scale, finer = math.ldexp(1.0, min(bits - _exponent(channels.bounds[c]), 1023)), 2.0**bits
            for i in range(channels.terms.shape[1]):
                scaled = channels.terms[c, i] * scale
                whole = np.int64(scaled)
                high, low = high + whole, low + np.int64((scaled - whole) * finer)
        else:  # the parts count the terms that pull up without bound, and down
            for term in channels.terms[c]:
                high, low = high + (not term < math.inf), low + (not term > -math.inf)
        channels.sums[c, 0], channels.sums[c, 1] = high, low


@inline
def _read_sums(bits: int, channels: Channels, out: np.ndarray) -> None:
    for c in range(len(out)):
        high, low = channels.sums[c, 0], channels.sums[c, 1]
        if channels.bounds[c] < math.inf:
            out[c] = math.ldexp(high + low / 2.0**bits, -min(bits - _exponent(channels.bounds[c]), 1023))
        else:
            out[c] = (math.inf if high else 0.0) - (math.inf if low else 0.0)


@inline
def pool_phases(
    bits: int, reports: np.ndarray, weights: np.ndarray, channels: Channels, first: int, last: int
) -> None:
    """Ranks reduce between the phases. A lone rank takes all in one call."""
    for phase in range(first, last + 1):
        if phase % 2:  # the sums
            _add_terms(bits, channels)
            continue
        if phase != _MEAN_BOUNDS:
            _read_sums(bits, channels, channels.moments[int(phase == _LAST)])
        if phase != _LAST:
            _find_terms(phase == _MEAN_BOUNDS, reports, weights, channels)


class Pool:
    """`places` are as in `Channels`. Each part of a term has `bits` bits, so that no sum can overflow."""

    def __init__(self, exchange: Exchange, places: ArrayLike) -> None:
        places = np.asarray(places, np.int64)
        count = len(places)
        self._world = exchange.world
        self.bits = 62 - len(exchange.slots).bit_length()
        terms = np.empty((count, exchange.held))
        sums = np.zeros((count, 2), np.int64)
        self.channels = Channels(places, terms, np.zeros(count), sums, np.zeros((2, count)))

    def find(self, phases: Bound, step: int = 0) -> None:
        """Fill `channels.moments`. The kernel takes the step, and then the last two arguments of `pool_phases`."""
        if self._world.size == 1:
            phases.call(step, _MEAN_BOUNDS, _LAST)
            return
        for phase in range(_LAST + 1):
            phases.call(step, phase, phase)
            if phase in (_MEAN_BOUNDS, _VARIANCE_BOUNDS):
                self._world.keep_largest(self.channels.bounds)
            elif phase != _LAST:
                self._world.add_integers(self.channels.sums)


@kernel
def _average(
    bits: int, reports: np.ndarray, weights: np.ndarray, channels: Channels, _: int, first: int, last: int
) -> None:
    pool_phases(bits, reports, weights, channels, first, last)


def pooled_moments(
    exchange: Exchange, reports: np.ndarray, weights: np.ndarray, places: ArrayLike
) -> Callable[[], np.ndarray]:
    """A function that gives the means and the variances over all islands. `places` are as in `Channels`."""
    pool = Pool(exchange, places)
    phases = Bound(_average, pool.bits, reports, weights, pool.channels)

    def find() -> np.ndarray:
        pool.find(phases)
        return pool.channels.moments.copy()

    return find
