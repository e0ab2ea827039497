import numpy as np
import pytest

from mpi_islands import vector

SPECIAL = np.array(
    [0, 5e-324, 1e-310, 2.3e-308, 1e-17, 0.5, 1, 2, 3, 101, 709.7, 709.8, 745, 746, 1e308, np.inf, np.nan]
)
SPECIAL = np.concatenate([SPECIAL, -SPECIAL, [1 - 2.0**-53, 1 + 2.0**-52, 2.0**-53 - 1]])


def assert_as_numpy(name, *arguments):
    with np.errstate(all="ignore"):
        found, wanted = getattr(vector, name)(*arguments), getattr(np, name)(*arguments)
        close = (found == wanted) | (abs(found - wanted) <= 4 * np.spacing(abs(wanted)))
    assert np.where(
        np.isnan(wanted), np.isnan(found), close & (np.signbit(found) == np.signbit(wanted))
    ).all()


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_to_a_few_units_in_the_last_place_over_the_whole_range(name):
    random = np.random.default_rng(0)
    anything = random.integers(2**64, size=100_000, dtype=np.uint64).view(float)
    near = [
        random.uniform(-reach, reach, 100_000) + centre for reach in (1e-9, 0.01, 2, 750) for centre in (0, 1)
    ]
    assert_as_numpy(name, random.permutation(np.concatenate([SPECIAL, anything, *near])))


def test_powers_keep_their_digits_however_large_the_result():
    random = np.random.default_rng(0)
    assert_as_numpy("power", SPECIAL[:, None], SPECIAL)
    for reach in 1e-6, 0.5, 7, 700:
        for most in 1, 100, 1e4:
            assert_as_numpy(
                "power", np.exp(random.uniform(-reach, reach, 50_000)), random.uniform(-most, most, 50_000)
            )


def test_shapes_and_types():
    assert vector.exp(0) == 1 and np.ndim(vector.log(2.0)) == 0 and vector.log1p([]).shape == (0,)
    table = np.arange(1, 13).reshape(3, 4)
    table.flags.writeable = False
    for values in table, table.T, table[::2, 1], table.astype(">f8"):
        assert_as_numpy("log", values)
    assert vector.power(table, [[1], [0], [2]]).tolist() == (table ** np.array([[1], [0], [2]])).tolist()
    with pytest.raises(TypeError, match="real numbers"):
        vector.exp(None)
