"""One iteration of IF2 (Ionides, Nguyen, Atchadé, Stoev and King, 2015).

It is the filter, with parameters that take a random walk beside the state. Each member of the swarm is a
particle or, for a model that needs single numbers, an island.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...calling.varied import IMPOSSIBLE, VariedCalls
from ...filtering.passengers import Passengers
from ...filtering.records import Block
from ...filtering.sweep import VariedFilter
from ...kernels.streams import PERTURB, fill_normal, generator
from ...lifecycle.team import Team
from ...models.base import Step
from ...options.shared import FilterOptions
from ...parallel.world import World
from ...parameters.priors import Prior
from ...parameters.resampling import systematic
from ..likelihood import Company


class Walk(NamedTuple):
    """The laws of the parameters that move, and the standard deviations of their steps."""

    priors: Sequence[Prior]
    first_steps: np.ndarray
    later_steps: np.ndarray
    shares: Sequence[list[int]]  # the parameters of each vector that sums to 1

    def enter_values(self, positions: np.ndarray, values: np.ndarray) -> None:
        """Fill the first rows of `values`. Both are by parameter and member."""
        for k, prior in enumerate(self.priors):
            values[k] = prior.value(positions[k])
        for columns in self.shares:
            values[columns] /= values[columns].sum(axis=0)


class Iteration(NamedTuple):
    swarms: np.ndarray  # positions, by swarm, member and parameter
    log_likelihoods: np.ndarray  # of the perturbed model, by swarm
    failure: str


def iterate(
    team: Team, company: Company, options: FilterOptions, walk: Walk, swarms: np.ndarray, key: int
) -> Iteration:
    """Filter the data from a swarm, perturbing the parameters at every row. The last row's become the next swarm.

    Each unit of the company has one of the `swarms`. A single series is a company of one.
    """
    run = team.run(partial(_perturbed_filter, company, options, walk, swarms, key))
    assert run.passengers
    positions = run.passengers.of_all_islands().reshape(swarms.shape)
    weights = run.particle_weights() if company.likelihood.as_arrays else run.weights_of_all_islands()
    random = generator(key)
    drawn = [
        members[random.permutation(systematic(own, random.random()))]
        for members, own in zip(positions, weights.reshape(len(swarms), -1), strict=True)
    ]
    return Iteration(np.array(drawn), unless_impossible(run.log_likelihoods()), run.first_failure())


def unless_impossible(log_likelihoods: np.ndarray) -> np.ndarray:
    """Where a row rules out every particle, a pass goes on from those that lasted longest. Its likelihood is zero."""
    return np.where(log_likelihoods > IMPOSSIBLE / 1e6, log_likelihoods, -np.inf)


class _WalkingParameters(Passengers):
    """`further` has what follows their values, by island."""

    def __init__(
        self,
        swarms: np.ndarray,
        walk: Walk,
        key: int,
        calls: VariedCalls,
        by_particle: bool,
        further: np.ndarray,
    ) -> None:
        super().__init__("positions", swarms.reshape(-1, swarms.shape[2]))
        self._walk = walk
        self._key = key
        self._calls = calls
        self._by_particle = by_particle
        self._further = further

    def move(self, block: Block, step: Step, numbers: np.ndarray) -> None:
        """Perturb the positions, and give the model the values that they stand for."""
        steps = self._walk.later_steps if step.index else self._walk.first_steps
        values = np.empty((len(numbers) + self._further.shape[1], numbers.shape[1]))
        if self._further.size:
            by_island = values[len(numbers) :].reshape(-1, len(block.islands), self._held.shape[2])
            by_island[...] = self._further[block.islands].T[:, :, None]
        for k, sd in enumerate(steps.tolist()):
            positions = numbers[k]
            if sd:
                fill_normal(
                    self._key, block.islands, step.index, PERTURB + k, 1.0, positions.copy(), sd, positions
                )
        self._walk.enter_values(numbers, values)
        self._calls.use(block.islands, self._calls.block_values(values, self._by_particle))


def _perturbed_filter(
    company: Company, options: FilterOptions, walk: Walk, swarms: np.ndarray, key: int, world: World
) -> VariedFilter:
    likelihood = company.likelihood
    calls = likelihood.block_calls(options.island_size, key)
    calls.floor = IMPOSSIBLE
    further = company.columns.repeat(options.islands, axis=0)
    parameters = _WalkingParameters(swarms, walk, key, calls, likelihood.as_arrays, further)
    return VariedFilter(
        likelihood.problem, options, calls, key, world, (), len(swarms), passengers=parameters
    )
