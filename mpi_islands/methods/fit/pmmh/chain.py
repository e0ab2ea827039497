"""Chains of Metropolis-Hastings on an estimated likelihood."""

import math
from typing import NamedTuple

import numpy as np

from ....kernels.streams import generator, stream_key
from ....lifecycle.team import Team
from ..importance import Guide, Sample
from ..shape import Shape
from .jumps import Stretch
from .target import Target

_PROPOSAL, _FILTER = range(2)


def _chance(present: float, proposed: float) -> float:
    """Of a move, from the logarithms of two weights."""
    return math.exp(min(0.0, proposed - present)) if proposed > -np.inf else 0.0


class Chains(NamedTuple):
    """Arrays by chain. Row 0 of the first five is the start.

    Randomness is keyed by iteration, so this is all their state.
    """

    positions: np.ndarray
    log_likelihoods: np.ndarray
    accepted: np.ndarray
    jumps: np.ndarray  # that were proposed at each try, whether accepted or not
    log_weights: np.ndarray  # of those, as an importance sample; NaN where none was
    covariance: np.ndarray  # of the random walk, before its scale
    log_scale: np.ndarray
    iterations: np.ndarray
    failures: np.ndarray

    def copy(self) -> "Chains":
        return Chains(*(array.copy() for array in self))

    def changing(self, goal: int) -> list[np.ndarray]:
        """Views of all that changes on the way to an iteration."""
        rows = slice(self.iterations.min() + 1, goal + 1)
        by_iteration = self.positions, self.log_likelihoods, self.accepted, self.jumps, self.log_weights
        return [*(array[:, rows] for array in by_iteration), self.log_scale, self.iterations, self.failures]

    def at(self, iteration: int, count: int) -> np.ndarray:
        """So many positions, from the chains in turn."""
        return self.positions[np.arange(count) % len(self.positions), iteration]

    def reshape_walk(self, covariance: np.ndarray) -> None:
        self.covariance[:] = covariance
        self.log_scale[:] = math.log(2.38 / math.sqrt(len(covariance)))

    def advance(
        self, team: Team, chosen: range, target: Target, seed: int, stretch: Stretch | None, aim: float | None
    ) -> None:
        """An iteration of those chosen chains that are furthest behind.

        A chain's estimate is kept until it moves, and never drawn again: that is what makes the chain exact.
        """
        i = int(self.iterations[chosen.start : chosen.stop].min())
        if stretch and i in stretch.jumps:
            self._jump(chosen, i, seed, stretch)
        else:
            self._step(team, chosen, i, target, seed, aim)

    def _jump(self, chosen: range, i: int, seed: int, stretch: Stretch) -> None:
        mixture = stretch.mixture
        priors = mixture.space.log_prior(self.positions[chosen.start : chosen.stop, i])
        for j, k in enumerate(chosen):
            if self.iterations[k] != i:
                continue
            random = generator(seed, k, _PROPOSAL, i)
            (density,) = mixture.log_density(self.positions[k, i][None], priors[j : j + 1])
            log_weight = self.log_likelihoods[k, i] + priors[j] - density
            self._stay(k, i)
            for attempt, jump in enumerate(stretch.jumps[i][k]):
                self.jumps[k, i + 1, attempt] = jump.position
                self.log_weights[k, i + 1, attempt] = jump.log_weight
                if random.random() < _chance(log_weight, jump.log_weight):
                    self._move(k, i, jump.position, jump.log_likelihood)
                    log_weight = jump.log_weight

    def _step(self, team: Team, chosen: range, i: int, target: Target, seed: int, aim: float | None) -> None:
        """The filters share a sweep. With an `aim`, the steps' length moves towards that rate of acceptance."""
        own = slice(chosen.start, chosen.stop)
        randoms = [generator(seed, k, _PROPOSAL, i) for k in chosen]
        proposals = np.array([self._walk(k, i, random) for k, random in zip(chosen, randoms, strict=True)])
        due = self.iterations[own] == i
        priors = target.space.log_prior(np.array([self.positions[own, i], proposals]))
        wanted = due & (priors[1] > -np.inf)
        key = stream_key(seed, 0, _FILTER, i)
        estimates, failure = target.log_likelihoods(team, proposals, wanted, key, chosen.start)
        for j in np.flatnonzero(due).tolist():
            k = chosen[j]
            chance = _chance(self.log_likelihoods[k, i] + priors[0, j], estimates[j] + priors[1, j])
            self._stay(k, i)
            if randoms[j].random() < chance:
                self._move(k, i, proposals[j], estimates[j])
            if aim is not None:
                self.log_scale[k] += 2 * (chance - aim) / (i + 4) ** 0.6
            self.failures[k] = self.failures[k] or failure

    def _walk(self, k: int, i: int, random: np.random.Generator) -> np.ndarray:
        position = self.positions[k, i]
        step = Shape.of(position, self.covariance[k]).normals(1, random)[0]
        return position + math.exp(self.log_scale[k]) * step

    def _stay(self, k: int, i: int) -> None:
        """End iteration i of chain k where it began. It may `_move` after that."""
        self.accepted[k, i + 1] = False
        self.positions[k, i + 1] = self.positions[k, i]
        self.log_likelihoods[k, i + 1] = self.log_likelihoods[k, i]
        self.iterations[k] = i + 1

    def _move(self, k: int, i: int, position: np.ndarray, log_likelihood: float) -> None:
        self.accepted[k, i + 1] = True
        self.positions[k, i + 1] = position
        self.log_likelihoods[k, i + 1] = log_likelihood

    def sample(self) -> Sample:
        """The jumps are independent draws from the mixture, so they give the evidence at no cost."""
        is_jump = ~np.isnan(self.log_weights)
        return Sample(self.jumps[is_jump], self.log_weights[is_jump])

    def success_of_jumps(self, end: int) -> float:
        """Of the iterations up to `end` that tried jumps, the share that moved."""
        tried = ~np.isnan(self.log_weights[:, : end + 1, 0])
        return self.accepted[:, : end + 1][tried].sum() / max(1, tried.sum())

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
        return self.recent(end)

    def recent(self, end: int) -> Guide:
        """The later half of all chains up to an iteration."""
        draws, moves = self._later_half(end)
        return Guide.of_draws(draws, max(moves, 1) / draws.shape[1])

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
