"""A panel's intervals where the units' own parameters do not follow the shared ones in a straight line."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from mpi_islands import Model, densities, maximize

pytestmark = pytest.mark.slow

TIMES = np.arange(8.0)
UNITS = 6
PEAKS = np.linspace(0, 25, 501)
BACKGROUNDS = np.geomspace(0.1, 10, 240)


@dataclass(frozen=True)
class Fading(Model):
    """Counts that fall from each unit's own peak to a shared background. What it `draws` has next to no effect."""

    draws: bool = False
    peak: float = 1.0
    background: float = 1.0
    rate: float = 0.4

    def initial(self, n, rng):
        return rng.normal(0, 1e-4, n) if self.draws else np.zeros(n)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return x + densities.poisson(step.y, self.background + self.peak * np.exp(-self.rate * step.time))


def counts(seed, low, high):
    random = np.random.default_rng(seed)
    return random.poisson(2 + random.uniform(low, high, (UNITS, 1)) * np.exp(-0.4 * TIMES))


def searched(y, draws=False, **search):
    rows = {"unit": np.arange(UNITS).repeat(len(TIMES)), "y": y.ravel()}
    search |= {"peak": "uniform(0,40)", "background": "uniform(0.1,10)"}
    return maximize(
        Fading(draws), rows, unit_column="unit", per_unit="peak", search=search, seed=1, quiet=True
    )


def exact(y, backgrounds, rate):
    """But for a constant, by unit, background and peak."""
    means = backgrounds[:, None, None] + PEAKS[:, None] * np.exp(-rate * TIMES)
    return np.einsum("ut,bpt->ubp", y, np.log(means)) - means.sum(axis=2)


@pytest.mark.parametrize("draws", [False, True])
@pytest.mark.parametrize("seed", [5, 6])
def test_own_ends_near_a_bound_are_those_of_the_profile(seed, draws):
    y = counts(seed, 1, 6)
    heights = exact(y, BACKGROUNDS, 0.4)
    best = heights.max(axis=2)
    profiles = (heights + (best.sum(axis=0) - best)[..., None]).max(axis=1)
    ends = searched(y, draws)["intervals/peak"]
    assert np.isfinite(ends).sum() >= (3 if draws else UNITS)
    for profile, (low, high) in zip(profiles, ends, strict=True):
        drops = profile.max() - profile
        given = [end for end in (low, high) if np.isfinite(end)]
        assert np.interp(given, PEAKS, drops) == pytest.approx(1.92, abs=0.7 if draws else 0.3)
        assert not np.isinf(low) or drops[0] < 1.92 + 0.3


@pytest.mark.parametrize(("seed", "draws"), [(1, False), (4, True)])
def test_a_shared_end_on_a_bent_ridge_is_right_or_withheld(seed, draws):
    y = counts(seed, 3, 9)
    backgrounds = BACKGROUNDS[::4]
    by_rate = [exact(y, backgrounds, rate).max(axis=2).sum(axis=0) for rate in np.geomspace(0.02, 3, 60)]
    profile = np.max(by_rate, axis=0)
    ends = searched(y, draws, rate="uniform(0.02,3)")["intervals/background"]
    drops = profile.max() - np.interp(ends[np.isfinite(ends)], backgrounds, profile)
    assert len(drops) and drops == pytest.approx(1.92, abs=0.3)


@dataclass(frozen=True)
class Persistent(Model):
    """An autoregression round each unit's own mean, which is the harder to tell, the larger `phi` is."""

    mean: float = 0.0
    phi: float = 0.93

    def initial(self, n, rng):
        return rng.normal(0, 1 / np.sqrt(1 - self.phi**2), n)

    def transition(self, x, step, rng):
        return rng.normal(self.phi * x, 1)

    def log_potential(self, x, step):
        return densities.normal(step.y, x + self.mean, 1)


def covariance(phi, rows):
    return phi ** abs(np.subtract.outer(range(rows), range(rows))) / (1 - phi**2) + np.eye(rows)


@pytest.mark.parametrize("seed", range(3))
def test_own_ends_allow_for_a_width_that_grows_with_a_shared_parameter(seed):
    y = np.random.default_rng(seed).multivariate_normal(
        np.zeros(30), covariance(0.93, 30), 2, method="cholesky"
    )
    rows = {"unit": np.arange(2).repeat(30), "y": y.ravel()}
    search = {"mean": "uniform(-30,30)", "phi": "uniform(-0.99,0.999)"}
    found = maximize(Persistent, rows, unit_column="unit", per_unit="mean", search=search, seed=1, quiet=True)
    means = np.linspace(-30, 30, 1201)
    laws = [stats.multivariate_normal(cov=covariance(phi, 30)) for phi in 1 - np.geomspace(1e-3, 1, 200)]
    heights = np.array([law.logpdf(y[:, None] - means[:, None]) for law in laws])  # by phi, unit and mean
    tops = heights.max(axis=2)
    for unit, ends in enumerate(found["intervals/mean"]):
        profile = (heights[:, unit] + tops[:, [1 - unit]]).max(axis=0)
        assert profile.max() - np.interp(ends, means, profile) == pytest.approx([1.92] * 2, abs=0.5)
