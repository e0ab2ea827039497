import numpy as np
import pytest
from scipy.interpolate import BSpline

from mpi_islands import InputError, periodic_basis


@pytest.mark.parametrize("count", [1, 2, 3, 4, 6, 13])
@pytest.mark.parametrize("period", [1, 365.25])
def test_the_basis_is_scipys_b_spline_wrapped_round_the_period(count, period):
    times = period * np.append(np.random.default_rng(0).uniform(-3, 3, 40), [0, 1, -1e-18, 1 / count])
    spline = BSpline.basis_element(np.arange(-2, 3), extrapolate=False)
    gaps = times[:, None, None] / period * count - np.arange(count)[:, None] + count * np.arange(-6, 7)
    basis = periodic_basis(times, count, period)
    np.testing.assert_allclose(basis, np.nan_to_num(spline(gaps)).sum(axis=-1), atol=1e-13)
    np.testing.assert_allclose(basis.sum(axis=-1), 1)
    assert np.array_equal(periodic_basis(float(times[0]), count, period), basis[0])
    assert periodic_basis(times.reshape(4, 11), count, period).shape == (4, 11, count)


def test_a_basis_that_the_caller_changes_is_not_given_out_again():
    periodic_basis(0.0, 4)[:] = 0
    assert periodic_basis(0.0, 4) == pytest.approx([4 / 6, 1 / 6, 0, 1 / 6])


@pytest.mark.parametrize(("count", "period"), [(0, 1), (2.5, 1), ("6", 1), (6, 0), (6, np.inf), (6, None)])
def test_a_bad_count_or_period_is_named(count, period):
    with pytest.raises(InputError, match="period above 0" if count == 6 else "count that is"):
        periodic_basis(0.5, count, period)
