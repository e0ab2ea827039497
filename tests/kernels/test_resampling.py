import numba
import numpy as np
import pytest
from helpers import assert_mean
from hypothesis import given
from hypothesis import strategies as st

from mpi_islands.kernels import resampling
from mpi_islands.selection import NO_SELECTION, select

ALMOST_ONE = 1 - 2.0**-53


@numba.njit
def with_points(scheme, weights, points, work):
    out = np.empty(len(points), np.uint32)
    if scheme == resampling.SYSTEMATIC:
        resampling.systematic(weights, points[0], out, work, ())
    elif scheme == resampling.STRATIFIED:
        resampling.stratified(weights, points, out, work)
    else:
        resampling.multinomial(weights, points.copy(), out, work, ())
    return out


@numba.njit
def repeated(epsilon, scheme, weights, times, work):
    out, redrawn = np.empty((times, len(weights)), np.uint32), np.empty(times)
    for k in range(times):
        redrawn[k] = select(epsilon, weights, scheme, (1, k, 0, 0), out[k], work, ())
    return out, redrawn


def selections(epsilon, scheme, weights, times):
    code = resampling.SCHEME_CODES[scheme]
    return repeated(epsilon, code, np.array(weights, float), times, resampling.workspace(len(weights)))


def ancestors(scheme, weights, points):
    return with_points(resampling.SCHEME_CODES[scheme], weights, points, resampling.workspace(len(weights)))


@pytest.mark.parametrize("scheme", ["systematic", "stratified", "multinomial"])
@pytest.mark.parametrize(("size", "draws"), [(1, 1), (7, 7), (50, 3), (1000, 1000)])
def test_schemes_invert_the_cumulative_weights(scheme, size, draws):
    random = np.random.default_rng(size)
    weights, u = np.exp(3 * random.normal(size=size)), random.random(draws)
    strata = np.arange(draws)
    points = {"systematic": (strata + 1 - u[0]) / draws, "stratified": (strata + u) / draws, "multinomial": u}
    expected = np.searchsorted(weights.cumsum() / weights.sum(), points[scheme])
    assert np.array_equal(ancestors(scheme, weights, u), expected)


weight_lists = st.lists(st.sampled_from([0.0, 0.0, 1e-300, 1e-17, 0.1, 1 / 3, ALMOST_ONE]), max_size=30)


@given(weight_lists, weight_lists, st.sampled_from([2.0**-53, 0.5, ALMOST_ONE]))
def test_no_ancestor_has_weight_zero_or_lies_past_the_end(before, after, uniform):
    weights = np.array([*before, 0.1, *after, 0.0])
    weights *= ALMOST_ONE / weights.sum()
    for scheme in "systematic", "stratified", "multinomial":
        assert (weights[ancestors(scheme, weights, np.full(len(weights), uniform))] > 0).all()
    assert (weights[selections(0.0, "residual", weights, 5)[0]] > 0).all()


@pytest.mark.parametrize("scheme", resampling.SCHEME_CODES)
@pytest.mark.parametrize("epsilon", [0.0, 0.4, 1.0])
def test_offspring_are_proportional_to_weights_on_average(scheme, epsilon):
    weights = np.array([0.3, 0.0, 1.0, 0.05, 0.6, 0.75])
    drawn, redrawn = selections(epsilon, scheme, weights, 40_000)
    assert_mean((drawn[:, :, None] == np.arange(6)).sum(axis=1), 6 * weights / weights.sum())
    assert_mean(redrawn, np.sum(1 - epsilon * weights))


def test_residual_keeps_the_whole_copies_and_no_selection_keeps_everyone():
    assert ((selections(0.0, "residual", [1, 0.1, 0.1, 0.1], 100)[0] == 0).sum(axis=1) >= 3).all()
    drawn, redrawn = selections(NO_SELECTION, "systematic", [1, 0.1, 0], 1)
    assert (drawn.tolist(), redrawn.tolist()) == ([[0, 1, 2]], [0])
