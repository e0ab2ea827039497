import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_same_bits, by_kalman, simulated
from sample_models import Derived, Line, Walk, Window
from scipy import stats

from mpi_islands import InputError, RunError, figures, load, scan

Y = simulated("lgm", 15, seed=4)
SMALL = dict(islands=4, island_size=20, seed=1)


@pytest.mark.parametrize("across", ["ess", "bootstrap", "epsilon", "independent"])
def test_the_points_of_a_sweep_are_independent_filters_with_honest_errors(across):
    values = np.tile([0.5, 0.95, -0.3], 200)
    result = scan(
        "lgm", Y, points={"phi": values, "sigma_u": 1 + 0 * values}, across=across, island_size=25, seed=1
    )
    errors = (
        result.log_likelihood
        - [by_kalman(Y, phi=phi, sigma_u=1).log_likelihood[-1] for phi in values[:3]] * 200
    ).reshape(-1, 3)
    assert_mean(np.exp(errors), 1)
    assert np.mean(abs(errors.ravel()) < 1.96 * result.log_likelihood_se) > 0.85
    assert abs(np.corrcoef(errors[:, 0], errors[:, 1])[0, 1]) < 4.5 / np.sqrt(200)


def test_a_grid_its_file_and_its_figures(command):
    Path("y.csv").write_text("y\n" + "\n".join(map(str, Y[:, 0])))
    words = (
        "--model",
        "sample_models:Line",
        "--data",
        "y.csv",
        "--islands",
        2,
        "--island-size",
        2,
        "--seed",
        1,
    )
    command("scan", *words, "--grid", "beta[0]=-1:1:5", "--grid", "beta[1]=0:0.2:3", "-o", "grid.h5")
    result = load("grid.h5")
    a, b = result["points/beta[0]"], result["points/beta[1]"]
    assert (a[:4].tolist(), b[:4].tolist()) == ([-1, -1, -1, -0.5], [0, 0.1, 0.2, 0])
    exact = stats.norm.logpdf(Y, a + b * np.arange(15)[:, None]).sum(axis=0)
    np.testing.assert_allclose(result.log_likelihood, exact)
    assert json.loads(command("show", "grid.h5", "--json").stdout)["highest"][0]["point"] == exact.argmax()
    command("export", "grid.h5", "-o", "points.csv")
    command("scan", *words, "--points", "points.csv", "-o", "again.h5")
    assert_same_bits(load("again.h5"), result, ("points/", "estimates/"))
    assert list(figures(result)) == ["slices", "surfaces"]
    command("report", "grid.h5")


def test_a_derived_field_follows_and_refused_values_have_likelihood_zero():
    result = scan(Derived(), Y, grid={"sd": (-1, 3, 5)}, seed=1)
    assert result.log_likelihood[:2].tolist() == [-np.inf] * 2
    exact = stats.norm.logpdf(Y, 0, np.sqrt(2) * np.array([1, 2, 3])).sum(axis=0)
    assert (abs(result.log_likelihood[2:] - exact) < 4.5 * result.log_likelihood_se[2:]).all()


def test_a_point_that_dies_or_fails_costs_only_itself():
    @dataclass(frozen=True)
    class Brittle(Window):
        def transition(self, x, step, rng):
            return rng.normal(x, 20 - self.width)

    result = scan(Brittle(), [0, 1, 2], points=pd.DataFrame({"width": [1e-9, 19, 30, 19.5]}), **SMALL)
    assert np.isfinite(result.log_likelihood).tolist() == [False, True, False, True]
    assert result.log_likelihood[0] == -np.inf and "failed at 1 of 4 points" in result.notes[0]
    assert "At width=30" in result.notes[0]
    with pytest.raises(RunError, match="failed at every point"):
        scan(Brittle(), [0, 1, 2], grid={"width": "30:40:2"}, **SMALL)
    assert "no point has a positive" in scan(Window(), [0, 99], grid={"width": "1:2:2"}, **SMALL).notes[0]


def test_whole_numbers_can_be_scanned():
    result = scan("sir", [3, 9], grid={"population": "700:800:3"}, **SMALL)
    assert np.isfinite(result.log_likelihood).all() and "whole number population" in result.notes[0]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Walk, {}, "either --grid"),
        (Walk, {"grid": "sigma=1:2"}, "LOW:HIGH:COUNT"),
        (Walk, {"grid": "sigma=2:1:5"}, "LOW must be below HIGH"),
        (Walk, {"grid": "sigma=1:inf:5"}, "finite"),
        (Walk, {"grid": "sigma=1:2:2.5"}, "whole number"),
        (Walk, {"grid": "sgma=1:2:5"}, "Did you mean 'sigma'"),
        (Line, {"grid": "beta=1:2:5"}, r"name an element, as in beta\[0\]"),
        (Line, {"grid": ["beta[0]=0:1:1e7", "beta[1]=0:1:1e7"]}, "100,000,000,000,000 points needs"),
        (Walk, {"points": {"sigma": [1, np.nan]}}, "line 2, column 'sigma'"),
        (Walk, {"points": np.ones(3)}, "header"),
        (Walk, {"grid": "sigma=1:2:5", "across": "epsilon-bound"}, "one bound"),
        ("sir", {"grid": "population=700:701:3"}, "gives it 700.5"),
    ],
)
def test_bad_points_are_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        scan(model, [1, 2], **options)
