"""The filter against exact answers."""

from contextlib import suppress

import numpy as np
import pytest
from helpers import assert_mean, assert_same_bits, by_grid, by_kalman, shared, simulated
from sample_models import ThreeStates, Walk, Window

from mpi_islands import RunError, load, run
from mpi_islands.calling.probe import probe
from mpi_islands.errors import Extinction
from mpi_islands.filtering import population
from mpi_islands.filtering.island_filter import IslandFilter, Problem
from mpi_islands.models.timeline import Timeline
from mpi_islands.options.shared import ACROSS, SCHEMES, WITHIN, FilterOptions
from mpi_islands.parallel.world import World

Y = simulated("lgm", 10, seed=3)


@pytest.mark.parametrize("within", WITHIN)
@pytest.mark.parametrize("across", ACROSS)
def test_every_pair_of_rules_agrees_with_kalman(across, within):
    # Independent islands are biased by 1 / island size, so theirs are large; the others must do without.
    sizes = dict(islands=4, island_size=2000) if across == "independent" else dict(islands=500, island_size=8)
    result, exact = run("lgm", Y, across=across, within=within, replicates=60, seed=1, **sizes), by_kalman(Y)
    for name in "predictive_mean", "predictive_var", "filtered_mean", "filtered_var":
        assert_mean(getattr(result, name), getattr(exact, name))
    assert_mean(np.exp(result.log_likelihood - exact.log_likelihood), 1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("across", ACROSS)
@pytest.mark.slow
def test_the_likelihood_is_unbiased_with_tiny_islands(across, scheme):
    """Over the four schemes, each rule across meets each rule within, and each of those each scheme."""
    within = WITHIN[(ACROSS.index(across) + SCHEMES.index(scheme)) % 4]
    method = FilterOptions(3, 2, across, within, 0.8, 0.7, scheme)  # `ess` then both carries and resamples
    model, symbols = ThreeStates(), [0, 1, 2, 2]
    timeline = Timeline.regular(np.array(symbols, float)[:, None])
    problem, estimates = Problem(model, probe(model, timeline), timeline), np.zeros((2500, 2))
    for key, estimate in enumerate(estimates):
        replicate = IslandFilter(problem, method, key, World())
        with np.errstate(divide="ignore"), suppress(Extinction):
            for _ in symbols:
                replicate.advance()
            estimate[:] = np.exp(replicate.log_likelihood(4)[-1])
            estimate[1] *= replicate.outputs()["estimates/filtered_mean"][-1, 0]
    likelihood, mean = model.exact(symbols)
    assert_mean(estimates[:, 0], likelihood)
    if across != "independent":  # whose mean ignores the islands' likelihoods
        assert_mean(estimates[:, 1], likelihood * mean)


@pytest.mark.parametrize("within", [0, 0.1, 0.5, 1])
@pytest.mark.parametrize("across", [0, 0.1, 0.5, 1])
def test_steps_that_do_not_resample_keep_the_likelihood(across, within):
    options = dict(islands=200, island_size=10, across_threshold=across, within_threshold=within)
    result = run("lgm", Y, replicates=80, seed=1, **options)
    assert_mean(np.exp(result.log_likelihood - by_kalman(Y).log_likelihood), 1)
    assert np.array_equal(result.count, 200 * (result.island_ess < 200 * across))


def test_stochastic_volatility_with_an_exact_zero_agrees_with_the_grid():
    y = simulated("sv", 15)
    y[6] = 0
    result = run(
        "sv", y, across="epsilon-bound", within="epsilon-bound", island_size=50, replicates=60, seed=1
    )
    assert_mean(np.exp(result.log_likelihood - by_grid(y, "sv").log_likelihood), 1)
    assert (result.count[:, 6] == 100).all() and (result.count[:, 5] < 100).any()


def test_counts_that_follow_from_the_rule():
    def counts(across, islands):
        return run("lgm", Y, across=across, islands=islands, island_size=3).count.tolist()

    assert counts("bootstrap", 7) == [[7] * 10] and counts("bootstrap", 1) == [[1] * 10]
    assert counts("independent", 7) == counts("epsilon", 1) == counts("ess", 1) == [[0] * 10]


@pytest.mark.parametrize(
    ("model", "file", "across", "threshold", "expected"),
    [
        ("lgm", "lgm20.txt", "epsilon", 0, [(1027, 1), (784, 1), (375, 3)]),
        ("lgm", "lgm20.txt", "ess", 1 / 2, [(722, 2), (197, 1), (0, 0)]),
        ("lgm", "lgm20.txt", "ess", 2 / 3, [(1076, 4), (357, 2), (0, 0)]),
        ("sv", "sv100.txt", "epsilon", 0, [(4022, 3), (3073, 3), (1537, 5)]),
        ("sv", "sv100.txt", "ess", 1 / 2, [(2244, 4), (769, 4), (95, 3)]),
        ("sv", "sv100.txt", "ess", 2 / 3, [(3345, 6), (1221, 4), (173, 6)]),
    ],
)
@pytest.mark.slow
def test_interaction_counts_match_the_reference(model, file, across, threshold, expected):
    options = dict(across=across, across_threshold=threshold, within="bootstrap", resampling="multinomial")
    for size, (mean, se) in zip((1, 10, 100), expected, strict=True):
        totals = run(model, shared(file), island_size=size, replicates=60, seed=1, **options).count.sum(
            axis=1
        )
        assert abs(totals.mean() - mean) <= 4 * np.hypot(se, totals.std(ddof=1) / np.sqrt(60))


def test_the_size_of_a_block_does_not_show(monkeypatch):
    options = dict(
        steps=12, islands=17, island_size=13, across="epsilon", smooth_lag=2, quantiles=0.3, seed=1
    )
    whole = run("sv", **options)
    for values in 1, 40:
        monkeypatch.setattr(population, "BLOCK_VALUES", values)
        assert_same_bits(run("sv", **options), whole)


def test_seeds_replicates_and_copies_of_an_island_share_no_random_numbers():
    class Fresh(Walk):
        def transition(self, x, step, rng):
            return rng.normal(size=len(x))

    options = dict(islands=20, island_size=10, across="bootstrap", replicates=2, save_particles=True)
    states = [run(Fresh(), [8.0, 8.0], seed=seed, **options).states for seed in (1, 2)]
    assert len(np.unique(states)) == 2 * 2 * 20 * 10


def test_copies_of_an_island_select_their_particles_independently():
    class Still(Walk):
        def transition(self, x, step, rng):
            return x

    options = dict(across="bootstrap", within="bootstrap", resampling="multinomial", save_particles=True)
    states = run(Still(), [1.0, np.nan], islands=50, island_size=20, seed=1, **options).states[0, :, :, 0]
    assert len(np.unique(states, axis=0)) == 50 and len(np.unique(states.max(axis=1))) < 50


@pytest.mark.parametrize("across", ["independent", "ess", "bootstrap", "epsilon"])
def test_dead_islands_spread_no_nan(across):
    result = run(Window(width=0.3), [0.0, 0.1, 0.2], islands=60, island_size=2, across=across, seed=1)
    assert result.islands_alive.min() < 60
    assert all(
        np.isfinite(getattr(result, name)).all()
        for name in ("filtered_var", "predictive_mean", "log_likelihood")
    )
    assert any("islands died" in note for note in result.notes) == (across == "independent")


def test_extinction_names_the_row_and_saves_the_steps_before(tmp_path):
    (tmp_path / "y.csv").write_text("year,y\n2001,0.1\n2002,0.2\n2003,77\n2004,0\n")
    with pytest.raises(RunError, match=r"step 2 \(row 4 of y.csv, 2003\), observation 77"):
        run(Window(), "y.csv", output="out.h5", islands=9, island_size=50, seed=1, quantiles=0.5, forecast=2)
    saved = load("out.h5")
    assert not saved.complete and saved.steps_done == 2
    assert np.isfinite(saved.log_likelihood[0]).tolist() == [True, True, False, False]


@pytest.mark.parametrize("across", ["ess", "independent"])
def test_an_outlier_gives_finite_results_and_a_warning(across):
    y = Y.copy()
    y[4] = 50 * 1.3
    result = run("lgm", y, across=across, seed=1)
    assert np.isfinite(result.filtered_mean).all() and np.isfinite(result.log_likelihood).all()
    assert "ESS collapsed" in result.notes[0] and "step 4 (row 5" in result.notes[0]
    assert not run("lgm", Y, across=across, seed=1).notes


def test_weights_far_below_the_range_of_floats_come_back():
    class Reversal(Walk):
        def transition(self, x, step, rng):
            return x

        def log_potential(self, x, step):
            return step.y * x

    result = run(Reversal(), [5000, -5000], across_threshold=0, within_threshold=0, islands=9, island_size=9)
    assert result.log_likelihood[0, -1] == pytest.approx(0, abs=1e-9)
    assert result.particle_ess[0, -1] == pytest.approx(81)


@pytest.mark.parametrize("missing", [slice(0, 3), slice(4, 6), slice(None)])
def test_missing_rows_add_nothing(missing):
    y = Y.copy()
    y[missing] = np.nan
    result = run("lgm", y, islands=20, island_size=100, replicates=50, seed=1)
    assert not np.diff(result.log_likelihood, prepend=0)[:, missing].any()
    assert_mean(result.filtered_mean, by_kalman(y).filtered_mean)


def test_a_model_sees_times_and_covariates():
    seen = {}

    class Watching(Walk):
        def observables(self, x, step):
            seen[step.index] = step.time, step.dt, np.nan_to_num(step.y, nan=-1), *step.covariates
            return {"twice": 2 * x}

    result = run(Watching(), [0.5, np.nan, 0.7], time_column=[1, 3, 7], covariate=[10.0, 20, 30], islands=2)
    assert seen == {0: (1, 2, 0.5, 10), 1: (3, 2, -1, 20), 2: (7, 4, 0.7, 30), 3: (11, 4, -1, 30)}
    assert result.state.tolist() == ["x", "twice"]
    np.testing.assert_allclose(result.filtered_var[..., 1], 4 * result.filtered_var[..., 0])
