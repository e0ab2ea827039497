"""Before the chains run: where they start, and how noisy the likelihood is there."""

import math
from collections.abc import Callable

import numpy as np

from ...errors import RunError
from ...kernels.streams import generator, stream_key
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...parallel.world import agreed
from .chain import PILOT, Chain
from .target import Target

_RUNS, _PRIOR_DRAWS, _ATTEMPTS = 20, 14, 50
_SEARCH, _NOISE, _START = range(3)


class Pilot:
    """`array` gives it arrays of the fit's state."""

    def __init__(self, target: Target, array: Callable[..., np.ndarray]) -> None:
        self._target, self._array, self._seed = target, array, target.options.seed or 0
        self._spreads = np.array([prior.spread() for prior in target.priors.values()])

    def _estimate(self, position: np.ndarray, team: Team, task: int, *path: int) -> float:
        if self._target.log_prior(position) == -math.inf:
            return -math.inf
        return self._target.log_likelihood(position, stream_key(self._seed, task, PILOT, *path), team)

    def centre(self, teams: Teams) -> np.ndarray:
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

        def score(team: Team, task: int) -> float:
            try:
                return self._estimate(positions[task], team, task, _SEARCH) + self._target.log_prior(
                    positions[task]
                )
            except RunError:
                if task == 0:
                    raise
                return -math.inf  # a vague prior reaches values at which a sound model overflows

        scores = teams.fill(
            "search", self._array("work/scores", (len(positions),)), score, self._target.options
        )
        if scores.max() == -math.inf:
            raise agreed(
                RunError(
                    "there is nowhere to start: at every value tried, the model refused its parameters or "
                    "every particle had potential zero. Give a start with --param, or use more particles"
                )
            )
        return positions[np.argmax(scores)]

    def array_of_estimates(self, path: str) -> np.ndarray:
        return self._array(path, (_RUNS,))

    def estimate(self, teams: Teams, name: str, position: np.ndarray, out: np.ndarray) -> None:
        """Independent estimates of the log-likelihood at one point."""
        teams.fill(
            name, out, lambda team, task: self._estimate(position, team, task, _NOISE), self._target.options
        )

    def start(self, teams: Teams, centre: np.ndarray, chains: Chain) -> None:
        """Start the chains apart, so that R-hat can show whether they have met."""
        attempts = self._array("work/attempts", chains.log_scale.shape, 0, np.int64)

        def try_once(team: Team, index: int) -> bool:
            attempt, random = int(attempts[index]), generator(self._seed, index, PILOT, _START)
            jump = random.standard_normal((attempt + 1, len(centre)))[-1]
            position = centre + 0.15 * 0.8**attempt * self._spreads * jump
            if (value := self._estimate(position, team, index, _START, attempt)) > -math.inf:
                chains.one(index).start(position, value, 0.1 * self._spreads)
            elif attempt + 1 == _ATTEMPTS:
                raise RunError(f"chain {index} found no start with a positive likelihood; use more particles")
            return value > -math.inf

        teams.share(Tasks("start", attempts, _ATTEMPTS, chains, try_once), self._target.options)
