"""Models with priors, and likelihoods that need no particles. See check_posteriors.py."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from mpi_islands import Model, densities


@dataclass(frozen=True)
class Nutria(Model):
    """The theta-logistic model of a population's logarithm. Its posterior is a curved ridge with a long tail."""

    tau0: float = 0.15
    tau1: float = 0.12
    tau2: float = 0.1
    precX: float = 4.5
    precY: float = 6.5

    def drift(self, x):
        return x + self.tau0 - self.tau1 * np.exp(np.minimum(self.tau2 * x, 50))

    def initial(self, n, rng):
        return rng.standard_normal(n)

    def transition(self, x, step, rng):
        return rng.normal(self.drift(x), self.precX**-0.5)

    def log_potential(self, x, step):
        return densities.normal(step.y, x, self.precY**-0.5)

    def exact(self, y):
        """By a filter on a grid."""
        x, width = np.linspace(min(y) - 2, max(y) + 2, 120, retstep=True)
        moves = width * np.exp(densities.normal(x[:, None], self.drift(x), self.precX**-0.5))
        law = width * stats.norm.pdf(x)
        total = 0.0
        for potentials in np.exp(densities.normal(y[:, None], x, self.precY**-0.5)):
            mass = law @ potentials + 1e-300
            law = moves @ (law * potentials / mass)
            total += np.log(mass)
        return total


NUTRIA_PRIOR = dict.fromkeys(["tau0", "tau1", "tau2"], "truncnormal(0,1,0,3)")
NUTRIA_PRIOR |= dict.fromkeys(["precX", "precY"], "gamma(2,1)")


