from collections import Counter

import numpy as np
import pytest
from helpers import EXAMPLES, assert_same_bits
from sample_models import Herd, ThreeStates, Window, WithSciPy

from mpi_islands import fit, run
from mpi_islands.options.shared import ACROSS, SCHEMES, WITHIN
from mpi_islands.parallel import shipping
from mpi_islands.parallel.world import World

pytestmark = pytest.mark.mpi(min_size=5)
EXTRAS = dict(quantiles=[0.1, 0.5], forecast=2, smooth_lag=3, save_particles=True)


def alike(teams, *arguments, **options):
    """The result on all ranks, once it has been seen to equal those on 1, 2 and 3."""
    options = dict(islands=11, island_size=13, across_threshold=0.9, seed=1, quiet=True) | options
    alone, *others = (run(*arguments, comm=team, **options) for team in teams)
    for other in others:
        assert_same_bits(alone, other)
    return others[-1]


@pytest.mark.parametrize("within", WITHIN)
@pytest.mark.parametrize("across", ACROSS)
def test_every_pair_of_rules(teams, across, within):
    scheme = SCHEMES[(ACROSS.index(across) + WITHIN.index(within)) % 4]
    result = alike(teams, "sv", steps=15, across=across, within=within, resampling=scheme, replicates=2)
    assert (result.islands_sent.sum() > 0) == (across != "independent")
    assert result.bytes_sent.sum() == result.islands_sent.sum() * (13 * 16 + 8)


@pytest.mark.parametrize("across", ACROSS)
def test_quantiles_forecasts_smoothing_and_particles(teams, across):
    assert alike(teams, "lgm", steps=8, across=across, **EXTRAS).states.shape == (1, 11, 13, 1)


@pytest.mark.parametrize("model", [Herd(), WithSciPy(), "sir", "lorenz96", "linear-gaussian"])
def test_other_states_and_draws(teams, model):
    assert alike(teams, model, steps=6, across="bootstrap", resampling="multinomial").islands_sent.sum() > 0


@pytest.mark.parametrize("name", ["measles", "outbreak"])
def test_mechanistic_models(teams, name):
    result = alike(teams, config=EXAMPLES / f"{name}.toml", island_size=70, across="bootstrap", forecast=2)
    assert result.islands_sent.sum() > 0


def test_many_states(teams):
    random = np.random.default_rng(0)
    matrices = {
        name: random.normal(size=(rows, 37)) / 9
        for name, rows in (("transition_matrix", 37), ("observation_matrix", 6))
    }
    assert alike(teams, "linear-gaussian", param=matrices, steps=4, across="bootstrap").islands_sent.sum() > 0


def test_one_byte_states_and_dying_islands(teams):
    assert (
        alike(teams, ThreeStates(), [0, 2, 0, 1, 2], island_size=3, across="epsilon").islands_sent.sum() > 0
    )
    assert alike(teams, Window(), [0, 0, 0], island_size=2, across="independent").islands_alive.min() < 11


@pytest.mark.parametrize(("islands", "size"), [(3, 5), (1, 9), (23, 1)])
def test_few_islands_and_tiny_ones(teams, islands, size):
    result = alike(teams, "lgm", steps=8, islands=islands, island_size=size, across="bootstrap", **EXTRAS)
    assert any("idle" in note for note in result.notes) == (islands < 5)


def test_many_blocks_on_a_rank(teams):
    assert (
        alike(teams, "sv", steps=5, islands=31, island_size=9001, across="bootstrap", smooth_lag=1).ranks == 5
    )


def test_islands_larger_than_a_message(teams, monkeypatch):
    monkeypatch.setattr(shipping, "MESSAGE_BYTES", 40)
    monkeypatch.setattr(shipping, "BUFFER_BYTES", 56)
    assert alike(teams, "lgm", steps=8, across="bootstrap", **EXTRAS).islands_sent.sum() > 0


def test_more_islands_than_the_least_tag_limit_arrive_from_another_rank(world):
    count = 40_000  # MPI promises tags only up to 32,767
    rows = np.full((count, 2), world.rank * count) + np.arange(count)[:, None]
    sent = np.column_stack([np.arange(count), 2 * (count + 1) - 2 - np.arange(count)])
    shipping.ship(World(world), sent, count + 1, [rows])
    assert np.array_equal(
        rows[:, 1], np.arange(count)[::-1] if world.rank == 1 else world.rank * count + np.arange(count)
    )


def test_a_step_is_one_allgather_and_five_reductions_and_nothing_is_pickled_in_the_loop(spied):
    comm, calls = spied

    def calls_for(steps):
        calls.clear()
        run("lgm", steps=steps, islands=20, island_size=5, across="bootstrap", seed=1, comm=comm)
        return [name for name in calls if name not in ("Isend", "Irecv")]

    short, long = calls_for(5), calls_for(25)
    assert Counter(long) - Counter(short) == {"Allgather": 20, "Allreduce": 100}
    assert {"Isend", "Irecv"} & set(calls)


def test_fit_gives_the_same_draws_whether_chains_or_islands_are_spread(teams):
    options = dict(steps=8, prior={"phi": "uniform(-1,1)"}, chains=2, warmup=25, draws=10, seed=1, quiet=True)
    alone, *others = (
        fit("lgm", comm=team, islands=5, island_size=9, across="bootstrap", **options) for team in teams
    )
    for other in others:
        assert_same_bits(alone, other, ("posterior/", "sample_stats/", "pilot/"))
