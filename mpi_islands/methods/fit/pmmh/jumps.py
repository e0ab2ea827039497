"""Proposals that do not depend on where a chain is. Their filters run ahead of the chains, on all ranks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..importance import Sample
from ..mixture import Mixture

TRIES = 2  # in an iteration, one after the other. That halves a chain's wait at a lucky estimate
STRETCH = 100  # iterations whose jumps are drawn and filtered together


class Jump(NamedTuple):
    position: np.ndarray
    log_likelihood: float
    log_weight: float  # as a point of an importance sample


class Stretch(NamedTuple):
    """The jumps of some iterations, with their estimates."""

    mixture: Mixture
    jumps: dict[int, list[list[Jump]]]  # by iteration, chain and try. An iteration that is absent is a step


class Jumps(NamedTuple):
    """How the chains jump."""

    mixture: Mixture
    in_ten: int  # so many of every ten iterations are jumps, evenly spread, and the others are steps

    def is_due(self, iteration: int) -> bool:
        return (iteration + 1) * self.in_ten // 10 > iteration * self.in_ten // 10

    def stretch(
        self,
        iterations: range,
        chains: int,
        random: np.random.Generator,
        evaluate: Callable[[np.ndarray], np.ndarray],
    ) -> Stretch:
        """For a STRETCH of iterations or its first part, which then has the same jumps as the whole."""
        due = [i for i in iterations if self.is_due(i)]
        drawn = self.mixture.draw(STRETCH * chains * TRIES, random)
        priors = self.mixture.space.log_prior(drawn)
        densities = self.mixture.log_density(drawn, priors)
        used = slice(len(due) * chains * TRIES)
        estimates = evaluate(drawn[used])
        sample = Sample.of(drawn[used], estimates + priors[used], densities[used])
        in_order = map(Jump, sample.positions, estimates, sample.log_weights)
        jumps = {i: [[next(in_order) for _ in range(TRIES)] for _ in range(chains)] for i in due}
        return Stretch(self.mixture, jumps)
