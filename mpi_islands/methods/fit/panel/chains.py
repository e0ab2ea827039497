"""The chains of a panel's fit. Every move is a jump, so its filters run ahead of the chains, on all ranks."""

import numpy as np

from ....lifecycle.method import Method
from ....lifecycle.teams import Teams
from ..importance import Learner, Sample
from ..mixture import Mixture
from .marginals import Marginals

STRETCH = 25  # iterations whose jumps are drawn and filtered together


class Chains:
    """Arrays are by chain and iteration. The units of a block move together: all, or each alone if they share nothing.

    `log_weights` and `jumps` are those of the proposals, and the others those of the chains' states.
    """

    def __init__(self, owner: Method, marginals: Marginals, count: int, length: int) -> None:
        self._marginals = marginals
        spaces = marginals.spaces
        units = len(marginals.effort.draws)
        shape = count, -(-length // STRETCH) * STRETCH
        blocks = 1 if spaces.shared else units
        self.shared = owner.array("chains/shared", (*shape, len(spaces.shared_names)))
        self.own = owner.array("chains/own", (*shape, units, len(spaces.own_names)))
        self.log_likelihoods = owner.array("chains/log_likelihoods", (*shape, blocks))
        self.accepted = owner.array("chains/accepted", (*shape, blocks), 0, np.int8)
        self.jumps = owner.array("chains/jump_positions", self.shared.shape)
        self.log_weights = owner.array("chains/jump_log_weights", (*shape, blocks))
        self.variances = owner.array("chains/jump_variances", (*shape, blocks))
        self._in_hand = owner.array("chains/log_weights", (count, blocks), -np.inf)
        self.iterations = owner.array("chains/iterations", (), 0, np.int64)

    def sample(self, block: int, length: int) -> Sample:
        jumps = self.jumps[:, :length]
        log_weights = self.log_weights[:, :length, block].ravel()
        return Sample(jumps.reshape(len(log_weights), jumps.shape[2]), log_weights)

    def _by_block(self, by_unit: dict[int, np.ndarray], otherwise: float) -> np.ndarray:
        """From values by proposal, to those by chain, iteration and block."""
        values = np.full((len(self.shared) * STRETCH, self._in_hand.shape[1]), otherwise)
        if self._marginals.spaces.shared:
            values[:, 0] = np.sum(list(by_unit.values()), axis=0)
        else:
            values[:, list(by_unit)] = np.transpose(list(by_unit.values()))
        return values.reshape(len(self.shared), STRETCH, -1)

    def go_on(self, teams: Teams, learner: Learner, mixture: Mixture | None) -> None:
        """By one stretch."""
        marginals = self._marginals
        first = int(self.iterations)
        name = f"jumps-{first}"
        shape = len(self.shared), STRETCH
        random = learner.random(name)
        shared = np.empty((shape[0] * STRETCH, 0))
        log_ratios = np.zeros(len(shared))
        if mixture:
            shared = mixture.draw(len(shared), random)
            priors = mixture.space.log_prior(shared)
            log_ratios = Sample.of(shared, priors, mixture.log_density(shared, priors)).log_weights
        found = marginals.at(teams, name, shared)
        marginals.filters.forget(teams, "jumps-")

        own = np.full((len(shared), *self.own.shape[2:]), np.nan)
        logs = {}
        for unit, draws in found.items():
            own[:, unit], logs[unit] = draws.chosen(marginals.random(f"choice-{name}", unit))
        stretch = slice(first, first + STRETCH)
        self.jumps[:, stretch] = shared.reshape(*shape, shared.shape[1])
        marginal_logs = self._by_block({unit: draws.log_marginals for unit, draws in found.items()}, -np.inf)
        self.log_weights[:, stretch] = marginal_logs + log_ratios.reshape(*shape, 1)
        self.variances[:, stretch] = self._by_block(
            {unit: draws.variances() for unit, draws in found.items()}, np.nan
        )
        own = own.reshape(*shape, *own.shape[1:])
        log_likelihoods = self._by_block(logs, np.nan)
        for k in range(STRETCH):
            self._accept_or_not(first + k, own[:, k], log_likelihoods[:, k], random)
        self.iterations += STRETCH

    def _accept_or_not(
        self, iteration: int, own: np.ndarray, log_likelihoods: np.ndarray, random: np.random.Generator
    ) -> None:
        """A chain that has no state yet takes the first jump that lives."""
        proposed = self.log_weights[:, iteration]
        accepted = proposed > self._in_hand - random.standard_exponential(proposed.shape)
        self._in_hand[accepted] = proposed[accepted]
        self.accepted[:, iteration] = accepted
        before = max(iteration - 1, 0)
        self.shared[:, iteration] = np.where(
            accepted[:, :1], self.jumps[:, iteration], self.shared[:, before]
        )
        self.own[:, iteration] = np.where(accepted[:, :, None], own, self.own[:, before])
        self.log_likelihoods[:, iteration] = np.where(
            accepted, log_likelihoods, self.log_likelihoods[:, before]
        )
