"""These tests run on 5 ranks at once: mpirun -n 5 python -m pytest --only-mpi tests/on_ranks"""

import os

import pytest


@pytest.fixture
def world(tmp_path):
    """All ranks, working in one folder."""
    from mpi4py import MPI

    os.chdir(MPI.COMM_WORLD.bcast(tmp_path))
    yield MPI.COMM_WORLD
    MPI.COMM_WORLD.Barrier()


@pytest.fixture
def teams(world):
    """Communicators of 1 rank, of 2 or 3 ranks, and of all 5."""
    alone, few = world.Split(world.rank), world.Split(world.rank < 2)
    yield alone, few, world
    alone.Free()
    few.Free()


@pytest.fixture
def spied(world):
    """All ranks, and a list of the methods that are called on them."""
    from mpi4py import MPI

    calls = []

    class Spy(MPI.Intracomm):
        def __getattribute__(self, name):
            calls.append(name)
            return super().__getattribute__(name)

    return Spy(world), calls
