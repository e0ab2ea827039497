"""One iteration of IF2 (Ionides, Nguyen, Atchadé, Stoev and King, 2015).

It is the filter, with parameters that take a random walk beside the state. Each member of the swarm is a
particle or, for a model that needs single numbers, an island.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...calling.varied import VariedCalls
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
from ..likelihood import Likelihood

# In place of a potential of zero. Where a row rules out every particle, the pass goes on from those
# that lasted longest, which gives the next pass a better start.
_IMPOSSIBLE = -1e100


class Walk(NamedTuple):
    """The laws of the parameters that move, and the standard deviations of their steps."""

    priors: Sequence[Prior]
    first_steps: np.ndarray
    later_steps: np.ndarray
    shares: Sequence[list[int]]  # the parameters of each vector that sums to 1


class Iteration(NamedTuple):
    swarm: np.ndarray  # positions, by member and parameter
    log_likelihood: float  # of the perturbed model
    failure: str


def iterate(
    team: Team, likelihood: Likelihood, options: FilterOptions, walk: Walk, swarm: np.ndarray, key: int
) -> Iteration:
    """Filter the data from `swarm`, perturbing the parameters at every row. The last row's become the next swarm."""
    run = team.run(partial(_perturbed_filter, likelihood, options, walk, swarm, key))
    assert run.passengers
    positions = run.passengers.of_all_islands()
    weights = run.particle_weights() if likelihood.as_arrays else run.island_weights()
    random = generator(key)
    drawn = random.permutation(systematic(weights.ravel(), random.random()))
    log_likelihood = run.log_likelihoods()[0]
    if not log_likelihood > _IMPOSSIBLE / 1e6:
        log_likelihood = -np.inf
    return Iteration(positions[drawn], log_likelihood, run.first_failure())


class _WalkingParameters(Passengers):
    def __init__(
        self, swarm: np.ndarray, walk: Walk, key: int, calls: VariedCalls, by_particle: bool
    ) -> None:
        super().__init__("positions", swarm)
        self._walk = walk
        self._key = key
        self._calls = calls
        self._by_particle = by_particle

    def move(self, block: Block, step: Step, numbers: np.ndarray) -> None:
        """Perturb the positions, and give the model the values that they stand for."""
        steps = self._walk.later_steps if step.index else self._walk.first_steps
        values = np.empty_like(numbers)
        for k, (prior, sd) in enumerate(zip(self._walk.priors, steps.tolist(), strict=True)):
            positions = numbers[k]
            if sd:
                fill_normal(
                    self._key, block.islands, step.index, PERTURB + k, 1.0, positions.copy(), sd, positions
                )
            values[k] = prior.value(positions)
        for columns in self._walk.shares:
            values[columns] /= values[columns].sum(axis=0)
        self._calls.use(block.islands, self._calls.block_values(values, self._by_particle))


def _perturbed_filter(
    likelihood: Likelihood, options: FilterOptions, walk: Walk, swarm: np.ndarray, key: int, world: World
) -> VariedFilter:
    calls = likelihood.block_calls(options.island_size, key)
    calls.floor = _IMPOSSIBLE
    parameters = _WalkingParameters(swarm, walk, key, calls, likelihood.as_arrays)
    return VariedFilter(likelihood.problem, options, calls, key, world, passengers=parameters)
