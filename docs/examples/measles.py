"""Measles in a large town, after He, Ionides and King (2010). Time is in years, and the values are London's.

python -m mpi_islands run --config docs/examples/measles.toml
"""

from dataclasses import dataclass

import numpy as np

from mpi_islands import Model, densities, euler_multinomial, vector

DAY = 1 / 365.25
TERMS = (7, 100), (115, 199), (252, 300), (308, 356)  # days of the year on which schools are open


@dataclass(frozen=True)
class Measles(Model):
    R0: float = 56.8
    mu: float = 0.02  # the rates of death, of becoming infectious and of recovery
    sigma: float = 28.9
    gamma: float = 30.4
    alpha: float = 0.976  # mixing
    iota: float = 2.9  # infectious visitors
    sigma_se: float = 0.0878  # noise in transmission
    amplitude: float = 0.554  # of the school year's effect
    cohort: float = 0.557  # the share of children who join at its start
    rho: float = 0.488  # the share of cases that are reported, and their overdispersion
    psi: float = 0.116
    S0: float = 0.0297  # shares of the population at the start
    E0: float = 5.17e-5
    I0: float = 5.14e-5

    state_names = ("S", "E", "I", "cases")

    def initial(self, n, rng, step):
        people = np.full(n, step.covariate("pop")) / (self.S0 + self.E0 + self.I0 + 0.97)
        return np.column_stack([people * share for share in (self.S0, self.E0, self.I0, 0)]).round()

    def transition(self, x, step, rng):
        s, e, i, _ = x.T.copy()
        cases = np.zeros(len(x))  # an accumulator: it counts from zero at each row
        for day in step.substeps(DAY):
            season, dt, births = day.start % 1, day.dt, day.covariate("birthrate")
            in_term = any(first <= season / DAY <= last for first, last in TERMS)
            beta = (
                self.R0 * (self.gamma + self.mu) * (1 + self.amplitude * (0.2411 / 0.7589 if in_term else -1))
            )
            noise = rng.gamma(dt / self.sigma_se**2, self.sigma_se**2, len(x))
            force = beta / (day.covariate("pop") * dt) * vector.power(i + self.iota, self.alpha) * noise
            entering = (1 - self.cohort) * dt + self.cohort * (abs(season - 251 / 365) < dt / 2)
            infected, s_dead = euler_multinomial(rng, s, [force, self.mu], dt)
            infectious, e_dead = euler_multinomial(rng, e, [self.sigma, self.mu], dt)
            recovered, i_dead = euler_multinomial(rng, i, [self.gamma, self.mu], dt)
            s += rng.poisson(entering * births, len(x)) - infected - s_dead
            e += infected - infectious - e_dead
            i += infectious - recovered - i_dead
            cases += recovered
        return np.column_stack([s, e, i, cases])

    def reports(self, x):
        """Their mean and standard deviation."""
        mean = self.rho * x[:, 3]
        return mean, np.sqrt(mean * (1 - self.rho + self.psi**2 * mean))

    def log_potential(self, x, step):
        return densities.rounded_normal(step.y, *self.reports(x))

    def observe(self, x, step, rng):
        return rng.normal(*self.reports(x)).round().clip(0)
