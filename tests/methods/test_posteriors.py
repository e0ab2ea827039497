"""Both methods of `fit`, against exact posteriors."""

import re
import shlex
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import EXAMPLES, assert_mean, by_kalman, simulated
from posterior_problems import points_round
from scipy import special, stats

import mpi_islands
from mpi_islands import Model, densities, fit, load, run, vector
from mpi_islands.methods.fit.pmmh.convergence import effective_size, r_hat

both = pytest.mark.parametrize("method", [pytest.param("pmmh", marks=pytest.mark.slow), "smc2"])
NILE = dict(
    config=EXAMPLES / "nile.toml", prior={"sigma_level": "halfnormal(100)", "sigma_obs": "halfnormal(200)"}
)


def assert_posterior(result, name, mean, sd):
    """SMC²'s draws share ancestors, so four of them are counted as one."""
    draws = result[f"posterior/{name}"]
    size = draws.size / 4 if "evidence/log_evidence" in result else effective_size(draws)
    assert size > 50 and abs(draws.mean() - mean) < 4 * sd / np.sqrt(size)
    assert abs(np.log(draws.std() / sd)) < 4 / np.sqrt(size)


def assert_evidence(result, exact):
    assert abs(result["evidence/total"] - exact) < 4 * result["evidence/total_se"] < 4 * 0.06


def moments(values, logs):
    weights = np.exp(logs - logs.max())
    mean = np.average(values, weights=weights)
    return mean, np.average((values - mean) ** 2, weights=weights) ** 0.5


@pytest.fixture(scope="module")
def nile():
    """On a grid: both parameters, the log of prior mass times likelihood, and the last level's moments."""
    y = np.loadtxt(EXAMPLES / "nile.csv", delimiter=",", comments=["#", "year"])[:, 1]
    level, noise = np.meshgrid(np.arange(0.5, 200), np.arange(0.5, 250))
    mean, variance = 1000.0, 500.0**2 - level**2
    logs = stats.halfnorm.logpdf(level, scale=100) + stats.halfnorm.logpdf(noise, scale=200)
    for value in y:
        variance = variance + level**2
        logs = logs + stats.norm.logpdf(value, mean, np.sqrt(total := variance + noise**2))
        mean, variance = mean + variance / total * (value - mean), variance * noise**2 / total
    return level, noise, logs, mean, variance


@both
@pytest.mark.slow
def test_the_nile_and_a_forecast_from_it(nile, method):
    level, noise, logs, mean, variance = nile
    result = fit(**NILE, method=method, seed=1, output="fit.h5")
    assert_posterior(result, "sigma_level", *moments(level, logs))
    assert_posterior(result, "sigma_obs", *moments(noise, logs))
    assert_evidence(result, np.logaddexp.reduce(logs.ravel()))
    ahead = run(from_="fit.h5", forecast=20, islands=1000, island_size=200, seed=1)
    centre, between = moments(mean, logs)
    spread = moments(variance + 20 * level**2, logs)[0] + between**2
    assert ahead.forecast_mean[0, -1, 0] == pytest.approx(centre, abs=4 * between / 10)
    # At the posterior means the variance would be 11% less.
    assert ahead.forecast_var[0, -1, 0] == pytest.approx(spread, rel=0.1)


@pytest.mark.slow
def test_the_evidence_and_its_error(nile):
    fits = [fit(**NILE, method="smc2", islands=400, seed=seed, quiet=True) for seed in range(50)]
    running = [(f.log_evidence[-1], f.log_evidence_se[-1]) for f in fits]
    final = [(f["evidence/total"], f["evidence/total_se"]) for f in fits]
    for found, errors in np.transpose([running, final], (0, 2, 1)):
        assert_mean(np.exp(found - np.logaddexp.reduce(nile[2].ravel())), 1)
        assert 1 / 1.5 < np.sqrt(np.mean(errors**2)) / found.std(ddof=1) < 1.5


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([1.0, 2.0], None),
        ([1.0, 2.0, np.nan], None),
        ([1.0, 2.0, np.nan, 4.0, 5.0], "have not seen the last 2 of these rows"),
        ([1.0, 7.0, np.nan], "other rows"),
    ],
)
def test_a_run_warns_of_rows_that_its_fit_has_not_seen(rows, warning):
    sizes = dict(islands=50, island_size=10, seed=1)
    result = fit("lgm", [1.0, 2.0, np.nan], prior={"phi": "uniform(-1,1)"}, method="smc2", **sizes)
    said = [note for note in run(data=rows, from_=result, **sizes).notes if "Bayesian" in note]
    assert len(said) == bool(warning) and all(warning in note for note in said)


