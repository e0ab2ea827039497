"""Before the chains run: where they start, and how noisy the likelihood is there."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import RunError
from ...kernels.streams import stream_key
from ...lifecycle.teams import Interrupted, Teams
from ...parallel.world import World, agreed
from .chain import PILOT, Chain, generator
from .target import Target

PILOT_RUNS, _PRIOR_DRAWS, _ATTEMPTS = 20, 14, 50
_SEARCH, _NOISE, _START = range(3)


class Pilot:
    def __init__(self, target: Target, teams: Teams, watch: Callable[[], int]) -> None:
        self._watch = watch
        self._target, self._teams, self._seed = target, teams, target.method.seed or 0
        self._spreads = np.array([prior.spread() for prior in target.priors.values()])

    def _each(self, count: int, work: Callable[[World, int], Any]) -> list:
        outcome = self._teams.share(self._target.method, range(count), work)
        if outcome.failure:
            raise outcome.failure
        if outcome.interrupted:
            raise Interrupted
        return [outcome.results[task] for task in range(count)]

    def _estimate(self, position: np.ndarray, team: World, task: int, *path: int) -> float:
        if self._target.log_prior(position) == -math.inf:
            return -math.inf
        return self._target.log_likelihood(
            position, stream_key(self._seed, task, PILOT, *path), team, self._watch
        )

    def centre(self) -> np.ndarray:
        """The most probable of the model's own values, the priors' medians and a few draws from them."""
        priors, model = self._target.priors, self._target.problem.model
        levels = generator(self._seed, 0, PILOT).uniform(0.05, 0.95, (_PRIOR_DRAWS + 1, len(priors)))
        levels[0] = 0.5
        points = [[getattr(model, name) for name in priors]]
        points += [
            [prior.quantile(q) for prior, q in zip(priors.values(), row, strict=True)] for row in levels
        ]
        positions = np.array(
            [[p.position(v) for p, v in zip(priors.values(), row, strict=True)] for row in points]
        )
        positions[0] = np.where(np.isnan(positions[0]), positions[1], positions[0])

        def score(team: World, task: int) -> float:
            try:
                return self._estimate(positions[task], team, task, _SEARCH) + self._target.log_prior(
                    positions[task]
                )
            except RunError:
                if task == 0:
                    raise
                return -math.inf  # a vague prior reaches values at which a sound model overflows

        scores = self._each(len(positions), score)
        if max(scores) == -math.inf:
            raise agreed(
                RunError(
                    "there is nowhere to start: at every value tried, the model refused its parameters or "
                    "every particle had potential zero. Give a start with --param, or use more particles"
                )
            )
        return positions[np.argmax(scores)]

    def estimates(self, position: np.ndarray) -> np.ndarray:
        """Independent estimates of the log-likelihood at one point."""
        return np.array(
            self._each(PILOT_RUNS, lambda team, task: self._estimate(position, team, task, _NOISE))
        )

    def chains(self, centre: np.ndarray, count: int, length: int) -> list[Chain]:
        """Chains that start apart, so that R-hat can show whether they have met."""

        def start(team: World, index: int) -> Chain:
            random = generator(self._seed, index, PILOT, _START)
            for attempt in range(_ATTEMPTS):
                position = centre + 0.15 * 0.8**attempt * self._spreads * random.standard_normal(len(centre))
                if (value := self._estimate(position, team, index, _START, attempt)) > -math.inf:
                    return Chain.starting(position, value, 0.1 * self._spreads, length)
            raise RunError(f"chain {index} found no start with a positive likelihood; use more particles")

        return self._each(count, start)
