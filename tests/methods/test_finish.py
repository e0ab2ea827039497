"""The finish of `maximize`, its intervals and its profiles, against exact answers."""

import itertools
import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from types import SimpleNamespace

import epidemic
import numpy as np
import pytest
from check_searches import outcome
from exact_problems import PROBLEMS
from helpers import assert_same_bits, by_kalman, simulated
from scipy import optimize, stats
from surfaces import search
from threadpoolctl import threadpool_limits

from mpi_islands import (
    InputError,
    Model,
    Stopped,
    densities,
    export,
    figures,
    load,
    maximize,
    resume,
    tables,
)
from mpi_islands.lifecycle import progress
from mpi_islands.lifecycle.watch import GO_ON, STOP, Watch
from mpi_islands.methods.maximize.climb import Climb
from mpi_islands.methods.maximize.law import Law
from mpi_islands.methods.maximize.peaks import Race
from mpi_islands.methods.maximize.probes import Prober
from mpi_islands.methods.maximize.quadratic import fit_quadratic
from mpi_islands.methods.maximize.scales import Scale
from mpi_islands.methods.maximize.surface import Effort, Surface, mean_height
from mpi_islands.models.recipe import Recipe
from mpi_islands.parameters.space import Space

Z = stats.norm.ppf(0.975)
ALL = "best/", "starts/", "traces/", "intervals/", "curvature/", "peaks/", "finish/", "profile"


def intervals(result):
    return np.array([result[f"intervals/{name}"] for name in result["parameter"]])


def test_a_quadratic_has_its_exact_top_intervals_and_covariance_on_any_scales():
    sds = np.array([1e-9, 0.3, 2e6])
    means = np.array([2e-8, -4.0, 1e7])
    correlations = np.array([[1, 0.98, 0.5], [0.98, 1, 0.6], [0.5, 0.6, 1]])
    precision = np.linalg.inv(correlations)

    def height(*values):
        z = [(value - mean) / sd for value, mean, sd in zip(values, means, sds, strict=True)]
        return -sum(precision[i, j] * z[i] * z[j] for i in range(3) for j in range(3)) / 2

    found = search(height, ["loguniform(1e-10,1e-6)", "uniform(-20,-1)", "normal(0,1e8)"])
    assert found.log_likelihood > -0.002 and found["finish/converged"] and found["finish/shortfall"] < 0.01
    assert (intervals(found) - means[:, None]) / sds[:, None] == pytest.approx(
        np.tile([-Z, Z], (3, 1)), abs=0.15
    )
    assert found["curvature/covariance"] / np.outer(sds, sds) == pytest.approx(correlations, abs=0.05)
    assert "correlated      v[0] and v[1] 0.98" in found.summary()


def test_a_narrow_curved_valley_is_followed_to_its_top():
    def height(*v):
        return -sum(1e3 * (v[k + 1] - v[k] ** 2) ** 2 + 10 * (1 - v[k]) ** 2 for k in range(3))

    assert search(height, ["uniform(-2,2)"] * 4).log_likelihood > -0.01


def test_what_the_data_do_not_fix_has_no_closed_interval_and_spoils_no_other():
    found = search(
        lambda a, b, c, _: -50 * np.log(a * b) ** 2 - (c - 1) ** 2 / 2,
        ["uniform(0.1,10)"] * 2 + ["normal(0,5)"] * 2,
    )
    assert intervals(found)[2] == pytest.approx([1 - Z, 1 + Z], abs=0.1)
    assert not np.isfinite(intervals(found)[[0, 1, 3]]).any() and intervals(found)[3].tolist() == [
        -np.inf,
        np.inf,
    ]
    assert found["curvature/remark"].tolist()[2:] == ["", "not fixed by the data"]
    assert np.isfinite(found["curvature/covariance"]).sum() == 1


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_ridge_that_runs_into_a_bound_gives_no_short_interval(seed):
    """With a fixed at its bound, b would be known to 0.1. Along the ridge it can be as low as -0.2."""
    found = search(
        lambda a, b: -((a - 2) ** 2) / 2 - 200 * (a - b) ** 2, ["uniform(-3,1)", "uniform(-5,5)"], seed
    )
    assert found.log_likelihood > -0.51 and found["curvature/remark"][0] == "at a bound"
    assert intervals(found)[0, 1] == np.inf and not intervals(found)[1, 0] > 0
    assert any("by the bound 1" in note for note in found.notes)