@dataclass
class Tied(Model):
    spread: float = 1.0
    noise: float | None = None

    def __post_init__(self):
        self.noise = self.spread if self.noise is None else self.noise

    def initial(self, n, rng):
        return self.spread * rng.standard_normal(n)

    def transition(self, x, step, rng):
        return self.initial(len(x), rng)

    def log_potential(self, x, step):
        return densities.normal(step.y, x, self.noise)


@both
def test_a_derived_field_follows_the_fitted_one(method):
    y, grid = [4.1, -5.0, 0.7, 6.3, -2.2, 3.0], np.linspace(0.01, 8, 800)
    result = fit(Tied, y, prior={"spread": "uniform(0,8)"}, method=method, seed=1)
    logs = stats.norm.logpdf(np.c_[y], 0, grid * 2**0.5).sum(axis=0)
    assert_posterior(result, "spread", *moments(grid, logs))


@dataclass(frozen=True)
class Regression(Model):
    effects: tuple = (0.0, 0.0)

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return -0.5 * (step.y - x - self.effects[0] - self.effects[1] * step.covariates[0]) ** 2


@both
def test_elements_on_a_ridge_whose_scales_differ_by_a_hundred_thousand(method):
    u, y = np.array([3.0, 3.5, 2.6, 3.2, 4.0]) * 1e5, np.array([5.1, 6.9, 3.8, 6.2, 7.0])
    design = np.c_[np.ones(5), u]
    covariance = np.linalg.inv(design.T @ design + np.eye(2) / 25)
    result = fit(
        Regression, y, covariate=u, prior={"effects": "normal(0,5)"}, island_size=2, method=method, seed=1
    )
    for k, mean in enumerate(covariance @ design.T @ y):
        assert_posterior(result, f"effects[{k}]", mean, covariance[k, k] ** 0.5)


@dataclass(frozen=True)
class Square(Model):
    """Independent rows of mean root² and variance 1, so the data cannot tell the root's sign."""

    root: float = 2.0

    def initial(self, n, rng):
        return rng.normal(self.root**2, 0.6, n)

    def transition(self, x, step, rng):
        return self.initial(len(x), rng)

    def log_potential(self, x, step):
        return densities.normal(step.y, x, 0.8)


@dataclass(frozen=True)
class PositiveSquare(Square):
    def __post_init__(self):
        if self.root < 0:
            raise ValueError("the root must not be negative")


SQUARES = np.random.default_rng(0).normal(4, 1, 10)
ROOTS = np.linspace(-4, 4, 8000)
BY_ROOT = stats.norm.logpdf(np.c_[SQUARES], ROOTS**2).sum(axis=0) + stats.norm.logpdf(ROOTS, 0.5, 1.5)
BY_ROOT += np.log(ROOTS[1] - ROOTS[0])


@both
def test_two_modes_get_their_shares_and_both_count_in_the_evidence(method):
    result = fit(Square, SQUARES, prior={"root": "normal(0.5,1.5)"}, method=method, seed=1)
    assert_posterior(result, "root", *moments(ROOTS, BY_ROOT))
    assert_evidence(result, np.logaddexp.reduce(BY_ROOT))
    assert not any("refuses" in note or "missed" in note for note in result.notes)


@both
def test_the_evidence_is_under_the_prior_that_the_model_accepts(method):
    result = fit(PositiveSquare, SQUARES, prior={"root": "normal(0.5,1.5)"}, method=method, seed=1)
    exact = np.logaddexp.reduce(BY_ROOT[ROOTS > 0]) - stats.norm.logsf(0, 0.5, 1.5)
    assert_evidence(result, exact)
    assert any(re.match(r"the model refuses 3(6\.9|7)% of the prior", note) for note in result.notes)
    if method == "smc2":
        assert abs(result.log_evidence[-1] - exact) < 4 * result.log_evidence_se[-1]


@dataclass(frozen=True)
class Coin(Model):
    p: float = 0.5

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return x + densities.binomial(step.y, 1, self.p)


