"""Each compiled sampler against its exact law, on both sides of every switch of method."""

import numpy as np
import pytest
from helpers import block
from scipy import stats

from mpi_islands import euler_multinomial
from mpi_islands.kernels.count_quantiles import EXPANSION_FROM as SWITCH

COUNT = 1_000_000
TAILS = np.array([2e-5, 1e-4, 1e-3, 0.01])
LEVELS = [*TAILS, *np.linspace(0.02, 0.98, 49), *(1 - TAILS)]


def assert_law(drawn, law):
    """A chi-square test on cells that reach into both tails."""
    cuts = np.unique(law.ppf(LEVELS))
    cuts = cuts[(law.sf(cuts) * len(drawn) > 5) & ((cuts == 0) | (abs(cuts) > 1e-300))]
    cuts = cuts[np.diff([0, *law.cdf(cuts)]) * len(drawn) > 2]
    expected = np.diff([0, *law.cdf(cuts), 1]) * len(drawn)
    assert (
        stats.chisquare(np.bincount(np.searchsorted(cuts, drawn), minlength=len(expected)), expected).pvalue
        > 1e-5
    )


LAWS = {
    "binomial": (
        stats.binom,
        [
            (1, 0.5),
            (40, 1e-4),
            (12, 0.9),
            (763, 0.002),
            (2 * SWITCH - 1, 0.5),
            (2 * SWITCH, 0.5),
            (2 * SWITCH + 3, 0.52),
        ]
        + [(10**6, SWITCH * f / 1e6) for f in (0.999, 1.001)]
        + [(3000, 0.08), (5000, 0.97), (10**12, 3e-12), (10**15, 1e-13), (10**12, 0.3)],
    ),
    "poisson": (
        stats.poisson,
        [(m,) for m in (1e-3, 0.9, 1.1, 7, SWITCH - 0.01, SWITCH, 27.2, 1e3, 1e6)],
    ),
    "gamma": (
        lambda shape, scale: stats.gamma(shape, scale=scale),
        [(0.01, 1), (0.355, 0.0077), (0.999, 2), (1, 1), (1.001, 3), (2.5, 1e-30), (100, 1), (1e6, 1e20)],
    ),
    "beta": (stats.beta, [(0.5, 0.5), (0.02, 3), (1, 1), (0.99, 1.01), (2, 500), (1e5, 2e5)]),
    "negative_binomial": (stats.nbinom, [(0.1, 0.01), (3, 0.4), (10, 1e-4), (1e4, 0.999)]),
    "exponential": (lambda scale: stats.expon(0, scale), [(1,), (1e-200,)]),
    "lognormal": (lambda mean, sd: stats.lognorm(sd, 0, np.exp(mean)), [(0, 1), (-3, 40)]),
    "standard_t": (stats.t, [(0.1,), (1,), (1.99,), (2.01,), (30,), (1e9,)]),
    "chisquare": (stats.chi2, [(0.5,), (7,)]),
    "integers": (stats.randint, [(0, 2), (-3, 6), (5, 1030), (-(2**40), 2**41 + 1)]),
}


