"""The log-densities against SciPy, and against 400-digit arithmetic where SciPy loses digits."""

import itertools

import mpmath
import numpy as np
import pytest
from mpmath import log, loggamma, pi
from scipy import stats

from mpi_islands import densities


def log_choose(n, y):
    return loggamma(n + 1) - loggamma(y + 1) - loggamma(n - y + 1)


def log_beta(a, b):
    return loggamma(a) + loggamma(b) - loggamma(a + b)


def rounded(y, mean, sd):
    low, high = (y - 0.5 - mean) / sd if y else -mpmath.inf, (y + 0.5 - mean) / sd
    return log(mpmath.ncdf(-low) - mpmath.ncdf(-high) if low > 0 else mpmath.ncdf(high) - mpmath.ncdf(low))


COUNTS, POSITIVE = [0, 1, 2, 9, 10, 47, 1e4, 1e12], [1e-200, 1e-8, 0.3, 1, 9.9, 10.1, 1e4, 1e12 + 1e6]
SOME = POSITIVE[1::2] + [0.3]
EXACT = {
    "normal": (
        lambda y, m, s: -(((y - m) / s) ** 2) / 2 - log(s) - log(2 * pi) / 2,
        [-1e9, 0, 3],
        [0.5],
        POSITIVE[1:],
    ),
    "lognormal": (lambda y, m, s: EXACT["normal"][0](log(y), m, s) - log(y), POSITIVE, [-400, 0.1], SOME),
    "student_t": (
        lambda y, v, m, s: (
            -log_beta(v / 2, 0.5) - log(v) / 2 - log(s) - (v + 1) / 2 * log(1 + ((y - m) / s) ** 2 / v)
        ),
        [0, 1e-9, 2, -1e5, 1e200],
        POSITIVE,
        [0],
        [1e-5, 3],
    ),
    "gamma": (
        lambda y, a, s: (a - 1) * log(y) - y / s - loggamma(a) - a * log(s),
        POSITIVE,
        POSITIVE,
        [0.1, 1, 1e150],
    ),
    "poisson": (lambda y, m: y * log(m) - m - loggamma(y + 1), COUNTS, [1e-320, *POSITIVE, 1e300]),
    "binomial": (
        lambda y, n, p: log_choose(n, y) + y * log(p) + (n - y) * log(1 - p) if y <= n else -np.inf,
        COUNTS,
        [*COUNTS, 2e12],
        [1e-300, 1e-11, 0.2, 0.5, 1 - 1e-12],
    ),
    "negative_binomial": (
        lambda y, m, k: (
            loggamma(y + k) - loggamma(k) - loggamma(y + 1) + k * log(k / (k + m)) + y * log(m / (k + m))
        ),
        COUNTS,
        POSITIVE,
        [*SOME, 1e30],
    ),
    "beta_binomial": (
        lambda y, n, a, b: (
            log_choose(n, y) + log_beta(y + a, n - y + b) - log_beta(a, b) if y <= n else -np.inf
        ),
        [0, 1, 47, 1e9],
        [0, 1, 47, 1e10],
        SOME,
        SOME,
    ),
    "rounded_normal": (
        rounded,
        [0, 1, 47, 1e6],
        [-30, 0, 0.5, 1.2, 46.6, 1e6 + 900],
        [1e-3, 0.4, 7, 49, 51, 1e3, 1e12],
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_far_tails_and_extreme_parameters(name):
    formula, *axes = EXACT[name]
    cases = np.array(list(itertools.product(*axes)), float)
    with mpmath.workdps(400):
        wanted = np.array([float(formula(*map(mpmath.mpf, case))) for case in cases.tolist()])
    found = getattr(densities, name)(*cases.T)
    wrong = ~np.isclose(found, wanted, rtol=1e-11, atol=1e-9)
    assert not wrong.any(), (cases[wrong][:4], found[wrong][:4], wanted[wrong][:4])
    assert np.array_equal([getattr(densities, name)(*case) for case in cases[::7]], found[::7])


@pytest.mark.parametrize(
    ("name", "parameters", "law"),
    [
        ("normal", (2, 3), stats.norm(2, 3)),
        ("lognormal", (0.5, 2), stats.lognorm(2, 0, np.exp(0.5))),
        ("student_t", (4, 1, 2), stats.t(4, 1, 2)),
        ("student_t", (np.inf, 1, 2), stats.norm(1, 2)),
        *(("gamma", (shape, 2), stats.gamma(shape, 0, 2)) for shape in (0.5, 1, 3)),
        *(("poisson", (mean,), stats.poisson(mean)) for mean in (0, 4.5)),
        *(("binomial", (n, p), stats.binom(n, p)) for n in (0, 7) for p in (0, 0.3, 1)),
        ("negative_binomial", (6, 2), stats.nbinom(2, 0.25)),
        ("negative_binomial", (6, np.inf), stats.poisson(6)),
        ("negative_binomial", (0, 2), stats.poisson(0)),
        ("beta_binomial", (7, 0.5, 3), stats.betabinom(7, 0.5, 3)),
        ("beta_binomial", (7, 0, 3), stats.poisson(0)),
        ("gamma", (0, 2), stats.poisson(0)),
        ("lognormal", (-np.inf, 2), stats.poisson(0)),
        ("rounded_normal", (0, 0), stats.poisson(0)),
        ("rounded_normal", (6.8, 0), stats.binom(7, 1)),
    ],
)
def test_special_values_agree_with_scipy(name, parameters, law):
    y = np.array([-np.inf, -1, 0, 0.5, 1, 7, 8, 300, np.nan])
    with np.errstate(all="ignore"):
        wanted = law.logpmf(y) if hasattr(law, "pmf") else law.logpdf(y)
    np.testing.assert_allclose(getattr(densities, name)(y, *parameters), wanted, rtol=1e-12, atol=1e-14)
    assert getattr(densities, name)(np.inf, *parameters) == -np.inf


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("wrong", [-1, np.nan])
def test_a_parameter_that_is_not_allowed_gives_nan(name, wrong):
    parameters = [1] * (len(EXACT[name]) - 3) + [wrong]
    assert np.isnan(getattr(densities, name)(np.array([0, 1, -1]), *parameters)).all()


def test_a_rounded_normal_sums_to_one_and_arguments_broadcast():
    found = densities.rounded_normal(np.arange(3000)[:, None], [-2, 0.3, 40, 900], [1, 5, 60, 100])
    np.testing.assert_allclose(np.exp(found).sum(axis=0), 1, rtol=1e-13)
