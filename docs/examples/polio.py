"""Polio in a state of the US, after Martinez-Bakker, King and Rohani (2015). Time is in years, and rows are months.

It needs a covariate table with monthly births, B, and the population, P. The values are Wisconsin's.
"""

from dataclasses import dataclass

import numpy as np

from mpi_islands import Model, densities, periodic_basis

DEATH = 1 / 60  # the rate


@dataclass(frozen=True)
class Polio(Model):
    b: tuple = (3.0750, 1.0927, 1.7181, 6.3054, 4.8968, 2.7098)  # the log of transmission, through the year
    psi: float = 0.0020027  # the force of infection from outside
    rho: float = 0.012915  # the share of infections that are reported, and their overdispersion
    tau: float = 0.0010876
    sigma_dem: float = 0.039598  # demographic and environmental noise
    sigma_env: float = 0.46267
    S0: float = 0.14561  # shares of the population at the start
    I0: float = 0.00073892

    state_names = ("susceptible", "infected", "infected_infants")

    def log_transmission(self, time):
        return np.dot(self.b, periodic_basis(time, 6))

    def initial(self, n, rng, step):
        x = np.zeros((n, 3))
        x[:, 0] = self.S0 * step.covariate("P")
        x[:, 1] = self.I0 * step.covariate("P")
        return x

    def transition(self, x, step, rng):
        susceptible, infected, infants = x.T
        (month,) = step.substeps(1)  # its covariates are those at the start
        births = month.covariate("B")
        transmission = np.exp(self.log_transmission(month.start)) / month.covariate("P")
        force = transmission * (infected + infants) + self.psi
        variance = self.sigma_dem**2 / force + self.sigma_env**2
        force = force * rng.gamma(1 / variance, variance)
        stays = np.exp(-(DEATH + force) / 12)
        falls_ill = (1 - stays) * force / (DEATH + force)
        # Infants are protected from symptoms for six months.
        cohort = births
        protected = births
        for _ in range(5):
            cohort = cohort * stays
            protected = protected + cohort
        infants = falls_ill * protected
        susceptible = (cohort + susceptible) * stays
        return np.column_stack([susceptible, falls_ill * susceptible, infants])

    def reports(self, x):
        """Their mean and standard deviation."""
        mean = self.rho * x[:, 1]
        return mean, np.sqrt(mean + (self.tau * x[:, 1]) ** 2)

    def log_potential(self, x, step):
        return np.logaddexp(densities.rounded_normal(step.y, *self.reports(x)), np.log(1e-25))

    def observe(self, x, step, rng):
        return rng.normal(*self.reports(x)).round().clip(0)
