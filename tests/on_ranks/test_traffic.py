import pytest
from mpi4py import MPI

from mpi_islands import run

pytestmark = pytest.mark.mpi


class Counting(MPI.Intracomm):
    received = 0

    def Dup(self):
        return Counting(MPI.Intracomm.Dup(self))

    def Allgather(self, sent, table):
        Counting.received += table.nbytes
        MPI.Intracomm.Allgather(self, sent, table)

    def Allreduce(self, sent, values, op=MPI.SUM):
        Counting.received += values.nbytes
        MPI.Intracomm.Allreduce(self, sent, values, op)


@pytest.mark.parametrize(("model", "islands"), [("sv", 1000), ("lorenz96", 2000)])
def test_a_rank_receives_at_most_24_bytes_for_each_island_and_step(model, islands):
    Counting.received = 0
    run(model, steps=9, islands=islands, island_size=2, comm=Counting(MPI.COMM_WORLD), seed=1, quiet=True)
    assert 8 <= Counting.received / (10 * islands) <= 24
