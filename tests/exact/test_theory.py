import json
from pathlib import Path

import numpy as np
import pytest
from helpers import MODELS, assert_mean, by_grid, by_kalman, shared, simulated

from mpi_islands import run
from mpi_islands.calling.probe import probe
from mpi_islands.exact.advice import advise
from mpi_islands.exact.constants import asymptotics
from mpi_islands.models.loading import load_model
from mpi_islands.models.timeline import Timeline

KEYS = "log_likelihood", "predictive_mean", "B", "V", "B_tilde", "V_tilde"
GBP = "--model sv --param alpha=0.9702 --param sigma=0.178 --param beta=0.5992 --transform log-return"
POUND = "--model sv --param alpha=0.97779 --param sigma=0.1585 --param beta=0.64733 --demean"
NILE = f"--model local-level --param sigma_level={1469.1**0.5} --param sigma_obs={15099**0.5}"
NILE += " --param initial_mean=1000 --param initial_sd=500"
REFERENCE = [
    ("lgm20.txt", "", [-34.9419, -2.87028, 1.9897, 1.7598, 1.7423, 2.0532]),
    ("sv100.txt", "--model sv", [-130.9614, -1.55789, 1.1143, 3.1020, 1.3272, 4.6017]),
    ("GBP_vs_USD_9798.txt", GBP, [-492.3994, -0.78717, 2.7523, 1.9754, 12.8134, 10.0914]),
    ("sv.dat", POUND, [-918.7325, 1.03856, -2.2084, 1.3698, -10.3821, 6.6153]),
    ("nile.csv", NILE, [-639.7117, 798.370]),
]


@pytest.mark.parametrize(("file", "options", "expected"), REFERENCE)
def test_theory_and_the_filter_give_the_reference_values(command, file, options, expected):
    options = ["--data", shared(file), *options.split()]
    found = json.loads(command("theory", "--json", *options).stdout)
    assert [found[key] for key in KEYS[: len(expected)]] == pytest.approx(expected, abs=5e-5, rel=5e-7)
    command("run", *options, "--seed", 1, "-o", "out.h5")
    ours = json.loads(command("show", "out.h5", "--json").stdout)
    assert abs(ours["log_likelihood"] - expected[0]) < 4 * ours["log_likelihood_se"] < 0.5
    last = ours["last_step"][0]
    assert abs(last["predictive_mean"] - expected[1]) < 4 * last["predictive_mean_se"]


def test_the_grid_filter_equals_kalman_with_gaps_and_an_outlier():
    y = simulated("lgm", 30)
    y[[0, 4, 5]], y[20] = np.nan, 9
    for name, values in vars(by_kalman(y)).items():
        np.testing.assert_allclose(getattr(by_grid(y, "lgm"), name), values, atol=1e-8)


def test_a_users_model_needs_densities(command):
    assert "log_transition_density" in command("theory", "--model", f"{MODELS}:Walk", status=2).stderr
    assert "`study`" in command("theory", "--model", "sir", status=2).stderr
    Path("mine.py").write_text(
        "from scipy.stats import norm\nfrom sample_models import Walk\nclass Mine(Walk):\n"
        "    def log_initial_density(self, x): return norm.logpdf(x)\n"
        "    def log_transition_density(self, previous, x, step): return norm.logpdf(x, previous, 0.5)\n"
    )
    Path("y.txt").write_text("0.5\n1.5\n-1\n")
    text = command("theory", "--model", "mine.py:Mine", "--data", "y.txt").stdout
    exact = by_kalman([0.5, 1.5, -1], "local-level", sigma_level=0.5, initial_sd=1).log_likelihood[-1]
    assert all(part in text for part in (f"{exact:.4f}", "limits", "multinomial", "Recommendation"))


@pytest.mark.slow
class TestTheorems:
    """On four observations that pull the state, so that bias and both variances are well above the noise."""

    y = np.array([0.5, 1.0, 2.0, 2.5])

    @pytest.fixture(scope="class")
    @staticmethod
    def constants():
        model, timeline = load_model("lgm", {}), Timeline.regular(TestTheorems.y[:, None])
        return asymptotics(model, probe(model, timeline), timeline)

    def errors(self, constants, across, size, islands, replicates, within="bootstrap"):
        options = dict(within=within, resampling="multinomial", replicates=replicates, seed=1)
        result = run("lgm", self.y, across=across, island_size=size, islands=islands, **options)
        return result.predictive_mean[:, -1, 0] - constants["predictive_mean"]

    def test_independent_islands_have_bias_b_over_n1_and_variance_v_over_n1_n2(self, constants):
        errors = self.errors(constants, "independent", 100, 100, 2000)
        assert_mean(100 * errors, constants["B"])
        assert abs(errors.mean()) > 15 * errors.std() / np.sqrt(len(errors))
        assert_mean(100 * 100 * (errors - errors.mean()) ** 2, constants["V"])

    def test_the_double_bootstrap_adds_v_tilde_and_epsilon_adds_less(self, constants):
        double, epsilon = (
            5000 * self.errors(constants, a, 100, 50, 3000) ** 2 for a in ("bootstrap", "epsilon")
        )
        assert_mean(double, constants["V"] + constants["V_tilde"])
        assert np.mean(double - epsilon) > 4.5 * np.hypot(double.std(), epsilon.std()) / np.sqrt(3000)

    @pytest.mark.parametrize(
        ("size", "islands", "winner"), [(10, 200, "interacting"), (200, 10, "independent")]
    )
    def test_the_winner_changes_across_the_crossover(self, constants, size, islands, winner):
        assert advise(constants, size, islands)["recommendation"] == winner
        apart, joined = (
            self.errors(constants, a, size, islands, 2000) ** 2 for a in ("independent", "bootstrap")
        )
        lead = np.mean(apart - joined) / (np.hypot(apart.std(), joined.std()) / np.sqrt(2000))
        assert lead > 4.5 if winner == "interacting" else lead < -4.5
