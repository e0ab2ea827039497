"""The examples and the tutorial in docs/, run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, ROOT, assert_mean, by_kalman, shared, simulated
from scipy import optimize, stats

from mpi_islands import load, run

SIZES = dict(islands=10, island_size=500, replicates=40, seed=1)


@pytest.mark.parametrize("name", ["growth", "growth_numba", "guided", "rare_event", "measles", "outbreak"])
def test_the_command_in_each_example_runs_and_its_model_passes_check(command, name):
    line = re.search(r"python -m mpi_islands run (.*)", (EXAMPLES / f"{name}.py").read_text())[1]
    words = [word.replace("docs/examples", str(EXAMPLES)) for word in line.split()]
    assert "log-likelihood" in command("run", *words, "--islands", 10).stdout
    assert "passed" in command("check", *words).stdout


@pytest.mark.parametrize("model", ["growth.py:Growth", "growth_numba.py:CompiledGrowth"])
def test_growth_agrees_with_kalman(model):
    y = simulated(f"{EXAMPLES}/{model}", 12)[:, 0]
    drift = 0.1 * np.arange(12)
    result, exact = (
        run(f"{EXAMPLES}/{model}", y, **SIZES),
        by_kalman(y - drift, "local-level", sigma_level=0.5, initial_sd=1),
    )
    assert_mean(np.exp(result.log_likelihood - exact.log_likelihood), 1)
    assert_mean(result.filtered_mean[..., 0], exact.filtered_mean[:, 0] + drift)


def test_the_guided_proposal_agrees_with_kalman_and_beats_the_plain_filter():
    y = simulated("lgm", 30, sigma_v=0.1)
    y[9] = np.nan
    guided, exact = run(f"{EXAMPLES}/guided.py:Guided", y, **SIZES), by_kalman(y, sigma_v=0.1)
    assert_mean(np.exp(guided.log_likelihood - exact.log_likelihood), 1)
    assert_mean(guided.filtered_mean[..., :1], exact.filtered_mean)
    assert_mean(guided.predictive_mean[:, -1, :1], exact.predictive_mean[-1])
    plain = run("lgm", y, param={"sigma_v": 0.1}, **SIZES)
    assert guided.log_likelihood[:, -1].std() < plain.log_likelihood[:, -1].std() / 2


def test_splitting_finds_a_probability_of_one_in_a_billion():
    ratios = np.exp(
        run(f"{EXAMPLES}/rare_event.py:Tail", steps=24, **SIZES).log_likelihood[:, -1]
    ) / stats.norm.sf(6)
    assert_mean(ratios, 1)
    assert ratios.std() < 0.3


def assert_likelihood(result, reference, uncertainty):
    """The log of the mean of the replicates' likelihoods is within 3 standard errors."""
    ratios = np.exp(result.log_likelihood[:, -1] - reference)
    error = ratios.std(ddof=1) / ratios.mean() / np.sqrt(len(ratios))
    assert abs(np.log(ratios.mean())) < 3 * np.hypot(error, uncertainty)


def test_consett_has_its_published_likelihood():
    result = run(
        config=EXAMPLES / "outbreak.toml", data=shared("consett.csv"), islands=20, replicates=8, seed=1
    )
    assert_likelihood(result, -104.35, 0.03)


@pytest.mark.slow
def test_london_has_the_likelihood_that_pomp_gives():
    files = dict(data=shared("london_cases.csv"), covariate_data=shared("london_covariates.csv"))
    options = dict(
        start_time=1950.01368925394 - 7 / 365.25, islands=10, island_size=2000, replicates=4, seed=1
    )
    assert_likelihood(run(config=EXAMPLES / "measles.toml", **files, **options), -3801.3, 0.3)


@pytest.mark.launches
@pytest.mark.slow
def test_the_page_on_likelihood():
    follow("likelihood.md")
    best = load("best.h5")
    assert best.interval[0] < 0.0556942 < best.interval[1] and abs(best.beta * best.eta / 2.223 - 1) < 0.1
    assert abs(load("at-best.h5").log_likelihood[0, -1] - best.log_likelihood) < 0.5
    assert load("surface.h5").complete and Path("best-report/best-profile.png").exists()


def follow(page):
    os.symlink(ROOT / "docs", "docs")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S):
        program = ["bash", "-e"] if language == "sh" else [sys.executable]
        done = subprocess.run([*program, "-c", code], env=env, capture_output=True, text=True, timeout=200)
        assert done.returncode == 0, done.stderr


def likelihood_of_the_wells(sigma_level, *sigmas_obs):
    wells = pd.read_csv(EXAMPLES / "wells-table.csv", index_col="well")
    total = 0
    by_well = pd.read_csv(EXAMPLES / "wells.csv").groupby("well", sort=False)
    for (name, rows), sigma_obs in zip(by_well, sigmas_obs, strict=True):
        since = (rows.time - rows.time.min()).to_numpy()
        noise = sigma_obs**2 * np.eye(len(rows))
        covariance = 1 + sigma_level**2 * np.minimum.outer(since, since) + noise
        total += stats.multivariate_normal.logpdf(rows.depth - wells.initial_mean[name], cov=covariance)
    return total


@pytest.mark.launches
@pytest.mark.slow
def test_the_page_on_panels():
    follow("panels.md")
    best = load("wells-best.h5")
    estimates = [best["best/sigma_level"], *best["best/sigma_obs"]]
    top = optimize.minimize(lambda logs: -likelihood_of_the_wells(*np.exp(logs)), np.full(7, -1.0))
    at_the_estimates = likelihood_of_the_wells(*estimates)
    assert -top.fun - at_the_estimates < 0.3
    filtered = load("wells.h5")
    assert abs(filtered.log_likelihood[0, -1] - at_the_estimates) < 4 * filtered.log_likelihood_se[0, -1]
    for figure in "1-wells-best-by-unit-sigma_obs", "2-wells-data-depth":
        assert Path(f"wells-report/{figure}.png").read_bytes().startswith(b"\x89PNG")
    assert len(Path("wells-estimates.csv").read_text().splitlines()) == 8


@pytest.mark.launches
@pytest.mark.slow
def test_the_tutorial():
    follow("tutorial.md")
    fitted = load("nile-fit.h5")
    # The maximum likelihood estimates are 38.3 and 122.9.
    assert abs(fitted.sigma_level.mean() - 38.3) < fitted.sigma_level.std()
    assert abs(fitted.sigma_obs.mean() - 122.9) < fitted.sigma_obs.std()
    assert load("nile-forecast.h5").forecast_observation_quantiles.shape == (1, 10, 2, 1)
    assert Path("nile.png").read_bytes().startswith(b"\x89PNG") and Path("nile-report/index.html").exists()


@pytest.mark.launches
@pytest.mark.slow
def test_the_page_on_coupled_units():
    follow("coupled.md")
    best = load("travel-best.h5")
    for name, truth in ("R0", 1.7), ("g", 0.02):
        assert best[f"intervals/{name}"][0] < truth < best[f"intervals/{name}"][1]
    assert not [note for note in best.notes if "changed nothing" in note]
    assert abs(load("travel.h5").log_likelihood[0, -1] - best["best/log_likelihood"]) < 0.5
    assert load("travel-regions.h5")["block"].tolist() == ["coast", "valley", "hills"]
    assert Path("travel-report/1-travel-data-cases.png").read_bytes().startswith(b"\x89PNG")