@pytest.mark.parametrize("law", ["gamma(0.01,0.01)", "gamma(0.001,0.001)", "loguniform(1e-20,1e3)"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_vague_law_leaves_no_parameter_stuck_at_zero(law, seed):
    """Either can stand in for the other, though not quite."""
    found = search(lambda a, b: -((a + b - 8) ** 2) - (a - b - 2) ** 2 / 4, [law] * 2, seed)
    assert found.log_likelihood > -0.01


@pytest.mark.parametrize("seed", [4, 5, 6])
def test_vague_laws_do_not_start_where_a_product_is_flat(seed):
    found = search(lambda a, b: -((a * b - 3) ** 2), ["gamma(0.001,0.001)"] * 2, seed)
    assert found.log_likelihood > -0.01


def test_heights_whose_squares_overflow_still_show_the_way_up():
    z = np.random.default_rng(1).standard_normal((30, 2))
    found = fit_quadratic(z, -1e250 * (10 - z[:, 0]), np.ones(30), np.zeros(30), depth=1.0)
    assert found.slope[0] > 100 * abs(found.slope[1])
    assert np.isfinite(found.slope_covariance).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_top_against_impossible_values_has_no_intervals(seed):
    def height(a, b, c):
        return np.where(a < b, -((a - 1) ** 2) - b**2 - c**2, -np.inf)

    found = search(height, ["uniform(-5,5)"] * 3, seed)
    assert found.log_likelihood > -0.5 - min(0.1, 3 * found["finish/shortfall"] + 0.01)
    assert set(found["curvature/remark"]) == {"by values that are impossible"}


def test_two_peaks_are_kept_apart_and_a_profile_covers_both():
    def height(a, b):
        return np.logaddexp(-8 * (a - 2) ** 2, -1 - 8 * (a + 2) ** 2) - b**2 / 2

    found = search(height, ["uniform(-4,4)"] * 2, profile="v[0]")
    assert found["peaks/v[0]"] == pytest.approx([2, -2], abs=0.02)
    assert found["peaks/log_likelihood"] == pytest.approx([0, -1], abs=0.01)
    assert set(found["searches/peak"]) == {0, 1} and "another peak " in found.summary()
    assert np.isnan(intervals(found)[0]).all() and found["curvature/remark"][0] == "another peak is as good"
    assert intervals(found)[1] == pytest.approx([-Z, Z], abs=0.1)
    assert found.interval == pytest.approx([-2 - math.sqrt(0.9207 / 8), 2 + Z / 4], abs=0.03)


def test_a_start_that_is_alone_near_the_best_is_said_to_be():
    stuck = dict(starts=2, iterations=1, step_size={"v": 1e-6}, rounds=0)
    found = search(lambda a: -a, ["uniform(0,1000)"], **stuck)
    assert "no other agrees with the best" in found.summary()
    assert any("no other start agrees" in note for note in found.notes)


def test_a_top_close_to_a_bound_is_reached_under_fast_cooling():
    found = search(
        lambda a: -5e4 * (a - 0.98) ** 2, ["uniform(0,1)"], cooling=0.5, iterations=10, starts=2, islands=2
    )
    assert found["best/v[0]"] == pytest.approx(0.98, abs=1e-4) and not any(
        "bound" in note for note in found.notes
    )


def test_an_epidemic_that_draws_nothing_has_scipys_top_and_profile():
    found = maximize(
        epidemic.Epidemic, epidemic.COUNTS, start_time=-1, search=epidemic.SEARCH, profile="gamma", seed=1
    )
    top = epidemic.exact_top()
    assert found.log_likelihood == pytest.approx(top, abs=0.01) and found.log_likelihood_se == 0
    assert found.notes == ["the model draws nothing, so one particle gives its exact likelihood"]
    ends = [
        optimize.brentq(lambda g: epidemic.exact_top(g) - top + Z**2 / 2, 0.2, far, xtol=1e-4)
        for far in (0.1, 0.3)
    ]
    assert found.interval == pytest.approx(ends, abs=0.02 * np.ptp(ends))
    assert found["intervals/gamma"] == pytest.approx(ends, abs=0.05 * np.ptp(ends))


@dataclass(frozen=True)
class DrawsAtTheTop(Model):
    a: float = 0.0

    def initial(self, n, rng):
        if 0.49 < self.a < 0.51:
            return rng.normal(self.a, 0.001, n)
        return np.full(n, self.a)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return densities.normal(step.y, x, 0.1)


@dataclass(frozen=True)
class DrawsRarely(DrawsAtTheTop):
    def initial(self, n, rng):
        return self.a + rng.poisson(1e-9, n)


@dataclass(frozen=True)
class StartsSpreadOut(DrawsAtTheTop):
    batched = False

    def initial(self, n, rng):
        return self.a + np.resize([-0.01, 0.01], n)


@dataclass(frozen=True)
class DrawsNearTheTop(DrawsAtTheTop):
    """One particle gives a very low likelihood there, so a climb would stay outside."""

    def initial(self, n, rng):
        if 0.35 < self.a < 0.65:
            return np.where(rng.random(n) < 0.05, self.a + 30, self.a)
        return np.full(n, self.a)


@pytest.mark.parametrize("model", [DrawsNearTheTop, DrawsAtTheTop, DrawsRarely, StartsSpreadOut])
def test_one_particle_is_not_taken_for_a_model_whose_particles_can_differ(model):
    found = maximize(model, [0.5], search="a=uniform(0,3)", starts=2, islands=2, island_size=20, seed=1)
    assert not any("draws nothing" in note for note in found.notes) and found.a == pytest.approx(
        0.5, abs=0.03
    )


def test_several_profiles_are_given_or_chosen_and_one_that_is_cut_short_says_so(command):
    def height(a, b, c):
        return -((a - 1) ** 2) / 2 - 8 * (b - a**2 / 4) ** 2 - np.log(c) ** 2

    laws = ["uniform(-5,5)", "uniform(-5,9)", "loguniform(1e-3,1e3)"]
    found = search(height, laws, profile=["v[2]", "v[0]=-2:4:7"], output="best.h5")
    assert found["profiles/v[0]/log_likelihood"] == pytest.approx(
        -((np.arange(-2, 5) - 1) ** 2) / 2, abs=0.01
    )
    assert found["profiles/v[0]/interval"] == pytest.approx([1 - Z, 1 + Z], abs=0.03)
    assert np.log(found["profile/interval"]) == pytest.approx(np.array([-Z, Z]) / math.sqrt(2), abs=0.03)
    assert np.array_equal(found["profile/value"], found["profiles/v[2]/value"])
    assert list(tables(found)) == ["estimates", "correlations", "peaks", "starts", "profile", "profile: v[0]"]
    tree = load("best.h5").to_xarray()
    assert tree["profiles/v[0]/ends"]["v[1]"].sizes == {"point": 7}
    variance = tree["curvature"]["covariance"].sel(parameter="v[2]", parameter_2="v[2]")
    assert float(variance) == pytest.approx(0.5, abs=0.05)
    assert set(json.loads(command("show", "best.h5", "--json").stdout)["profiles"]) == {"v[0]", "v[2]"}
    command("export", "best.h5", "--table", "estimates", "-o", "estimates.csv")
    assert np.genfromtxt("estimates.csv", delimiter=",", names=True)["profile_low"][0] == pytest.approx(
        1 - Z, abs=0.03
    )
    with pytest.raises(InputError, match="Did you mean 'estimates'"):
        export(found, table="estimate")
    short = search(height, laws, profile="v[0]=-2:4:7", rounds=3)
    assert not short["profile/converged"].any() and any(
        "profile of v[0] has not converged" in n for n in short.notes
    )


@pytest.mark.slow
def test_a_profile_keeps_the_element_that_it_holds():
    y = simulated("lgm", 30)
    form = dict(
        transition_matrix=[[0.0, 0.3], [1.0, 0.0]],
        observation_matrix=[[1, 0]],
        initial_cov=np.eye(2).tolist(),
    )
    held, other = "transition_matrix[0,0]", "transition_matrix[0,1]"
    found = maximize(
        "linear-gaussian",
        y,
        param=form,
        search=dict.fromkeys([held, other], "uniform(-1,1)"),
        profile={held: "0:0.9:3"},
        starts=2,
        islands=2,
        seed=1,
    )

    def exact(first, second):
        matrix = [[first, second], [1.0, 0.0]]
        return by_kalman(y, "linear-gaussian", **form | {"transition_matrix": matrix}).log_likelihood[-1]

    for value, end in zip(found["profile/value"], found[f"profile/ends/{other}"], strict=True):
        top = -optimize.minimize_scalar(lambda second, first=value: -exact(first, second), bounds=(-1, 1)).fun
        assert exact(value, end) > top - 0.15


def test_a_report_draws_every_parameter_and_small_rates_by_their_logs():
    found = search(lambda *v: -sum(np.log(1e4 * value) ** 2 for value in v), ["uniform(0,1)"] * 10, starts=2)
    drawn = figures(found)
    for title in "estimates", "traces":
        assert {panel.get_ylabel() for panel in drawn[title].axes} >= set(found["parameter"])
    assert [panel.get_xlabel() for panel in drawn["ends of the searches"].axes] == found["parameter"].tolist()
    assert {panel.get_yscale() for panel in drawn["traces"].axes[1:]} == {"log"}


NOISY = dict(
    data=simulated("lgm", 12),
    search={"phi": "uniform(-1,1)", "sigma_u": "halfnormal(2)"},
    islands=4,
    island_size=50,
    starts=4,
    seed=1,
    quiet=True,
)


def test_more_rounds_and_more_iterations_give_the_bits_of_a_longer_job(command):
    maximize(checkpoint="state.h5", rounds=2, **NOISY)
    assert "can only grow" in command("resume", "state.h5", "--rounds", 1, status=2).stderr
    assert_same_bits(resume("state.h5", rounds=7), maximize(rounds=7, **NOISY), ALL)
    longer = resume("state.h5", iterations=101, rounds=7)
    assert_same_bits(longer, maximize(iterations=101, rounds=7, **NOISY), ALL)
    assert longer["searches/iterations"].tolist() == [101] * 4


def test_a_resume_does_not_cut_a_finish_short():
    made = len(maximize(checkpoint="state.h5", **NOISY)["finish/log_likelihood"])
    with pytest.raises(InputError, match="can only grow: the finish has made"):
        resume("state.h5", rounds=made - 1)


def test_a_higher_point_that_an_unfinished_search_meets_is_told_and_costs_no_profile(monkeypatch):
    def confirm(prober):
        prober.higher = np.array([0.3, 0.3])
        yield from ()

    monkeypatch.setattr(Prober, "confirm_the_highest", confirm)
    found = search(lambda a, b: -(a**2) - b**2, ["normal(0,1)"] * 2, rounds=6, profile="v[0]=-2:2:5")
    assert not found["finish/converged"] and len(found["profile/value"]) == 5
    assert any("a higher point than the estimate" in note for note in found.notes)


@pytest.mark.slow
def test_a_default_search_is_stopped_in_every_stage_and_keeps_its_bits(monkeypatch):
    whole = maximize(profile="phi", **NOISY)
    steps = itertools.count(1)
    monkeypatch.setattr(Watch, "signal", lambda _: GO_ON if next(steps) % 251 else STOP)
    with pytest.raises(Stopped):
        maximize(profile="phi", checkpoint="state.h5", **NOISY)
    stops = 0
    found = None
    while found is None:
        with suppress(Stopped):
            found = resume("state.h5", quiet=True)
        stops += 1
    assert stops > 4
    assert_same_bits(found, whole, ALL)


def test_a_log_has_a_line_a_minute_with_the_best_so_far(monkeypatch, capsys):
    clock = itertools.count(step=5)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(progress, "on_terminal", lambda: False)
    found = maximize(profile="phi", **NOISY | {"quiet": False})
    lines = re.findall(r"after (\d+):(\d+): (.*); the best .* about (\S+)", capsys.readouterr().err)
    seconds = [60 * int(minutes) + int(rest) for minutes, rest, *_ in lines]
    assert len(lines) > 4 and np.diff(seconds).max() <= 60
    assert any("of the finish" in line[2] for line in lines) and any(
        "profiling phi" in line[2] for line in lines
    )
    assert float(lines[-1][3]) == pytest.approx(found.log_likelihood, abs=0.06)


@pytest.mark.launches
@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 5])
def test_the_ranks_change_no_bit(ranks):
    options = NOISY | {"starts": 2, "profile": "phi", "rounds": 12}
    assert_same_bits(maximize(ranks=ranks, **options), maximize(**options), ALL)


