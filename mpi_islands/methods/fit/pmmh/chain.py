"""Chains of Metropolis-Hastings on an estimated likelihood."""

import math
from typing import NamedTuple

import numpy as np

from ....kernels.streams import generator, stream_key
from ....lifecycle.team import Team
from ..posterior import Shape
from .target import Target

_PROPOSAL, _FILTER = range(2)


class Chains(NamedTuple):
    """Arrays by chain. Row 0 of the first three is the start.

    Randomness is keyed by iteration, so this is all their state.
    """

    positions: np.ndarray
    log_likelihoods: np.ndarray
    accepted: np.ndarray
    covariance: np.ndarray  # of the random walk, before its scale
    log_scale: np.ndarray
    iterations: np.ndarray
    failures: np.ndarray

    def reshape_walk(self, covariance: np.ndarray) -> None:
        self.covariance[:] = covariance
        self.log_scale[:] = math.log(2.38 / math.sqrt(len(covariance)))

    def _propose(
        self, k: int, i: int, overall: Shape | None, random: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """A position, and the log of the ratio of the proposal's densities, back over forth."""
        position = self.positions[k, i]
        if overall is not None and random.random() < 0.5:
            proposal = overall.independent(1, random)[0]
            back, forth = overall.log_density(np.array([position, proposal]))
            return proposal, back - forth
        step = Shape.of(position, self.covariance[k]).normals(1, random)[0]
        return position + math.exp(self.log_scale[k]) * step, 0.0

    def advance(
        self, team: Team, chosen: range, target: Target, seed: int, overall: Shape | None, aim: float | None
    ) -> None:
        """An iteration of those chosen chains that are furthest behind, in one sweep.

        Half the proposals come from `overall`, if it is given. With an `aim`, the steps' length moves towards
        that rate of acceptance.
        """
        own = slice(chosen.start, chosen.stop)
        i = int(self.iterations[own].min())
        randoms = [generator(seed, k, _PROPOSAL, i) for k in chosen]
        pairs = [self._propose(k, i, overall, random) for k, random in zip(chosen, randoms, strict=True)]
        log_ratios = [log_ratio for _, log_ratio in pairs]
        proposals = np.array([proposal for proposal, _ in pairs])
        due = self.iterations[own] == i
        priors = target.space.log_prior(np.array([self.positions[own, i], proposals]))
        wanted = due & (priors[1] > -np.inf)
        key = stream_key(seed, 0, _FILTER, i)
        estimates, failure = target.log_likelihoods(team, proposals, wanted, key, chosen.start)
        for j in np.flatnonzero(due).tolist():
            k = chosen[j]
            chance = 0.0
            if estimates[j] > -np.inf:
                # The current estimate is kept, never drawn again: that is what makes the chain exact.
                gain = estimates[j] + priors[1, j] + log_ratios[j] - self.log_likelihoods[k, i] - priors[0, j]
                chance = math.exp(min(0.0, gain))
            accepted = randoms[j].random() < chance
            self.accepted[k, i + 1] = accepted
            self.positions[k, i + 1] = proposals[j] if accepted else self.positions[k, i]
            self.log_likelihoods[k, i + 1] = estimates[j] if accepted else self.log_likelihoods[k, i]
            if aim is not None:
                self.log_scale[k] += 2 * (chance - aim) / (i + 4) ** 0.6
            self.iterations[k] = i + 1
            self.failures[k] = self.failures[k] or failure

    def pooled(self, end: int) -> Shape | None:
        """The shape of the later half of all chains up to an iteration, if they have moved enough to show it."""
        recent = slice(end // 2, end + 1)
        size = self.positions.shape[2]
        moves = int(self.accepted[:, recent].sum())
        if moves < 5 * size + 5:
            return None
        draws = self.positions[:, recent].reshape(-1, size)
        seen = np.atleast_2d(np.cov(draws.T))
        return Shape.of(
            draws.mean(axis=0), (moves * seen + 2 * size * self.covariance[0]) / (moves + 2 * size)
        )

    def gather_strays(self, end: int, log_priors: np.ndarray) -> None:
        """Move a chain that lies far below the best, where the posterior has no mass, to a point of the best's."""
        heights = np.median((self.log_likelihoods[:, : end + 1] + log_priors)[:, end - end // 4 :], axis=1)
        best = heights.argmax()
        for k in np.flatnonzero(heights < heights[best] - 10 - self.positions.shape[2]):
            earlier = end - k * (end // 4) // len(heights)
            self.positions[k, end] = self.positions[best, earlier]
            self.log_likelihoods[k, end] = self.log_likelihoods[best, earlier]


class Bundled:
    """An array by chain, seen as rows of `together` chains."""

    def __init__(self, array: np.ndarray, together: int) -> None:
        self._array = array
        self._together = together

    def __getitem__(self, bundle: int) -> np.ndarray:
        return self._array[bundle * self._together : (bundle + 1) * self._together]

    def __setitem__(self, bundle: int, rows: np.ndarray) -> None:
        self[bundle][...] = rows
