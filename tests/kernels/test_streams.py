import numba
import numpy as np
import pytest
from scipy import stats

from mpi_islands.kernels.access import load, store
from mpi_islands.kernels.lanes import join
from mpi_islands.kernels.philox import philox
from mpi_islands.kernels.streams import fill_normal, fill_uniform, first_uniforms, stream_key

UNLIKELY = 1e-4


def uniforms(count, key=1, islands=(0,), step=0, tag=0):
    out = np.empty((len(islands), count))
    fill_uniform(key, np.array(islands), step, tag, out.ravel())
    return out


def normals(count, islands=(0,)):
    out = np.empty((len(islands), count))
    fill_normal(1, np.array(islands), 0, 0, 0.0, np.empty(0), 1.0, out.ravel())
    return out


@numba.njit
def blocks(key, counters):
    out, flat = np.empty(16, np.uint64), counters.ravel()
    store(
        out, 0, join(*philox(key, load(flat, 0, 0), load(flat, 8, 0), load(flat, 16, 0), load(flat, 24, 0)))
    )
    return out


def words(key, counter, lane=0):
    """Philox of one counter, among other counters in the other lanes."""
    counters = np.arange(32, dtype=np.uint32).reshape(4, 8)
    counters[:, lane] = counter
    found = blocks(np.uint64(key).view(np.int64), counters)[lane::8].tolist()
    return [found[0] >> 32, found[0] % 2**32, found[1] >> 32, found[1] % 2**32]


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [
        (0, [0] * 4, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        (2**64 - 1, [2**32 - 1] * 4, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            0x299F31D0_A4093822,
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_the_known_answers_of_random123(key, counter, expected):
    assert [words(key, counter, lane) for lane in range(8)] == [expected] * 8


def test_a_stream_is_laid_out_in_runs_of_sixteen():
    drawn = uniforms(48, key=99, islands=[5], step=7, tag=3)[0]
    for position in range(24):
        w = words(99, [position, 5, 7, 3])
        expected = [(((high << 32 | low) >> 12) + 0.5) / 2**52 for high, low in (w[:2], w[2:])]
        assert drawn[position // 8 * 16 + position % 8 + np.array([0, 8])].tolist() == expected


def test_first_uniforms_are_those_of_the_streams():
    islands, out = np.arange(8) ** 3, np.empty(8)
    numba.njit(lambda islands, out: store(out, 0, first_uniforms(99, load(islands, 0, 0), 7, 3)))(
        islands, out
    )
    assert out.tolist() == uniforms(1, key=99, islands=islands, step=7, tag=3)[:, 0].tolist()


@pytest.mark.parametrize("count", [1, 10, 16, 17, 100, 1030])
def test_normals_do_not_depend_on_the_other_islands_and_nothing_is_written_past_the_end(count):
    islands, factors = np.arange(71)[::-1].copy(), np.arange(71.0 * count)
    out = np.full(71 * count + 32, 7.0)
    fill_normal(1, islands, 0, 0, 0.5, factors, 2.0, out[:-32])
    alone = np.concatenate([normals(1040, [island])[0, :count] for island in islands])
    assert np.array_equal(normals(count, islands).ravel(), alone)
    np.testing.assert_allclose(out[:-32], 0.5 * factors + 2 * alone, rtol=1e-15, atol=1e-14)
    assert (out[-32:] == 7).all()


def test_distributions():
    assert stats.kstest(uniforms(10**6)[0], "uniform").pvalue > UNLIKELY
    assert stats.kstest(normals(10**6)[0], "norm").pvalue > UNLIKELY
    assert stats.kstest(normals(3, range(100_000)).ravel(), "norm").pvalue > UNLIKELY


def test_normal_tails():
    edges = np.array([-np.inf, -4.8, -4.4, -4, -3.5, -3, 0, 3, 3.5, 4, 4.4, 4.8, np.inf])
    counts = sum(np.histogram(normals(10**6, [island]), edges)[0] for island in range(30))
    assert stats.chisquare(counts, counts.sum() * np.diff(stats.norm.cdf(edges))).pvalue > UNLIKELY


def test_the_two_normals_of_a_pair_are_independent():
    x, y = stats.norm.cdf(normals(16 * 50_000).reshape(-1, 2, 8).swapaxes(0, 1).reshape(2, -1))
    assert stats.chisquare(np.histogram2d(x, y, 20, [(0, 1)] * 2)[0].ravel()).pvalue > UNLIKELY


def test_neighbouring_streams_share_nothing():
    names = [{}, {"islands": [1]}, {"step": 1}, {"tag": 1}, {"key": 2}]
    names += [{"key": stream_key(seed, replicate)} for seed in (1, 2) for replicate in (0, 1, 2)]
    draws = np.concatenate([uniforms(100_000, **name) for name in names])
    assert len(np.unique(draws)) == draws.size
    assert np.abs(np.corrcoef(draws) - np.eye(len(draws))).max() < 4.5 / np.sqrt(100_000)


def test_a_shorter_draw_is_the_start_of_a_longer_one():
    for count in 1, 15, 16, 63, 64, 81:
        assert np.array_equal(normals(count, [2, 3])[1], normals(200, [3])[0, :count])
