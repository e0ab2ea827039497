import numba
import numpy as np
import pytest

from mpi_islands.kernels.access import load, store
from mpi_islands.kernels.arrays import exponentials
from mpi_islands.kernels.elementary import log, sine_cosine
from mpi_islands.kernels.weights import row_moments

FEW_ULP = 4 * np.finfo(float).eps


def exp(values):
    out = np.empty(len(values))
    exponentials(np.array(values, float), out)
    return out


@numba.njit
def others(x):
    out = np.empty((3, len(x)))
    for i in range(0, len(x), 8):
        sine, cosine = sine_cosine(load(x, i, 0.0))
        store(out[0], i, log(load(x, i, 1.0)))
        store(out[1], i, sine)
        store(out[2], i, cosine)
    return out


def test_exp_matches_libm_over_its_whole_range():
    x = np.linspace(-707, 709.78, 1_000_003)
    np.testing.assert_allclose(exp(x), np.exp(x), rtol=FEW_ULP)


def test_exp_at_the_edges():
    edges = [0, -np.inf, -1e300, -750, 709.79, 1e300, np.inf, np.nan]
    np.testing.assert_array_equal(exp(edges), [1, 0, 0, 0, np.inf, np.inf, np.inf, np.nan])


def test_log_sine_and_cosine_match_libm():
    x = np.concatenate([np.geomspace(2.3e-308, 1e308, 500_001), 1 + np.linspace(-0.3, 0.5, 100_000) ** 3])
    np.testing.assert_allclose(others(x)[0], np.log(x), rtol=FEW_ULP)
    angles = np.linspace(-np.pi / 4, np.pi / 4, 100_001)
    np.testing.assert_allclose(others(angles)[1:], [np.sin(angles), np.cos(angles)], rtol=FEW_ULP)


def test_a_value_does_not_depend_on_its_place_and_nothing_is_written_past_the_end():
    x = np.random.default_rng(0).normal(size=40)
    for length in range(1, 20):
        out = np.full(24, 7.0)
        exponentials(x[3 : 3 + length].copy(), out[:length])
        assert out.tolist() == [*exp(x)[3 : 3 + length], *[7.0] * (24 - length)]


@pytest.mark.parametrize("width", [1, 3, 8, 11])
@pytest.mark.parametrize("size", [3, 8, 101])
def test_moments_are_accurate_far_from_zero_and_ignore_weightless_values(size, width):
    random = np.random.default_rng(1)
    weights, values = random.random(size), 1e8 + random.normal(size=(size, width))
    mean = np.average(values[1:], axis=0, weights=weights[1:])
    variance = np.average((values[1:] - mean) ** 2, axis=0, weights=weights[1:])
    weights[0], values[0], out = 0, np.inf, np.empty((1, 2 * width))
    row_moments(weights[None], values.reshape(1, -1), width, out)
    np.testing.assert_allclose(out[0], [*mean, *variance], rtol=1e-11)
