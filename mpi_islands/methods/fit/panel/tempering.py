"""How far the power of a panel's likelihood can rise in one generation of the warm-up."""

from collections.abc import Callable

import numpy as np

from ..importance import Sample
from .marginals import OwnDraws

_LEAST_KEPT = 0.35  # of the worth of the shared points, and of each unit's own draws
_DEAD = 100.0  # log units under its lowest living point, at which a unit's dead ones are taken to lie
_LOWEST = -200.0  # the logarithm of a step
_HALVINGS = 14


def floored_total(found: dict[int, OwnDraws], power: float) -> np.ndarray:
    """While the points are far apart, some unit may be dead at every one. Those at which most live then count."""
    totals = []
    for own in found.values():
        logs = own.tempered(power).log_marginals
        is_alive = np.isfinite(logs)
        totals.append(np.where(is_alive, logs, logs[is_alive].min() - _DEAD if is_alive.any() else 0.0))
    return np.sum(totals, axis=0)


def _highest_power(power: float, holds: Callable[[float], bool]) -> float:
    if power == 1 or holds(1.0):
        return 1.0
    low, high = _LOWEST, float(np.log1p(-power))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if holds(power + np.exp(middle)):
            low = middle
        else:
            high = middle
    return power + float(np.exp(low))


def power_for_own(own: OwnDraws, is_relevant: np.ndarray, power: float) -> float:
    """One draw always counts at a point, however poor they are, so it is the others' worth that must be kept."""

    def spare_draws(at: float) -> float:
        squares = (own.tempered(at).shares()[is_relevant] ** 2).sum(axis=1)
        return float(np.sum(1 / squares[squares > 0] - 1))

    least = _LEAST_KEPT * spare_draws(power)
    return _highest_power(power, lambda at: spare_draws(at) >= least)


def power_for_shared(found: dict[int, OwnDraws], log_ratios: np.ndarray, power: float) -> float:
    """`log_ratios` are those of the points' prior to the law that proposed them."""
    before = floored_total(found, power)
    rows, weights = Sample(np.arange(len(before)), before + log_ratios).guide()

    def holds(at: float) -> bool:
        gains = (floored_total(found, at) - before)[rows[weights > 0]]
        factors = np.exp(gains - gains.max())
        shares = weights[weights > 0] / weights.sum()
        return bool((shares @ factors) ** 2 >= _LEAST_KEPT * (shares @ factors**2))

    return _highest_power(power, holds)
