"""An epidemic that travels between towns. One line of `transition` couples them."""

from dataclasses import dataclass

import numpy as np

from mpi_islands import Model, densities, euler_multinomial


@dataclass(frozen=True)
class Travel(Model):
    """Time is in days, and a row counts the cases that were reported since the row before."""

    population: float
    first_cases: float = 0.0
    R0: float = 1.7
    g: float = 0.02  # the strength of the coupling
    recovery: float = 0.25
    reported: float = 0.3
    dispersion: float = 20.0

    state_names = ("susceptible", "infectious", "cases")

    def initial(self, n, rng):
        infectious = np.full(n, self.first_cases)
        return np.column_stack([self.population - infectious, infectious, np.zeros(n)])

    def transition(self, x, step, rng):
        susceptible, infectious, _ = x.T.copy()
        cases = np.zeros(len(x))
        for day in step.substeps(1):
            share = infectious / self.population
            share = share + self.g * day.coupled(share)
            (infected,) = euler_multinomial(rng, susceptible, [self.R0 * self.recovery * share], day.dt)
            (recovered,) = euler_multinomial(rng, infectious, [self.recovery], day.dt)
            susceptible -= infected
            infectious += infected - recovered
            cases += infected
        return np.column_stack([susceptible, infectious, cases])

    def mean(self, x):
        """A few reports are of other diseases."""
        return self.reported * x[:, 2] + 0.1

    def log_potential(self, x, step):
        return densities.negative_binomial(step.y, mean=self.mean(x), size=self.dispersion)

    def observe(self, x, step, rng):
        return rng.negative_binomial(self.dispersion, self.dispersion / (self.dispersion + self.mean(x)))
