import json
import math
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import EXAMPLES, assert_same_bits, by_kalman, shared, simulated
from sample_models import Derived, Line, Walk, Window
from scipy import stats

from mpi_islands import InputError, RunError, figures, load, maximize, resume, run
from mpi_islands.analysis.likelihoods import log_mean
from mpi_islands.methods.maximize.profiles import profile_interval

NILE = dict(
    config=EXAMPLES / "nile.toml", search={"sigma_level": "uniform(1,500)", "sigma_obs": "uniform(1,1000)"}
)
QUICK = dict(islands=4, island_size=50, starts=3, iterations=40, seed=1)
Y = np.array([1.2, 0.4, 2.9, 2.2, 4.4, 5.9, 5.0, 7.7])
GROUPS = "best/", "starts/", "traces/", "profile/", "intervals/", "curvature/"


@pytest.mark.slow
def test_the_nile_has_its_maximum_and_its_profile_interval():
    result = maximize(**NILE, profile={"sigma_level": "10:100:10"}, seed=1)
    found = {name: float(result[f"best/{name}"]) for name in NILE["search"]}
    exact = by_kalman(
        result.observations, "local-level", initial_mean=1000, initial_sd=500, **found
    ).log_likelihood[-1]
    assert exact > -639.7117 - 0.1 and abs(result.log_likelihood - exact) < 4.5 * result.log_likelihood_se
    assert result.interval == pytest.approx([15.85, 77.30], abs=0.05 * (77.30 - 15.85)) and not result.notes
    assert result["intervals/sigma_level"] == pytest.approx([15.85, 77.30], abs=0.1 * (77.30 - 15.85))


@pytest.mark.slow
def test_consett_reaches_its_maximum_from_wide_ranges():
    options = dict(config=EXAMPLES / "outbreak.toml", data=shared("consett.csv"), seed=1)
    search = {"beta": "uniform(1,80)", "rho": "uniform(0.01,0.99)", "eta": "uniform(0.01,0.99)"}
    assert run(from_=maximize(search=search, **options), **options).log_likelihood[0, -1] > -104.8


@pytest.mark.slow
def test_least_squares_its_profile_and_its_files(command):
    design = np.column_stack([np.ones(8), np.arange(8)])
    best, sds = np.linalg.lstsq(design, Y)[0], np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    options = dict(search={"beta": "normal(0,3)"}, profile={"beta[1]": (0.5, 1.4, 7)}, output="best.h5")
    result = maximize(Line, Y, **options, **QUICK | {"iterations": 80, "starts": 2})
    assert result.log_likelihood > stats.norm.logpdf(Y, design @ best).sum() - 0.1
    assert result.interval == pytest.approx(best[1] + 1.96 * sds[1] * np.array([-1, 1]), abs=0.2 * sds[1])
    assert json.loads(command("show", "best.h5", "--json").stdout)["starts_agreeing"] == 2
    assert list(figures(result)) == [
        "estimates",
        "correlations",
        "profile",
        "traces",
        "finish",
        "ends of the searches",
    ]
    for name in "report", "export":
        command(name, "best.h5")
    command("run", "--from", "best.h5", "--islands", 2, "--island-size", 2, "-o", "run.h5")
    assert load("run.h5").log_likelihood[0, -1] == pytest.approx(result.log_likelihood)
    assert "of kind run" in command("run", "--from", "run.h5", status=2).stderr


@dataclass
class Scalar(Derived):
    def initial(self, n, rng):
        return rng.normal(0, math.fabs(self.sd), n)


@pytest.mark.parametrize(("model", "sizes"), [(Derived(), {}), (Scalar, {"islands": 40, "island_size": 5})])
def test_a_derived_field_and_a_range_that_the_model_partly_refuses(model, sizes):
    result = maximize(model, Y, search={"sd": "uniform(-3,20)"}, **QUICK | sizes)
    exact = stats.norm.logpdf(Y[:, None], 0, np.sqrt([2 * result.sd**2, np.mean(Y**2)])).sum(axis=0)
    assert exact[0] > exact[1] - 0.2 and any("math.fabs" in note for note in result.notes) == bool(sizes)
    assert run(model, from_=result, islands=2, island_size=2).config["param"]["obs_sd"] == result.sd


def test_the_summary_warns_of_a_bound_a_search_that_still_climbs_and_an_open_interval():
    def notes(**options):
        return " ".join(maximize(Line, Y, **QUICK | options).notes)

    assert "by the bound 0.5" in notes(search={"beta[1]": "uniform(0,0.5)"})
    slow = dict(search={"beta[1]": "uniform(20,90)"}, step_size={"beta[1]": 1e-3}, cooling=0.9, iterations=12)
    assert "still climbing" in notes(**slow, rounds=0)
    assert "has not converged in 2 rounds" in notes(**slow, rounds=2)
    found = notes(search={"beta[1]": "uniform(0,3)"}, profile={"beta[1]": "0.95:2:8"})
    assert "open at its lower end" in found and "upper" not in found and "bound" not in found


def test_an_initial_value_moves_only_at_the_start():
    seen = []

    @dataclass(frozen=True)
    class Watched(Walk):
        def observe(self, x, step, rng):
            return x

        def transition(self, x, step, rng):
            seen.append(set(np.full(len(x), self.sigma).tolist()))
            return rng.normal(x, self.sigma)

    maximize(
        Watched,
        Y,
        search={"sigma": "uniform(0,5)"},
        initial_value="sigma",
        **QUICK | {"starts": 1, "iterations": 1, "rounds": 0},
    )
    first, *later = [values for values in seen if len(values) > 2]
    assert len(later) == 6 and all(values <= first for values in later)


