"""One chain of random-walk Metropolis-Hastings on an estimated likelihood."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.streams import generator, stream_key
from .target import Target

# Second entries of the keys under which a fit draws; the first is a chain or a pilot run.
PROPOSAL, FILTER, PILOT = range(3)

Likelihood = Callable[[np.ndarray, int], float]  # from a position and the filter's key


class Chain(NamedTuple):
    """Views of one chain's arrays, or the arrays of all chains. Row 0 of the first three is the start.

    Randomness is keyed by iteration, so this and the iteration's number are all its state.
    """

    positions: np.ndarray
    log_likelihoods: np.ndarray
    accepted: np.ndarray
    covariance: np.ndarray
    log_scale: np.ndarray

    def one(self, index: int) -> "Chain":
        return Chain(*(array[index, ...] for array in self))

    def start(self, position: np.ndarray, log_likelihood: float, steps: np.ndarray) -> None:
        self.positions[0], self.log_likelihoods[0] = position, log_likelihood
        self.covariance[...], self.log_scale[...] = np.diag(steps**2), math.log(2.38 / math.sqrt(len(steps)))

    def advance(self, i: int, target: Target, likelihood: Likelihood, seed: int, index: int) -> float:
        """From row i to the next. Returns the probability with which the proposal was accepted."""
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
        return chance

    def adapt(self, i: int, chance: float, aim: float) -> None:
        """Move the step's length towards the acceptance rate `aim`, and its shape towards the chain's own."""
        self.log_scale[...] += 2 * (chance - aim) / (i + 4) ** 0.6
        recent = slice(i // 2, i + 1)  # the first half is the way in from the start
        moves = int(self.accepted[recent].sum())
        if i % 20 == 0 and moves > len(self.covariance):
            seen = np.atleast_2d(np.cov(self.positions[recent].T))
            blended = (moves * seen + 10 * self.covariance) / (moves + 10)
            # The scale had been making up for the old shape's size, and the new shape needs less of that.
            ideal = math.log(2.38 / math.sqrt(len(seen)))
            self.covariance[...] = blended
            self.log_scale[...] += (ideal - self.log_scale) * moves / (4 * moves + 40)
