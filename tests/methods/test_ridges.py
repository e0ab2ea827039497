"""Searches on ridges that are flat and bend, against exact answers."""

import numpy as np
import pytest
from check_searches import end_errors, outcome
from exact_problems import PROBLEMS
from surfaces import search

from mpi_islands import maximize
from mpi_islands.methods.maximize.climb import Climb
from mpi_islands.methods.maximize.profiles import HALF_CHI_SQUARE, profile_interval


def with_a_bump(a, b):
    """Level along a parabola, but for a rise of 1.5 at one end, which the first climbs cannot feel."""
    return -50 * (b - a**2 / 4) ** 2 + 1.5 * np.clip(a - 4, 0, 0.5) / 0.5


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_level_ridge_is_followed_to_a_higher_part(seed):
    found = search(with_a_bump, ["uniform(-5,5)", "uniform(-1,8)"], seed, starts=1)
    assert found.log_likelihood == pytest.approx(1.5, abs=0.01)
    assert any("The search has followed that ridge" in note for note in found.notes)


def with_a_funnel(a, b):
    """`b` is loose, and falls by 1.25 at most. Where it is high, `a` is ten times looser than at the top."""
    return -0.05 * b**2 - a**2 / (1 + 99 * np.clip(b - 2, 0, 1))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_interval_that_widens_far_along_a_ridge_is_withheld(seed):
    found = search(with_a_funnel, ["uniform(-20,20)", "uniform(-5,5)"], seed)
    assert found.log_likelihood == pytest.approx(0, abs=0.01)
    assert np.isnan(found["intervals/v[0]"]).all()


@pytest.mark.parametrize("weight, is_warned", [(1.0, False), (0.0001, True)])
def test_a_loose_parameter_that_is_too_costly_to_follow_is_warned_of(weight, is_warned, monkeypatch):
    monkeypatch.setattr(Climb, "is_quiet", False)
    found = search(lambda a, b: -(a**2) - weight * b**2, ["uniform(-5,5)"] * 2)
    assert found["intervals/v[0]"] == pytest.approx(np.array([-1, 1]) * HALF_CHI_SQUARE**0.5, rel=0.05)
    assert any("far from a quadratic in v[1]. On such a ridge" in note for note in found.notes) == is_warned


def test_more_loose_parameters_than_scouts_are_warned_of():
    found = search(lambda *v: -(v[0] ** 2), ["uniform(-5,5)"] * 9, starts=1)
    assert any("v[7], v[8]. On such a ridge" in note for note in found.notes)


def test_a_profile_does_not_swing_above_its_cutoff_between_values_that_lie_below():
    values = np.array([-0.992, -0.499, -0.047, 0.099, 0.475, 0.68, 0.82, 0.88, 0.92, 0.97, 0.995])
    heights = np.array([-3.7, -2.21, -2.37, -0.85, -1.03, -0.74, -0.33, -0.15, -0.02, -0.15, -0.65])
    errors = np.array([0.01, 0.002, 0.02, 0.14, 0.03, 0.03, 0.02, 0.02, 0.01, 0.01, 0.01])
    low, _ = profile_interval(values, heights, errors, -0.02, has_converged=True).interval
    assert -0.047 < low < 0.099


@pytest.mark.slow
@pytest.mark.parametrize("title", ["regression", "growth"])
def test_a_state_that_hardly_shows_is_found(title):
    found = outcome(PROBLEMS[title], seed=1, with_profile=False)
    assert found.shortfall < 0.15
    assert np.nanmax(list(found.errors.values())) < 0.2


@pytest.mark.slow
def test_ends_that_lead_to_no_observation_noise_are_withheld_and_a_profile_comes_close():
    problem = PROBLEMS["autoregression"]
    found = maximize(problem.model, problem.data, search=problem.search, profile="phi", seed=1, quiet=True)
    assert problem.intervals["noise"][0] == -np.inf
    assert np.isnan([found["intervals/noise"][0], found["intervals/phi"][0]]).all()
    assert any("the filters are far noisier than at the estimate" in note for note in found.notes)
    assert end_errors(problem, "phi", found.interval).max() < 0.05
