"""One likelihood under every method: its rule for failures, and models that a trial beforehand would misjudge."""

import json
import math
from collections import defaultdict, deque
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import MODELS, assert_mean
from job_kinds import SWITCHING, assert_same_job
from sample_models import Walk
from scipy import stats

from mpi_islands import (
    InputError,
    Model,
    RunError,
    Stopped,
    densities,
    fit,
    load,
    maximize,
    resume,
    run,
    scan,
)
from mpi_islands.methods.fit.pmmh.convergence import effective_size
from mpi_islands.models.definitions import defines_model
from mpi_islands.models.loading import model_class

SMALL = dict(islands=2, island_size=40, seed=1)
FITS = {
    "smc2": dict(method="smc2", islands=400, island_size=10, seed=1),
    "pmmh": dict(islands=1, island_size=20, draws=300, warmup=60, seed=1),
}
both_fits = pytest.mark.parametrize("how", FITS.values(), ids=FITS)


@dataclass(frozen=True)
class Level(Model):
    """Nothing is hidden: Y is normal about `mean`, which subclasses compute in their own ways."""

    a: float = 1.0
    day: float = math.inf

    def mean(self, x, step):
        return self.a

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return densities.normal(step.y, x + self.mean(x, step), 1)


def assert_posterior(result, name, values, logs):
    weights, draws = np.exp(logs - logs.max()), result[f"posterior/{name}"]
    mean = np.average(values, weights=weights)
    sd = np.average((values - mean) ** 2, weights=weights) ** 0.5
    size = draws.size / 4 if "evidence/log_evidence" in result else effective_size(draws)
    assert abs(draws.mean() - mean) < 4 * sd / np.sqrt(size)


@dataclass(frozen=True)
class Inverse(Level):
    a: float = 0.0

    def mean(self, x, step):
        return np.sum(np.array([0.25, 0.75]) * (1 / self.a))


class Strict(Inverse):
    def __init__(self, a=0.0, day=0.0):
        super().__init__(a, day)
        if a <= 0:
            raise ValueError


@pytest.mark.parametrize("model", [Inverse, Inverse(), Strict])
def test_a_default_at_which_the_model_fails_plays_no_part(model):
    y, grid = np.array([0.3, 1.1, 0.6]), np.linspace(0.5, 2, 4)
    exact = stats.norm.logpdf(y[:, None], 1 / grid).sum(axis=0)
    np.testing.assert_allclose(scan(model, y, grid={"a": "0.5:2:4"}, **SMALL).log_likelihood, exact)
    assert maximize(model, y, search={"a": "uniform(0.5,3)"}, starts=1, iterations=2, **SMALL).a > 0.5
    with pytest.raises((RunError, ValueError), match="ZeroDivisionError|refused"):
        scan(model, y, grid={"day": "1:2:2"}, **SMALL)


@pytest.mark.parametrize(
    "pooled", [lambda a, x: np.sum(a * np.ones(1)), lambda a, x: np.asarray(a + x).mean()]
)
def test_a_reduction_at_one_row_of_many(pooled):
    class Pulse(Level):
        def mean(self, x, step):
            return pooled(self.a, x) if step.index == 1001 else 0.0

    y = 2.0 * (np.arange(1003) == 1001)
    found = scan(Pulse, y, grid={"a": "1:3:3"}, **SMALL).log_likelihood
    np.testing.assert_allclose(found, 1003 * stats.norm.logpdf(0) - np.array([0.5, 0, 0.5]))


class Halved(Level):
    def mean(self, x, step):
        rate = self.a
        if step.time >= self.day:
            rate *= 0.5
        return rate


def test_an_operator_in_place_in_a_branch_that_the_default_never_takes():
    times = np.arange(20)
    y, days = np.random.default_rng(0).normal(np.where(times < 9, 4, 2)), np.arange(0.005, 20, 0.01)
    logs = stats.norm.logpdf(y[:, None], np.where(times[:, None] < days, 4, 2)).sum(axis=0)
    found = scan(Halved(4.0), y, points={"day": days[::100], "a": [4] * 20}, **SMALL)
    np.testing.assert_allclose(found.log_likelihood, logs[::100])
    result = fit(Halved(4.0), y, prior={"day": "uniform(0,20)"}, **FITS["smc2"])
    assert_posterior(result, "day", days, logs)
    assert not found.config["single_numbers"] and not result.config["single_numbers"]