@pytest.mark.slow
def test_poor_starts_give_way_early():
    options = NOISY | {"data": simulated("lgm", 200), "starts": 8, "rounds": 1}
    found = maximize(
        **options | {"search": {"sigma_v": "loguniform(0.01,1e4)"}, "step_size": {"sigma_v": 1e-3}}
    )
    made = found["searches/iterations"]
    levels = found["traces/log_likelihood"][:, 3]
    assert made[levels.argmin()] == 3 < made[levels.argmax()] < 100
    assert np.array_equal(found["traces/sigma_v"][:, -1], found["traces/sigma_v"][range(8), made])


def test_searches_of_the_same_data_are_ranked_by_aic(command):
    search(lambda a: -(a**2) - 3, ["uniform(-1,1)"], output="small.h5")
    search(lambda a, b: -(a**2) - b**2, ["uniform(-1,1)"] * 2, output="large.h5")
    maximize(rounds=0, iterations=1, output="other.h5", **NOISY)
    rows = json.loads(command("show", "small.h5", "large.h5", "--json").stdout)["aic"]
    assert [(row["file"], round(row["aic"], 2)) for row in rows] == [("large.h5", 4), ("small.h5", 8)]
    assert rows[0]["weight"] == pytest.approx(1 / (1 + math.exp(-2)), abs=0.01)
    text = command("show", "small.h5", "large.h5", "other.h5").stdout
    assert "other.h5 is left out: its observations are not those of small.h5" in text