def test_a_start_that_fails_costs_only_itself_and_a_model_that_dies_everywhere_keeps_its_work():
    @dataclass(frozen=True)
    class Fragile(Walk):
        def transition(self, x, step, rng):
            return rng.normal(x, self.sigma) + 0 * rng.poisson(5 - self.sigma + 0 * x)

    result = maximize(Fragile, Y, search={"sigma": "uniform(0.1,15)"}, step_size={"sigma": 0.01}, **QUICK)
    assert np.isfinite(result["starts/log_likelihood"]).tolist().count(False) == 2 and result.sigma < 5
    assert "2 of 3 starts died" in result.notes[0] and "lam must be" in result.notes[-1]
    with pytest.raises(RunError, match="every start died"):
        maximize(Window, [0, 999], search={"width": "uniform(1,2)"}, checkpoint="state.h5", **QUICK)
    assert load("state.h5")["work/starts/passes"].tolist() == [40] * 3


@pytest.mark.slow
def test_more_iterations_give_the_bits_of_a_longer_job(command):
    options = dict(
        data=simulated("lgm", 6),
        search={"phi": "uniform(-1,1)", "sigma_u": "halfnormal(2)"},
        profile={"phi": "0:0.9:3"},
    )
    maximize(checkpoint="state.h5", **options, **QUICK | {"iterations": 12})
    assert "can only grow" in command("resume", "state.h5", "--iterations", 5, status=2).stderr
    assert_same_bits(
        resume("state.h5", iterations=20), maximize(**options, **QUICK | {"iterations": 20}), GROUPS
    )


def test_a_noisy_profile_has_a_wider_interval_that_still_covers():
    values, random = np.linspace(-4, 4, 21), np.random.default_rng(0)
    assert profile_interval(values, -(values**2) / 2, 0 * values, 0).interval == pytest.approx(
        [-1.96, 1.96], abs=0.01
    )
    centres = random.normal(size=300)  # the estimate, where the truth is 0
    found = [
        profile_interval(values, random.normal(-((values - c) ** 2) / 2), 1 + 0 * values, -np.inf)
        for c in centres
    ]
    assert np.mean([profile.curve.max() - profile.cutoff for profile in found]) > 1.95
    assert np.mean([low < 0 < high for *_, (low, high) in found]) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 300)


def test_the_log_of_the_mean_and_its_jackknife_error():
    logs = np.log([[1.0, 2, 6], [0, 0, 0]] + np.array([[0], [1]])) - 900
    whole, error = log_mean(logs)
    assert whole == pytest.approx([np.log(3) - 900, -900])
    assert error == pytest.approx([np.sqrt(2 * np.var(np.log([4, 3.5, 1.5]))), 0], abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"search": {}}, "at least one"),
        ({"search": "bta=uniform(0,1)"}, "Did you mean 'beta'"),
        ({"search": "beta=uniform(2,1)"}, r"uniform\(low, high\)"),
        ({"search": "beta=1:5"}, "must look like"),
        ({"search": "population=uniform(1,9)"}, "Declare it a float"),
        ({"initial_value": "rho"}, "not in --search"),
        ({"step_size": "beta=-1"}, "must be from 0"),
        ({"cooling": 2}, "strictly between"),
        ({"profile": "beta=1:2:2"}, "at least 3"),
        ({"profile": "mu"}, "only for a parameter in --search"),
        ({"profile": "beta", "rounds": 0}, "needs the finish"),
        ({"rounds": -1}, "must be from 0"),
        ({"across": "independent"}, "cannot be independent"),
        ({"starts": 10**9}, "GB of memory"),
    ],
)
def test_bad_searches_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        maximize("sir", [1, 2], **{"search": "beta=uniform(1,5)"} | options)


def test_a_profile_with_a_cliff_beside_its_peak_is_closed():
    values, scores = np.linspace(0.02, 0.23, 8), np.array([-1200, -1, -3, -4.8, -6.5, -7.9, -9.4, -19])
    low, high = profile_interval(values, scores, np.array([30] + [0.02] * 7), 0, 0.037).interval
    assert 0.02 < low < 0.037 and 0.06 < high < 0.07


@pytest.mark.parametrize("data", [np.array([0.5, -1.0, 2.0, 0.3]), None], ids=["array", "simulated"])
def test_a_run_from_a_search_never_swaps_its_rows_for_simulated_ones(data):
    sizes = dict(islands=8, island_size=10, seed=1)
    search = maximize("lgm", data, search={"phi": "uniform(-1,1)"}, starts=1, iterations=2, **sizes)
    same = run(from_=search, demean=False, transform="none", missing=[], **sizes)
    assert np.array_equal(same.observations, search.observations)
    for changed in {"demean": True}, {"start_time": -1}, {"covariate_data": {"time": [0, 200], "c": [1, 2]}}:
        with pytest.raises(
            InputError, match="needs --data: the result has its rows only as they were filtered"
        ):
            run(from_=search, **changed, **sizes)
    assert len(run(from_=search, steps=7, **sizes).observations) == 7
