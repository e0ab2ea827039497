"""A set of searches by iterated filtering: their swarms, and how their steps cool."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...kernels.streams import stream_key
from ...lifecycle.method import Method
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...parameters.priors import Prior
from ..coupled_likelihood import CoupledLikelihood
from ..likelihood import Company, Likelihood
from .coupled.iteration import iterate_blocks
from .if2 import Walk, iterate
from .plan import Plan

# Unless the user sets the cooling, steps halve in this many passes, and stay as they are while the search climbs.
_HALVING = 15
_WINDOW = 5  # passes, whose mean shows whether it climbs
_COLDEST = 1e-3
MARGIN = 0.15  # of a bound, or of the range if that is less


def gain(log_likelihoods: np.ndarray, window: int) -> tuple[float, float]:
    """How far the last `window` passes lie above those before them, and the standard error of that."""
    recent = log_likelihoods[-2 * window :]
    if len(recent) < 2 * window or not np.isfinite(recent).all():
        return np.inf, 0.0
    noise = np.diff(recent).std() / np.sqrt(2)
    return recent[window:].mean() - recent[:window].mean(), noise * np.sqrt(2 / window)


def _is_climbing(log_likelihoods: np.ndarray) -> bool:
    """Given those of its passes so far. Where some are -inf it cannot be told, and only the last one counts."""
    rise, error = gain(log_likelihoods, _WINDOW)
    if np.isinf(rise):
        return len(log_likelihoods) <= 2 * _WINDOW + 1 or not np.isfinite(log_likelihoods[-1])
    return not rise < 2 * error + 0.1


def _inner_range(prior: Prior, heat: float) -> np.ndarray:
    """Positions to start a pass within. Close to a bound other than 0, steps are too short to leave it again."""

    def margin(bound: float) -> float:
        return MARGIN * heat * min(abs(bound), prior.high - prior.low) if np.isfinite(bound) else 0.0

    ends = prior.position(np.array([prior.low + margin(prior.low), prior.high - margin(prior.high)]))
    return np.where(np.isnan(ends), [-np.inf, np.inf], ends)


class Passes:
    """What `count` searches have done, with its arrays under `place`. A heat scales the steps.

    `means` and `log_likelihoods` have a column for the start, and one for each pass.
    """

    def __init__(self, owner: Method, plan: Plan, place: str, names: tuple[str, ...], count: int) -> None:
        self.names = names
        self._plan = plan
        self._priors = [plan.priors[name] for name in names]
        self._shares = [[names.index(name) for name in vector] for vector in plan.shares]
        columns = plan.iterations + 1
        self.passes = owner.array(f"work/{place}/passes", (count,), 0, np.int64)
        self.means = owner.array(f"work/{place}/means", (count, columns, len(names)))
        self.log_likelihoods = owner.array(f"work/{place}/log_likelihoods", (count, columns))
        self.heats = owner.array(f"work/{place}/heats", (count,), 1.0)

    def run(self, teams: Teams, starts: np.ndarray, passes: np.ndarray) -> None:
        """Until each has made so many `passes`."""
        raise NotImplementedError

    def traces(self) -> np.ndarray:
        """The log-likelihoods that are shown."""
        return self.log_likelihoods

    def _inside(self, k: int, swarm: np.ndarray) -> np.ndarray:
        lows, highs = np.transpose([_inner_range(prior, self.heats[k]) for prior in self._priors])
        return swarm.clip(lows, highs)

    def _walk(self, k: int, uncooled: Mapping[str, float]) -> Walk:
        steps = self.heats[k] * np.array([uncooled[name] for name in self.names])
        is_initial = np.isin(self.names, self._plan.initial_values)
        return Walk(self._priors, steps, np.where(is_initial, 0.0, steps), self._shares)

    def _cooled(self, heat: float, log_likelihoods: np.ndarray) -> float:
        if self._plan.cooling is not None:
            return heat * self._plan.cooling ** (1 / 50)
        if _is_climbing(log_likelihoods):
            return heat
        return max(heat * 0.5 ** (1 / _HALVING), _COLDEST)

    def values(self, positions: np.ndarray) -> np.ndarray:
        found = positions.copy()
        for k, prior in enumerate(self._priors):
            found[..., k] = prior.value(positions[..., k])
        for columns in self._shares:
            found[..., columns] /= found[..., columns].sum(axis=-1, keepdims=True)
        return found

    def highest(self) -> float:
        """Among the searches' last passes, as far as this rank knows them."""
        known = [trace[~np.isnan(trace)] for trace in self.traces()]
        return max((trace[-1] for trace in known if len(trace)), default=-np.inf)


