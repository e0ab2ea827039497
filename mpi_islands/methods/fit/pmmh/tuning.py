"""Measures the noise of the filters, and chooses their size."""

import math
from typing import NamedTuple

import numpy as np

from ....lifecycle.memory import rank_bytes, room_per_rank
from ....lifecycle.method import Method
from ....lifecycle.teams import Teams
from . import convergence
from .target import MANY_IN_A_SWEEP, Target

PILOT_RUNS = 20
PILOT_POINTS = 4
SURVEYED_POINTS = 64
_RUNS_AT_A_POINT = 4
# Of the log-likelihood. Good proposals pay for more particles than a random walk does.
_VARIANCE_FOR_STEPS = 1.2
_VARIANCE_FOR_JUMPS = 0.7
_FEWEST_PARTICLES = 200
_MOST_PARTICLES = 200_000


class Tuner(NamedTuple):
    """Its estimates are kept in the owner's state, so it takes the same steps when it is called again."""

    owner: Method
    teams: Teams

    def pilot(self, target: Target, name: str, points: np.ndarray) -> tuple[np.ndarray, float]:
        """The estimates at the point whose noise is typical, and the median variance of all."""
        name = f"{name}-{target.options.island_size}"
        estimates = target.evaluate(self.owner, self.teams, name, points.repeat(PILOT_RUNS, axis=0))
        estimates = estimates.reshape(len(points), -1)
        variances = np.array([convergence.noise(row) ** 2 for row in estimates])
        typical = np.argsort(variances, kind="stable")[len(points) // 2]
        return estimates[typical], float(np.median(variances))

    def for_steps(self, target: Target, name: str, points: np.ndarray) -> Target:
        for _ in range(2):
            _, variance = self.pilot(target, name, points)
            wanted = self._scaled(target, variance / _VARIANCE_FOR_STEPS)
            if 0.67 < wanted.options.island_size / target.options.island_size < 1.3:
                break
            target = wanted
        return target

    def for_jumps(self, target: Target, points: np.ndarray) -> Target:
        """The noise differs over the posterior, so it is measured at many points. The noisiest tenth is capped."""
        repeated = points.repeat(_RUNS_AT_A_POINT, axis=0)
        for _ in range(2):
            size = target.options.island_size
            estimates = target.evaluate(self.owner, self.teams, f"survey-{size}", repeated, MANY_IN_A_SWEEP)
            variances = np.sort([convergence.noise(row) ** 2 for row in estimates.reshape(len(points), -1)])
            variance = np.minimum(variances, variances[len(points) * 9 // 10]).mean()
            target = self._scaled(target, variance / _VARIANCE_FOR_JUMPS)
            if 0.4 < target.options.island_size / size < 2.5:
                break
        return target

    def _scaled(self, target: Target, excess: float) -> Target:
        """`excess` is the variance over that which is wanted."""
        options = target.options
        particles = options.islands * options.island_size * np.clip(excess, 1 / 8, 4)
        particles = np.clip(particles, _FEWEST_PARTICLES, _MOST_PARTICLES)
        round_size = math.ceil(float(f"{particles / options.islands:.2g}"))
        return self.within_memory(target, round_size)

    def within_memory(self, target: Target, size: int) -> Target:
        """With islands of this size or, if there is no room to grow, of the present one."""
        world = self.owner.world
        needed = rank_bytes(target.likelihood.problem, target.resized(size).options, world.size)
        return target.resized(
            size if needed < room_per_rank(world) else min(size, target.options.island_size)
        )
