"""The warm-up of a panel's fit. It learns where to propose the shared parameters and each unit's own."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ....lifecycle.teams import Teams
from ....parallel.world import World, agreed
from ..importance import Guide, Learner, Sample
from ..mixture import Mixture
from ..posterior import nowhere_to_start
from .marginals import Marginals, OwnDraws, squared_gaps, total_of_units

_AIMED_VARIANCE = 0.9  # of the log-likelihood by which a chain moves
_SETTLED = 2.5  # the variance at which the search for the posterior may end
_MOST_GENERATIONS = 60
_MOST_GENERATIONS_AT_FULL_POWER = 16
_LAST_ROUNDS = 2
_ENLARGEMENTS = 3  # before a unit is given up
_RELEVANT = 0.75  # of the shared points, the highest
_PILOT_POINTS = 24
_LEAST_SHARE = 1e-3  # of a draw among its point's, for a law to be fitted to it
_DEAD = (
    100.0  # log units under its lowest living point, at which a unit's dead ones are taken to lie at first
)


def _with_a_floor(logs: np.ndarray) -> np.ndarray:
    """While the points are far apart, some unit is dead at nearly every one."""
    is_alive = np.isfinite(logs)
    return np.where(is_alive, logs, logs[is_alive].min() - _DEAD) if is_alive.any() else np.zeros(len(logs))


class Learning:
    """All ranks run it alike. Given the same likelihoods it takes the same steps, so a resume can repeat it.

    `variance` is that of the log-likelihood by which a chain moves, as it was last measured.
    """

    def __init__(self, world: World, marginals: Marginals, learner: Learner | None, warmup: int) -> None:
        """`learner` is that of the shared parameters, if there are any. `warmup` counts the draws of all chains."""
        self._world = world
        self._marginals = marginals
        self._learner = learner
        dimensions = len(marginals.spaces.whole.names)
        # A short warm-up has smaller generations.
        self._count = round((90 + 20 * dimensions) * np.clip(warmup / 2000, 0.3, 4))
        self._power = 0.0 if learner else 1.0
        self._guides: dict[int, list[Guide]] = defaultdict(list)  # by unit
        self._remembered = 1  # generations, to which the own laws are fitted
        self._generations = 0
        self.variance = np.inf

    def run(self, teams: Teams, failures: Callable[[], list[str]]) -> Mixture | None:
        self._teams = teams
        self._leave_out_the_dead(failures)
        mixture = None
        at_full_power = 0
        for number in range(_MOST_GENERATIONS):
            mixture = self._generation(f"generation-{number}", mixture)
            at_full_power += self._power == 1
            has_settled = at_full_power > 1 and self.variance < _SETTLED
            if has_settled or at_full_power >= _MOST_GENERATIONS_AT_FULL_POWER:
                break
        self._remembered = 1 + _LAST_ROUNDS
        self._power = 1.0
        if not self._learner or not mixture:
            for number in range(_LAST_ROUNDS):
                self._evaluate(f"round-{number}", np.empty((2 * self._count, 0)))
            return None
        guide = Guide.of_draws(mixture.draw(self._count, self._learner.random("guide")), 1e-3)
        return self._learner.refined([mixture], guide, _LAST_ROUNDS, 2 * self._count, self._evaluate)[0]

    def _leave_out_the_dead(self, failures: Callable[[], list[str]]) -> None:
        """Units that are dead at all draws from the prior, even with more and larger filters."""
        marginals = self._marginals
        space = marginals.spaces.shared
        dead = marginals.units
        for attempt in range(1 + _ENLARGEMENTS):
            count = self._count // 4 if attempt == 0 else self._count // 2
            shared = np.empty((count, 0))
            if space and self._learner:
                shared = space.scattered(count, self._learner.random(f"trial-{attempt}"))
            found = marginals.at(self._teams, f"trial-{attempt}", shared, dead)
            dead = [unit for unit in dead if not np.isfinite(found[unit].log_marginals).any()]
            marginals.effort.enlarge(dead)
        marginals.units = [unit for unit in marginals.units if unit not in dead]
        if not marginals.units:
            raise agreed(nowhere_to_start(failures()))

    def _generation(self, name: str, mixture: Mixture | None) -> Mixture | None:
        """The power of the likelihood rises as far as the points and their noise allow."""
        if not self._learner:
            self._evaluate(name, np.empty((self._count, 0)))
            return None
        points = self._learner.scouts(name, mixture, self._count)
        logs = self._evaluate(name, points)
        highest = float(np.clip(math.sqrt(_SETTLED / max(self.variance, 1e-9)), self._power, 1))
        scouts = Sample(points, logs)
        mixture, self._power = self._learner.tempered(
            name, mixture, scouts, self._count, self._power, highest
        )
        return mixture

    def _evaluate(self, name: str, shared: np.ndarray) -> np.ndarray:
        """The log-likelihoods at shared positions. The own laws and the effort learn from them."""
        marginals = self._marginals
        found = marginals.at(self._teams, name, shared)
        floored = np.sum([_with_a_floor(own.log_marginals) for own in found.values()], axis=0)
        is_relevant = np.full(len(shared), True)
        if marginals.spaces.shared:
            heights = (
                self._power * floored + marginals.spaces.shared.log_prior(shared) if self._power else floored
            )
            is_relevant = heights >= np.quantile(np.maximum(heights, -1e300), 1 - _RELEVANT)
        self._fit_own_laws(name, shared, found, is_relevant)
        self._set_effort(name, shared, found, is_relevant)
        self._generations += 1
        totals = total_of_units(found)
        return totals if np.isfinite(totals).mean() > 0.25 else floored

    def _fit_own_laws(
        self, name: str, shared: np.ndarray, found: dict[int, OwnDraws], is_relevant: np.ndarray
    ) -> None:
        """Each rank fits those of some units."""
        marginals = self._marginals
        if not marginals.spaces.own:
            return
        laws = {}
        for unit in marginals.units[self._world.rank :: self._world.size]:
            shares = found[unit].shares() * is_relevant[:, None]
            rows, draws = np.nonzero(shares > _LEAST_SHARE)
            new = Guide(np.hstack([shared[rows], found[unit].positions[rows, draws]]), shares[rows, draws])
            guide = new
            for earlier in self._guides[unit][: self._remembered - 1]:
                guide = guide.joined(earlier)
            # Where few points live, those of several generations make up a law.
            if self._guides[unit] and guide.weights.sum() < self._count / 4:
                new = guide = guide.joined(self._guides[unit][0])
            self._guides[unit] = [new, *self._guides[unit][:_LAST_ROUNDS]]
            if guide.weights.sum() > 2 * guide.points.shape[1] + 2:
                laws[unit] = (
                    marginals.laws[unit].fitted_to(guide, marginals.random(f"fit-{name}", unit)).joint
                )
        for of_a_rank in self._world.collect(laws):
            for unit, joint in of_a_rank.items():
                marginals.laws[unit] = marginals.laws[unit]._replace(joint=joint)

    def _set_effort(
        self, name: str, shared: np.ndarray, found: dict[int, OwnDraws], is_relevant: np.ndarray
    ) -> None:
        marginals = self._marginals
        variances = np.array([_mean_or(own.variances()[is_relevant], 4.0) for own in found.values()])
        is_for_each = marginals.spaces.shared is None
        self.variance = float(variances.max() if is_for_each else variances.sum())
        # At a low power, noise does little harm.
        slack = 1 / max(2 * self._power, 1e-6) ** 2 if self._power < 0.5 else 1.0
        if marginals.effort.tunes and self._generations > 1:
            of_filters = self._pilot(name, shared, found, is_relevant)
            variances = variances * marginals.effort.set_sizes(marginals.units, of_filters, slack)
        marginals.effort.set_draws(marginals.units, variances, slack * _AIMED_VARIANCE, is_for_each)

    def _pilot(
        self, name: str, shared: np.ndarray, found: dict[int, OwnDraws], is_relevant: np.ndarray
    ) -> np.ndarray:
        """The variance of each unit's filter, from two more at some of its chosen draws."""
        marginals = self._marginals
        requests = []
        for unit, own in found.items():
            positions, logs = own.chosen(marginals.random(f"pilot-{name}", unit))
            rows = np.flatnonzero(is_relevant & np.isfinite(logs))[:_PILOT_POINTS]
            values = marginals.spaces.values(shared[rows], positions[rows])
            requests.append(marginals.request(unit, values.repeat(2, axis=0)))
        answers = marginals.filters.answer(self._teams, f"pilot-{name}", requests)
        # A pair that dies at values where a filter has lived shows noise too.
        gaps = [np.nan_to_num(squared_gaps(logs[::2], logs[1::2]), nan=9.0) for logs in answers]
        return np.array([_mean_or(own / 2, 4.0) for own in gaps])


def _mean_or(values: np.ndarray, otherwise: float) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else otherwise
