from collections import Counter

import numpy as np
import pytest
from helpers import assert_same_bits, simulated
from sample_models import Walk

from mpi_islands import RunError, Stopped, load, resume, run

pytestmark = pytest.mark.mpi(min_size=5)
OPTIONS = dict(islands=11, island_size=13, across_threshold=0.9, across_every=4, seed=1, quiet=True)


@pytest.mark.parametrize("across", ["independent", "bootstrap", "epsilon", "ess"])
@pytest.mark.parametrize("more", [dict(forecast=5), dict(quantiles=[0.3], smooth_lag=2), dict(islands=3)])
def test_the_same_bits_on_any_ranks_and_across_a_stop_and_new_rows(teams, across, more):
    (alone, few, world), y = teams, simulated("sv", 21)
    options = OPTIONS | more | dict(across=across)
    whole = run("sv", y, comm=alone, **options)
    assert_same_bits(run("sv", y, comm=few, **options), whole)
    with pytest.raises(Stopped):
        run("sv", y[:10], checkpoint="state.h5", max_time=0, **options)
    resume("state.h5", comm=few, checkpoint=f"{few.size}.h5", quiet=True)
    world.Barrier()
    assert_same_bits(resume("2.h5", data=y, quiet=True), whole)


def test_a_meeting_is_one_allgather_and_seven_reductions_and_a_number_for_each_row(spied):
    comm, calls = spied

    def calls_for(steps):
        calls.clear()
        run("lgm", steps=steps, comm=comm, **OPTIONS | dict(across_every=10))
        return Counter(name for name in calls if name not in ("Isend", "Irecv"))

    assert calls_for(50) - calls_for(20) == {"Allgather": 3, "Allreduce": 3 * 7 + 30}


def test_the_earliest_failure_counts_whichever_rank_has_it(world):
    class Breaks(Walk):
        def transition(self, x, step, rng):
            if step.index == {0: 7, 3: 5}.get(world.rank):
                raise ValueError(f"on rank {world.rank}")
            return super().transition(x, step, rng)

    with pytest.raises(RunError, match=r"(?s)at step 5.*on rank 3"):
        run(Breaks(), np.zeros(12), output="out.h5", **OPTIONS)
    kept = load("out.h5").log_likelihood[:, :5]
    assert np.array_equal(kept, run(Walk(), np.zeros(5), **OPTIONS).log_likelihood)
