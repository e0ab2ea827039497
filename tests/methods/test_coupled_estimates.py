"""`maximize` and `fit` on coupled units, against the block filter's exact limit."""

from dataclasses import dataclass

import numpy as np
import pytest
from coupled_problems import Linear, LinearUnits, ring
from scipy import optimize, special, stats

from mpi_islands import InputError, Model, densities, fit, maximize, run

WEIGHTS = np.array([[0, 0.5, 0], [1.0, 0, 0], [0, 0.8, 0]])
UNITS = LinearUnits(WEIGHTS, 30, missing=0.1, noise=1.2, drift=np.array([1.0, -1.0, 0.5]))
LAWS = {"pull": "uniform(-1,1)", "drift": "uniform(-3,3)"}


def test_iterated_filtering_alone_moves_shared_and_own_parameters_to_the_top():
    found = maximize(
        **UNITS.options(),
        search=LAWS,
        per_unit="drift",
        starts=2,
        iterations=40,
        rounds=0,
        seed=1,
        quiet=True,
    )
    top, _ = UNITS.top(["pull"], ["drift"])
    assert top - UNITS.limit(pull=found["best/pull"], drift=found["best/drift"]).terms.sum() < 1
    assert "by its own rows alone" in found.summary() and len(found.to_pandas()) == 4


@pytest.mark.slow
def test_a_search_reaches_the_limit_s_top_and_its_intervals():
    blocks = [0, 0, 1]
    found = maximize(**UNITS.options(blocks), search=LAWS, per_unit="drift", seed=1, quiet=True)
    top, _ = UNITS.top(["pull"], ["drift"], blocks)
    there = UNITS.limit(blocks, pull=found["best/pull"], drift=found["best/drift"]).terms
    assert top - there.sum() < 0.3
    assert np.all(abs(found["blocks/log_likelihood"][0] - there) < 5 * found["blocks/log_likelihood_se"][0])
    for end in found["intervals/pull"]:
        assert 1.3 < top - UNITS.top([], ["drift"], blocks, pull=end)[0] < 2.6

    def drop_with_the_last_drift_at(end):
        def height(v):
            return UNITS.limit(blocks, pull=v[0], drift=np.append(v[1:], end)).terms.sum()

        return top + optimize.minimize(lambda v: -height(v), [0.3, 1, -1]).fun

    assert all(1.3 < drop_with_the_last_drift_at(end) < 2.6 for end in found["intervals/drift"][2])
    exact = run(from_=found, model=Linear, blocks="all", seed=1, quiet=True)
    expected = UNITS.limit([0, 0, 0], pull=found["best/pull"], drift=found["best/drift"]).terms[0]
    assert abs(exact.log_likelihood[0, -1] - expected) < 4.5 * exact.log_likelihood_se[0, -1]


@pytest.mark.slow
def test_the_default_search_of_twenty_units_ends_within_1_of_the_top():
    units = LinearUnits(ring(20), 25, missing=0.05, noise=1.0)
    laws = {"kept": "uniform(-0.5,0.9)", "pull": "uniform(-0.5,0.9)"}
    found = maximize(**units.options(), search=laws, seed=1, quiet=True)
    assert units.top(laws)[0] - units.limit(**{name: found[f"best/{name}"] for name in laws}).terms.sum() < 1


@dataclass(frozen=True)
class Flow(Model):
    """It draws nothing."""

    pull: float = 0.3
    level: float = 0.0

    def initial(self, n, rng):
        return np.zeros(n) + self.level

    def transition(self, x, step, rng):
        return x + self.pull * (step.coupled(x) - x * step.coupled(1))

    def log_potential(self, x, step):
        return densities.normal(step.y, x, 0.1)


def flow(pull, *levels):
    matrix = np.eye(3) + pull * (WEIGHTS - np.diag(WEIGHTS.sum(axis=1)))
    return np.array([np.linalg.matrix_power(matrix, step) @ levels for step in range(8)])


def test_a_unit_without_data_gets_its_own_value_from_its_neighbours():
    y = flow(0.2, 1, -2, 3) + np.random.default_rng(0).normal(0, 0.1, (8, 3))
    y[:, 1] = np.nan
    options = dict(
        data={"unit": np.repeat([*"abc"], 8), "y": y.T.ravel()}, unit_column="unit", coupling=WEIGHTS
    )
    laws = {"pull": "uniform(0.01,0.6)", "level": "uniform(-5,5)"}
    found = maximize(Flow, **options, search=laws, per_unit="level", seed=1, quiet=True)
    exact = optimize.least_squares(lambda v: np.nan_to_num(y - flow(*v)).ravel() / 0.1, [0.2, 1, -2, 3])
    errors = np.sqrt(np.linalg.inv(exact.jac.T @ exact.jac).diagonal())
    assert np.all(abs([found["best/pull"], *found["best/level"]] - exact.x) < 0.1 * errors)
    assert np.allclose(found["units/se/level"], errors[1:], rtol=0.15)
    assert found["best/log_likelihood"] == pytest.approx(
        np.nansum(stats.norm.logpdf(y, flow(*exact.x), 0.1)), abs=0.01
    )
    with pytest.raises(InputError, match="--profile takes a shared parameter"):
        maximize(Flow, **options, search=laws, per_unit="level", profile="level")


@pytest.mark.slow
def test_a_posterior_agrees_with_that_of_the_limit():
    units = LinearUnits(WEIGHTS[:2, :2], 20, noise=1.2, drift=np.array([0.5, -0.5]))
    priors = {"pull": "uniform(-1,1)", "drift": "normal(0,1)"}
    found = fit(**units.options(), prior=priors, per_unit="drift", seed=1, quiet=True)
    axes = np.linspace(-1, 1, 21)[1:] - 0.05, *np.linspace([-1, -2], [2, 1], 16).T
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    logs = np.array([units.limit(pull=pull, drift=np.array(drift)).terms.sum() for pull, *drift in grid])
    logs += stats.norm.logpdf(grid[:, 1:]).sum(axis=1) - np.log(2)
    mean = special.softmax(logs) @ grid
    sd = np.sqrt(special.softmax(logs) @ (grid - mean) ** 2)
    draws = np.column_stack([found["posterior/pull"].ravel(), found["posterior/drift"].reshape(-1, 2)])
    assert np.all(abs(draws.mean(axis=0) - mean) < 0.2 * sd)  # 4 standard errors, at an ESS of 400
    assert np.allclose(draws.std(axis=0), sd, rtol=0.15)
    evidence = special.logsumexp(logs) + np.log(0.1 * 0.2 * 0.2)
    assert abs(found["evidence/total"] - evidence) < 4.5 * found["evidence/total_se"]
