"""Ships an island of more than 2 GiB for real. It needs 14 GB: mpirun -n 2 python scripts/large_island.py"""

import numpy as np
from mpi4py import MPI

import mpi_islands

SIZE, WIDTH = 2**16, 4200


class Marked(mpi_islands.Model):
    """Each island draws a mark, and the higher mark takes all the weight. Nothing moves."""

    batched = False

    def initial(self, n, rng):
        x = rng.random((n, WIDTH))
        x[:, 0] = rng.random()
        return x

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return 1e9 * x[:, 0]


result = mpi_islands.run(Marked(), steps=1, islands=2, island_size=SIZE, across="bootstrap", seed=1)
assert result.bytes_sent.sum() > 2**31, "no island was shipped"
# The prediction averages the winner and its copy, so it equals the winner's mean only if the copy is whole.
assert np.array_equal(result.predictive_mean[0, 1], result.filtered_mean[0, 0])
assert np.array_equal(result.predictive_var[0, 1], result.filtered_var[0, 0])
if MPI.COMM_WORLD.rank == 0:
    print(f"One island of {result.bytes_sent.sum():,} bytes arrived whole, in {result.seconds[1]:.1f} s.")
