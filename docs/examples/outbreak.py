"""One outbreak in a small town, with weekly reports. Time is in weeks, and one person is infected at week 0.

python -m mpi_islands run --config docs/examples/outbreak.toml
"""

from dataclasses import dataclass

import numpy as np

from mpi_islands import Model, densities, euler_multinomial


@dataclass(frozen=True)
class Outbreak(Model):
    beta: float = 3.629251  # contacts a week
    mu: float = 2.0  # the rate of recovery
    rho: float = 0.0556942  # the share of cases that are reported
    eta: float = 0.6125641  # the share of the town that is susceptible at the start
    size: float = 10.0  # of the reports' negative binomial law
    population: int = 38_000

    state_names = ("S", "I", "cases")

    def initial(self, n, rng):
        return np.column_stack([np.full(n, self.eta * self.population).round(), np.ones(n), np.zeros(n)])

    def transition(self, x, step, rng):
        s, i, _ = x.T.copy()
        cases = np.zeros(len(x))
        for day in step.substeps(1 / 7):
            (infected,) = euler_multinomial(rng, s, [self.beta / self.population * i], day.dt)
            (recovered,) = euler_multinomial(rng, i, [self.mu], day.dt)
            s -= infected
            i += infected - recovered
            cases += recovered
        return np.column_stack([s, i, cases])

    def log_potential(self, x, step):
        return densities.negative_binomial(step.y, self.rho * x[:, 2], self.size)

    def observe(self, x, step, rng):
        return rng.negative_binomial(self.size, self.size / (self.size + self.rho * x[:, 2]))
