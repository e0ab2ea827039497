"""Models for coupled units, with the block filter's exact limit or published likelihoods. See check_coupled.py."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from panel_problems import Town
from scipy import optimize

from mpi_islands import Model, densities, vector


@dataclass(frozen=True)
class Linear(Model):
    """Each unit keeps a share of its value, takes some of its neighbours', and is seen with noise."""

    kept: float = 0.5
    pull: float = 0.3
    shock: float = 1.0
    noise: float = 0.7
    drift: float = 0.0

    def initial(self, n, rng):
        return rng.normal(0, 1, n)

    def transition(self, x, step, rng):
        return rng.normal(self.drift + self.kept * x + self.pull * step.coupled(x), self.shock)

    def log_potential(self, x, step):
        return densities.normal(step.y, x, self.noise)

    def observe(self, x, step, rng):
        return rng.normal(x, self.noise)


@dataclass(frozen=True)
class SharedShocks(Model):
    """Random walks whose steps are weighted sums of all units' shocks, as in spatPomp's ring."""

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return x + step.coupled(rng.normal(size=len(x)))

    def log_potential(self, x, step):
        return densities.normal(step.y, x, 1.0)


@dataclass(frozen=True)
class CoupledTown(Town):
    """The towns' model, with travel after Xia, Bjørnstad and Grenfell (2004)."""

    g: float = 400.0

    def infectious(self, i, day):
        share = vector.power(i / day.covariate("pop"), self.alpha)
        travel = day.coupled(share) - share * day.coupled(1)
        return np.maximum(super().infectious(i, day) + self.g * travel, 0)


class Limit(NamedTuple):
    """Arrays are by step and unit, but `terms`, which are by block, and `covariance`, which is the last."""

    terms: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    predictive_means: np.ndarray
    covariance: np.ndarray


def block_kalman(y, blocks, matrix, shocks, noise, drift=0.0, first=None):
    """The Kalman filter, with the predicted covariance set to 0 between blocks before each update.

    `y` is by step and unit, and `blocks` has each unit's number. `first` is the covariance at the first row.
    """
    blocks = np.asarray(blocks)
    count = len(blocks)
    noises = np.broadcast_to(noise, count) ** 2
    mean = np.zeros(count)
    covariance = np.eye(count) if first is None else first
    terms = np.zeros(blocks.max() + 1)
    means, variances, predictive_means = np.empty((3, *y.shape))
    for step, row in enumerate(y):
        if step:
            mean = drift + matrix @ mean
            covariance = matrix @ covariance @ matrix.T + shocks
        covariance = covariance * (blocks[:, None] == blocks)
        predictive_means[step] = mean
        for unit in np.flatnonzero(~np.isnan(row)):
            spread = covariance[unit, unit] + noises[unit]
            surprise = row[unit] - mean[unit]
            terms[blocks[unit]] -= (np.log(2 * np.pi * spread) + surprise**2 / spread) / 2
            mean = mean + covariance[unit] * surprise / spread
            covariance = covariance - np.outer(covariance[unit], covariance[unit]) / spread
        means[step] = mean
        variances[step] = covariance.diagonal()
    return Limit(terms, means, variances, predictive_means, covariance)


class LinearUnits:
    """Data of `Linear`. A row of `weights` receives from its columns. A value may be one for each unit."""

    def __init__(self, weights, rows, missing=0.0, seed=0, **values):
        self.weights = weights
        self.values = vars(Linear()) | values
        count = len(weights)
        self.names = np.array([f"u{k}" for k in range(count)])
        random = np.random.default_rng(seed)
        x = random.normal(size=count)
        self.y = np.empty((rows, count))
        for step in range(rows):
            if step:
                x = (
                    self.values["drift"]
                    + self.matrix() @ x
                    + self.values["shock"] * random.normal(size=count)
                )
            self.y[step] = x + self.values["noise"] * random.normal(size=count)
        self.y[random.random(self.y.shape) < missing] = np.nan

    def matrix(self, **changes):
        values = self.values | changes
        return np.eye(len(self.weights)) * values["kept"] + np.reshape(values["pull"], (-1, 1)) * self.weights

    def limit(self, blocks=None, **changes):
        values = self.values | changes
        blocks = np.arange(len(self.weights)) if blocks is None else blocks
        shocks = np.eye(len(self.weights)) * np.square(values["shock"])
        return block_kalman(self.y, blocks, self.matrix(**changes), shocks, values["noise"], values["drift"])

    def top(self, shared, own=(), blocks=None, **held):
        """The limit's highest log-likelihood over these parameters, and their values there."""
        sizes = {name: 1 for name in shared} | {name: len(self.weights) for name in own}

        def values(vector):
            parts = np.split(vector, np.cumsum(list(sizes.values()))[:-1])
            return dict(zip(sizes, parts, strict=True)) | held

        start = np.concatenate([np.resize(self.values[name], size) for name, size in sizes.items()])
        found = optimize.minimize(lambda vector: -self.limit(blocks, **values(vector)).terms.sum(), start)
        return -found.fun, values(found.x)

    def options(self, blocks=None):
        """Those of a job. Values that differ, and `blocks`, go into a table of units."""
        rows, count = self.y.shape
        data = {
            "unit": self.names.repeat(rows),
            "time": np.tile(np.arange(rows), count),
            "y": self.y.T.ravel(),
        }
        own = {name: value for name, value in self.values.items() if np.ndim(value)}
        options = dict(model=Linear, data=data, unit_column="unit", time_column="time", coupling=self.weights)
        options["param"] = {name: value for name, value in self.values.items() if name not in own}
        if blocks is not None:
            own["region"] = np.array([f"r{number}" for number in blocks])
            options["blocks"] = "region"
        return options | ({"unit_table": {"unit": self.names} | own} if own else {})


def ring(count):
    """Each unit receives a half from either neighbour."""
    return (np.roll(np.eye(count), 1, axis=1) + np.roll(np.eye(count), -1, axis=1)) / 2


def decaying_ring(count, rate=0.4):
    apart = abs(np.arange(count)[:, None] - np.arange(count))
    return rate ** np.minimum(apart, count - apart)
