"""Chains of Metropolis-Hastings on an estimated likelihood."""

import math
from typing import NamedTuple

import numpy as np

from ....kernels.streams import generator, stream_key
from ....lifecycle.team import Team
from ..importance import Guide, Sample
from ..mixture import Mixture
from ..shape import Shape
from .target import Target

_PROPOSAL, _FILTER = range(2)


class Jumps(NamedTuple):
    """Proposals that do not depend on where the chain is."""

    mixture: Mixture
    share: float  # of all proposals


class Chains(NamedTuple):
    """Arrays by chain. Row 0 of the first five is the start.

    Randomness is keyed by iteration, so this is all their state.
    """

    positions: np.ndarray
    log_likelihoods: np.ndarray
    accepted: np.ndarray
    jumps: np.ndarray  # that were proposed, whether accepted or not
    log_weights: np.ndarray  # of those, as an importance sample; NaN for a step
    covariance: np.ndarray  # of the random walk, before its scale
    log_scale: np.ndarray
    iterations: np.ndarray
    failures: np.ndarray

    def reshape_walk(self, covariance: np.ndarray) -> None:
        self.covariance[:] = covariance
        self.log_scale[:] = math.log(2.38 / math.sqrt(len(covariance)))

    def _propose(
        self, k: int, i: int, jumps: Jumps | None, random: np.random.Generator
    ) -> tuple[np.ndarray, Mixture | None]:
        """A position and, if it is a jump, the law that it comes from."""
        if jumps and random.random() < jumps.share:
            return jumps.mixture.draw(1, random)[0], jumps.mixture
        position = self.positions[k, i]
        step = Shape.of(position, self.covariance[k]).normals(1, random)[0]
        return position + math.exp(self.log_scale[k]) * step, None

    def advance(
        self, team: Team, chosen: range, target: Target, seed: int, jumps: Jumps | None, aim: float | None
    ) -> None:
        """An iteration of those chosen chains that are furthest behind, in one sweep.

        With an `aim`, the steps' length moves towards that rate of acceptance.
        """
        own = slice(chosen.start, chosen.stop)
        i = int(self.iterations[own].min())
        randoms = [generator(seed, k, _PROPOSAL, i) for k in chosen]
        pairs = [self._propose(k, i, jumps, random) for k, random in zip(chosen, randoms, strict=True)]
        proposals = np.array([proposal for proposal, _ in pairs])
        due = self.iterations[own] == i
        priors = target.space.log_prior(np.array([self.positions[own, i], proposals]))
        wanted = due & (priors[1] > -np.inf)
        key = stream_key(seed, 0, _FILTER, i)
        estimates, failure = target.log_likelihoods(team, proposals, wanted, key, chosen.start)
        for j in np.flatnonzero(due).tolist():
            k = chosen[j]
            proposal, mixture = pairs[j]
            # The current estimate is kept, never drawn again: that is what makes the chain exact.
            weights = np.array([self.log_likelihoods[k, i], estimates[j]]) + priors[:, j]
            chance = 0.0
            if estimates[j] > -np.inf:
                if mixture:
                    weights -= mixture.log_density(np.array([self.positions[k, i], proposal]), priors[:, j])
                chance = math.exp(min(0.0, weights[1] - weights[0]))
            accepted = randoms[j].random() < chance
            self.accepted[k, i + 1] = accepted
            self.positions[k, i + 1] = proposal if accepted else self.positions[k, i]
            self.log_likelihoods[k, i + 1] = estimates[j] if accepted else self.log_likelihoods[k, i]
            if mixture:
                self.jumps[k, i + 1] = proposal
                self.log_weights[k, i + 1] = weights[1]
            elif aim is not None:
                self.log_scale[k] += 2 * (chance - aim) / (i + 4) ** 0.6
            self.iterations[k] = i + 1
            self.failures[k] = self.failures[k] or failure

    def sample(self) -> Sample:
        """The jumps are independent draws from the mixture, so they give the evidence at no cost."""
        is_jump = ~np.isnan(self.log_weights)
        return Sample(self.jumps[is_jump], self.log_weights[is_jump])

    def _later_half(self, end: int) -> tuple[np.ndarray, int]:
        """Of all chains up to an iteration: the positions, and how many moves they made."""
        recent = slice(end // 2, end + 1)
        positions = self.positions[:, recent].reshape(-1, self.positions.shape[2])
        return positions, int(self.accepted[:, recent].sum())

    def guide(self, end: int, random: np.random.Generator) -> Guide:
        """The later half of all chains up to an iteration or, if they have hardly moved, the walk's own shape."""
        size = self.positions.shape[2]
        if self.pooled(end) is None:
            walk = Shape.of(self.positions[:, end].mean(axis=0), self.covariance[0])
            return Guide.of_draws(walk.centre + walk.normals(20 * size, random), size)
        draws, moves = self._later_half(end)
        return Guide.of_draws(draws, moves / size)

    def recent(self, end: int, count: int) -> np.ndarray:
        """So many positions, evenly from the later half of all chains up to an iteration."""
        positions, _ = self._later_half(end)
        return positions[np.linspace(0, len(positions) - 1, count).astype(int)]

    def pooled(self, end: int) -> Shape | None:
        """The shape of the later half of all chains up to an iteration, if they have moved enough to show it."""
        draws, moves = self._later_half(end)
        size = self.positions.shape[2]
        if moves < 5 * size + 5:
            return None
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
