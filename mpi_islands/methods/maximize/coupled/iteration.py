"""One pass of the iterated block particle filter (Ionides, Ning and Wheeler, 2024).

It is IF2, with a copy of the shared parameters in each block. At every row the copies are pulled towards their mean.
"""

from functools import partial

import numpy as np

from ....calling.coupled import Coupled
from ....calling.coupled_calls import CoupledCalls
from ....calling.failures import Failures
from ....calling.pieces import BlockValues
from ....calling.varied import IMPOSSIBLE
from ....filtering.block_filter import BlockFilter
from ....filtering.passengers import Passengers
from ....filtering.records import Block
from ....kernels.streams import PERTURB, fill_normal, generator
from ....lifecycle.team import Team
from ....models.base import Step
from ....options.shared import FilterOptions
from ....parallel.world import World
from ....parameters.resampling import systematic
from ...coupled_likelihood import CoupledLikelihood
from ..if2 import Iteration, Walk, unless_impossible

_PULL = 0.1  # the share of the way to their mean, which is that of the paper
_NAME = "positions"


class _WalkingCopies(Passengers):
    """`walk` is that of one unit's parameters, and `swarm` is by member, unit and parameter."""

    def __init__(
        self,
        swarm: np.ndarray,
        options: FilterOptions,
        walk: Walk,
        is_shared: np.ndarray,
        key: int,
        coupled: Coupled,
        calls: CoupledCalls,
    ) -> None:
        by_island = swarm.reshape(options.islands, options.island_size, *swarm.shape[1:])
        super().__init__(_NAME, by_island.swapaxes(1, 2).reshape(-1, swarm.shape[2]))
        self._size = options.island_size
        self._walk = walk
        self._is_shared = is_shared
        self._key = key
        self._coupled = coupled
        self._calls = calls

    def move(self, block: Block, step: Step, numbers: np.ndarray) -> None:
        """A move to values that the model refuses is taken back, since the particle's neighbours need it."""
        before = numbers.copy()
        self._pull_together(numbers)
        self._perturb(block, step, numbers)
        values = self._values(numbers)
        if (is_refused := values.all_refused()).any():
            numbers[:, is_refused] = before[:, is_refused]
            values = self._values(numbers)
        self._calls.use(block.islands, values)

    def _pull_together(self, numbers: np.ndarray) -> None:
        """Within each island, so that ranks need not communicate."""
        if len(self._coupled.coupling.blocks) == 1:
            return
        for k in np.flatnonzero(self._is_shared):
            copies = numbers[k].reshape(-1, self._coupled.coupling.units, self._size)
            means = copies.mean(axis=2)
            copies += _PULL * (means.mean(axis=1, keepdims=True) - means)[:, :, None]

    def _perturb(self, block: Block, step: Step, numbers: np.ndarray) -> None:
        """The units of a block take the same steps in a shared parameter, and so keep one copy."""
        coupling = self._coupled.coupling
        units = block.islands % coupling.units
        of_leaders = block.islands - units + coupling.leaders[coupling.block_of[units]]
        steps = self._walk.later_steps if step.index else self._walk.first_steps
        for k, sd in enumerate(steps.tolist()):
            if sd:
                streams = of_leaders if self._is_shared[k] else block.islands
                fill_normal(
                    self._key, streams, step.index, PERTURB + k, 1.0, numbers[k].copy(), sd, numbers[k]
                )

    def _values(self, numbers: np.ndarray) -> BlockValues:
        columns = self._coupled.columns.T
        values = np.empty((len(numbers) + len(columns), numbers.shape[1]))
        self._walk.enter_values(numbers, values)
        values[len(numbers) :].reshape(len(columns), -1, columns.shape[1], self._size)[...] = columns[
            :, None, :, None
        ]
        return self._calls.block_values(values, by_particle=True)


def _are_shared(places: np.ndarray) -> np.ndarray:
    return (places == places[0]).all(axis=0)


def _perturbed_filter(
    likelihood: CoupledLikelihood,
    options: FilterOptions,
    walk: Walk,
    swarm: np.ndarray,
    key: int,
    world: World,
) -> BlockFilter:
    coupled = likelihood.coupled
    places = likelihood.places
    first = places[0].tolist()
    of_a_unit = Walk(
        [walk.priors[k] for k in first],
        walk.first_steps[first],
        walk.later_steps[first],
        [[first.index(k) for k in columns] for columns in walk.shares if columns[0] in first],
    )
    calls = coupled.calls(key, options.island_size, Failures(1))
    calls.floor = IMPOSSIBLE
    copies = _WalkingCopies(swarm[:, places], options, of_a_unit, _are_shared(places), key, coupled, calls)
    return BlockFilter(coupled, options, calls, key, world, passengers=copies)


def iterate_blocks(
    team: Team, likelihood: CoupledLikelihood, options: FilterOptions, walk: Walk, swarm: np.ndarray, key: int
) -> Iteration:
    """As `iterate`, for one swarm. It has one copy of each shared parameter, before the pass and after it."""
    run = team.run(partial(_perturbed_filter, likelihood, options, walk, swarm, key))
    places = likelihood.places
    members = len(swarm)
    units = np.arange(len(places))
    positions = run.of_all_islands(_NAME).transpose(0, 3, 1, 2).reshape(members, *places.shape)
    random = generator(key)
    by_block = [
        random.permutation(systematic(own.ravel(), random.random())) for own in run.particle_weights()
    ]
    drawn = positions[np.array(by_block)[likelihood.coupled.coupling.block_of].T, units]
    following = np.empty(swarm.shape)
    following[:, places] = drawn
    is_shared = _are_shared(places)
    copies = drawn[:, :, is_shared]
    # Each member keeps one unit's deviation, about the mean of all.
    deviations = (copies - copies.mean(axis=0))[np.arange(members), np.arange(members) % len(units)]
    following[:, places[0, is_shared]] = copies.mean(axis=(0, 1)) + deviations
    return Iteration(
        following[None], unless_impossible(run.log_likelihoods().sum(axis=1)), run.first_failure()
    )