@both
def test_a_posterior_that_reaches_where_values_round_to_a_bound_is_warned_of(method, command):
    options = dict(prior={"p": "beta(0.05,0.05)"}, method=method, island_size=2, seed=1)
    heads = fit(Coin, np.ones(10), **options, output="heads.h5")
    assert np.isnan(heads["evidence/total_se"]) and any(
        "too near 1 for floats" in note for note in heads.notes
    )
    tails = fit(Coin, np.zeros(10), **options)
    assert_evidence(tails, special.betaln(0.05, 10.05) - special.betaln(0.05, 0.05))
    assert not any("floats" in note for note in tails.notes)
    fit(Coin, np.ones(10), **options | {"prior": {"p": "beta(1,1)"}}, output="flat.h5")
    assert "heads.h5 has an evidence whose error is withheld" in command("show", "heads.h5", "flat.h5").stdout


@dataclass(frozen=True)
class Drift(Model):
    variance: float

    def initial(self, n, rng):
        return rng.standard_normal(n)

    def transition(self, x, step, rng):
        return rng.normal(x, self.variance**0.5)

    def log_potential(self, x, step):
        return densities.normal(step.y, x, 1)


@both
def test_a_vague_gamma_prior_and_no_default(method):
    y, grid = [0.5, 2.0, 1.1, 4.2, 6.0, 5.2, 8.3, 11.0, 10.1, 12.4], np.linspace(-8, 6, 140)
    sizes = dict(initial_mean=0, initial_sd=1, sigma_obs=1)
    logs = [by_kalman(y, "local-level", sigma_level=np.exp(u / 2), **sizes).log_likelihood[-1] for u in grid]
    result = fit(Drift, y, prior={"variance": "gamma(0.001,0.001)"}, method=method, seed=1)
    result.datasets["posterior/variance"] = np.log(result["posterior/variance"])
    assert_posterior(result, "variance", *moments(grid, logs + 0.001 * (grid - np.exp(grid))))


@pytest.mark.slow
@both
def test_an_element_of_a_matrix_of_linear_gaussian(method):
    param = dict(transition_matrix=[[0.5, 0.4], [0, 0.7]], observation_matrix=[[1, 0], [0, 1]])
    y, grid = simulated("linear-gaussian", 12, **param), np.linspace(-2, 2, 81)
    changed = [param | {"transition_matrix": [[0.5, value], [0, 0.7]]} for value in grid]
    logs = np.array([by_kalman(y, "linear-gaussian", **one).log_likelihood[-1] for one in changed])
    name, sizes = "transition_matrix[0,1]", {"islands": 300} if method == "smc2" else {"draws": 500}
    result = fit(
        "linear-gaussian", y, param=param, prior={name: "uniform(-2,2)"}, method=method, seed=1, **sizes
    )
    assert_posterior(result, name, *moments(grid, logs))


@dataclass(frozen=True)
class ThetaLogistic(Model):
    growth: float = 0.15
    crowding: float = 0.12
    theta: float = 0.1
    process: float = 0.47
    noise: float = 0.39

    def drift(self, x):
        return x + self.growth - self.crowding * vector.exp(np.minimum(self.theta * x, 50))

    def initial(self, n, rng):
        return rng.standard_normal(n)

    def transition(self, x, step, rng):
        return rng.normal(self.drift(x), self.process)

    def log_potential(self, x, step):
        return densities.normal(step.y, x, self.noise)

    def on_a_grid(self, y):
        x, width = np.linspace(min(y) - 2, max(y) + 2, 120, retstep=True)
        moves = width * np.exp(densities.normal(x[:, None], self.drift(x), self.process))
        law, total = width * stats.norm.pdf(x), 0.0
        for potentials in np.exp(densities.normal(y[:, None], x, self.noise)):
            mass = law @ potentials + 1e-300
            law, total = moves @ (law * potentials / mass), total + np.log(mass)
        return total