@pytest.mark.slow
@pytest.mark.parametrize("title", ["level", "bound", "two peaks", "ridge"])
def test_a_default_search_agrees_with_the_kalman_filter(title):
    found = outcome(PROBLEMS[title], seed=1, with_profile=True)
    errors = np.array(list(found.errors.values()))
    assert found.shortfall < 0.15 and found.profile_error < 0.05
    assert np.nanmax(errors) < 0.2 and np.isfinite(errors).sum() >= 4


def test_a_filter_that_ends_absurdly_low_counts_as_one_that_died():
    usual = [-100.0, -103.0, -98.0, -101.0]
    assert mean_height(np.array([*usual, -1e6])) == mean_height(np.array([*usual, -np.inf]))
    assert mean_height(np.array([*usual, -108.0])).value == pytest.approx(-102)


def test_a_noisy_finish_begins_amid_ends_that_surround_the_top():
    """The test answers in place of the filters: a quadratic, with noise of standard deviation 4."""
    space = Space(Recipe.of(epidemic.Epidemic, {}), {"beta": "normal(0,10)"}, "--search")
    surface = Surface(space, space.names, {}, Effort(8, 250, most_rounds=0), [Scale(space.priors[0])])
    random = np.random.default_rng(1)
    laws = [Law.of(np.array([a]), surface.widest(np.array([a])), np.eye(1)) for a in (5.0, -6.0, 40.0)]
    race = Race({k: Climb(surface, law, random) for k, law in enumerate(laws)})
    stage = race.run(most=2)
    with pytest.raises(StopIteration):
        requests = next(stage)
        while True:
            requests = stage.send([random.normal(-(own.values[:, 0] ** 2), 4) for own in requests])
    assert race.climbs[0].values() == pytest.approx([-0.5])


def test_the_threads_of_blas_change_no_bit(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    found = []
    for threads in 1, 2:
        with threadpool_limits(threads):
            found.append(search(lambda *v: -sum(x**4 for x in v), ["normal(0,1)"] * 12, starts=1, rounds=5))
    assert_same_bits(*found, ALL)
