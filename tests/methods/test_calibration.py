"""Small cases of scripts/check_posteriors.py."""

import numpy as np
import posterior_problems as problems
import pytest
from check_posteriors import ranks_of_the_truth
from scipy import stats

from mpi_islands import fit

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("method", "count", "options"),
    [("smc2", 100, dict(islands=300, island_size=5)), ("pmmh", 25, dict(warmup=140, draws=100, chains=2))],
)
def test_the_truth_has_uniform_ranks_in_epidemics_that_can_die_out(method, count, options):
    ranks, grown = ranks_of_the_truth(method, count, **options)
    assert method == "pmmh" or grown > count / 2
    for of_one_parameter in ranks.T:
        assert stats.kstest(of_one_parameter, "uniform").pvalue > 0.001


@pytest.mark.parametrize("method", ["smc2", "pmmh"])
def test_the_evidence_of_an_epidemic_whose_filters_can_die(method):
    y = np.array([3.0, 5, 4, 7, 2, 3, 0, 1])
    found = fit(problems.ChainBinomial, y, prior=problems.EPIDEMIC_PRIOR, method=method, seed=1)
    error = found["evidence/total"] - problems.epidemic_evidence(y)
    assert abs(error) < 4 * found["evidence/total_se"] < 4 * 0.06