@pytest.mark.slow
@pytest.mark.timeout(900)  # its chains may have to be lengthened, which takes minutes
def test_five_correlated_parameters_agree_with_a_grid_likelihood(command):
    random, x = np.random.default_rng(0), [0.0]
    for shock in random.normal(0, 0.47, 99):
        x.append(ThetaLogistic(0.4, 0.2, 0.4).drift(np.array([x[-1]]))[0] + shock)
    y = x + random.normal(0, 0.39, 100)
    np.savetxt("y.txt", y)
    laws = dict.fromkeys(["growth", "crowding", "theta"], stats.halfnorm()) | dict.fromkeys(
        ["process", "noise"], stats.lognorm(0.5, scale=0.5)
    )
    priors = dict(zip(laws, ["halfnormal(1)"] * 3 + [f"lognormal({np.log(0.5)}, 0.5)"] * 2, strict=True))
    settings = dict(model=f"{__file__}:ThetaLogistic", data="y.txt", prior=priors, seed=1)
    islands, chains = fit(**settings, method="smc2"), fit(**settings, checkpoint="state.h5")
    for words in re.findall("Go on with: python -m mpi_islands (.*)", "\n".join(chains.notes)):
        command(*shlex.split(words), "-o", "longer.h5")
        chains = load("longer.h5")
    # Importance sampling with the exact likelihood. It needs many points, to be more precise than long chains.
    draws = np.log([islands[f"posterior/{name}"][0] for name in laws]).T
    points, log_proposals = points_round(draws, random, 60_000)
    points = points.clip(-30, 6)  # the likelihood overflows beyond, where the priors have no mass
    logs = np.array([ThetaLogistic(*np.exp(point)).on_a_grid(y) for point in points]) - log_proposals
    logs += sum(law.logpdf(np.exp(u)) + u for law, u in zip(laws.values(), points.T, strict=True))
    evidence = np.logaddexp.reduce(logs) - np.log(len(logs))
    assert abs(islands.log_evidence[-1] - evidence) < 4 * islands.log_evidence_se[-1]
    weights = np.exp(logs - evidence)
    for result in islands, chains:
        error = np.hypot(result["evidence/total_se"], weights.std() / np.sqrt(len(weights)))
        assert abs(result["evidence/total"] - evidence) < 4 * error
    for name, values in zip(laws, np.exp(points.T), strict=True):
        assert r_hat(chains[f"posterior/{name}"]) <= 1.05
        for result in islands, chains:
            assert_posterior(result, name, *moments(values, logs))


def test_a_class_without_fields_is_told_how_to_get_them():
    class Plain(Model):
        def __init__(self):
            self.spread = 1.0

        initial, transition, log_potential, noise = Tied.initial, Tied.transition, Tied.log_potential, 1

    with pytest.raises(mpi_islands.InputError, match="dataclass"):
        fit(Plain, [0.0], prior={"spread": "uniform(0,1)"})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["smc2", "pmmh"])
def test_draws_that_end_where_the_filters_fail_are_warned_of(method):
    """The walk needs no observation noise, so the likelihood is flat towards 0, where the prior has much mass."""
    y = np.random.default_rng(0).normal(size=12).cumsum()
    options = dict(param={"sigma_level": 1, "initial_mean": 0, "initial_sd": 1}, method=method, seed=1)
    options |= {"warmup": 100, "draws": 300, "island_size": 50} if method == "pmmh" else {"islands": 400}
    vague = fit("local-level", y, prior={"sigma_obs": stats.loguniform(1e-5, 10)}, **options)
    assert np.isnan(vague["evidence/total_se"]) and "the draws of sigma_obs end at" in str(vague.notes)
    away = fit("local-level", y, prior={"sigma_obs": "uniform(0.2,3)"}, **options)
    assert away["evidence/total_se"] < 0.1


@dataclass(frozen=True)
class Boxed(Model):
    """A walk that is seen within `width`. Small filters die as that nears 0, where the likelihood levels off."""

    width: float = 0.5

    def initial(self, n, rng):
        return rng.normal(size=n)

    def transition(self, x, step, rng):
        return rng.normal(x, 1)

    def log_potential(self, x, step):
        return np.where(abs(step.y - x) < self.width, -np.log(2 * self.width), -np.inf)


@pytest.mark.slow
def test_draws_that_end_where_the_filters_die_are_warned_of():
    y = np.random.default_rng(0).normal(size=15).cumsum()
    found = fit(Boxed, y, prior={"width": "loguniform(0.0001,3)"}, method="smc2", islands=200, seed=1)
    assert np.isnan(found["evidence/total_se"]) and "the draws of width end at" in str(found.notes)
