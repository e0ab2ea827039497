"""--across-every, against exact answers and against a filter whose ranks meet at every row."""

import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from helpers import FIXTURES, MODELS, assert_mean, assert_same_bits, by_kalman, launch, simulated
from sample_models import Herd, ThreeStates, Walk, Window

from mpi_islands import InputError, RunError, Stopped, fit, load, resume, run, scan
from mpi_islands.calling.probe import probe
from mpi_islands.errors import Extinction
from mpi_islands.filtering import ledger, seldom
from mpi_islands.filtering.island_filter import Problem
from mpi_islands.filtering.ledger import Ledger
from mpi_islands.filtering.timing import PHASES, TimedFilter
from mpi_islands.methods.run import method
from mpi_islands.models.timeline import Timeline
from mpi_islands.options.shared import FilterOptions
from mpi_islands.parallel.world import World

RULES = "independent", "bootstrap", "epsilon", "ess"
Y = simulated("lgm", 14, seed=3)
Y[5] = np.nan
SMALL = dict(islands=23, island_size=7, across_threshold=0.9, across_every=4, seed=1, quiet=True)


@pytest.mark.parametrize("across", RULES)
def test_every_row_agrees_with_kalman(across):
    sizes = (
        dict(islands=8, island_size=2000) if across == "independent" else dict(islands=600, island_size=12)
    )
    result = run(
        "lgm", Y, across=across, across_every=4, across_threshold=0.8, replicates=80, seed=1, **sizes
    )
    exact = by_kalman(Y)
    for name in "predictive_mean", "predictive_var", "filtered_mean", "filtered_var":
        assert_mean(getattr(result, name), getattr(exact, name))
    assert_mean(np.exp(result.log_likelihood - exact.log_likelihood), 1)
    selected = set(np.flatnonzero(result.count.any(axis=0)))
    assert selected <= {3, 7, 11} and bool(selected) == (across != "independent")


@pytest.mark.parametrize("across", ["bootstrap", "ess"])
def test_the_errors_of_every_row_are_its_spread(across):
    replicates = 300
    options = dict(islands=200, island_size=20, across_threshold=0.8, replicates=replicates, seed=1)
    result = run("lgm", Y, across=across, across_every=4, **options)
    for name in "filtered_mean", "predictive_mean", "log_likelihood":
        stated = np.sqrt(np.mean(getattr(result, f"{name}_se") ** 2, axis=0))
        ratios = getattr(result, name).std(axis=0, ddof=1) / stated
        assert abs(np.log(ratios)).max() < 4.5 / np.sqrt(2 * replicates)


@pytest.mark.slow
@pytest.mark.parametrize("across", RULES)
def test_the_likelihood_is_unbiased_with_tiny_islands(across):
    options = FilterOptions(3, 2, across, "ess", 0.8, 0.7, across_every=2)
    model, symbols = ThreeStates(), [0, 1, 2, 2, 1]
    timeline = Timeline.regular(np.array(symbols, float)[:, None])
    problem, estimates = Problem(model, probe(model, timeline), timeline), np.zeros(4000)
    for key in range(len(estimates)):
        replicate = seldom.SeldomMeetingFilter([0.0] * len(PHASES), problem, options, key, World())
        with np.errstate(all="ignore"), suppress(Extinction):
            for _ in symbols:
                replicate.advance()
            estimates[key] = np.exp(replicate.log_likelihood(len(symbols))[-1])
    assert_mean(estimates, model.exact(symbols)[0])


@pytest.mark.parametrize("across", RULES)
@pytest.mark.parametrize(
    ("model", "y", "more"),
    [
        ("lgm", Y, dict(forecast=6)),
        ("lgm", Y, dict(quantiles=[0.2], smooth_lag=3, checks=True, trajectories=4, save_particles=True)),
        (Herd(), None, dict(steps=9)),
        (Window(), [0.0] * 6, dict(island_size=2, islands=200)),
    ],
)
def test_it_gives_what_meeting_at_every_row_does(monkeypatch, across, model, y, more):
    options = SMALL | more | dict(across=across)
    found = run(model, y, **options)
    monkeypatch.setattr(method, "SeldomMeetingFilter", TimedFilter)
    expected = run(model, y, **options)
    for path in expected.datasets:
        if path.startswith(("estimates/", "interactions/", "particles/")):
            assert np.allclose(found[path], expected[path], 1e-9, 1e-9, equal_nan=True), path


def test_further_meetings_change_no_bit(monkeypatch):
    whole = run("lgm", Y, **SMALL)
    for rows in 1, 3:
        monkeypatch.setattr(ledger, "MOST_ROWS", rows)
        assert_same_bits(run("lgm", Y, **SMALL), whole)


@pytest.mark.parametrize(
    ("model", "width", "islands"), [("lgm", 1, 2000), ("lorenz96", 40, 100), ("lorenz96", 40, 2)]
)
def test_the_check_of_memory_counts_the_rows_between_meetings(model, width, islands):
    def peak(every):
        tracemalloc.start()
        run(model, steps=60, islands=islands, island_size=2, across_every=every, seed=1, quiet=True)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    run(model, steps=3, islands=islands, island_size=2, across_every=2, across="bootstrap")  # compiles
    counted = ledger.ledger_bytes(FilterOptions(across_every=20), islands, width)
    assert peak(20) - peak(1) == pytest.approx(counted, rel=0.2)


