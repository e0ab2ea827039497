"""Intervals from filters whose noise is as large as the drop that marks an end."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from mpi_islands import Model, maximize
from mpi_islands.methods.maximize import diagnostics, finish
from mpi_islands.methods.maximize.surface import Height

pytestmark = pytest.mark.slow

ROWS = 6
SPREAD = 1.5  # of a log-potential


@dataclass(frozen=True)
class Slope(Model):
    """Its log-likelihood is −(firm − 1)² / 2 − loose / 2. From 1 to 4, `loose` loses less than the cutoff."""

    firm: float = 1.0
    loose: float = 2.0

    def initial(self, n, rng):
        return rng.normal(0, SPREAD, n)

    def transition(self, x, step, rng):
        return rng.normal(0, SPREAD, len(x))

    def log_potential(self, x, step):
        return x - SPREAD**2 / 2 - ((self.firm - 1) ** 2 + self.loose) / (2 * ROWS)


class Dying(Slope):
    def log_potential(self, x, step):
        return np.where(x > 1.2 * SPREAD, super().log_potential(0 * x, step), -np.inf)


@dataclass(frozen=True)
class Lopsided(Slope):
    """The same likelihood, whose filters are quiet from `firm` = 0.5 up, and noisy below."""

    def log_potential(self, x, step):
        share = np.clip(1 - 2 * self.firm, 0.1, 1.2)
        return share * x - (share * SPREAD) ** 2 / 2 - (self.firm - 1) ** 2 / (2 * ROWS)


def searched(seed, model=Slope, **options):
    usual = {"search": {"firm": "uniform(-9,9)", "loose": "uniform(1,4)"}, "islands": 2, "island_size": 3}
    return maximize(model, np.zeros(ROWS), seed=seed, quiet=True, **usual | options)


@pytest.fixture(scope="module")
def searches():
    return [searched(seed) for seed in range(1, 13)]


def test_a_parameter_that_ends_by_a_bound_gets_no_narrow_interval_from_noise(searches):
    upper_ends = np.array([found["intervals/loose"][1] for found in searches])
    assert not (upper_ends < 2).any() and np.isinf(upper_ends).any()


def test_the_ends_of_a_firm_parameter_are_near_the_exact_ones(searches):
    half_width = stats.norm.ppf(0.975)
    ends = np.array([found["intervals/firm"] for found in searches])
    errors = abs(ends - [1 - half_width, 1 + half_width]) / (2 * half_width)
    assert np.isfinite(errors).mean() > 0.6 and np.nanmedian(errors) < 0.2


def test_noisy_filters_are_a_warning_and_quiet_ones_are_not(searches):
    assert all(any("times the particles" in note for note in found.notes) for found in searches)
    assert not any("times the particles" in note for note in searched(1, island_size=100).notes)


def test_filters_that_are_noisy_only_beside_the_estimate_are_a_warning():
    searches = [searched(seed, Lopsided, search={"firm": "uniform(-9,9)"}) for seed in range(1, 5)]
    assert all(any("times the particles" in note for note in found.notes) for found in searches)


def test_an_end_that_noise_hides_is_withheld_and_not_called_open():
    """At both bounds the likelihood has dropped by 4.5."""
    searches = [searched(seed, search={"firm": "uniform(-2,4)"}) for seed in range(1, 9)]
    ends = np.array([found["intervals/firm"] for found in searches])
    assert np.isinf(ends).sum() <= 1
    remarks = [found["curvature/remark"][0] for found in searches]
    assert "the filters are too noisy" in remarks


def test_an_unfinished_search_whose_filters_die_asks_for_particles():
    found = searched(1, Dying, island_size=16, rounds=3)
    assert any("more particles will help more than --rounds" in note for note in found.notes)


@pytest.mark.parametrize(("estimate", "is_told"), [(1.0, False), (2.5, True)])
def test_a_profile_whose_interval_leaves_out_the_estimate_is_a_warning(estimate, is_told):
    values = np.linspace(-1, 3, 9)
    profile = {"value": values, "log_likelihood": -2 * (values - 1) ** 2, "interval": np.array([0.0, 2.0])}
    datasets = {f"profiles/a/{part}": array for part, array in (profile | {"converged": np.ones(9)}).items()}
    texts = diagnostics.of_profile("a", datasets | {"best/a": estimate}, has_finish=True, were_chosen=True)
    assert any("leaves out the estimate" in text for text in texts) == is_told


def test_fresh_filters_that_agree_by_chance_do_not_make_the_best_look_precise(monkeypatch):
    score = finish.score_the_best

    def agreeing(values, surface):
        height = yield from score(values, surface)
        return Height(height.value, 1e-6)

    monkeypatch.setattr(finish, "score_the_best", agreeing)
    exact_error = np.sqrt(ROWS * np.expm1(SPREAD**2) / (32 * 6))
    assert exact_error / 3 < searched(1)["best/log_likelihood_se"] < 3 * exact_error
