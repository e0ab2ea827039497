"""An epidemic that draws nothing, with simulated counts, and its exact likelihood without mpi_islands."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from mpi_islands import Model, densities

PEOPLE = 20_000
REPORTED = 0.25
DAYS = 45
SEARCH = {"beta": "uniform(0.1,2)", "gamma": "uniform(0.05,1)", "first": "loguniform(1,100)"}


def one_day(susceptible, infected, beta, gamma):
    """In three steps. Returns both after it, and its cases."""
    before = susceptible
    for _ in range(3):
        cases = -susceptible * np.expm1(-beta * infected / PEOPLE / 3)
        susceptible = susceptible - cases
        infected = infected * np.exp(-gamma / 3) + cases
    return susceptible, infected, before - susceptible


@dataclass(frozen=True)
class Epidemic(Model):
    beta: float = 0.55
    gamma: float = 0.2
    first: float = 10.0  # infected

    def initial(self, n, rng):
        x = np.zeros((n, 3))
        x[:, 0] = PEOPLE - self.first
        x[:, 1] = self.first
        return x

    def transition(self, x, step, rng):
        return np.column_stack(one_day(x[:, 0], x[:, 1], self.beta, self.gamma))

    def log_potential(self, x, step):
        return densities.poisson(step.y, REPORTED * x[:, 2] + 1e-6)


def mean_counts(beta, gamma, first):
    susceptible, infected = PEOPLE - first, first
    means = []
    for _ in range(DAYS):
        susceptible, infected, cases = one_day(susceptible, infected, beta, gamma)
        means.append(REPORTED * cases + 1e-6)
    return np.array(means)


COUNTS = np.random.default_rng(0).poisson(mean_counts(0.55, 0.2, 10)).astype(float)


def exact_top(gamma=None):
    """The highest log-likelihood, with `gamma` held if it is given."""

    def cost(logs):
        beta, first, *free = np.exp(logs)
        return -stats.poisson.logpmf(COUNTS, mean_counts(beta, gamma or free[0], first)).sum()

    start = [gamma + 0.35, 10] if gamma else [0.55, 10, 0.2]
    return -optimize.minimize(cost, np.log(start), method="Nelder-Mead", tol=1e-6).fun
