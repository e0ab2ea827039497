"""A guided proposal for `lgm` with a precise sensor: each particle is moved towards the observation.

The potential is then transition density x observation density / proposal density. It needs the
previous state, so the state carries it. Filtered estimates and the likelihood keep their meaning;
the predictive ones, but for the last, describe the proposal.

python -m mpi_islands run --model docs/examples/guided.py:Guided
"""

from dataclasses import dataclass

import numpy as np

from mpi_islands import Model


def log_normal(x, mean, variance):
    return -0.5 * ((x - mean) ** 2 / variance + np.log(2 * np.pi * variance))


@dataclass(frozen=True)
class Guided(Model):
    phi: float = 0.9
    sigma_u: float = 0.6
    sigma_v: float = 0.1

    state_names = ("x", "previous")

    def initial(self, n, rng):
        start = rng.normal(0, self.sigma_u / np.sqrt(1 - self.phi**2), size=n)
        return np.column_stack([start, start])

    def proposal(self, previous, y):
        """Its mean and variance. Where y is missing, as past the last row, it is the transition."""
        if np.isnan(y):
            return self.phi * previous, self.sigma_u**2
        gain = self.sigma_u**2 / (self.sigma_u**2 + self.sigma_v**2)
        return (1 - gain) * self.phi * previous + gain * y, gain * self.sigma_v**2

    def transition(self, x, step, rng):
        mean, variance = self.proposal(x[:, 0], step.y)
        return np.column_stack([rng.normal(mean, np.sqrt(variance)), x[:, 0]])

    def log_potential(self, x, step):
        now, previous = x.T
        fit = log_normal(step.y, now, self.sigma_v**2)
        if step.index == 0:
            return fit
        prior = log_normal(now, self.phi * previous, self.sigma_u**2)
        return fit + prior - log_normal(now, *self.proposal(previous, step.y))

    def observe(self, x, step, rng):
        return rng.normal(x[:, 0], self.sigma_v)
