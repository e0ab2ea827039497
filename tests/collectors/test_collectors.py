import numpy as np
import pytest
from helpers import assert_mean, assert_same_bits, by_grid, by_kalman, simulated
from sample_models import Walk
from scipy import stats

from mpi_islands import run

Y = simulated("lgm", 12, seed=3)


@pytest.fixture(scope="module")
def result():
    extras = dict(quantiles=[0.05, 0.5, 0.9], forecast=3, smooth_lag=4)
    return run("lgm", Y, islands=200, island_size=25, across="epsilon", replicates=50, seed=1, **extras)


def quantiles(mean, variance):
    return stats.norm.ppf(np.array([0.05, 0.5, 0.9])[:, None], mean[:, None], np.sqrt(variance)[:, None])


def test_quantiles_agree_with_kalman(result):
    exact = by_kalman(Y)
    assert_mean(result.filtered_quantiles, quantiles(exact.filtered_mean, exact.filtered_var))


def test_forecasts_agree_with_kalman(result):
    exact = by_kalman(np.append(Y, [np.nan] * 3))
    mean, variance = exact.filtered_mean[-3:], exact.filtered_var[-3:]
    for stem, noise in ("forecast", 0), ("forecast_observation", 1):
        assert_mean(result[f"estimates/{stem}_mean"], mean)
        assert_mean(result[f"estimates/{stem}_var"], variance + noise)
        assert_mean(result[f"estimates/{stem}_quantiles"], quantiles(mean, variance + noise))


def test_smoothing_agrees_with_conditioning_the_joint_normal(result):
    steps = np.arange(len(Y))
    prior = 0.36 / (1 - 0.81) * 0.9 ** np.abs(steps[:, None] - steps)
    for step in steps:
        seen = slice(step + 5)
        gain = np.linalg.solve((prior + np.eye(len(Y)))[seen, seen], prior[seen, step])
        assert_mean(result.smoothed_mean[:, step], gain @ Y[seen])
        assert_mean(result.smoothed_var[:, step], prior[step, step] - gain @ prior[seen, step])


@pytest.mark.parametrize("model", ["lgm", "sir"])
@pytest.mark.parametrize("rules", [("bootstrap", "bootstrap"), ("ess", "ess"), ("independent", "epsilon")])
def test_saved_particles_give_back_the_mean_and_the_quantiles(model, rules):
    options = dict(steps=6, islands=9, island_size=31, across=rules[0], within=rules[1], replicates=2, seed=1)
    saved = run(model, save_particles=True, quantiles=[0.001, 0.37], **options)
    for r in range(2):
        weights, states = np.exp(saved.log_weights[r]).ravel(), saved.states[r].reshape(9 * 31, -1)
        np.testing.assert_allclose(weights @ states, saved.filtered_mean[r, -1], rtol=1e-12)
        expected = np.quantile(states, [0.001, 0.37], axis=0, weights=weights, method="inverted_cdf")
        assert np.array_equal(saved.filtered_quantiles[r, -1], expected)


def test_further_outputs_leave_the_estimates_alone():
    plain, full = (
        run("sv", steps=9, islands=9, seed=1, **extra) for extra in ({}, dict(smooth_lag=20, forecast=4))
    )
    assert_same_bits(
        plain, full, ("estimates/filtered", "estimates/predictive", "estimates/log", "interactions/")
    )


@pytest.mark.parametrize(("model", "steps"), [("lgm", 20), ("sv", 40)])
@pytest.mark.parametrize(
    "options",
    [{}, *({"across": a, "island_size": 30} for a in ("ess", "bootstrap", "epsilon", "epsilon-bound"))],
)
@pytest.mark.slow
def test_nominal_95_percent_intervals_cover_90_to_98(model, steps, options):
    y = simulated(model, steps)
    replicates = 400 if options else 200
    result, exact = run(model, y, replicates=replicates, seed=1, **options), by_grid(y, model)
    for name in "filtered_mean", "predictive_mean", "log_likelihood":
        covered = np.abs(getattr(result, name) - getattr(exact, name)) < 1.96 * getattr(result, f"{name}_se")
        assert 0.90 <= covered.mean() <= 0.98, name


def test_errors_that_cannot_be_trusted_are_nan_with_a_reason():
    few = run("lgm", Y, islands=4)
    assert np.isnan(few.filtered_mean_se).all() and np.isnan(few.log_likelihood_se).all()
    assert "at least 8 islands" in few.standard_errors
    collapsed = run("lgm", [0, 0, 200, 0], island_size=20, seed=1)
    assert np.isnan(collapsed.log_likelihood_se[0]).tolist() == [False, False, True, True]
    assert np.isnan(collapsed.filtered_mean_se[0, 2, 0]) and "lineages" in collapsed.standard_errors


def test_errors_of_independent_islands_are_those_of_an_average():
    result = run("lgm", Y, across="independent", islands=30, island_size=50, save_particles=True, seed=1)
    means = 30 * (np.exp(result.log_weights[0]) * result.states[0, :, :, 0]).sum(axis=1)
    assert result.filtered_mean_se[0, -1, 0] == pytest.approx(means.std(ddof=1) / np.sqrt(29))
    assert "leave out the bias" in result.standard_errors


def test_nan_from_observe_withholds_that_rows_checks_and_forecast():
    class Undefined(Walk):
        def observe(self, x, step, rng):
            return np.where((x > 0) & (step.index in (1, 2, 5)), np.nan, super().observe(x, step, rng))

    options = dict(islands=8, island_size=100, checks=True, forecast=2, quantiles=[0.1], seed=1, quiet=True)
    found, sound = (run(model(), [0.1, 0.2, np.nan, 0.3], **options) for model in (Undefined, Walk))
    for name, rows in (
        ("check_low", [1, 2]),
        ("check_median", [1, 2]),
        ("check_rank", [1, 2]),
        ("forecast_observation_quantiles", [1]),
    ):
        expected = getattr(sound, name).copy()
        expected[:, rows] = np.nan
        assert np.array_equal(getattr(found, name), expected, equal_nan=True), name
    checks, forecast = found.notes
    assert "NaN at 1 observed row(s)" in checks and "step 1 " in checks and "past the last row" in forecast
    assert not sound.notes


def test_infinite_draws_leave_a_forecast_its_quantiles():
    class Unbounded(Walk):
        def observe(self, x, step, rng):
            return np.where(x > 1.5, np.inf, np.where(x < -1.5, -np.inf, x))

    found = run(Unbounded(), [0.1, 0.2], islands=8, forecast=1, quantiles=[0.5], seed=1, quiet=True)
    assert found.forecast_observation_quantiles.item() == found.forecast_quantiles.item()
    assert "have no mean" in found.notes[0]
