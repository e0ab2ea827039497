import numpy as np
import pytest
from helpers import assert_same_bits
from sample_models import Walk, Window

from mpi_islands import run
from mpi_islands.errors import RunError
from mpi_islands.filtering import population, small_islands
from mpi_islands.options.shared import WITHIN

OPTIONS = dict(islands=21, smooth_lag=2, save_particles=True, seed=1, quiet=True)


def assert_as_island_by_island(monkeypatch, *arguments, **options):
    together = run(*arguments, **OPTIONS, **options)
    monkeypatch.setattr(small_islands, "LARGEST_SIZE", 0)
    plain = run(*arguments, **OPTIONS, **options)
    for path in plain.datasets:
        if path.startswith(("estimates/", "interactions/", "particles/")):
            np.testing.assert_allclose(together[path], plain[path], rtol=1e-9, atol=1e-12, err_msg=path)
    return together


@pytest.mark.parametrize("size", [1, 10, small_islands.LARGEST_SIZE])
@pytest.mark.parametrize("within", WITHIN)
def test_small_islands_agree_with_single_islands(monkeypatch, within, size):
    assert_as_island_by_island(monkeypatch, "sv", steps=20, island_size=size, within=within, across="epsilon")


@pytest.mark.parametrize("within", ["bootstrap", "ess"])
def test_small_islands_agree_where_particles_and_islands_die(monkeypatch, within):
    options = dict(island_size=3, within=within, across="independent")
    result = assert_as_island_by_island(monkeypatch, Window(), [0, 0.5, np.nan, 0, -0.5, 0], **options)
    assert 0 < result.islands_alive.min() < OPTIONS["islands"]


@pytest.mark.parametrize("within", ["bootstrap", "ess"])
def test_an_islands_company_in_a_vector_does_not_show(monkeypatch, within):
    options = dict(steps=12, island_size=5, within=within, across="bootstrap", **OPTIONS)
    whole = run("sv", **options)
    for islands in 1, 3, 9:
        monkeypatch.setattr(population, "BLOCK_VALUES", 5 * islands)
        assert_same_bits(run("sv", **options), whole)


@pytest.mark.parametrize("size", [4, small_islands.LARGEST_SIZE + 1])
@pytest.mark.parametrize("others", [0.0, -np.inf])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_bad_potential_is_found_even_in_a_dead_island(size, others, bad):
    class Late(Walk):
        def log_potential(self, x, step):
            logs = np.zeros(len(x))
            if step.index == 3:
                logs[-size:], logs[-2] = others, bad
            return logs

    with pytest.raises(RunError, match="step 3.*log_potential"):
        run(Late(), np.zeros(5), islands=11, island_size=size, quiet=True)