class Capped(Level):
    def transition(self, x, step, rng):
        x = x + self.a
        if len(full := np.flatnonzero(np.asarray(x) > 6)):
            x[full] -= self.a
        return x

    def mean(self, x, step):
        return 0.0


@both_fits
def test_a_line_that_fails_only_with_arrays_is_not_held_against_the_model(how):
    y, grid = np.arange(7.0), np.linspace(0.0005, 2, 2000)
    paths = grid * np.minimum(np.arange(7)[:, None], 6 // grid)
    result = fit(Capped(0.1), y, prior={"a": "uniform(0,2)"}, **how)
    assert_posterior(result, "a", grid, stats.norm.logpdf(y[:, None], paths).sum(axis=0))
    assert "x[full] -= self.a" in result.config["single_numbers"] and "failed" not in str(result.notes)


class Arrivals(Level):
    """Gillespie's method. The count is Poisson."""

    def transition(self, x, step, rng):
        count, clock = np.zeros(len(x)), rng.standard_exponential(len(x)) / self.a
        while (clock < step.dt).any():
            count = count + (clock < step.dt)
            clock = clock + rng.standard_exponential(len(x)) / self.a
        return count

    def mean(self, x, step):
        return 0.0


def test_a_loop_on_any_particle_ends_with_the_right_likelihood():
    y, rates, counts = np.array([0.0, 2, 1]), np.array([0.5, 3]), np.arange(30)[:, None, None]
    terms = (stats.poisson.pmf(counts, rates) * stats.norm.pdf(y[1:, None], counts)).sum(axis=0)
    found = scan(Arrivals, y, points={"a": np.tile(rates, 50)}, **SMALL)
    assert_mean(np.exp(found.log_likelihood).reshape(-1, 2), stats.norm.pdf(0) * terms.prod(axis=0))
    results = [fit(Arrivals, y, prior={"a": "uniform(1,3)"}, **FITS["smc2"] | {"islands": 30}), found]
    results.append(maximize(Arrivals, y, search={"a": "uniform(1,3)"}, starts=1, iterations=2, **SMALL))
    assert not any(result.config["single_numbers"] for result in results)


@dataclass(frozen=True)
class Impossible(Level):
    """For a below 1 it fails at step `day`, in the way that `how` says."""

    how: str = "nan"

    def fail(self, x, rng):
        if self.how == "raise" and self.a < 1:
            raise ArithmeticError("too low")
        return x + 0 * (rng.poisson(self.a - 1, len(x)) if self.how == "draw" else np.sqrt(self.a - 1))

    def initial(self, n, rng):
        return self.fail(np.zeros(n), rng) if self.day == 0 else np.zeros(n)

    def transition(self, x, step, rng):
        return self.fail(x, rng) if step.index == self.day else x


@pytest.mark.parametrize("how", ["nan", "raise", "draw"])
@pytest.mark.parametrize("row", [0, 1, 3])
@pytest.mark.parametrize("is_observed", [True, False])
def test_a_failure_counts_at_every_row_observed_or_not(how, row, is_observed):
    y, grid = np.array([0.4, 1.0, 0.2, 0.9]), np.arange(1.0005, 2, 0.001)
    y[row] = y[row] if is_observed else np.nan
    model, logs = Impossible(1.5, row, how), np.nansum(stats.norm.logpdf(y[:, None], grid), axis=0)
    found = scan(model, y, points={"a": [0.5, grid[0]]}, **SMALL)
    assert np.isnan(found.log_likelihood[0]) and found.log_likelihood[1] == pytest.approx(logs[0])
    islands = fit(model, y, prior={"a": "uniform(0,2)"}, **FITS["smc2"] | {"island_size": 2})
    assert abs(islands.log_evidence[-1] - np.log(np.exp(logs).mean() / 2)) < 4 * islands.log_evidence_se[-1]
    chains = fit(model, y, prior={"a": "uniform(0,2)"}, **FITS["pmmh"] | {"warmup": 0, "draws": 20})
    for result in islands, chains:
        assert result.a.min() >= 1 and any("the model failed" in note for note in result.notes)


@dataclass(frozen=True)
class Counted(Model):
    """A count whose mean is N(mu, 1). Particles with a negative one fail, in the way that `how` says."""

    mu: float = 9.0
    how: str = "nan"

    def initial(self, n, rng):
        return rng.normal(self.mu, 1, n)

    def transition(self, x, step, rng):
        x = self.initial(len(x), rng)
        if self.how == "draw":
            rng.poisson(x)
        if self.how == "raise" and (x < 0).any():
            raise ValueError("a negative mean")
        return x

    def log_potential(self, x, step):
        if self.how == "weigh" and np.asarray(x).min() < 0:
            raise ValueError("a negative mean")
        return densities.poisson(step.y, x)


COUNTS = np.array([1.0, 2, 0, 1])


def exact_counted(mu):
    x = np.arange(0.005, 12, 0.01)[:, None, None]
    return np.log((stats.poisson.pmf(COUNTS[:, None], x) * stats.norm.pdf(x, mu) * 0.01).sum(axis=0)).sum(
        axis=0
    )


@pytest.mark.parametrize(("islands", "size", "points"), [(1, 5, 40), (3, 40, 4), (1, 300, 1)])
def test_a_particle_that_fails_costs_only_itself_however_it_fails(islands, size, points):
    options = dict(points={"mu": np.linspace(1, 2, points)}, islands=islands, island_size=size, seed=1)
    by_nan, *others = (scan(Counted(how=how), COUNTS, **options) for how in ("nan", "draw", "raise", "weigh"))
    for result in others:
        np.testing.assert_allclose(result.log_likelihood, by_nan.log_likelihood, rtol=1e-12)
        assert (
            any("the model failed" in note for note in result.notes) and not result.config["single_numbers"]
        )


@pytest.mark.parametrize(("size", "points"), [(4, 4000), (500, 100), (20000, 20)])
def test_the_likelihood_with_failing_particles_is_the_same_at_any_size(size, points):
    found = scan(
        Counted(how="draw"), COUNTS, points={"mu": [1.0] * points}, islands=1, island_size=size, seed=1
    )
    assert_mean(np.nan_to_num(np.exp(found.log_likelihood - exact_counted(1.0))), 1)


@pytest.mark.parametrize(("chains", "size"), [(2, 50), (1, 50), (2, 4100)])
def test_the_posterior_does_not_depend_on_the_chains_or_their_sizes(chains, size):
    grid, options = np.linspace(0.01, 8, 200), FITS["pmmh"] | {"chains": chains, "island_size": size}
    result = fit(Counted(), COUNTS, prior={"mu": "uniform(0,8)"}, **options)
    assert_posterior(result, "mu", grid, exact_counted(grid))


def test_a_failure_is_remembered_by_a_filter_that_is_stopped_after_it():
    with pytest.raises(Stopped):
        scan(Impossible(1.5, 0), [0, 1, 2], grid={"a": "0.5:1.5:2"}, checkpoint="s.h5", max_time=0, **SMALL)
    found = resume("s.h5", model=Impossible(1.5, 0))
    assert np.isnan(found.log_likelihood[0]) and "At a=0.5" in found.notes[0]


@dataclass(frozen=True)
class Whole(Level):
    a: float = 2

    def initial(self, n, rng):
        return np.full(n, self.a)

    def mean(self, x, step):
        return 0.0


def test_a_float_whose_default_is_written_as_a_whole_number():
    found = scan(Whole, [1.0, 0.0], grid={"a": "0.5:1.5:2"}, **SMALL).log_likelihood
    np.testing.assert_allclose(found, stats.norm.logpdf([[1], [0]], [0.5, 1.5]).sum(axis=0))


def guard_by_extremes(p):
    return p.min() <= 0 or p.max() >= 1


def guard_on_scipy(p):
    return np.isnan(stats.binom.logpmf(1, 2, p)).any()


def guard_by_exception(p):
    try:
        np.linalg.cholesky((p * (1 - p))[:, None, None])
    except np.linalg.LinAlgError:
        return True
    return False


@pytest.mark.parametrize("guard", [guard_by_extremes, guard_on_scipy, guard_by_exception])
@pytest.mark.parametrize("penalty", [-np.inf, -1e10])
def test_a_guard_that_nearly_every_value_trips_does_not_rule_out_the_rest(guard, penalty):
    class Guarded(Level):
        def log_potential(self, x, step):
            return np.full(len(x), penalty) if guard(self.a + x) else super().log_potential(x, step)

    values = np.arange(-20.5, 20)
    found = scan(Guarded(0.5), [0.0], points={"a": values}, **SMALL).log_likelihood
    np.testing.assert_allclose(found, np.where(values == 0.5, stats.norm.logpdf(0.5), penalty))


@dataclass(frozen=True)
class Scaled(Level):
    weights: object = None

    def __post_init__(self):
        self.weights[0] *= self.a

    def mean(self, x, step):
        return self.weights[0]


@pytest.mark.parametrize(
    "make", [lambda: [2.0], lambda: {0: 2.0}, lambda: np.full(2, 2.0), lambda: np.full(5000, 2.0)]
)
def test_a_model_that_changes_what_it_is_given_changes_no_other(make):
    exact, options = stats.norm.logpdf([2, 4, 6]), dict(grid={"a": "1:3:3"}, **SMALL)
    np.testing.assert_allclose(
        scan(Scaled, [0.0], param={"a": 3, "weights": make()}, **options).log_likelihood, exact
    )
    np.testing.assert_allclose(scan(Scaled(weights=make()), [0.0], **options).log_likelihood, exact)


@dataclass
class Lagged(Model):
    a: float = 0.0
    initial, transition = Level.initial, Level.transition

    def __post_init__(self):
        self.past = {}

    def log_potential(self, x, step):
        self.past[step.index] = step.y
        return densities.normal(step.y, x + max(self.a, 0) * self.past.get(step.index - 1, 0), 1)


@dataclass(frozen=True)
class Stages(Level):
    def initial(self, n, rng):
        return np.ones((n, round(self.a)))

    def log_potential(self, x, step):
        return densities.normal(step.y, x.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("model", "cause"), [(Lagged, "keeps values on `self`"), (Stages, "shape of its state")]
)
def test_a_model_that_needs_a_filter_to_itself_gets_one_or_is_refused(model, cause):
    y, values = [1.0, 2, 1.5], [-1, 1, 2, 3][model is Stages :]
    expected = [run(model(a), y, **SMALL).log_likelihood[0, -1] for a in values]
    found = scan(model, y, points={"a": values}, **SMALL)
    assert found.log_likelihood.tolist() == pytest.approx(expected) and cause in found.notes[0]
    with pytest.raises(InputError, match=f"smc2 cannot take .* {cause}"):
        fit(model, y, prior={"a": "uniform(1,3)"}, method="smc2")
    with pytest.raises(InputError, match=f"maximize cannot take .* {cause}"):
        maximize(model, y, search={"a": "uniform(1,3)"})


@pytest.mark.parametrize("make", [lambda: deque([0.0]), lambda: defaultdict(float), lambda: np.zeros(2000)])
def test_memory_is_found_in_any_kind_of_object(make):
    @dataclass(slots=True)
    class Hidden(Model):
        a: float = 0.0
        last: object = field(init=False, default_factory=make)
        initial, transition = Level.initial, Level.transition

        def log_potential(self, x, step):
            before, self.last[0] = self.last[0], step.y
            return densities.normal(step.y, x + self.a * before, 1)

    with pytest.raises(InputError, match="keeps values on `self`"):
        fit(Hidden, [1.0, 2, 3], prior={"a": "uniform(0,1)"}, method="smc2")


def test_what_an_instance_has_cached_is_not_taken_for_a_parameter():
    @dataclass(frozen=True)
    class Cached(Level):
        memo: dict = field(default_factory=dict)
        shifts: dict = field(default_factory=dict)

        def mean(self, x, step):
            return self.memo.setdefault(step.dt, 2 * self.a) + self.shifts.setdefault(step.index, 0)

    run(model := Cached(shifts={0: 1.0}), [0.0], **SMALL)
    found = scan(model, [0.0], grid={"a": "0:2:3"}, **SMALL).log_likelihood
    np.testing.assert_allclose(found, stats.norm.logpdf([1, 3, 5]))


def test_nan_that_is_stored_in_a_state_of_integers_is_a_failure():
    class Stored(Level):
        def initial(self, n, rng):
            x = np.zeros(n, int)
            x[:] = np.sqrt(abs(self.a - 5) - 0.5)
            return x

    found = scan(Stored, [0.0], grid={"a": "0:10:11"}, **SMALL).log_likelihood
    assert np.flatnonzero(np.isnan(found)).tolist() == [5]


@pytest.mark.parametrize("how", ["nan", "raise"])
@pytest.mark.parametrize("is_slow", [False, True])
def test_the_model_is_not_called_again_where_all_has_failed(how, is_slow):
    calls = []

    class Stock(Impossible):
        def initial(self, n, rng):
            return 1 + self.fail(np.zeros(n), rng) + 0 * (float(self.a) if is_slow else 0)

        def transition(self, x, step, rng):
            calls.append(bool(np.all(x > 0) and np.all(self.a >= 1)))
            return x

    found = scan(Stock(1.5, 0, how), [0.0, 0, 0], grid={"a": "0:2:3"}, **SMALL).log_likelihood
    assert np.isnan(found).tolist() == [True, False, False] and all(calls)


def test_an_order_constraint_makes_few_models_in_a_search():
    made = []

    @dataclass(frozen=True)
    class Ordered(Level):
        def __post_init__(self):
            made.append(1)
            if self.day > self.a:
                raise ValueError(f"{self.day} exceeds {self.a}")

    laws = dict.fromkeys(["a", "day"], "uniform(0,2)")
    result = maximize(Ordered(1, 0), np.zeros(50), search=laws, starts=2, iterations=4, seed=1)
    assert result.a >= result.day and not result.config["single_numbers"]
    assert len(made) < 8 * (2 * 4 * 50)


@pytest.mark.parametrize("kind", SWITCHING.values(), ids=SWITCHING)
def test_a_job_that_changes_to_single_numbers_has_the_same_bits_wherever_it_is_stopped(kind, monkeypatch):
    model = model_class(f"{MODELS}:Signalled")
    model.visits = 0
    whole, visits, had_changed = kind.go("whole"), model.visits, set()
    assert "math.log(self.sigma)" in whole.config["single_numbers"]
    for visit in 1, visits // 2:
        model.visits = 0
        monkeypatch.setenv("SIGNAL_AT", str(visit))
        with pytest.raises(Stopped):
            kind.go(f"job-{visit}")
        had_changed.add(bool(load(kind.state(f"job-{visit}")).config["single_numbers"]))
        monkeypatch.delenv("SIGNAL_AT")
        assert sorted(kind.go(f"job-{visit}").notes) == sorted(
            n.replace("whole", f"job-{visit}") for n in whole.notes
        )
        assert_same_job(f"job-{visit}", whole)
    assert had_changed == {False, True}


def test_a_run_from_a_fit_changes_to_single_numbers_for_its_forecast():
    class Seen(Walk):
        def observe(self, x, step, rng):
            return x + math.sqrt(self.sigma)

    posterior = fit(Seen, [0.0, 1], prior={"sigma": "uniform(1,4)"}, **FITS["smc2"])
    found = run(Seen, from_=posterior, forecast=1, islands=400, island_size=5, seed=1)
    shift = found.forecast_observation_mean - found.forecast_mean
    assert shift.item() == pytest.approx(np.sqrt(found["parameters/sigma"]).mean())
    assert "math.sqrt" in found.config["single_numbers"]


def test_a_run_from_a_result_says_what_it_imports_and_runs_no_file_without_the_model(command):
    fit(f"{MODELS}:Walk", steps=3, prior={"sigma": "uniform(0,1)"}, output="fit.h5", **FITS["smc2"])
    shown = command("run", "--from", "fit.h5", "--islands", 2, "--island-size", 2, "--quiet").stderr
    assert f"importing the model Walk from {MODELS}" in shown
    Path("other.py").write_text(source := "open('marker', 'w').close()\n")
    with h5py.File("fit.h5", "r+") as file:
        file.attrs["config"] = json.dumps(json.loads(file.attrs["config"]) | {"model": "other.py:Walk"})
        file.attrs["model_source"] = source
    assert "does not define a model Walk" in command("run", "--from", "fit.h5", status=2).stderr
    assert not Path("marker").exists()


@pytest.mark.parametrize(
    ("source", "is_model"),
    [
        ("import mpi_islands as mi\nclass A(mi.Model): pass", True),
        ("from .base import Mine\nclass B(Mine): pass\nclass A(dict, B): pass", True),
        ("from mpi_islands import *\nBase = Model\nif True:\n    class A(Base): pass", True),
        ("from mpi_islands import Model\nA = type('A', (Model,), {})", True),
        ("import mpi_islands\nA = 1", False),
        ("import mpi_islands\nclass A: pass", False),
        ("import argparse\nclass A(argparse.Action, Exception): pass", False),
        ("from mpi_islands import Model\nclass B(Model): pass", False),
        ("class A(", False),
    ],
)
def test_a_model_is_recognised_in_a_file_that_is_not_run(source, is_model):
    assert defines_model(source, "A") == is_model
