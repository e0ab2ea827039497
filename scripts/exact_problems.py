"""Problems whose likelihood is known exactly, with their tops and profile intervals by SciPy. See check_searches.py."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, stats

from mpi_islands import Model, densities

ROWS = 100
CUTOFF = 1.920729
_random = np.random.default_rng(0)
X = _random.normal(size=(ROWS, 9)) + 1.5 * _random.normal(size=(ROWS, 1))  # covariates that go together
TIME = np.arange(ROWS)


@dataclass(frozen=True)
class Autoregression(Model):
    """A state that starts standard normal, seen with noise around `mean(row)`."""

    phi: float = 0.8
    sigma: float = 1.5
    noise: float = 1.0

    def mean(self, row):
        return 0.0

    def initial(self, n, rng):
        return rng.normal(0, 1, n)

    def transition(self, x, step, rng):
        return rng.normal(self.phi * x, self.sigma)

    def log_potential(self, x, step):
        return densities.normal(step.y, x + self.mean(step.index), self.noise)

    def simulated(self, random):
        x = [random.normal()]
        for _ in range(ROWS - 1):
            x.append(random.normal(self.phi * x[-1], self.sigma))
        return random.normal(np.array(x) + self.mean(TIME), self.noise)

    def exact(self, y):
        """By the Kalman filter."""
        mean, variance, total = 0.0, 1.0, 0.0
        for residual in (y - self.mean(TIME)).tolist():
            spread = variance + self.noise**2
            total -= (math.log(2 * math.pi * spread) + (residual - mean) ** 2 / spread) / 2
            mean = self.phi * (mean + variance / spread * (residual - mean))
            variance = self.phi**2 * variance * self.noise**2 / spread + self.sigma**2
        return total


@dataclass(frozen=True)
class Faint(Autoregression):
    """Its state can hardly be told from its noise."""

    sigma: float = 0.7


@dataclass(frozen=True)
class Level(Autoregression):
    phi: float = 1.0
    sigma: float = 0.3


@dataclass(frozen=True)
class Constant(Level):
    """Its level never moves, so the best `sigma` is often 0."""

    sigma: float = 0.0
    slope: float = 0.5

    def mean(self, row):
        return self.slope * X[row, 0]


@dataclass(frozen=True)
class TwoPeaks(Autoregression):
    """The sign of `a` hardly shows."""

    a: float = 1.0

    def mean(self, row):
        return self.a**2 * X[row, 0] + 0.02 * self.a * X[row, 1]


@dataclass(frozen=True)
class Product(Autoregression):
    """The data fix only the product of `a` and `b`."""

    a: float = 2.0
    b: float = 0.4

    def mean(self, row):
        return self.a * self.b * X[row, 0]


@dataclass(frozen=True)
class Regression(Faint):
    b: tuple = (1.0, -0.5, 0.0, 0.3, 2.0, -1.2, 0.1, 0.6, -0.2)

    def mean(self, row):
        return np.dot(self.b, X[row].T)


@dataclass(frozen=True)
class ClearRegression(Regression):
    """Its state stands out from its noise."""

    sigma: float = 1.5


@dataclass(frozen=True)
class Growth(Autoregression):
    """A logistic curve that has not levelled off, and a season."""

    sigma: float = 0.4
    capacity: float = 30.0
    rate: float = 0.06
    middle: float = 75.0
    amplitude: float = 1.5
    phase: float = 1.0

    def mean(self, row):
        season = self.amplitude * np.sin(row / 2 + self.phase)
        return self.capacity / (1 + np.exp(-self.rate * (row - self.middle))) + season


@dataclass(frozen=True)
class Regimes(Model):
    """Counts from a quiet regime and a busy one, which take turns."""

    quiet: float = 2.0
    busy: float = 7.0
    starts: float = 0.1
    ends: float = 0.25

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return (rng.random(len(x)) < np.where(x > 0, 1 - self.ends, self.starts)).astype(float)

    def log_potential(self, x, step):
        return densities.poisson(step.y, np.where(x > 0, self.busy, self.quiet))

    def simulated(self, random):
        is_busy = [False]
        for _ in range(ROWS - 1):
            is_busy.append(random.random() < (1 - self.ends if is_busy[-1] else self.starts))
        return random.poisson(np.where(is_busy, self.busy, self.quiet)).astype(float)

    def exact(self, y):
        """By the forward recursion."""
        share, total = 0.0, 0.0
        for count in y.tolist():
            quiet = (1 - share) * math.exp(count * math.log(self.quiet) - self.quiet)
            busy = share * math.exp(count * math.log(self.busy) - self.busy)
            total += math.log(quiet + busy) - math.lgamma(count + 1)
            share = (quiet * self.starts + busy * (1 - self.ends)) / (quiet + busy)
        return total


@dataclass(frozen=True)
class Census(Model):
    """Animals survive and arrive, and each is seen by chance. Few, well seen, look much like many, poorly seen."""

    survival: float = 0.7
    arrivals: float = 3.0
    seen: float = 0.5

    def initial(self, n, rng):
        return rng.poisson(self.arrivals / (1 - self.survival), n)

    def transition(self, x, step, rng):
        return rng.binomial(x, self.survival) + rng.poisson(self.arrivals, len(x))

    def log_potential(self, x, step):
        return densities.binomial(step.y, x, self.seen)

    def simulated(self, random):
        x = [random.poisson(self.arrivals / (1 - self.survival))]
        for _ in range(ROWS - 1):
            x.append(random.binomial(x[-1], self.survival) + random.poisson(self.arrivals))
        return random.binomial(x, self.seen).astype(float)

    def exact(self, y):
        """By the forward recursion, up to a number of animals that the counts all but rule out."""
        x = np.arange(int((y.max() + 20) / self.seen))
        moves = stats.binom.pmf(x, x[:, None], self.survival) @ stats.poisson.pmf(
            x - x[:, None], self.arrivals
        )
        law = stats.poisson.pmf(x, self.arrivals / (1 - self.survival)) + 1e-300
        total = 0.0
        for chances in stats.binom.pmf(y[:, None], x, self.seen):
            law = law * chances
            total += math.log(law.sum())
            law = law / law.sum() @ moves + 1e-300
        return total


@dataclass(frozen=True)
class Gauges(Autoregression):
    """Two gauges read one state. The second has a scale, an offset and a drift."""

    sigma: float = 0.6
    scale: float = 0.7
    offset: float = 2.0
    drift: float = -0.01
    second_noise: float = 1.3

    def log_potential(self, x, step):
        second = self.scale * x + self.offset + self.drift * step.index
        return densities.normal(step.y[0], x, self.noise) + densities.normal(
            step.y[1], second, self.second_noise
        )

    def simulated(self, random):
        x = [random.normal()]
        for _ in range(ROWS - 1):
            x.append(random.normal(self.phi * x[-1], self.sigma))
        second = self.scale * np.array(x) + self.offset + self.drift * TIME
        return np.column_stack([random.normal(x, self.noise), random.normal(second, self.second_noise)])

    def exact(self, y):
        """By the Kalman filter, one gauge after the other."""
        mean, variance, total = 0.0, 1.0, 0.0
        for row, (first, second) in enumerate(y.tolist()):
            second -= self.offset + self.drift * row
            for reading, scale, noise in (first, 1.0, self.noise), (second, self.scale, self.second_noise):
                spread = scale**2 * variance + noise**2
                residual = reading - scale * mean
                total -= (math.log(2 * math.pi * spread) + residual**2 / spread) / 2
                mean += scale * variance / spread * residual
                variance *= noise**2 / spread
            mean *= self.phi
            variance = self.phi**2 * variance + self.sigma**2
        return total


@dataclass(frozen=True)
class Problem:
    """The data are simulated at the model's defaults. `ranges` are by single number."""

    model: type
    ranges: dict
    data_seed: int
    profiled: str

    @cached_property
    def data(self):
        return self.model().simulated(np.random.default_rng(self.data_seed))

    @property
    def search(self):
        return {name: f"uniform({low},{high})" for name, (low, high) in self.ranges.items()}

    @cached_property
    def _bounds(self):
        lows, highs = np.transpose(list(self.ranges.values())).astype(float)
        return np.column_stack([lows + 1e-7, highs - 1e-7])

    def exact(self, values):
        named = dict(zip(self.ranges, map(float, values), strict=True))
        vector = tuple(named.pop(name) for name in self.ranges if name.startswith("b["))
        return self.model(**named, **({"b": vector} if vector else {})).exact(self.data)

    def _climbed(self, start, bounds):
        options = {"ftol": 1e-12, "gtol": 1e-6}
        start = np.clip(start, *bounds.T)
        found = optimize.minimize(
            lambda v: -self.exact(v), start, bounds=bounds, method="L-BFGS-B", options=options
        )
        return -found.fun, found.x

    @cached_property
    def tops(self):
        """Heights and values, the highest first, from 30 starts."""
        starts = np.random.default_rng(0).uniform(*self._bounds.T, (30, len(self.ranges)))
        return sorted((self._climbed(start, self._bounds) for start in starts), key=lambda top: -top[0])

    def _end(self, column, side, start):
        """Of the profile's interval, going outwards from one top."""
        bound = self._bounds[column, int(side > 0)]
        inside = start

        def excess(value):
            nonlocal inside
            bounds = self._bounds.copy()
            bounds[column] = value
            # A standard deviation that has reached 0 has no slope to leave it by.
            height, found = max(
                (self._climbed(x, bounds) for x in (inside, self._truth)), key=lambda top: top[0]
            )
            if height > self.tops[0][0] - CUTOFF:
                inside = found
            return height - self.tops[0][0] + CUTOFF

        last = start[column]
        for share in 0.01, 0.03, 0.1, 0.3, 0.6, 1:
            value = start[column] + share * (bound - start[column])
            if excess(value) < 0:
                return optimize.brentq(excess, last, value, xtol=1e-4 * abs(value - last))
            last = value
        return side * np.inf

    @cached_property
    def _truth(self):
        model = self.model()
        values = [
            model.b[int(name[2])] if name.startswith("b[") else getattr(model, name) for name in self.ranges
        ]
        return np.where(np.array(values) == 0, 0.05, values)

    @cached_property
    def intervals(self):
        """By parameter, over all peaks above the cutoff. An end that reaches its bound is infinite."""
        peaks = {
            round(height, 3): values for height, values in self.tops if height > self.tops[0][0] - CUTOFF
        }
        found = {}
        for column, name in enumerate(self.ranges):
            ends = [[self._end(column, side, values) for side in (-1, 1)] for values in peaks.values()]
            found[name] = np.array([np.min(ends), np.max(ends)])
        return found