@pytest.mark.parametrize("across", RULES)
def test_stops_and_new_rows_change_no_bit(across):
    options = SMALL | dict(across=across, forecast=2)
    whole = run("lgm", Y, **options)
    with pytest.raises(Stopped, match="after 1 of 10 steps"):
        run("lgm", Y[:10], checkpoint="state.h5", max_time=0, **options)
    for rows in range(2, 8):
        with pytest.raises(Stopped, match=f"after {rows} of 10 steps"):
            resume("state.h5", max_time=0)
    resume("state.h5")
    assert_same_bits(resume("state.h5", data=Y), whole)


@pytest.mark.parametrize(
    ("seconds", "expected"), [(0.001, [1, 2, 4, 8, 15, 24, 46, 50, 50, 100]), (6, [1, 2] + [3] * 7)]
)
def test_the_time_between_meetings_at_most_doubles_and_stays_short(monkeypatch, seconds, expected):
    """So a job sees its time limit coming, and a request to stop. The clock counts the steps."""
    stretches, clock, settle = [], [0.0], Ledger.settle

    class Ticks(Walk):
        def transition(self, x, step, rng):
            clock[0] += seconds
            return x

        def initial(self, n, rng):
            return self.transition(np.zeros(n), None, rng)

    monkeypatch.setattr(seldom, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(Ledger, "settle", lambda own, rows: stretches.append(rows) or settle(own, rows))
    run(Ticks(), np.zeros(300), **SMALL | dict(across_every=100))
    assert stretches[: len(expected)] == expected


@pytest.mark.parametrize("penalty", [-1e17, -1.7e308])
def test_a_row_that_is_far_off_leaves_the_later_ones_their_weight(monkeypatch, penalty):
    class Penalised(Walk):
        def log_potential(self, x, step):
            return np.full(len(x), penalty) if step.index in (1, 3) else super().log_potential(x, step)

    y, options = np.full(9, 2.0), SMALL | dict(islands=200, island_size=1, across_every=10)
    found = run(Penalised(), y, **options)
    monkeypatch.setattr(method, "SeldomMeetingFilter", TimedFilter)
    assert np.allclose(found.filtered_mean, run(Penalised(), y, **options).filtered_mean, 1e-9)
    assert found.island_ess[0, -1] < 100
    assert any("can round away" in note and "at step 1" in note for note in found.notes)


class Breaks(Walk):
    def transition(self, x, step, rng):
        if step.index == 6:
            raise ValueError("too far")
        return super().transition(x, step, rng)


@pytest.mark.parametrize(
    ("model", "y", "message", "rows"),
    [
        (Breaks(), np.zeros(12), "at step 6", 6),
        (Window(), [0, 0, 0, 0, 0, 1e3, 0, 0, 0], "potential zero", 5),
    ],
)
def test_the_rows_before_a_failure_are_kept(model, y, message, rows):
    with pytest.raises(RunError, match=message):
        run(model, y, output="out.h5", **SMALL)
    kept = load("out.h5")
    assert kept.steps_done == rows
    shorter = run(model, y[: rows - 1], **SMALL)  # which takes a step more, to predict
    assert np.array_equal(kept.log_likelihood[:, : rows - 1], shorter.log_likelihood)
    assert np.array_equal(kept.predictive_mean[:, :rows], shorter.predictive_mean)


def test_a_sweep_selects_as_seldom():
    options = SMALL | dict(grid={"phi": "0.9:0.900000001:300"}, across="bootstrap")
    found = scan("lgm", Y, **options).log_likelihood
    assert_mean(np.exp(found.ravel() - by_kalman(Y, phi=0.9).log_likelihood[-1]), 1)
    assert not np.isin(found, scan("lgm", Y, **options | dict(across_every=1)).log_likelihood).any()


@pytest.mark.launches
def test_the_same_bits_on_real_ranks_and_the_summary_names_it():
    words = "run", "--steps", 14, "--islands", 9, "--island-size", 7, "--across-every", 4, "--seed", 1
    summary = launch(*words, "--across", "bootstrap", "-o", "two.h5", ranks=2).stdout
    alone = run(steps=14, islands=9, island_size=7, across_every=4, across="bootstrap", seed=1)
    assert_same_bits(load("two.h5"), alone)
    assert "bootstrap across, every 4 rows" in summary


def test_what_cannot_wait_is_refused():
    with pytest.raises(InputError, match="bounds one row's potential"):
        run(across="epsilon-bound", across_every=2)
    with pytest.raises(InputError, match="must be from 1"):
        run(across_every=0)
    with pytest.raises(InputError, match="does not apply to smc2"):
        fit(method="smc2", prior={"phi": "uniform(0,1)"}, across_every=2)
    coupled = dict(unit_column="site", coupling=FIXTURES / "coupled-links.csv")
    with pytest.raises(InputError, match="cannot go with --coupling"):
        run(f"{MODELS}:Linked", FIXTURES / "coupled.csv", across_every=2, **coupled)
