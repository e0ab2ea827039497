"""The warm-up of a panel's fit. It learns where to propose the shared parameters and each unit's own.

Its generations go from the prior to the posterior by rising powers of the likelihood, so that modes keep their shares.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....lifecycle.teams import Teams
from ....parallel.world import World, agreed
from ..importance import Guide, Learner, Sample
from ..mixture import Mixture
from ..posterior import nowhere_to_start
from .marginals import Marginals, OwnDraws, squared_gaps, to_the_power, total_of_units
from .tempering import floored_total, power_for_own, power_for_shared

_AIMED_VARIANCE = 0.9  # of the log-likelihood by which a chain moves
_VARIANCE_ON_THE_WAY = 1.5
_MOST_VARIANCE = 4.0  # beyond which the power waits for better laws and more draws
_MOST_WAITS = 3  # generations in a row
_MOST_GENERATIONS = 200
_STEADY = 2  # generations without a rise, after which it has arrived
_STEADY_THOUGH_POOR = 8  # and if the weights are still uneven
_LEAST_RISE = 1.0
_LEAST_WORTH = 0.12  # of the shared points, as a share of them
_FEWEST_LIVING = 3
_LAST_ROUNDS = 3
_ENLARGEMENTS = 3  # before a unit is given up
_LAST_CHANCE = 8  # generations' worth of points from the posterior, at which it is then tried
_RELEVANT = 0.8  # of the shared points, the highest
_DEEPEST = 7.0  # log units under the top, down to which all are relevant in the last rounds
_PILOT_POINTS = 24
_LEAST_SHARE = 1e-3  # of a draw among its point's, for a law to be fitted to it
_UNKNOWN_VARIANCE = 4.0  # where all filters have died


class _Generation(NamedTuple):
    """`levels` are the heights of its better points: one, or one for each unit if they share nothing."""

    mixture: Mixture | None  # for the next
    levels: np.ndarray
    is_sound: bool  # its weights are fairly even


def _still_rises(levels: np.ndarray, window: int) -> bool:
    """They are by generation first."""
    return bool((levels[-window:].max(axis=0) > levels[:-window].max(axis=0) + _LEAST_RISE).any())


class Learning:
    """All ranks run it alike. Given the same likelihoods it takes the same steps, so a resume can repeat it.

    Units that share nothing each have their own power. `has_arrived` says that all have reached 1, and come to rest.
    """

    def __init__(self, world: World, marginals: Marginals, learner: Learner | None, warmup: int) -> None:
        """`learner` is that of the shared parameters, if there are any. `warmup` counts the draws of all chains."""
        self._world = world
        self._marginals = marginals
        self._learner = learner
        dimensions = len(marginals.spaces.whole.names)
        self._count = round((90 + 30 * dimensions) * np.clip(warmup / 2000, 0.3, 8))  # points in a generation
        self._powers = np.zeros(len(marginals.units))
        self._waits = np.zeros(len(marginals.units), int)
        self._guides: dict[int, list[Guide]] = defaultdict(list)  # by unit, the latest first
        self._is_refining = False
        self._generations = 0
        self._variance = np.inf  # of the log-likelihood by which a chain would move
        self.has_arrived = False

    def run(self, teams: Teams, failures: Callable[[], list[str]]) -> Mixture | None:
        self._teams = teams
        dead = self._leave_out_the_dead()
        if not self._marginals.units:
            raise agreed(nowhere_to_start(failures()))
        mixture = self._to_the_posterior(None)
        if dead and mixture and (narrower := self._revived(dead, mixture)):
            mixture = self._to_the_posterior(narrower)
        self._powers[:] = 1
        self._is_refining = True
        if not self._learner or not mixture:
            for number in range(_LAST_ROUNDS):
                self._evaluate(f"round-{number}", np.empty((2 * self._count, 0)))
            return None
        guide = Guide.of_draws(mixture.draw(self._count, self._learner.random("guide")), 1e-3)
        return self._learner.refined([mixture], guide, _LAST_ROUNDS, 2 * self._count, self._evaluate)[0]

    def _leave_out_the_dead(self) -> list[int]:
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
            if attempt < _ENLARGEMENTS:
                marginals.effort.enlarge(dead)
        marginals.units = [unit for unit in marginals.units if unit not in dead]
        return dead

    def _revived(self, dead: list[int], mixture: Mixture) -> Mixture | None:
        """Those that live somewhere in the others' posterior take part after all. Returns a law for where they do."""
        assert self._learner
        marginals = self._marginals
        marginals.effort.begin_again(dead)
        points = self._points("last-chance", mixture, _LAST_CHANCE * self._count)
        found = marginals.at(self._teams, "last-chance", points, dead)
        lives = np.isfinite([found[unit].log_marginals for unit in dead])
        if not lives.any():
            return None
        marginals.units = sorted({*marginals.units, *np.compress(lives.any(axis=1), dead).tolist()})
        self._powers[dead] = self._powers.max()
        is_best = lives.sum(axis=0) == lives.sum(axis=0).max()
        return self._learner.mixture("last-chance", Guide(points, np.where(is_best, 1, 0.01 / len(points))))

    def _to_the_posterior(self, mixture: Mixture | None) -> Mixture | None:
        """At the power 1 the points may still be far from the posterior, and on their way to it."""
        levels = []  # by generation at that power
        self.has_arrived = False
        while self._generations < _MOST_GENERATIONS and not self.has_arrived:
            is_at_full_power = (self._powers[self._marginals.units] == 1).all()
            mixture, level, is_sound = self._generation(f"generation-{self._generations}", mixture)
            if is_at_full_power:
                levels.append(level)
                window = _STEADY if is_sound else _STEADY_THOUGH_POOR
                self.has_arrived = len(levels) > window and not _still_rises(np.array(levels), window)
        return mixture

    def _points(self, name: str, mixture: Mixture | None, count: int) -> np.ndarray:
        """Shared positions. At first they keep from the prior's far tails, where a model can be very slow."""
        if not self._learner:
            return np.empty((count, 0))
        return (
            mixture.draw(count, self._learner.random(name))
            if mixture
            else self._learner.scouts(name, None, count)
        )

    def _generation(self, name: str, mixture: Mixture | None) -> _Generation:
        marginals = self._marginals
        space = marginals.spaces.shared
        shared = self._points(name, mixture, self._count)
        found = marginals.at(self._teams, name, shared)
        is_relevant = self._relevant(shared, found)
        variances = self._variances(found, is_relevant)
        self._set_effort(name, shared, found, is_relevant, variances)
        powers = np.array(
            [power_for_own(own, is_relevant, self._powers[unit]) for unit, own in found.items()]
        )
        if space and self._learner:
            priors = space.log_prior(shared)
            log_ratios = Sample.of(
                shared, priors, mixture.log_density(shared, priors) if mixture else priors
            ).log_weights
            powers[:] = min(powers.min(), power_for_shared(found, log_ratios, self._powers.max()))
            variances = np.full(len(powers), variances.sum())
        units = marginals.units
        is_waiting = (variances > _MOST_VARIANCE) & (self._waits[units] < _MOST_WAITS)
        self._waits[units] = np.where(is_waiting, self._waits[units] + 1, 0)
        self._powers[units] = np.where(is_waiting, self._powers[units], powers)
        self._fit_own_laws(name, shared, found, self._relevant(shared, found))
        self._generations += 1
        is_quiet = self._variance < _MOST_VARIANCE
        if not self._learner:
            levels = [np.quantile(floored_total({0: own}, 1.0), 0.75) for own in found.values()]
            return _Generation(None, np.array(levels), is_quiet)
        totals = self._totals(found)
        guide = Sample(shared, totals + log_ratios).guide()
        level = np.quantile(np.maximum(totals + priors, -1e300), 0.75, method="higher")
        is_sound = is_quiet and guide.weights.sum() > _LEAST_WORTH * len(shared)
        return _Generation(self._learner.mixture(name, guide), np.array([level]), is_sound)

    def _totals(self, found: dict[int, OwnDraws]) -> np.ndarray:
        """Points at which a unit is dead count too, if few are left without them, or those few live by chance."""
        power = self._powers.max()
        totals = total_of_units({unit: own.tempered(power) for unit, own in found.items()})
        least = _FEWEST_LIVING if self._variance < _MOST_VARIANCE else len(totals) / 4
        return totals if np.isfinite(totals).sum() >= least else floored_total(found, power)

    def _evaluate(self, name: str, shared: np.ndarray) -> np.ndarray:
        """The log-likelihoods at shared positions, in the last rounds. The own laws and the effort learn from them."""
        found = self._marginals.at(self._teams, name, shared)
        is_relevant = self._relevant(shared, found)
        self._set_effort(name, shared, found, is_relevant, self._variances(found, is_relevant))
        self._fit_own_laws(name, shared, found, self._relevant(shared, found, with_the_tails=True))
        return self._totals(found)

    def _relevant(
        self, shared: np.ndarray, found: dict[int, OwnDraws], with_the_tails: bool = False
    ) -> np.ndarray:
        """The points at which the own laws must be good. Those from the far tails of a mixture would distort them."""
        space = self._marginals.spaces.shared
        if not space:
            return np.full(len(shared), True)
        heights = np.maximum(floored_total(found, self._powers.max()) + space.log_prior(shared), -1e300)
        least = np.quantile(heights, 1 - _RELEVANT)
        if with_the_tails:
            least = min(least, np.quantile(heights, 0.9) - _DEEPEST - len(space.names))
        return heights >= least

    def _variances(self, found: dict[int, OwnDraws], is_relevant: np.ndarray) -> np.ndarray:
        """Of each unit's log-likelihood, at its power."""
        by_point = (own.tempered(self._powers[unit]).variances()[is_relevant] for unit, own in found.items())
        return np.array([_mean_variance(own) for own in by_point])

    def _fit_own_laws(
        self, name: str, shared: np.ndarray, found: dict[int, OwnDraws], is_relevant: np.ndarray
    ) -> None:
        """Each rank fits those of some units, and all keep what these were fitted to."""
        marginals = self._marginals
        if not marginals.spaces.own:
            return
        laws = {}
        for place, (unit, own) in enumerate(found.items()):
            shares = own.tempered(self._powers[unit]).shares() * is_relevant[:, None]
            rows, draws = np.nonzero(shares > _LEAST_SHARE)
            guide = self._with_earlier(
                unit, Guide(np.hstack([shared[rows], own.positions[rows, draws]]), shares[rows, draws])
            )
            is_mine = place % self._world.size == self._world.rank
            if is_mine and guide.weights.sum() > 2 * guide.points.shape[1] + 2:
                laws[unit] = (
                    marginals.laws[unit].fitted_to(guide, marginals.random(f"fit-{name}", unit)).joint
                )
        for of_a_rank in self._world.collect(laws):
            for unit, joint in of_a_rank.items():
                marginals.laws[unit] = marginals.laws[unit]._replace(joint=joint)

    def _with_earlier(self, unit: int, guide: Guide) -> Guide:
        """Those of several generations make up a law where few points live, and in the last rounds."""
        earlier = self._guides[unit]
        if earlier and guide.weights.sum() < self._count / 4:
            guide = guide.joined(earlier.pop(0))
        self._guides[unit] = [guide, *earlier[: _LAST_ROUNDS - 1]] if self._is_refining else [guide]
        for other in earlier if self._is_refining else ():
            guide = guide.joined(other)
        return guide

    def _set_effort(
        self,
        name: str,
        shared: np.ndarray,
        found: dict[int, OwnDraws],
        is_relevant: np.ndarray,
        variances: np.ndarray,
    ) -> None:
        marginals = self._marginals
        is_for_each = marginals.spaces.shared is None
        self._variance = float(variances.max() if is_for_each else variances.sum())
        if marginals.effort.tunes and self._generations:
            of_filters = self._pilot(name, shared, found, is_relevant)
            variances = variances * marginals.effort.set_sizes(marginals.units, of_filters)
        aim = _AIMED_VARIANCE if self._is_refining else _VARIANCE_ON_THE_WAY
        marginals.effort.set_draws(marginals.units, variances, aim, is_for_each)

    def _pilot(
        self, name: str, shared: np.ndarray, found: dict[int, OwnDraws], is_relevant: np.ndarray
    ) -> np.ndarray:
        """The variance of each unit's filter at its power, from two more at some of its chosen draws."""
        marginals = self._marginals
        requests = []
        for unit, own in found.items():
            positions, logs = own.tempered(self._powers[unit]).chosen(marginals.random(f"pilot-{name}", unit))
            rows = np.flatnonzero(is_relevant & np.isfinite(logs))[:_PILOT_POINTS]
            values = marginals.spaces.values(shared[rows], positions[rows])
            requests.append(marginals.request(unit, values.repeat(2, axis=0)))
        variances = []
        for unit, logs in zip(
            found, marginals.filters.answer(self._teams, f"pilot-{name}", requests), strict=True
        ):
            logs = to_the_power(logs, self._powers[unit])
            # A pair that dies at values where a filter has lived shows noise too.
            gaps = np.nan_to_num(squared_gaps(logs[::2], logs[1::2]), nan=2 * _UNKNOWN_VARIANCE)
            variances.append(_mean_variance(gaps / 2))
        return np.array(variances)


def _mean_variance(variances: np.ndarray) -> float:
    known = variances[~np.isnan(variances)]
    return float(known.mean()) if len(known) else _UNKNOWN_VARIANCE
