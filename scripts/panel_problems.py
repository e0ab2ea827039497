"""Models for panels, with their exact or published likelihoods. See check_panels.py."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from mpi_islands import Model, densities, euler_multinomial, vector

DAY = 1 / 365.25
TERMS = (7, 100), (115, 199), (252, 300), (308, 356)


@dataclass(frozen=True)
class Reverting(Model):
    """An Ornstein-Uhlenbeck process round `level`, seen with noise at any times."""

    rate: float = 0.5
    noise: float = 0.6
    level: float = 0.0

    def initial(self, n, rng):
        return rng.normal(self.level, 1, n)

    def transition(self, x, step, rng):
        kept = np.exp(-self.rate * step.dt)
        return rng.normal(self.level + kept * (x - self.level), np.sqrt(1 - kept**2))

    def log_potential(self, x, step):
        return densities.normal(step.y, x, self.noise)

    def observe(self, x, step, rng):
        return rng.normal(x, self.noise)

    def law(self, times):
        """That of all observations together."""
        covariance = np.exp(-self.rate * abs(times[:, None] - times)) + self.noise**2 * np.eye(len(times))
        return stats.multivariate_normal(np.full(len(times), self.level), covariance)

    def exact(self, times, y):
        """The log-likelihood and the filtered means, by the Kalman filter."""
        mean, variance, total, means = self.level, 1.0, 0.0, []
        for dt, value in zip(np.diff(times, prepend=times[0]), y, strict=True):
            kept = np.exp(-self.rate * dt)
            mean = self.level + kept * (mean - self.level)
            variance = kept**2 * variance + 1 - kept**2
            if not np.isnan(value):
                spread = variance + self.noise**2
                total -= (np.log(2 * np.pi * spread) + (value - mean) ** 2 / spread) / 2
                mean += variance / spread * (value - mean)
                variance *= self.noise**2 / spread
            means.append(mean)
        return total, np.array(means)


def reverting_panel(lengths, seed=0):
    """A long table with irregular times, and a table of the units' levels."""
    random = np.random.default_rng(seed)
    names = [f"plot {number}" for number in range(len(lengths))]
    levels = random.normal(0, 2, len(lengths))
    times = [random.exponential(1, length).cumsum() for length in lengths]
    y = [np.atleast_1d(Reverting(level=a).law(t).rvs(1, random)) for a, t in zip(levels, times, strict=True)]
    rows = {"plot": np.repeat(names, lengths), "time": np.concatenate(times), "y": np.concatenate(y)}
    return rows, {"plot": np.array(names), "level": levels}


def exact_by_unit(rows, units, **shared):
    """Each unit's log-likelihood and filtered means."""
    return [
        Reverting(level=level, **shared).exact(rows["time"][own], rows["y"][own])
        for name, level in zip(units["plot"], units["level"], strict=True)
        for own in [rows["plot"] == name]
    ]


class ExactPanel:
    """The likelihood of `Reverting` units that share `rate` and `noise`. It is a parabola in each one's `level`."""

    def __init__(self, rows):
        names = list(dict.fromkeys(rows["plot"]))
        own = [np.flatnonzero(rows["plot"] == name) for name in names]
        self._gaps, self._y = np.full((2, max(map(len, own)), len(names)), np.nan)
        for unit, places in enumerate(own):
            self._gaps[: len(places), unit] = np.diff(rows["time"][places], prepend=rows["time"][places[0]])
            self._y[: len(places), unit] = rows["y"][places]

    def parabolas(self, rate, noise):
        """By unit, on the last axis: the highest log-likelihood, the level that has it, and its precision."""
        rate, noise = (np.asarray(value)[..., None] for value in (rate, noise))
        # The Kalman filter at level 0, on the observations and on a series of ones.
        of_y = of_ones = logs = squares = products = precisions = 0.0
        variance = 1.0
        for gap, y in zip(np.nan_to_num(self._gaps), self._y, strict=True):
            kept = np.exp(-rate * gap)
            variance = kept**2 * variance + 1 - kept**2
            spread = variance + noise**2
            is_seen = ~np.isnan(y)
            new_y = np.where(is_seen, y - kept * of_y, 0)
            new_ones = np.where(is_seen, 1 - kept * of_ones, 0)
            logs = logs + np.where(is_seen, np.log(2 * np.pi * spread), 0)
            squares = squares + new_y**2 / spread
            products = products + new_y * new_ones / spread
            precisions = precisions + new_ones**2 / spread
            of_y = kept * of_y + variance / spread * new_y
            of_ones = kept * of_ones + variance / spread * new_ones
            variance = np.where(is_seen, variance * noise**2 / spread, variance)
        return (products**2 / precisions - squares - logs) / 2, products / precisions, precisions

    def by_unit(self, rate, noise, level):
        tops, levels, precisions = self.parabolas(rate, noise)
        return tops - precisions * (level - levels) ** 2 / 2

    def posterior(self, rates, noises, level_sd):
        """Under a flat prior on this grid, and normal(0, level_sd) for each level.

        Returns the log-evidence, and the means and standard deviations by name.
        """
        shared = dict(zip(("rate", "noise"), np.meshgrid(rates, noises), strict=True))
        tops, levels, precisions = self.parabolas(**shared)
        variances = 1 / (precisions + level_sd**-2)
        means = variances * precisions * levels
        logs = tops + (means**2 / variances - precisions * levels**2 + np.log(variances / level_sd**2)) / 2
        weights = special.softmax(logs.sum(axis=-1))
        moments = {name: (np.sum(weights * x), np.sum(weights * x**2)) for name, x in shared.items()}
        moments["level"] = [np.tensordot(weights, x, 2) for x in (means, means**2 + variances)]
        evidence = special.logsumexp(logs.sum(axis=-1)) - np.log(weights.size)
        return evidence, {name: (mean, np.sqrt(square - mean**2)) for name, (mean, square) in moments.items()}

    def top(self, **held):
        """The highest log-likelihood, and the shared values that have it."""
        free = [name for name in ("rate", "noise") if name not in held]

        def values(logs):
            return dict(zip(free, np.exp(logs), strict=True)) | held

        found = optimize.minimize(
            lambda logs: -self.parabolas(**values(logs))[0].sum(), np.full(len(free), -0.6)
        )
        return -found.fun, values(found.x)

    def interval(self, name):
        """That of a shared parameter, by its profile."""
        height, best = self.top()

        def above_the_cutoff(value):
            return self.top(**{name: value})[0] - height + stats.chi2.ppf(0.95, 1) / 2

        return [
            optimize.brentq(above_the_cutoff, best[name], best[name] * far, xtol=1e-5) for far in (0.2, 5)
        ]

    def own_intervals(self):
        """By unit, the profile interval of its level: the union of its intervals over a grid of shared values."""
        height, _ = self.top()
        grid = np.meshgrid(*(np.linspace(*self.interval(name), 200) for name in ("rate", "noise")))
        tops, levels, precisions = self.parabolas(*(values.ravel() for values in grid))
        left = tops.sum(axis=1) - height + stats.chi2.ppf(0.95, 1) / 2  # of the cutoff, for the unit to use
        inside = left > 0
        reach = np.sqrt(2 * left[inside, None] / precisions[inside])
        return np.column_stack([(levels[inside] - reach).min(axis=0), (levels[inside] + reach).max(axis=0)])


