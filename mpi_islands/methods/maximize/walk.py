"""One pass of iterated filtering: the filter, with parameters that take a random walk beside the state.

This is IF2 of Ionides, Nguyen, Atchadé, Stoev and King (2015). Each particle has its own parameters or,
for a model that needs single numbers, each island.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...filtering.records import Block
from ...filtering.sweep import VariedFilter
from ...kernels.compiler import kernel
from ...kernels.streams import PERTURB, fill_normal
from ...models.base import Step
from ...options import FilterOptions
from ...parallel.world import World
from ...parameters.priors import Prior
from ..likelihood import Likelihood

# In place of a potential of zero. Where a row rules out every particle, the pass goes on from those
# that lasted longest, which gives the next pass a better start.
_IMPOSSIBLE = -1e100


class Walk(NamedTuple):
    """The laws of the parameters that move, and the standard deviations of their steps."""

    priors: Sequence[Prior]
    first_steps: np.ndarray
    later_steps: np.ndarray


@kernel
def _inherit(stored: np.ndarray, sources: np.ndarray, ancestors: np.ndarray, out: np.ndarray) -> None:
    size = stored.shape[2]
    for k in range(len(out)):
        for i in range(len(sources)):
            parents, children = stored[sources[i], k], out[k, i * size : (i + 1) * size]
            for j in range(size):
                children[j] = parents[ancestors[i, j] if size > 1 else np.uint32(0)]


class WalkingFilter(VariedFilter):
    """`swarm` has the positions that the walk starts from, by member and parameter."""

    def __init__(
        self,
        likelihood: Likelihood,
        options: FilterOptions,
        walk: Walk,
        swarm: np.ndarray,
        key: int,
        world: World,
    ) -> None:
        calls = likelihood.block_calls(options.island_size, key)
        calls.floor = _IMPOSSIBLE
        super().__init__(likelihood.problem, options, calls, key, world)
        self._key, self._walk, self._by_particle = key, walk, likelihood.as_arrays
        self._swarm = swarm.reshape(options.islands, -1, swarm.shape[1]).swapaxes(1, 2)
        self._positions = self.state.by_island["positions"] = np.empty(
            (self.exchange.held, *self._swarm.shape[1:])
        )

    def _mutate(self, block: Block, x: np.ndarray | None, step: Step) -> np.ndarray:
        count, (width, size) = len(block.rows), self._positions.shape[1:]
        if step.index:
            positions = np.empty((width, count * size))
            _inherit(self._positions, block.sources, self._population.ancestors, positions)
        else:
            positions = self._swarm[block.islands].swapaxes(0, 1).reshape(width, -1).copy()
        values = np.empty_like(positions)
        steps = self._walk.later_steps if step.index else self._walk.first_steps
        for k, (prior, sd) in enumerate(zip(self._walk.priors, steps.tolist(), strict=True)):
            if sd:
                fill_normal(
                    self._key,
                    block.islands,
                    step.index,
                    PERTURB + k,
                    1.0,
                    positions[k].copy(),
                    sd,
                    positions[k],
                )
            values[k] = prior.value(positions[k])
        self._positions[block.rows] = positions.reshape(width, count, size).swapaxes(0, 1)
        self.calls.use(block.islands, self.calls.block_values(values, self._by_particle))
        return super()._mutate(block, x, step)

    def log_likelihood_of_pass(self) -> float:
        found = self.log_likelihoods()[0]
        return found if found > _IMPOSSIBLE / 1e6 else -np.inf

    def last_swarm(self) -> tuple[np.ndarray, np.ndarray]:
        """All ranks' positions, by member and parameter, and their weights."""
        weights = self.island_weights()[:, None]
        if self._by_particle:
            within = self.exchange.of_all_islands(self._population.linear_weights())
            weights = weights * within / within.sum(axis=1, keepdims=True)
        positions = self.exchange.of_all_islands(self._positions).swapaxes(1, 2)
        return positions.reshape(weights.size, -1), weights.ravel()
