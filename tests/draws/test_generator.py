import inspect

import numpy as np
import pytest
from helpers import block
from sample_models import Walk
from scipy import stats

from mpi_islands import InputError, RunError, run
from mpi_islands.draws.numpy_draws import BROADCASTING

ARGUMENTS = {name: [2.0] * len(names.split()) for name, names in BROADCASTING.items()} | {
    **dict.fromkeys(["beta", "gamma", "lognormal"], [2.0, 2.0]),
    **dict.fromkeys(["chisquare", "exponential", "poisson", "standard_gamma", "standard_t"], [2.0]),
    "standard_exponential": [],
    "binomial": [10, 0.3],
    "geometric": [0.3],
    "hypergeometric": [5, 6, 4],
    "integers": [2, 9],
    "logseries": [0.5],
    "negative_binomial": [3, 0.4],
    "triangular": [0, 1, 3],
    "choice": [[1, 5, 7]],
    "dirichlet": [[1, 2, 3]],
    "multinomial": [7, [0.2, 0.8]],
    "multivariate_hypergeometric": [[3, 4], 2],
    "multivariate_normal": [[1, 2], [[2, 1], [1, 3]]],
    "normal": [1, 2],
    "uniform": [-1, 3],
    "random": [],
    "standard_normal": [],
}


def test_every_method_of_numpy_is_covered():
    others = {"bit_generator", "bytes", "permutation", "permuted", "shuffle", "spawn"}
    assert {name for name in dir(np.random.Generator) if not name.startswith("_")} == set(ARGUMENTS) | others


@pytest.mark.parametrize("method", ARGUMENTS)
def test_draws_have_numpys_law_and_do_not_depend_on_the_block(method):
    ours = getattr(block([4, 9, 2], 2001), method)(*ARGUMENTS[method], size=6003)
    theirs = getattr(np.random.default_rng(0), method)(*ARGUMENTS[method], size=6003)
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    for a, b in zip(ours.reshape(6003, -1).T, theirs.reshape(6003, -1).T, strict=True):
        assert stats.ks_2samp(a, b, method="asymp").pvalue > 1e-4
    assert np.array_equal(ours[2001:4002], getattr(block([9], 2001), method)(*ARGUMENTS[method], 2001))


def test_parameters_follow_their_particles_and_draws_differ():
    rng, means = block([0, 1], 3), np.array([0, 1e6, 0, 1e6, 1e6, 0])
    for drawn in rng.poisson(lam=means), rng.normal(means, 1e-3), rng.gamma(1e6, means / 1e6):
        np.testing.assert_allclose(drawn, means, rtol=0.01, atol=0.01)
    assert np.array_equal(rng.multinomial(np.arange(6), [0.5, 0.5]).sum(axis=1), np.arange(6))
    assert rng.choice(3, 6, True, [0, 0, 1]).tolist() == [2] * 6
    assert len({*rng.random(6), *rng.random(6), *rng.exponential(size=6), *rng.exponential(size=6)}) == 24


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.5), (12, 0.9), (763, 0.002), (399, 0.5), (10**12, 3e-12), (5000, 0.97), (10**5, 0.3)]
)
def test_binomial_matches_its_exact_law(n, p):
    drawn, law = block([0], 400_000).binomial(n, p, size=400_000), stats.binom(n, p)
    cuts = np.unique(law.ppf([1e-4, 1e-3, 0.01, *np.linspace(0.05, 0.95, 19), 0.99, 0.999, 0.9999]))
    cuts = cuts[cuts < n]
    expected = np.diff([0, *law.cdf(cuts), 1]) * len(drawn)
    assert stats.chisquare(np.bincount(np.searchsorted(cuts, drawn)), expected).pvalue > 1e-4


def test_binomial_edges():
    assert block([0], 4).binomial([0, 5, 5, 0], [0.3, 0, 1, 1]).tolist() == [0, 0, 5, 0]
    for n, p in (-1, 0.5), (3, 1.01), (3, -0.1), (3, np.nan):
        with pytest.raises(ValueError, match="[np] must be"):
            block([0], 4).binomial(n, p, size=4)


def test_multivariate_normal_has_its_covariance_even_if_singular():
    cov = np.array([[4.0, 2, 0], [2, 1, 0], [0, 0, 1]])
    drawn = block([0], 200_000).multivariate_normal(np.zeros(3), cov, size=200_000)
    np.testing.assert_allclose(np.cov(drawn.T), cov, atol=4.5 * 4 * np.sqrt(2 / 200_000))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(),
        lambda rng: rng.poisson(2, size=4),
        lambda rng: rng.random((2, 6)),
        lambda rng: rng.shuffle,
        lambda rng: rng.choice(9, 6, replace=False),
        lambda rng: rng.permuted(np.ones((6, 2))),
    ],
)
def test_a_draw_that_needs_a_real_generator_says_so(draw):
    with pytest.raises(InputError, match="batched = False"):
        draw(block([0, 1], 3))


def test_a_draw_that_numpy_lacks_is_named():
    class Legacy(Walk):
        def transition(self, x, step, rng):
            return x + rng.randn(len(x))

    with pytest.raises(RunError, match="rng has no method 'randn'; it has those of numpy.random.Generator"):
        run(Legacy, [1.0, 2.0])


def test_its_members_can_be_listed():
    assert {"normal", "weibull"} <= dict(inspect.getmembers(block([0], 3))).keys()


def test_the_most_trials_may_be_unsigned():
    signed, unsigned = (block([0], 3).binomial(kind(2**63 - 1), 0.5, 3) for kind in (np.int64, np.uint64))
    assert np.array_equal(signed, unsigned)