def points_round(draws, random, count):
    """To sample by importance: points from t's, each shaped like the draws near one of them, and their log density."""
    standard = draws / draws.std(axis=0)
    laws = []
    for centre in random.choice(standard, 100):
        near = draws[np.argsort(((standard - centre) ** 2).sum(axis=1))[: len(draws) // 20]]
        laws.append(stats.multivariate_t(near.mean(axis=0), 1.5 * np.cov(near.T), df=4))
    points = np.vstack([law.rvs(count // len(laws), random) for law in laws])
    return points, special.logsumexp([law.logpdf(points) for law in laws], axis=0) - np.log(len(laws))


def nutria_evidence(y, draws, random, count=120_000):
    """Its logarithm and error, by importance sampling."""
    draws = np.hstack([special.logit(draws[:, :3] / 3), np.log(draws[:, 3:])])
    points, log_proposals = points_round(draws, random, count)
    taus = 3 * special.expit(points[:, :3])
    precisions = np.exp(points[:, 3:].clip(-30, 30))
    logs = np.array([Nutria(*values).exact(y) for values in np.hstack([taus, precisions])])
    logs += (stats.truncnorm.logpdf(taus, 0, 3) + np.log(taus) + special.log_expit(-points[:, :3])).sum(
        axis=1
    )
    logs += (stats.gamma.logpdf(precisions, 2) + np.log(precisions)).sum(axis=1)
    weights = np.exp(logs - log_proposals)
    return np.log(weights.mean()), weights.std() / weights.mean() / np.sqrt(len(weights))


@dataclass(frozen=True)
class TwoModes(Model):
    """An autoregression seen with noise around root². Only the prior tells one sign of the root from the other."""

    root: float = 2.0
    phi: float = 0.5
    sigma: float = 0.8

    def initial(self, n, rng):
        return rng.normal(0, 1, n)

    def transition(self, x, step, rng):
        return rng.normal(self.phi * x, self.sigma)

    def log_potential(self, x, step):
        return densities.normal(step.y, x + self.root**2, 0.7)

    def simulated(self, random):
        x = [random.normal()]
        for _ in range(49):
            x.append(random.normal(self.phi * x[-1], self.sigma))
        return random.normal(np.array(x) + self.root**2, 0.7)

    def exact(self, y):
        """By the Kalman filter."""
        mean, variance, total = 0.0, 1.0, 0.0
        for value in y:
            gap = value - self.root**2 - mean
            spread = variance + 0.7**2
            total = total - (np.log(2 * np.pi * spread) + gap**2 / spread) / 2
            mean = self.phi * (mean + variance / spread * gap)
            variance = self.phi**2 * variance * 0.7**2 / spread + self.sigma**2
        return total


TWO_MODES_PRIOR = {"root": "normal(0.5,1.5)", "phi": "uniform(-1,1)", "sigma": "uniform(0,2)"}


def middles(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def two_modes_evidence(y):
    roots, phis, sigmas = np.ix_(middles(-5, 5, 500), middles(-1, 1, 100), middles(0, 2, 60))
    logs = TwoModes(roots, phis, sigmas).exact(y) + stats.norm.logpdf(roots, 0.5, 1.5)
    return special.logsumexp(logs) + np.log(10 / logs.size)


@dataclass(frozen=True)
class Level(Model):
    """A random walk seen with noise, on the scale of the Nile's flow."""

    sigma_level: float = 40.0
    sigma_obs: float = 120.0

    def initial(self, n, rng):
        return rng.normal(1000, 500, n)

    def transition(self, x, step, rng):
        return rng.normal(x, self.sigma_level)

    def log_potential(self, x, step):
        return densities.normal(step.y, x, self.sigma_obs)

    def exact(self, y):
        """By the Kalman filter."""
        mean, variance, total = 1000.0, 500.0**2, 0.0
        for value in y:
            spread = variance + self.sigma_obs**2
            total = total + stats.norm.logpdf(value, mean, np.sqrt(spread))
            mean = mean + variance / spread * (value - mean)
            variance = variance * self.sigma_obs**2 / spread + self.sigma_level**2
        return total


LEVEL_PRIOR = {"sigma_level": "halfnormal(100)", "sigma_obs": "halfnormal(200)"}


def level_evidence(y):
    levels, noises = np.ix_(middles(0, 300, 300), middles(0, 300, 300))
    priors = stats.halfnorm.logpdf(levels, scale=100) + stats.halfnorm.logpdf(noises, scale=200)
    return special.logsumexp(Level(levels, noises).exact(y) + priors)


PEOPLE = 40
GENERATIONS = 8


@dataclass(frozen=True)
class ChainBinomial(Model):
    """Reed and Frost's epidemic, from two cases. Most particles cannot give a row, and the epidemic often dies out."""

    r0: float = 1.8
    rho: float = 0.8  # the share of cases that are reported

    def chance(self, infectious):
        return -np.expm1(-self.r0 * infectious / PEOPLE)

    def initial(self, n, rng):
        return self.transition(np.tile([PEOPLE, 2], (n, 1)), None, rng)

    def transition(self, x, step, rng):
        cases = rng.binomial(x[:, 0], self.chance(x[:, 1]))
        return np.column_stack([x[:, 0] - cases, cases])

    def log_potential(self, x, step):
        return densities.binomial(step.y, x[:, 1], self.rho)

    def simulated(self, random):
        susceptible, cases, reports = PEOPLE, 2, []
        for _ in range(GENERATIONS):
            cases = random.binomial(susceptible, self.chance(cases))
            susceptible -= cases
            reports.append(random.binomial(cases, self.rho))
        return np.array(reports, float)

    def exact(self, y):
        """By summing over all states. `law` is by the susceptible and the infectious."""
        counts = np.arange(PEOPLE + 1)
        susceptible, infectious, cases = np.ix_(counts, counts, counts)
        moves = stats.binom.pmf(cases, susceptible, self.chance(infectious))
        law = np.zeros((PEOPLE + 1, PEOPLE + 1))
        law[PEOPLE, 2] = 1
        for reports in y:
            before = np.einsum("si,sic->sc", law, moves) * stats.binom.pmf(reports, counts, self.rho)
            law = np.column_stack([np.roll(before[:, count], -count) for count in counts])
        return np.log(law.sum() + 1e-300)


EPIDEMIC_RANGES = {"r0": (0.5, 3), "rho": (0.5, 1)}
EPIDEMIC_PRIOR = {name: f"uniform({low},{high})" for name, (low, high) in EPIDEMIC_RANGES.items()}


def epidemic_evidence(y):
    grid = itertools.product(*(middles(low, high, 40) for low, high in EPIDEMIC_RANGES.values()))
    logs = [ChainBinomial(*values).exact(y) for values in grid]
    return special.logsumexp(logs) - np.log(len(logs))
