"""Errors that are right or withheld, replicates, and checks of the model."""

import json
from pathlib import Path

import numpy as np
import pytest
from coverage_of_errors import shares
from hard_cases import Village, fresh_cases, nile, tuning_cases
from helpers import by_kalman, simulated
from sample_models import Walk
from scipy import stats

from mpi_islands import InputError, figures, load, run, scan


@pytest.mark.slow
@pytest.mark.parametrize("cases", [tuning_cases, fresh_cases])
def test_few_runs_mislead_and_few_easy_ones_are_flagged(cases):
    for name, case in cases().items():
        flagged, *misleading = shares(case, 100, 50)
        assert max(misleading) <= 0.15 and (flagged <= 0.1 or not case.is_easy), name


def test_a_level_that_cannot_follow_the_nile_is_called_unreliable_at_its_drop():
    poor, good = (run(case.model, case.data, island_size=100, seed=1) for case in (nile(3), nile(38.3)))
    (note,) = (note for note in poor.notes if "unreliable" in note)
    first = np.isnan(poor.log_likelihood_se[0]).argmax()
    assert f"step {first} (row" in note and np.isnan(poor.log_likelihood_se[0, first:]).all()
    assert np.isnan(poor.filtered_mean_se[0, -1]).all()
    assert not good.notes and np.isfinite(good.log_likelihood_se).all()
    points = scan(nile(3).model, nile(3).data, points={"sigma_level": [3, 38.3]}, seed=1)
    assert np.isnan(points.log_likelihood_se).tolist() == [True, False]


def test_replicates_combine_as_the_log_of_their_mean(command):
    shown = command(
        *[
            "run",
            "--steps",
            "60",
            "--islands",
            "8",
            "--island-size",
            "2",
            "--replicates",
            "400",
            "--seed",
            "1",
            "-o",
            "a.h5",
        ]
    )
    found, result = json.loads(command("show", "a.h5", "--json").stdout), load("a.h5")
    exact, error = by_kalman(result.observations).log_likelihood[-1], found["log_mean_likelihood_se"]
    assert found["log_likelihood"] == result.log_likelihood[:, -1].mean() < exact - 4 * error
    assert abs(found["log_mean_likelihood"] - exact) < 4 * error
    assert "the log of the replicates' mean" in shown.stdout


@pytest.mark.parametrize("within", ["ess", "bootstrap", "epsilon"])
def test_ranks_and_bands_are_those_of_the_kalman_predictions(within):
    y = simulated("lgm", 30)[:, 0]
    y[7] = np.nan
    exact, found = by_kalman(y), run("lgm", y, checks=True, within=within, island_size=500, seed=1)
    law = stats.norm(exact.predictive_mean[:-1, 0], np.sqrt(exact.predictive_var[:-1, 0] + 1))
    np.testing.assert_allclose(found.check_rank[0, :, 0], law.cdf(y), atol=0.02)
    np.testing.assert_allclose(found.check_high[0, :, 0], law.ppf(0.975), atol=0.12)
    assert "predictive ranks" in figures(found)


class Imported(Village):
    def transition(self, x, step, rng):
        return rng.binomial(40 - x, self.chance(x + 0.3))

    def observe(self, x, step, rng):
        return rng.binomial(x, 0.5)


def test_ranks_of_small_counts_are_uniform_only_under_the_right_model():
    right = run(Imported(0.8), steps=600, checks=True, islands=10, island_size=200, seed=1)
    wrong = run(Imported(1.3), right.observations, checks=True, islands=10, island_size=200, seed=1)
    assert np.mean(right.observations == 0) > 0.3
    assert stats.kstest(right.check_rank.ravel(), "uniform").pvalue > 0.001
    assert stats.kstest(wrong.check_rank.ravel(), "uniform").pvalue < 1e-6


def test_a_planted_row_is_named(command):
    y = simulated("lgm", 80)[:, 0]
    y[41] += 8
    Path("y.csv").write_text("year,y\n" + "".join(f"{1900 + k},{value}\n" for k, value in enumerate(y)))
    (line,) = (s for s in command("run", "--data", "y.csv").stdout.splitlines() if "costliest" in s)
    assert "at step 41 (row 43, 1941" in line.split(";")[0]


def test_checks_need_observe():
    class Blind(Walk):
        observe = Walk.__mro__[-2].observe

    with pytest.raises(InputError, match="observe"):
        run(Blind(), [0.0], checks=True)
