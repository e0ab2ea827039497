"""A model in plain NumPy: the log of a population that drifts upwards, seen through noise.

python -m mpi_islands run --model docs/examples/growth.py:Growth --param rate=0.2
"""

from dataclasses import dataclass

import numpy as np

from mpi_islands import Model


@dataclass(frozen=True)
class Growth(Model):
    rate: float = 0.1
    sigma: float = 0.5

    state_names = ("log_size",)

    def initial(self, n, rng):
        return rng.normal(size=n)

    def transition(self, x, step, rng):
        return x + self.rate * step.dt + rng.normal(0, self.sigma * np.sqrt(step.dt), size=x.shape)

    def log_potential(self, x, step):
        return -0.5 * (step.y - x) ** 2 - 0.5 * np.log(2 * np.pi)

    def observe(self, x, step, rng):
        return rng.normal(x, 1.0)

    def observables(self, x, step):
        return {"size": np.exp(x)}
