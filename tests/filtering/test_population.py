import gc
import platform

import pytest
from helpers import launch

import mpi_islands
from mpi_islands.filtering.population import Population

COUNT_FAULTS = """
import resource, numpy as np, mpi_islands

class Counting(mpi_islands.Model):
    faults = {}

    def initial(self, n, rng):
        return rng.normal(size=n)

    def transition(self, x, step, rng):
        self.faults[step.index] = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        return 0.5 * x + rng.normal(size=len(x))

    def log_potential(self, x, step):
        return sum([np.cos(k * x) for k in range(8)])

mpi_islands.run(Counting(), steps=30, islands=130, island_size=1000, across="independent", quiet=True)
print(Counting.faults[29] - Counting.faults[9])
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it is glibc that trims its heap")
def test_a_models_temporary_arrays_are_not_faulted_in_again_for_every_block():
    pages_of_one_array = 32_000 * 8 // 4096
    assert int(launch("-c", COUNT_FAULTS, module=False).stdout) < pages_of_one_array


def test_a_replicates_particles_are_freed_without_waiting_for_the_cycle_collector():
    def populations():
        return sum(type(found) is Population for found in gc.get_objects())

    options = {"steps": 4, "islands": 4, "island_size": 50, "quiet": True}
    options |= {"replicates": 3, "quantiles": [0.5], "smooth_lag": 2, "forecast": 2}
    mpi_islands.run("sv", **options)  # compiling leaves cycles of its own, which hold frames
    gc.collect()
    before = populations()
    gc.disable()
    try:
        mpi_islands.run("sv", **options)
        assert populations() == before
    finally:
        gc.enable()