@dataclass(frozen=True)
class Contacts(Model):
    """Of Romero-Severson and others (2015). A row counts the contacts of six months."""

    mean_rate: float = 1.75
    sd_rate: float = 2.67
    mean_size: float = 3.81
    sd_size: float = 4.42
    renewal: float = 0.04
    decline: float = 0.9

    state_names = ("rate", "size", "exposure")

    def rates(self, n, rng):
        return rng.gamma((self.mean_rate / self.sd_rate) ** 2, self.sd_rate**2 / self.mean_rate, n)

    def initial(self, n, rng):
        size = rng.gamma((self.mean_size / self.sd_size) ** 2, self.sd_size**2 / self.mean_size, n)
        return np.column_stack([self.rates(n, rng), size, np.zeros(n)])

    def transition(self, x, step, rng):
        rate = x[:, 0]
        left = np.full(len(x), 6.0)
        exposure = np.zeros(len(x))
        for _ in range(5):  # more renewals than these have a chance of 5 in a million
            lasting = np.minimum(rng.exponential(1 / self.renewal, len(x)), left)
            exposure += rate * lasting
            left -= lasting
            rate = np.where(left > 0, self.rates(len(x), rng), rate)
        return np.column_stack([rate, x[:, 1], exposure])

    def log_potential(self, x, step):
        mean = self.decline ** (step.index % 4) * x[:, 2]
        return densities.negative_binomial(step.y, mean=mean, size=x[:, 1])


@dataclass(frozen=True)
class Town(Model):
    """Measles, after He, Ionides and King (2010), whose values for each town come from a table."""

    R0: float
    sigma: float
    gamma: float
    alpha: float
    iota: float
    sigma_se: float
    amplitude: float
    cohort: float
    rho: float
    psi: float
    S0: float
    E0: float
    I0: float
    mu: float = 0.02

    state_names = ("S", "E", "I", "cases")

    def initial(self, n, rng, step):
        people = np.full(n, step.covariate("pop"))
        return np.column_stack([people * share for share in (self.S0, self.E0, self.I0, 0)]).round()

    def infectious(self, i, day):
        return vector.power(i + self.iota, self.alpha)

    def transition(self, x, step, rng):
        s, e, i, _ = x.T.copy()
        cases = np.zeros(len(x))
        for day in step.substeps(DAY):
            season, dt = day.start % 1, day.dt
            in_term = any(first <= season / DAY <= last for first, last in TERMS)
            beta = self.R0 * -np.expm1(-(self.gamma + self.mu) * dt) / dt
            beta = beta * (1 + self.amplitude * (0.2411 / 0.7589 if in_term else -1))
            noise = rng.gamma(dt / self.sigma_se**2, self.sigma_se**2, len(x))
            force = beta / (day.covariate("pop") * dt) * self.infectious(i, day) * noise
            entering = (1 - self.cohort) * dt + self.cohort * (abs(season - 251 / 365) < dt / 2)
            infected, s_dead = euler_multinomial(rng, s, [force, self.mu], dt)
            infectious, e_dead = euler_multinomial(rng, e, [self.sigma, self.mu], dt)
            recovered, i_dead = euler_multinomial(rng, i, [self.gamma, self.mu], dt)
            s += rng.poisson(entering * day.covariate("birthrate"), len(x)) - infected - s_dead
            e += infected - infectious - e_dead
            i += infectious - recovered - i_dead
            cases += recovered
        return np.column_stack([s, e, i, cases])

    def log_potential(self, x, step):
        mean = self.rho * (x[:, 3] + 1e-5)
        return densities.rounded_normal(step.y, mean, np.sqrt(mean * (1 - self.rho + self.psi**2 * mean)))