class Searches(Passes):
    """Of a single series, or of coupled units. Search k moves `names` from `starts[k]`, on `likelihoods[k]`."""

    def __init__(
        self,
        owner: Method,
        plan: Plan,
        place: str,
        key: int,
        names: tuple[str, ...],
        likelihoods: Sequence[Likelihood],
    ) -> None:
        count = len(likelihoods)
        super().__init__(owner, plan, place, names, count)
        self._place = place
        self._key = key
        self._likelihoods = likelihoods
        self.failures = owner.texts(f"work/{place}/failures", (count,))
        self._swarms = owner.array(f"work/{place}/swarms", (count, plan.members, len(names)))

    def run(self, teams: Teams, starts: np.ndarray, passes: np.ndarray | None = None) -> None:
        """Until each has made so many `passes`, by default all."""
        self.means[:, 0] = starts
        rows = self.means, self.log_likelihoods, self.failures, self._swarms, self.heats
        name = self._place.replace("/", "-")
        goal = self._plan.iterations if passes is None else passes
        teams.share(Tasks(name, self.passes, goal, rows, self._pass), self._plan.options)

    def _pass(self, team: Team, k: int) -> bool:
        """One more of search k. True if it has nothing to move, and so is finished."""
        if not self.names:
            self.means[k] = self.means[k, 0]
            return True
        done = int(self.passes[k])
        key = stream_key(self._key, k, done)
        walk = self._walk(k, self._plan.steps)
        likelihood = self._likelihoods[k]
        if isinstance(likelihood, CoupledLikelihood):
            found = iterate_blocks(team, likelihood, self._plan.options, walk, self._swarm(k), key)
        else:
            found = iterate(team, Company(likelihood), self._plan.options, walk, self._swarm(k)[None], key)
        self._swarms[k] = found.swarms[0]
        self.means[k, done + 1] = self._swarms[k].mean(axis=0)
        self.log_likelihoods[k, done + 1] = found.log_likelihoods[0]
        self.failures[k] = self.failures[k] or found.failure
        self.heats[k] = self._cooled(self.heats[k], self.log_likelihoods[k, 1 : done + 2])
        return False

    def _swarm(self, k: int) -> np.ndarray:
        """To start a pass from. At first all its members are at the start."""
        swarm = self._swarms[k]
        if not self.passes[k]:
            swarm = np.broadcast_to(self.means[k, 0], swarm.shape)
        return self._inside(k, swarm)

    def ends(self) -> np.ndarray:
        """Each search's position, averaged over its last tenth of passes to lessen the noise."""
        ends = np.empty((len(self.passes), len(self.names)))
        for k, passes in enumerate(self.passes):
            ends[k] = self.means[k, : passes + 1][-max(1, passes // 10) :].mean(axis=0)
        return ends

    def rows(self, names: Sequence[str], held: Mapping[str, Any]) -> np.ndarray:
        """The values of `names` at the ends. One that is `held` has a value for all searches, or for each."""
        columns = dict(zip(self.names, self.values(self.ends()).T, strict=True))
        columns |= {name: np.broadcast_to(values, len(self.passes)) for name, values in held.items()}
        return np.column_stack([columns[name] for name in names])

    def deviations(self, k: int) -> np.ndarray:
        """Rows D of positions, such that D.T @ D is about the covariance of a search's swarm.

        They include one step of each parameter, since an initial value's spread is lost along a pass.
        """
        swarm = self._swarms[k]
        steps = self._walk(k, self._plan.steps).first_steps
        return np.vstack([(swarm - swarm.mean(axis=0)) / np.sqrt(len(swarm)), np.diag(steps / 2 + 1e-6)])
