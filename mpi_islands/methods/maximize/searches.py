"""A set of searches by iterated filtering, and the scores of their ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...analysis.likelihoods import log_mean
from ...kernels.streams import generator, stream_key
from ...lifecycle.method import Method
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...options import FilterOptions
from ...parameters.priors import Prior
from ..likelihood import Likelihood
from .walk import Walk, WalkingFilter

# Unless the user sets the cooling, steps halve in this many passes, and stay as they are while the search climbs.
_HALVING, _WINDOW, _COLDEST = 15, 5, 1e-3
MARGIN = 0.15  # of a bound, or of the range if that is less


@dataclass(frozen=True)
class Plan:
    """What all searches share. `steps` are those of one row, before cooling, by parameter."""

    likelihood: Likelihood
    options: FilterOptions
    priors: Mapping[str, Prior]
    steps: Mapping[str, float]
    initial_values: Sequence[str]
    cooling: float | None
    iterations: int


def gain(log_likelihoods: np.ndarray, window: int) -> tuple[float, float]:
    """How far the last `window` passes lie above those before them, and the standard error of that."""
    recent = log_likelihoods[-2 * window :]
    if len(recent) < 2 * window or not np.isfinite(recent).all():
        return np.inf, 0.0
    noise = np.diff(recent).std() / np.sqrt(2)
    return recent[window:].mean() - recent[:window].mean(), noise * np.sqrt(2 / window)


def _inner_range(prior: Prior, heat: float) -> np.ndarray:
    """Positions to start a pass within. Close to a bound other than 0, steps are too short to leave it again."""
    low, high = (
        bound + inwards * MARGIN * heat * min(abs(bound), prior.high - prior.low)
        if np.isfinite(bound)
        else bound
        for bound, inwards in ((prior.low, 1), (prior.high, -1))
    )
    ends = prior.position(np.array([low, high]))
    return np.where(np.isnan(ends), [-np.inf, np.inf], ends)


class Searches:
    """Search k moves `names` from `starts[k]`, on `likelihoods[k]`. Its arrays are under `place`."""

    def __init__(
        self,
        owner: Method,
        plan: Plan,
        place: str,
        key: int,
        names: tuple[str, ...],
        likelihoods: Sequence[Likelihood],
    ) -> None:
        self._plan, self._place, self._key, self.names = plan, place, key, names
        self._likelihoods = likelihoods
        self._priors, count, passes = (
            [plan.priors[name] for name in names],
            len(likelihoods),
            plan.iterations + 1,
        )
        members = plan.options.islands * (plan.options.island_size if plan.likelihood.as_arrays else 1)
        self.passes = owner.array(f"work/{place}/passes", (count,), 0, np.int64)
        self.means = owner.array(f"work/{place}/means", (count, passes, len(names)))
        self.log_likelihoods = owner.array(f"work/{place}/log_likelihoods", (count, passes))
        self.failures = owner.texts(f"work/{place}/failures", (count,))
        self._swarms = owner.array(f"work/{place}/swarms", (count, members, len(names)))
        self.heats = owner.array(f"work/{place}/heats", (count,), 1.0)

    def run(self, teams: Teams, starts: np.ndarray) -> None:
        self.means[:, 0] = starts
        rows = self.means, self.log_likelihoods, self.failures, self._swarms, self.heats
        name = self._place.replace("/", "-")
        teams.share(Tasks(name, self.passes, self._plan.iterations, rows, self._pass), self._plan.options)

    def _walk(self, heat: float) -> Walk:
        steps = heat * np.array([self._plan.steps[name] for name in self.names])
        return Walk(self._priors, steps, np.where(np.isin(self.names, self._plan.initial_values), 0.0, steps))

    def _pass(self, team: Team, k: int) -> bool:
        plan, done = self._plan, int(self.passes[k])
        if not self.names:
            self.means[k] = self.means[k, 0]
            return True
        swarm = self._swarms[k] if done else np.broadcast_to(self.means[k, 0], self._swarms.shape[1:])
        swarm = swarm.clip(*np.transpose([_inner_range(prior, self.heats[k]) for prior in self._priors]))
        walk, key = self._walk(self.heats[k]), stream_key(self._key, k, done)
        run = team.run(partial(WalkingFilter, self._likelihoods[k], plan.options, walk, swarm, key))
        assert isinstance(run, WalkingFilter)
        (positions, weights), random = run.last_swarm(), generator(key)
        ends = weights.cumsum()
        drawn = ends.searchsorted((np.arange(len(ends)) + random.random()) * (ends[-1] / len(ends)))
        self._swarms[k] = positions[random.permutation(drawn.clip(0, len(ends) - 1))]
        self.means[k, done + 1], self.log_likelihoods[k, done + 1] = (
            self._swarms[k].mean(axis=0),
            run.log_likelihood_of_pass(),
        )
        failure = run.first_failure()
        self.failures[k] = self.failures[k] or failure
        rise, error = gain(self.log_likelihoods[k, 1 : done + 2], _WINDOW)
        if plan.cooling is not None:
            self.heats[k] *= plan.cooling ** (1 / 50)
        elif rise < 2 * error + 0.1 or (
            np.isinf(rise) and np.isfinite(self.log_likelihoods[k, done + 1]) and done > 2 * _WINDOW
        ):
            self.heats[k] = max(self.heats[k] * 0.5 ** (1 / _HALVING), _COLDEST)
        return False

    def values(self, positions: np.ndarray) -> np.ndarray:
        found = positions.copy()
        for k, prior in enumerate(self._priors):
            found[..., k] = prior.value(positions[..., k])
        return found

    def ends(self) -> np.ndarray:
        """Each search's position, averaged over its last tenth of passes to lessen the noise."""
        return self.means[:, -max(1, self._plan.iterations // 10) :].mean(axis=1)


class Scores:
    """The log-likelihood at some points, each from fresh filters with `factor` times the search's particles."""

    def __init__(
        self, owner: Method, plan: Plan, place: str, key: int, count: int, filters: int, factor: int
    ) -> None:
        self._likelihood, self._place, self._key = plan.likelihood.by_numbers(), place, key
        self.options = replace(plan.options, island_size=factor * plan.options.island_size)
        self.estimates = owner.array(f"work/{place}/estimates", (count, filters))
        self.failures = owner.texts(f"work/{place}/failures", (count * filters,))
        self.cost = factor

    def run(self, teams: Teams, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of the mean likelihood at each point, and its standard error."""
        flat = self.estimates.reshape(-1)

        def estimate(team: Team, task: int) -> None:
            values, key = points[task // self.estimates.shape[1]], stream_key(self._key, task)
            found = self._likelihood.estimate(team, values[None], self.options, key)
            flat[task], self.failures[task] = found.log_likelihoods[0], found.failure

        tasks = Tasks(
            self._place.replace("/", "-"), (~np.isnan(flat)).astype(int), 1, [flat, self.failures], estimate
        )
        teams.share(tasks, self.options)
        return log_mean(self.estimates)
