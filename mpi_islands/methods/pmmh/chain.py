"""One chain of random-walk Metropolis-Hastings on an estimated likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...kernels.streams import stream_key
from .target import Target

# Second entries of the keys under which a fit draws; the first is a chain or a pilot run.
PROPOSAL, FILTER, PILOT = range(3)

Likelihood = Callable[[np.ndarray, int], float]  # from a position and the filter's key


def generator(seed: int, *path: int) -> np.random.Generator:
    return np.random.Generator(np.random.Philox(key=stream_key(seed, *path) % 2**64))


@dataclass
class Chain:
    """Row 0 of the first three arrays is the start. Randomness is keyed by iteration, so this is all its state."""

    positions: np.ndarray
    log_likelihoods: np.ndarray
    accepted: np.ndarray
    covariance: np.ndarray
    log_scale: float
    iterations: int = 0

    @classmethod
    def starting(cls, position: np.ndarray, log_likelihood: float, steps: np.ndarray, length: int) -> "Chain":
        positions, values = np.tile(position, (length + 1, 1)), np.full(length + 1, log_likelihood)
        log_scale = math.log(2.38 / math.sqrt(len(position)))
        return cls(positions, values, np.zeros(length + 1, np.int8), np.diag(steps**2), log_scale)

    def advance(self, target: Target, likelihood: Likelihood, seed: int, index: int) -> float:
        """One iteration. Returns the probability with which its proposal was accepted."""
        i = self.iterations
        random = generator(seed, index, PROPOSAL, i)
        position, value = self.positions[i], self.log_likelihoods[i]
        jump = np.linalg.cholesky(self.covariance) @ random.standard_normal(len(position))
        proposal, chance = position + math.exp(self.log_scale) * jump, 0.0
        if (log_prior := target.log_prior(proposal)) > -math.inf:
            # The current estimate is kept, never drawn again: that is what makes the chain exact.
            estimate = likelihood(proposal, stream_key(seed, index, FILTER, i))
            chance = math.exp(min(0.0, estimate + log_prior - value - target.log_prior(position)))
        if accepted := random.random() < chance:
            position, value = proposal, estimate
        self.positions[i + 1], self.log_likelihoods[i + 1], self.accepted[i + 1] = position, value, accepted
        self.iterations += 1
        return chance

    def adapt(self, chance: float, aim: float) -> None:
        """Move the step's length towards the acceptance rate `aim`, and its shape towards the chain's own."""
        i = self.iterations
        self.log_scale += 2 * (chance - aim) / (i + 4) ** 0.6
        recent = slice(i // 2, i + 1)  # the first half is the way in from the start
        moves = int(self.accepted[recent].sum())
        if i % 20 == 0 and moves > len(self.covariance):
            seen = np.atleast_2d(np.cov(self.positions[recent].T))
            blended = (moves * seen + 10 * self.covariance) / (moves + 10)
            # The scale had been making up for the old shape's size, and the new shape needs less of that.
            ideal = math.log(2.38 / math.sqrt(len(seen)))
            self.covariance, self.log_scale = (
                blended,
                self.log_scale + (ideal - self.log_scale) * moves / (4 * moves + 40),
            )