@pytest.mark.parametrize(
    ("method", "given"), [(m, given) for m, (_, cases) in LAWS.items() for given in cases]
)
def test_the_whole_law_and_its_tails(method, given):
    assert_law(
        getattr(block(range(1000), COUNT // 1000), method)(*given, size=COUNT), LAWS[method][0](*given)
    )


@pytest.mark.parametrize("method", LAWS)
def test_a_block_that_mixes_all_regimes(method):
    law, cases = LAWS[method]
    which = np.random.default_rng(0).integers(len(cases), size=2 * COUNT)
    given = np.array(cases, float)[which].T
    drawn = getattr(block(range(COUNT // 5), 10), method)(*given)
    for k, case in enumerate(cases):
        assert_law(drawn[which == k], law(*case))
    # An island draws the same in any company, and at any place in a batch.
    islands = [1234, 5, 103]
    places = (10 * np.array(islands)[:, None] + np.arange(10)).ravel()
    assert np.array_equal(getattr(block(islands, 10), method)(*given[:, places]), drawn[places])


def test_the_largest_parameters():
    rng, count = block([0], 100_000), 100_000
    assert_law(rng.binomial(10**18, 1e-16, count), stats.poisson(100))
    assert_law(2**62 + 1 - rng.binomial(2**62 + 1, 1 - 2.0**-53, count), stats.poisson(512))
    for drawn, mean, variance in [
        (rng.binomial(10**18, 0.25, count), 2.5e17, 1.875e17),
        (rng.poisson(1e18, count), 1e18, 1e18),
        (rng.gamma(1e22, size=count), 1e22, 1e22),
    ]:
        assert_law((drawn - mean) / np.sqrt(variance), stats.norm())
    assert np.allclose(rng.gamma(1e300, size=count), 1e300) and not rng.gamma(0, size=count).any()
    assert_law(rng.beta(1e-310, 3e-310, count), stats.bernoulli(0.25))
    assert_law(rng.standard_t(np.inf, count), stats.norm())
    assert_law(rng.integers(2**64, size=count, dtype=np.uint64) / 2**64, stats.uniform())
    assert_law(rng.integers(-(2**63), 2**63, count) / 2**63, stats.uniform(-1, 2))
    assert set(rng.integers(-128, 127, count, np.int8, endpoint=True)) == set(range(-128, 128))


def test_multinomial_and_choice_with_chances_for_each_particle():
    rng, chances = block([0], 200_000), np.tile([[0.2, 0, 0.7, 0.1], [1e-3, 0.5, 0.499, 0]], (100_000, 1))
    counts, picks = rng.multinomial(400.0, chances), rng.choice([0, 1, 2, 3], p=chances)
    for row, k in np.argwhere(chances[:2]):
        assert_law(counts[row::2, k], stats.binom(400, chances[row, k]))
        assert_law(picks[row::2] == k, stats.bernoulli(chances[row, k]))
    assert_law(counts[::2, 0] + counts[::2, 3], stats.binom(400, 0.3))
    assert not counts[chances == 0].any() and chances[np.arange(200_000), picks].all()
    assert_law(rng.multinomial(9, [0.3, 0.1], 200_000)[:, 1], stats.binom(9, 0.7))


@pytest.mark.parametrize("real_generator", [False, True])
@pytest.mark.parametrize("kind", [float, np.int32])
def test_euler_multinomial_is_the_multinomial_of_competing_rates(real_generator, kind):
    rng = np.random.default_rng(0) if real_generator else block([0], 200_000)
    n, rates = np.full(200_000, 900, kind), [np.full(200_000, 3.0), 0.02, 0, 1.5]
    counts = euler_multinomial(rng, n, rates, 0.1)
    chances = -np.expm1(-0.452) * np.array([3, 0.02, 0, 1.5]) / 4.52
    for routes in [0], [1], [3], [0, 3], [0, 1, 3]:
        assert_law(sum(counts[k] for k in routes), stats.binom(900, chances[routes].sum()))
    assert not counts[2].any() and counts[0].dtype.kind == np.dtype(kind).kind
    assert_law(*euler_multinomial(rng, n, [2.0], 0.25), stats.binom(900, -np.expm1(-0.5)))
    assert not np.any(euler_multinomial(rng, n, [0, 0], 1))
    assert np.array_equal(euler_multinomial(rng, n, [1, np.inf], 1)[1], n)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda rng: rng.binomial([3, 2.5], 0.5), "n must be a whole number, at least 0, not 2.5"),
        (lambda rng: rng.poisson([1, np.nan]), "lam must be from 0"),
        (lambda rng: rng.poisson([1, 1e19]), "lam must be from 0"),
        (lambda rng: rng.gamma([1, -2]), "shape must be at least 0, not -2"),
        (lambda rng: rng.gamma(1, [1, np.nan]), "scale must be"),
        (lambda rng: rng.beta([1, 0], 1), "a must be above 0"),
        (lambda rng: rng.negative_binomial(2, [0.5, 0]), "p must be above 0"),
        (lambda rng: rng.integers([3, 3], [4, 3]), "no number"),
        (lambda rng: rng.integers(300, size=2, dtype=np.uint8), "range of uint8"),
        (lambda rng: rng.choice(2, 2, p=[0.5, 0.6]), "sum.p. must be 1"),
        (lambda rng: rng.multinomial(3, [0.8, 0.8, 0], 2), "at most 1"),
        (lambda rng: rng.uniform(np.uint8(5), np.uint8(3), 2), "high < low"),
        (lambda rng: rng.multivariate_normal([0, 0], [[1e-12, 2e-6], [2e-6, 1]], 2), "semi-definite"),
        (lambda rng: rng.multivariate_normal([0, 0], [[1, 0], [0, -1e-12]], 2), "semi-definite"),
        (lambda rng: euler_multinomial(rng, [5, 5], [1, [2, -1]], 1), "at least 0, not -1"),
        (lambda rng: euler_multinomial(rng, [5, 5.5], [1], 1), "whole number"),
    ],
)
def test_a_parameter_that_is_not_allowed_is_named(draw, message):
    with pytest.raises(ValueError, match=message):
        draw(block([0], 2))


def test_uniform_takes_bounds_of_any_type():
    drawn = block([0], 100_000).uniform(np.int16(-20_000), np.int16(20_000), 100_000)
    assert_law(drawn, stats.uniform(-20_000, 40_000))


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("sds", [(1, 1e-4, 1e4), (1e-100, 1e-5, 1e100), (2, 0, 3)])
@pytest.mark.parametrize("correlations", [(0.5, 0.3, 0.4), (1, -0.2, -0.2)])
def test_multivariate_normals_are_right_at_any_scaling(correlations, sds, own):
    (a, b, c), count = correlations, 200_000
    wanted, sds = np.array([[1, a, b], [a, 1, c], [b, c, 1]]), np.array(sds, float)
    factors = np.linspace(1, 9, count)[:, None] if own else np.ones((1, 1))
    cov = np.squeeze(wanted * np.outer(sds, sds) * factors[:, None] ** 2)
    drawn = block([0], count).multivariate_normal(np.zeros(3), cov, count) / factors
    found = np.cov((drawn / np.where(sds, sds, 1)).T)
    np.testing.assert_allclose(found, wanted * np.outer(sds > 0, sds > 0), atol=4.5 * np.sqrt(2 / count))
