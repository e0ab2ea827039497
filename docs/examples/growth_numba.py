"""The model of growth.py with its loops compiled. The noise is drawn outside them, from `rng`.

python -m mpi_islands run --model docs/examples/growth_numba.py:CompiledGrowth
"""

import math
from dataclasses import dataclass

import numba
import numpy as np

from mpi_islands import Model


# No fastmath: it lets a particle's rounding depend on its place in the array, and so on the ranks.
@numba.njit
def move(x, drift, noise):
    for i in range(len(x)):
        noise[i] += x[i] + drift
    return noise


@numba.njit
def log_density(x, y):
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = -0.5 * (y - x[i]) ** 2 - 0.5 * math.log(2 * math.pi)
    return out


@dataclass(frozen=True)
class CompiledGrowth(Model):
    rate: float = 0.1
    sigma: float = 0.5

    def initial(self, n, rng):
        return rng.normal(size=n)

    def transition(self, x, step, rng):
        return move(x, self.rate * step.dt, rng.normal(0, self.sigma * math.sqrt(step.dt), size=len(x)))

    def log_potential(self, x, step):
        return log_density(x, step.y)

    def observe(self, x, step, rng):
        return rng.normal(x, 1.0)
