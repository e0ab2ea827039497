"""A panel's intervals where the units' own likelihoods have hills with shallow valleys between them."""

from dataclasses import dataclass

import numpy as np
import pytest

from mpi_islands import Model, densities, maximize

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("in_the_state", [0.0, 0.3])]

SD = 0.7
TIMES = np.arange(8.0)
OWN = np.linspace(-3, 3, 1500)


def mean(b, g, time):
    """The sign of `b` hardly matters."""
    return b**2 + b * (time - 3.5) / 14 + g * (time - 2) / 4


@dataclass(frozen=True)
class Mirrored(Model):
    """Its likelihood is the same however much of the noise is `in_the_state`."""

    in_the_state: float
    b: float = 0.0
    g: float = 0.0

    def initial(self, n, rng):
        return rng.normal(0, self.in_the_state, n) if self.in_the_state else np.zeros(n)

    def transition(self, x, step, rng):
        return self.initial(len(x), rng)

    def log_potential(self, x, step):
        sd = np.sqrt(SD**2 - self.in_the_state**2)
        return densities.normal(step.y, x + mean(self.b, self.g, step.time), sd)


def searched(in_the_state, units, seed, **options):
    """Also the exact log-likelihood at a value of `g`, but for a constant, by unit and value of `b`."""
    random = np.random.default_rng(seed)
    y = mean(random.uniform(-1.5, 1.5, (units, 1)), 1, TIMES) + random.normal(0, SD, (units, len(TIMES)))
    rows = {"unit": np.arange(units).repeat(len(TIMES)), "y": y.ravel()}
    options |= dict(unit_column="unit", per_unit="b", search={"b": "uniform(-3,3)", "g": "uniform(-2,4)"})
    found = maximize(Mirrored(in_the_state), rows, **options, seed=seed, quiet=True)
    return found, lambda g: -(((y[:, None] - mean(OWN[:, None], g, TIMES)) / SD) ** 2).sum(axis=2) / 2


def profile(exact, values):
    return np.array([exact(g).max(axis=1).sum() for g in values])


def test_a_shared_profile_follows_hills_that_split(in_the_state):
    found, exact = searched(in_the_state, 6, 1, profile={"g": "0.3:0.9:3"})
    constant = -6 * len(TIMES) * np.log(2 * np.pi * SD**2) / 2
    expected = profile(exact, found["profile/value"]) + constant
    assert found["profile/log_likelihood"] == pytest.approx(expected, abs=0.25)


def test_a_shared_interval_does_so_without_a_profile(in_the_state):
    found, exact = searched(in_the_state, 6, 1)
    ends = found["intervals/g"]
    drops = profile(exact, np.linspace(0, 2, 200)).max() - profile(exact, ends[np.isfinite(ends)])
    assert len(drops) and drops == pytest.approx(1.92, abs=0.25)


def test_no_own_interval_leaves_out_a_high_value(in_the_state):
    found, exact = searched(in_the_state, 12, 7)
    given = np.isfinite(found["intervals/b"]).all(axis=1)
    assert given.any()
    for heights, (low, high) in zip(exact(found["best/g"])[given], found["intervals/b"][given], strict=True):
        assert heights.max() - heights[(low > OWN) | (high < OWN)].max() > 1.5
