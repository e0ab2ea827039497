"""A huge finite penalty on one row rounds away what the others say. No job may pass that over."""

from dataclasses import dataclass

import numpy as np
import pytest
from sample_models import Walk

from mpi_islands import fit, maximize, scan

Y = [0.1, 0.5, -0.2, 0.4]
SMALL = dict(islands=20, island_size=10, seed=1, quiet=True)
LAW = {"sigma": "uniform(0.1,1)"}


@dataclass(frozen=True)
class Penalised(Walk):
    allowed_below: float = 0.0

    def log_potential(self, x, step):
        return super().log_potential(x, step) - 1e30 * (step.index == 2) * (self.sigma > self.allowed_below)


def is_warned(result):
    return any("a log-likelihood of -1e+30" in note for note in result.notes)


@pytest.mark.parametrize(
    ("job", "options"),
    [
        (scan, dict(grid={"sigma": "0.1:1:3"})),
        (maximize, dict(search=LAW, starts=2, iterations=2, rounds=0)),
        (fit, dict(prior=LAW, method="smc2")),
        (fit, dict(prior=LAW, chains=2, warmup=20, draws=20)),
    ],
)
def test_every_estimate_is_warned_of(job, options):
    assert is_warned(job(Penalised, Y, **SMALL, **options))


def test_a_penalty_on_some_values_only_rules_them_out():
    found = scan(Penalised(allowed_below=0.7), Y, grid={"sigma": "0.1:1:3"}, **SMALL)
    assert np.array_equal(found.log_likelihood < -1e29, [False, False, True]) and not is_warned(found)


def test_an_impossible_unit_does_not_hide_anothers_penalty():
    class WithADeadUnit(Penalised):
        def log_potential(self, x, step):
            return np.where(step.y > 5, -np.inf, super().log_potential(x, step))

    rows = {"site": ["a"] * 4 + ["b"] * 2, "y": [*Y, 9, 9]}
    found = scan(WithADeadUnit, rows, unit_column="site", grid={"sigma": "0.1:1:3"}, **SMALL)
    assert (found.log_likelihood == -np.inf).all() and is_warned(found)
