"""After SMC²'s last row: an importance sample from a mixture that is fitted to its draws."""

import math
from functools import partial

import numpy as np

from ..edges import noisy_edge
from ..importance import Guide, Sample
from ..posterior import Fit
from .filters import Purpose
from .sampler import NOISE_PAIRS, Sampler, variance_of_pairs

_SHARE_OF_WORK = 0.3  # the most that it adds to the sampler's
_HEAVY = 2.0  # a relative variance of the weights, beyond which a few rare ones carry much of their mean
_MOST_FOR_HEAVY = 2.5  # times the points, and times the work
_BEST_VARIANCE = 0.7  # of a log-likelihood
_PRECISION = 2.5  # for each island: 1000 islands aim at an error of 0.02
_PREFIX = "evidence"


def points_needed(pilot: Sample, islands: int, most: int) -> int:
    """`most` is the usual limit, with the pilot's own points.

    Heavy weights get more: a sample that lacks the rare large ones is too low, and understates its error.
    """
    in_pilot = len(pilot.log_weights)
    relative_variance = in_pilot / max(pilot.effective_number(), 1) - 1
    usual = min(islands * max(_PRECISION * relative_variance, 2), most - in_pilot)
    return int(usual * np.clip(relative_variance / _HEAVY, 1, _MOST_FOR_HEAVY))


class FinalSample:
    """It may pause the team, and is then asked for again. All that it stores has the number of rows in its name."""

    def __init__(self, owner: Fit, sampler: Sampler) -> None:
        self._owner = owner
        self._sampler = sampler
        self._islands = owner.filter_options.islands
        self._rows = len(owner.setup.problem.timeline)
        self._name = f"{_PREFIX}-{self._rows}"
        self.filters_run = 0

    def is_outdated(self, snapshot: str) -> bool:
        """Whether it is one of a sample that new rows have cut short."""
        return f"-{_PREFIX}-" in snapshot and f"-{self._name}-" not in snapshot

    def _evaluate(self, name: str, positions: np.ndarray, size: int) -> np.ndarray:
        """In batches that need no more memory than a move."""
        estimates = self._owner.array(f"work/{self._name}/{name}", (len(positions),))
        if np.isnan(estimates).any():
            is_possible = self._owner.space.log_prior(positions) > -np.inf
            estimates[~is_possible] = -np.inf
            together = max(1, 2 * self._islands * self._sampler.place.size // size)
            for start in range(0, len(positions), together):
                batch = start + np.flatnonzero(is_possible[start : start + together])
                if np.isnan(estimates[batch]).any():
                    part = f"{self._name}-{name}-{start}"
                    stream = Purpose.EVIDENCE, *part.encode()
                    estimates[batch] = self._sampler.filters.log_likelihoods(
                        part, positions[batch], size, *stream
                    )
                    self.filters_run += len(batch)
        return estimates

    def _size(self, draws: np.ndarray) -> int:
        present = self._sampler.place.size
        twice = draws[:NOISE_PAIRS].repeat(2, axis=0)
        variance = variance_of_pairs(self._evaluate("noise", twice, present))
        return math.ceil(present * np.clip(variance / _BEST_VARIANCE, 0.5, 4))

    def _most_filters(self, size: int) -> int:
        """A row is filtered once as it comes, and again by every later move."""
        history = self._sampler.history
        rows_filtered = 1 + history.moves * np.arange(1, self._rows + 1)
        work = self._islands * float(rows_filtered @ history.island_size)
        return max(int(_SHARE_OF_WORK * work / (size * self._rows)), self._islands)

    def take(self, draws: np.ndarray) -> Sample:
        """A pilot improves the mixture, and says how many points are needed. They are then drawn afresh."""
        space = self._owner.space
        learner = self._owner.learner
        size = self._size(draws)
        most = self._most_filters(size)
        in_pilot = min(most // 4, 2 * self._islands)
        guide = Guide.of_draws(draws, len(np.unique(draws, axis=0)) / 2)
        mixture, pilot = learner.refined(
            [learner.mixture("draws", guide)],
            guide,
            further=0,
            count=in_pilot,
            evaluate=partial(self._evaluate, size=size),
        )
        positions = mixture.draw(points_needed(pilot, self._islands, most), learner.random("final"))
        estimates = self._evaluate("final", positions, size)
        priors = space.log_prior(positions)
        return Sample.of(positions, priors + estimates, mixture.log_density(positions, priors))

    def noisy_edge(self, draws: np.ndarray) -> str | None:
        size = self._size(draws)
        return noisy_edge(
            self._owner.space,
            draws,
            lambda name, positions, times: self._evaluate(name, positions, times * size),
        )
