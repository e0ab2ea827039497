import numpy as np
import pytest

from mpi_islands.kernels.matrices import Matrix, covariance_roots


@pytest.mark.parametrize("shape", [(1, 1), (4, 9), (5, 2), (16, 16), (37, 50)])
@pytest.mark.parametrize("pattern", [np.array, np.tril, np.zeros_like])
def test_a_product_is_numpys_and_no_row_depends_on_its_company(shape, pattern):
    random = np.random.default_rng(0)
    matrix, rows = Matrix(pattern(random.normal(size=shape))), random.normal(size=(131, shape[1]))
    np.testing.assert_allclose(found := matrix.times(rows), rows @ matrix.values.T, atol=1e-13)
    assert np.array_equal(matrix.times(rows[67:70]), found[67:70])


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (3, 1), (6, 6), (30, 29), (60, 7), (60, 60)])
def test_a_root_gives_back_its_covariance_whatever_the_rank_and_scaling(size, rank):
    random = np.random.default_rng(0)
    factors = random.normal(size=(40, size, rank)) * 10.0 ** random.uniform(-40, 40, (40, size, 1))
    covariances = factors @ factors.swapaxes(1, 2)
    roots, sds = covariance_roots(covariances), np.linalg.norm(factors, axis=2, keepdims=True)
    assert np.abs((roots @ roots.swapaxes(1, 2) - covariances) / sds / sds.swapaxes(1, 2)).max() < 1e-10


def test_a_smooth_kernel_that_is_singular_only_by_rounding():
    covariance = np.exp(-(np.subtract.outer(*[np.linspace(0, 1, 80)] * 2) ** 2))
    root = covariance_roots(covariance)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-10)
