import pytest
from helpers import assert_same_bits, simulated
from sample_models import Signalled

from mpi_islands import Stopped, resume, run
from mpi_islands.options.shared import ACROSS
from mpi_islands.parallel import shipping

pytestmark = pytest.mark.mpi(min_size=5)
OPTIONS = dict(islands=11, island_size=13, across_threshold=0.9, replicates=3, seed=1, quiet=True)
OPTIONS |= dict(quantiles=[0.2, 0.9], forecast=2, smooth_lag=3, save_particles=True)


@pytest.mark.parametrize("across", ACROSS)
def test_stopped_by_one_rank_amid_the_replicates_and_resumed_on_fewer(teams, across, monkeypatch):
    (alone, few, world), y = teams, simulated("lgm", 14)
    monkeypatch.setattr(shipping, "BUFFER_BYTES", 200)
    whole = run(Signalled(), y, across=across, comm=alone, **OPTIONS)
    Signalled.visits = 0
    monkeypatch.setenv("SIGNAL_AT", "2" if world.rank == 3 else "0")
    with pytest.raises(Stopped, match="after 5 of 14 steps of replicate 1"):
        run(Signalled(), y, across=across, checkpoint="state.h5", **OPTIONS)
    for team in alone, few:
        own = f"{team.size}-{team.bcast(world.rank)}.h5"
        assert_same_bits(resume("state.h5", comm=team, checkpoint=own, quiet=True), whole)


@pytest.mark.parametrize("across", ACROSS)
def test_carried_forward_over_new_rows_on_more_ranks(teams, across):
    (alone, few, world), y = teams, simulated("sv", 20)
    run("sv", y[:12], across=across, checkpoint=f"{few.size}.h5", comm=few, **OPTIONS)
    world.Barrier()
    assert_same_bits(resume("2.h5", data=y, quiet=True), run("sv", y, across=across, comm=alone, **OPTIONS))
