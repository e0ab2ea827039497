"""A step's estimates, from the reports of all islands."""

from collections.abc import Callable

import numpy as np

from ..kernels.compiler import Bound, kernel
from ..parallel.exchange import Exchange
from .pooling import Channels, Pool, pool_phases
from .records import IN_ESTIMATES, KINDS_OF_WEIGHTS, PRIOR_IN_ESTIMATES, Islands, columns


@kernel
def _estimate(
    reports: np.ndarray, islands: Islands, bits: int, channels: Channels, step: int, first: int, last: int
) -> None:
    width = islands.estimates.shape[3]
    at = columns(width)
    for row in range(islands.own.shape[1] if first == 0 else 0):
        # The weighted mean of this is one over the ESS of all particles.
        reports[row, at.ess] = islands.own[IN_ESTIMATES, row] / reports[row, at.ess]
    pool_phases(bits, reports, islands.own, channels, first, last)
    for kind in range(2):
        for k in range(width):
            for moment in range(2):
                islands.estimates[step, kind, moment, k] = channels.moments[moment, kind * width + k]
    islands.records[step].particle_ess = 1 / channels.moments[0, 2 * width]


def places_of_estimates(width: int, copies: int = 1) -> np.ndarray:
    """As in `Channels`: the predictive moments, the filtered ones, and last what gives the ESS.

    Several `copies` are for units or rows whose reports lie side by side, and whose weights one below another.
    """
    at = columns(width)
    kinds = (at.predictive, PRIOR_IN_ESTIMATES), (at.filtered, IN_ESTIMATES)
    places = [(start + k, start + width + k, row) for start, row in kinds for k in range(width)]
    first = np.array([*places, (at.ess, at.ess, IN_ESTIMATES)])
    shifts = np.outer(np.arange(copies), [at.end, at.end, KINDS_OF_WEIGHTS])
    return (shifts[:, None] + first).reshape(-1, 3)


def estimator(exchange: Exchange, islands: Islands) -> Callable[[int], None]:
    """A function that records the estimates of the step that has just been weighed."""
    pool = Pool(exchange, places_of_estimates(islands.estimates.shape[3]))
    phases = Bound(_estimate, exchange.reports, islands, pool.bits, pool.channels)
    return lambda step: pool.find(phases, step)
