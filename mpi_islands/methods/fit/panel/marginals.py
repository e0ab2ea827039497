"""Each unit's likelihood at some shared values, with its own parameters integrated out.

It is the mean weight of several draws of them, each with a small filter, and so it is unbiased (IS²: Tran, Scharth,
Pitt and Kohn, 2014).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....lifecycle.teams import Teams
from ...filter_requests import Request
from .effort import Effort
from .filters import Filters
from .own_law import OwnLaw
from .spaces import Spaces

_LARGEST_GAP = 30.0  # between two halves of the draws, in measuring their noise
_GAP_AT_A_DEATH = 3.0


def _log_mean(logs: np.ndarray) -> np.ndarray:
    return np.logaddexp.reduce(logs, axis=-1) - np.log(logs.shape[-1])


def to_the_power(log_likelihoods: np.ndarray, power: float) -> np.ndarray:
    """What is zero stays so, even at the power 0."""
    is_alive = log_likelihoods > -np.inf
    return np.where(is_alive, power * np.where(is_alive, log_likelihoods, 0), -np.inf)


def squared_gaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between two estimates of the same logarithms. It is NaN where both are dead."""
    with np.errstate(invalid="ignore"):
        gaps = abs(first - second)
    return np.where(gaps == np.inf, _GAP_AT_A_DEATH, np.minimum(gaps, _LARGEST_GAP)) ** 2


@dataclass(frozen=True)
class OwnDraws:
    """Of one unit, by shared point and draw. `log_ratios` are those of their prior to the law that proposed them."""

    positions: np.ndarray
    log_likelihoods: np.ndarray
    log_ratios: np.ndarray

    def tempered(self, power: float) -> "OwnDraws":
        return (
            self if power == 1 else replace(self, log_likelihoods=to_the_power(self.log_likelihoods, power))
        )

    @cached_property
    def log_weights(self) -> np.ndarray:
        return self.log_likelihoods + self.log_ratios

    @cached_property
    def log_marginals(self) -> np.ndarray:
        return _log_mean(self.log_weights)

    def variances(self) -> np.ndarray:
        """Of those, from the gap between two halves of the draws."""
        return squared_gaps(_log_mean(self.log_weights[:, ::2]), _log_mean(self.log_weights[:, 1::2])) / 4

    def shares(self) -> np.ndarray:
        """The weights at each point, which sum to 1, or to 0 where all are dead."""
        is_alive = np.isfinite(self.log_marginals)
        relative = np.exp(self.log_weights - np.where(is_alive, self.log_weights.max(axis=1), 0)[:, None])
        return relative / np.maximum(relative.sum(axis=1, keepdims=True), 1)

    def chosen(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """At each point, one draw by its weight: its position and its log-likelihood."""
        rows = np.arange(len(self.log_weights))
        draws = (self.shares().cumsum(axis=1)[:, :-1] <= random.random((len(rows), 1))).sum(axis=1)
        return self.positions[rows, draws], self.log_likelihoods[rows, draws]


class Marginals:
    """`laws` are by unit, as are the arrays of `effort`. `random` gives a generator for a name and a unit."""

    def __init__(
        self,
        spaces: Spaces,
        filters: Filters,
        effort: Effort,
        random: Callable[[str, int], np.random.Generator],
    ) -> None:
        self.spaces = spaces
        self.filters = filters
        self.effort = effort
        self.random = random
        self.units = list(range(len(effort.draws)))  # those that take part
        self.laws = [OwnLaw(spaces.own) for _ in self.units] if spaces.own else []

    def request(self, unit: int, values: np.ndarray, times: int = 1) -> Request:
        """With so many `times` the unit's particles."""
        return Request(values, times * int(self.effort.sizes[unit]), self.effort.islands, unit=unit)

    def _proposed(self, name: str, unit: int, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Own positions, and the log of their prior over the law that proposed them."""
        if not self.spaces.own:
            return np.empty((len(shared), 0)), np.zeros(len(shared))
        own = self.laws[unit].draw(shared, self.random(name, unit))
        priors = self.spaces.own.log_prior(own)
        densities = self.laws[unit].log_density(shared, own, priors)
        return own, priors - np.where(priors > -np.inf, densities, 0)

    def at(
        self, teams: Teams, name: str, shared: np.ndarray, units: Sequence[int] | None = None, times: int = 1
    ) -> dict[int, OwnDraws]:
        """At rows of shared positions, for some units or all that take part, with so many `times` the draws."""
        log_priors = self.spaces.shared.log_prior(shared) if self.spaces.shared else np.zeros(len(shared))
        proposed = {}
        requests = []
        for unit in self.units if units is None else units:
            draws = times * int(self.effort.draws[unit])
            repeated = shared.repeat(draws, axis=0)
            own, log_ratios = self._proposed(name, unit, repeated)
            is_wanted = (log_ratios > -np.inf) & (log_priors > -np.inf).repeat(draws)
            proposed[unit] = own, log_ratios, is_wanted
            requests.append(self.request(unit, self.spaces.values(repeated, own)[is_wanted]))
        found = {}
        answers = self.filters.answer(teams, name, requests)
        for (unit, (own, log_ratios, is_wanted)), answered in zip(proposed.items(), answers, strict=True):
            logs = np.full(len(own), -np.inf)
            logs[is_wanted] = answered
            shape = len(shared), times * int(self.effort.draws[unit])
            found[unit] = OwnDraws(
                own.reshape(*shape, own.shape[1]), logs.reshape(shape), log_ratios.reshape(shape)
            )
        return found


def total_of_units(found: dict[int, OwnDraws]) -> np.ndarray:
    return np.sum([own.log_marginals for own in found.values()], axis=0)
