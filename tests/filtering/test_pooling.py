"""The sums over islands, against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from mpi_islands.filtering.pooling import Pool, _average
from mpi_islands.kernels.compiler import Bound
from mpi_islands.parallel.exchange import Exchange
from mpi_islands.parallel.world import World


def pooled(means, variances, weights):
    pool = Pool(Exchange(World(), len(means), 2), [(0, 1, 0)])
    pool.find(
        Bound(_average, pool.bits, np.column_stack([means, variances]), np.array([weights]), pool.channels)
    )
    return pool.channels.moments[:, 0]


@pytest.mark.parametrize("log_units", [1, 600])
@pytest.mark.parametrize(("offset", "sd"), [(0, 1), (0, 1e-140), (0, 1e140), (1e9, 1e-3), (-1e-5, 1e-15)])
def test_sums_are_exact_to_the_rounding_of_their_terms_in_any_order(offset, sd, log_units):
    random = np.random.default_rng(0)
    weights = np.exp(-log_units * random.random(500))
    means, variances, weights = (
        random.normal(offset, sd, 500),
        sd**2 * random.random(500),
        weights / weights.sum(),
    )
    mean, variance = found = pooled(means, variances, weights)
    exact = [[*map(Fraction, values)] for values in (means, variances, weights)]
    assert abs(mean - sum(w * m for m, _, w in zip(*exact, strict=True))) <= 3e-16 * (weights @ abs(means))
    spread = sum(w * (v + (m - Fraction(mean)) ** 2) for m, v, w in zip(*exact, strict=True))
    assert variance == pytest.approx(float(spread), rel=1e-15, abs=0)
    order = random.permutation(500)
    assert pooled(means[order], variances[order], weights[order]).tobytes() == found.tobytes()


def test_a_huge_value_of_tiny_weight_counts_and_one_of_no_weight_does_not():
    assert pooled([1.0, 1e200, np.nan], [0.0, 0, np.inf], [1.0, 1e-200, 0])[0] == pytest.approx(2)
    assert pooled([1.0, -np.inf], [0.0, 0], [0.5, 0.5])[0] == -np.inf
    assert np.isnan(pooled([np.inf, -np.inf], [0.0, 0], [0.5, 0.5])[0])
