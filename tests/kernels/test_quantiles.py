"""Counts are exact quantiles, so they can be held against the laws where no sample could tell."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from mpi_islands.kernels.access import load_wide, store
from mpi_islands.kernels.compiler import kernel
from mpi_islands.kernels.count_quantiles import EXPANSION_FROM, expansion, quantile_near
from mpi_islands.kernels.counts import FLOATS, POISSON, turn_into_counts
from mpi_islands.kernels.lanes import WIDE, wide
from mpi_islands.kernels.normal_quantile import normal_quantiles

LEAST = 2.0**-53
CHANCES = [0, 1e-6, 0.03, 0.1, 0.2, 0.37, 0.46, 0.5]  # 0 stands for the Poisson law
LARGE_MEANS = [*np.linspace(EXPANSION_FROM, 30, 45), *np.geomspace(31, 1e5, 25)]


@kernel
def normals(us, out):
    normal_quantiles(us, len(us), out)


@kernel
def expanded(variance, p, zs, excesses, bounds):
    for i in range(0, len(zs), WIDE):
        excess, bound = expansion(wide(variance), wide(p), load_wide(zs, i, 0.0))
        store(excesses, i, excess)
        store(bounds, i, bound)


@kernel
def counts(trials, chances, kinds, out):
    return turn_into_counts(trials, chances, kinds, out)


@kernel
def from_a_guess(mean, p, u, guess):
    return quantile_near(mean, p, u, guess)


def law_near(mean, p):
    return stats.binom(np.ceil(mean / p), p) if p else stats.poisson(mean)


def quantiles(law, us):
    out = np.array(us)
    if law.dist.name == "poisson":
        assert counts(np.array(law.args, float), np.zeros(1), POISSON, out)
        return out.view(np.int64)
    assert counts(*np.array(law.args, float)[:, None], FLOATS, out)
    return out


def plausible_counts(law):
    return np.arange(max(0, int(law.mean() - 13 * law.std())), law.mean() + 13 * law.std() + 40)


def tails_at(law, k):
    """For all plausible counts. With many trials, SciPy's `binom.cdf` is off by 1e-9, and its `pmf` is not."""
    if law.dist.name == "poisson":
        return law.cdf(k), law.sf(k)
    above = law.pmf(k + 1)[::-1].cumsum()[::-1]
    below = law.pmf(k).cumsum()
    return np.where(below < 0.5, below, 1 - above), above


def test_the_normal_quantile_to_the_last_uniform():
    lower = (np.floor(np.geomspace(1, 2.0**51 - 1, 1600)) - 0.5) * 2.0**-52
    us = np.concatenate([lower, 1 - lower, (np.arange(1600) + 0.5) / 1600])
    normals(us, found := np.empty(len(us)))
    with mpmath.workdps(40):
        exact = [float(mpmath.sqrt(2) * mpmath.erfinv(2 * mpmath.mpf(u) - 1)) for u in us[::3]]
    assert us.min() == LEAST
    assert np.allclose(found[::3], exact, rtol=2e-14, atol=0)


@pytest.mark.parametrize("p", CHANCES)
def test_the_expansion_keeps_within_its_bound(p):
    """The count passes from k to k + 1 at the normal quantile of P(count ≤ k)."""
    for mean in LARGE_MEANS:
        law = law_near(mean, p)
        k = plausible_counts(law)
        zs = np.where(k < mean, special.ndtri(law.cdf(k)), -special.ndtri(law.sf(k)))
        k, zs = k[abs(zs) < 8.3], zs[abs(zs) < 8.3]
        expanded(law.var(), float(p), zs, excesses := np.empty(len(k)), bounds := np.empty(len(k)))
        assert (abs(law.mean() + excesses - (k + 1)) < 0.9 * bounds + 1e-8).all()


@pytest.mark.parametrize("p", CHANCES)
def test_counts_change_just_where_the_law_says(p):
    for mean in [1e-9, 0.02, 0.5, 1, 3, EXPANSION_FROM - 0.51, *LARGE_MEANS[::3]]:
        law = law_near(mean, p)
        k = plausible_counts(law)
        # The search for a small mean adds up from 0, so it finds the upper tail to the rounding of 1.
        below, above = tails_at(law, k)
        gaps = np.where(below < 0.5, 1e-9 * below, 1e-9 * above + 4e-15)
        is_clear = (below > 1e-15) & (law.pmf(k + 1) > 4 * gaps) & (above > 1e-14)
        k, below, gaps = k[is_clear], below[is_clear], gaps[is_clear]
        assert len(k)
        assert np.array_equal(quantiles(law, below - gaps), k)
        assert np.array_equal(quantiles(law, below + gaps), k + 1)


@pytest.mark.parametrize("p", CHANCES)
def test_counts_between_those_places_and_at_the_last_uniforms(p):
    tails = np.geomspace(LEAST, 0.5, 400)
    for mean in LARGE_MEANS[::2]:
        law = law_near(mean, p)
        k = quantiles(law, tails)
        assert ((law.cdf(k - 1) < tails * (1 + 1e-9)) & (tails < law.cdf(k) * (1 + 1e-9))).all()
        k, above = quantiles(law, 1 - tails), 1 - (1 - tails)
        assert ((law.sf(k) < above * (1 + 1e-9)) & (above < law.sf(k - 1) * (1 + 1e-9))).all()


def test_a_poor_guess_only_costs_time():
    law = stats.binom(60, 0.25)
    for u in 1e-6, 0.3, 0.77, 1 - 1e-6:
        assert {from_a_guess(15.0, 0.25, u, guess) for guess in (0.0, 14.0, 25.0)} == {law.ppf(u)}
    assert from_a_guess(8.0, 0.5, 1 - LEAST, 19.0) == 16
