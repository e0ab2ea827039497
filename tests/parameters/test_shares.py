import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, special, stats

from mpi_islands import InputError, Model, figures, fit, maximize

COUNTS = np.array([12, 5, 23])
Y = np.repeat([0, 1, 2], COUNTS)


@dataclass(frozen=True)
class Categories(Model):
    p: tuple = (0.2, 0.3, 0.5)

    def __post_init__(self):
        if abs(sum(self.p) - 1) > 1e-9:
            raise ValueError("the shares must sum to 1")

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return x + np.log(self.p[int(step.y)])


@dataclass(frozen=True)
class Noisy(Categories):
    def initial(self, n, rng):
        return rng.normal(0, 1e-3, n)


def binomial_interval(count):
    def excess(share):
        return np.diff(stats.binom.logpmf(count, len(Y), [count / len(Y), share]))[0] + 1.920729

    return [optimize.brentq(excess, count / len(Y), end) for end in (1e-9, 1 - 1e-9)]


@pytest.mark.parametrize("model", [Categories, Noisy])
def test_shares_have_their_estimates_intervals_and_profiles(model):
    found = maximize(model, Y, search="p=dirichlet(1,1,1)", profile="p[2]", islands=2, island_size=50, seed=1)
    best = [found[f"best/p[{k}]"] for k in range(3)]
    assert best == pytest.approx(COUNTS / len(Y), abs=0.01) and sum(best) == pytest.approx(1)
    for k, count in enumerate(COUNTS):
        assert found[f"intervals/p[{k}]"] == pytest.approx(binomial_interval(count), abs=0.02)
    assert found.interval == pytest.approx(binomial_interval(COUNTS[2]), abs=0.01)
    assert found["curvature/covariance"].sum(axis=1) == pytest.approx(0, abs=1e-6)


def test_the_posterior_and_the_evidence_are_the_conjugate_ones():
    prior = np.array([0.5, 2, 4])
    found = fit(
        Categories, Y, prior={"p": stats.dirichlet(prior)}, method="smc2", islands=2000, island_size=1, seed=1
    )
    exact = stats.dirichlet(prior + COUNTS)
    draws = np.array([found[f"posterior/p[{k}]"].ravel() for k in range(3)])
    assert draws.sum(axis=0) == pytest.approx(1)
    assert (abs(draws.mean(axis=1) - exact.mean()) < 4 * np.sqrt(exact.var() / 300)).all()

    def log_beta(weights):
        return special.gammaln(weights).sum() - math.lgamma(weights.sum())

    evidence = log_beta(prior + COUNTS) - log_beta(prior)
    assert abs(found.log_evidence[-1] - evidence) < 4 * found.log_evidence_se[-1] < 0.6
    assert figures(found)


@dataclass(frozen=True)
class Chain(Categories):
    """The data are the steps of a chain of two states, each written as 2 × from + to."""

    moves: tuple = ((0.5, 0.5), (0.5, 0.5))

    def log_potential(self, x, step):
        return x + np.log(self.moves[int(step.y) // 2][int(step.y) % 2])


def test_each_row_of_a_matrix_sums_to_one():
    found = maximize(Chain, np.repeat(range(4), [9, 1, 3, 7]), search="moves=dirichlet(1,1)", seed=1)
    assert [found[f"best/{name}"] for name in found["parameter"]] == pytest.approx(
        [0.9, 0.1, 0.3, 0.7], abs=0.005
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"search": "p=dirichlet(1,1)"}, "law for 2 elements of one vector, but in p it has 3"),
        ({"search": ["p=dirichlet(1,1,1)", "p[0]=uniform(0,1)"]}, "but in p it has 2"),
        ({"search": "p=dirichlet(1,0,1)"}, "a positive number for each element"),
        ({"search": "p=dirichlt(1,1,1)"}, "Did you mean 'dirichlet'"),
        ({"search": "p=dirichlet(1,1,1)", "profile": "p[0]=0:1:5"}, "between 0 and 1"),
    ],
)
def test_bad_shares_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        maximize(Categories, Y, **options)