_NOISES = {"sigma": (0, 5), "noise": (0, 5)}
_AUTOREGRESSION = {"phi": (-1, 1)} | _NOISES
_REGRESSION = _AUTOREGRESSION | {f"b[{k}]": (-5, 5) for k in range(9)}
PROBLEMS = {
    "level": Problem(Level, _NOISES, 1, "sigma"),
    "autoregression": Problem(Autoregression, _AUTOREGRESSION, 1, "phi"),
    "faint": Problem(Faint, _AUTOREGRESSION, 1, "phi"),
    "bound": Problem(Constant, _NOISES | {"slope": (-5, 5)}, 1, "sigma"),
    "two peaks": Problem(TwoPeaks, _NOISES | {"a": (-3, 3)}, 1, "a"),
    "ridge": Problem(Product, _NOISES | {"a": (0.1, 10), "b": (0, 1)}, 1, "a"),
    "regression": Problem(Regression, _REGRESSION, 1, "phi"),
    "clear regression": Problem(ClearRegression, _REGRESSION, 1, "phi"),
    "growth": Problem(
        Growth,
        _AUTOREGRESSION
        | {
            "capacity": (5, 200),
            "rate": (0, 0.5),
            "middle": (0, 200),
            "amplitude": (0, 10),
            "phase": (-2, 4),
        },
        1,
        "capacity",
    ),
    "regimes": Problem(
        Regimes, {"quiet": (0, 20), "busy": (0, 20), "starts": (0, 1), "ends": (0, 1)}, 1, "ends"
    ),
    "census": Problem(Census, {"survival": (0, 0.99), "arrivals": (0, 20), "seen": (0.15, 1)}, 1, "survival"),
    "gauges": Problem(
        Gauges,
        _AUTOREGRESSION
        | {"scale": (-5, 5), "offset": (-10, 10), "drift": (-0.2, 0.2), "second_noise": (0, 5)},
        1,
        "scale",
    ),
}
