"""A group of ranks, and the few things that they do together. One process is a group of one."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, IslandsError
from .launch import start_mpi

T = TypeVar("T")
E = TypeVar("E", bound=IslandsError)


class World:
    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self.mpi: Any = None if comm is None else sys.modules["mpi4py.MPI"]

    def allgather_rows(self, table: np.ndarray) -> None:
        """Each rank has filled its equal part of `table`; afterwards all have the whole."""
        if self.size > 1:
            self.comm.Allgather(self.mpi.IN_PLACE, table)

    def add_integers(self, values: np.ndarray) -> None:
        """Sum over ranks in place. Integer sums are exact, so their order cannot show."""
        if self.size > 1:
            self.comm.Allreduce(self.mpi.IN_PLACE, values)

    def keep_largest(self, values: np.ndarray) -> None:
        """The maximum over ranks, in place."""
        if self.size > 1:
            self.comm.Allreduce(self.mpi.IN_PLACE, values, self.mpi.MAX)

    def collect(self, value: T) -> list[T]:
        """Every rank's value. This and the next five pickle, so they stay out of the filter's loop."""
        return self.comm.allgather(value) if self.size > 1 else [value]

    def to_root(self, value: T) -> dict[int, T]:
        """Values by rank: every rank's on rank 0, and elsewhere its own."""
        values = self.comm.gather(value) if self.size > 1 else None
        return dict(enumerate(values)) if values else {self.rank: value}

    def share(self, value: Any, root: int = 0) -> Any:
        if self.size == 1:
            return value
        from mpi4py.util import pkl5  # unlike plain bcast, it carries more than 2 GiB

        return pkl5.Intracomm(self.comm).bcast(value, root)

    def raise_together(self, error: IslandsError | None) -> None:
        """If any rank has an error, all raise that of the lowest such rank."""
        errors = self.collect(error)
        for rank, found in enumerate(errors):
            if found is not None:
                raised = error if error is not None and rank == self.rank else found
                raised._agreed = True
                raise raised

    def everywhere(self, action: Callable[[], T]) -> T:
        """Run `action` on every rank; an IslandsError on one is raised on all."""
        result: Any = None
        error = None
        try:
            result = action()
        except IslandsError as found:
            error = found
        self.raise_together(error)
        return result

    def on_root(self, action: Callable[[], T]) -> T:
        """Run `action` on rank 0, and give all ranks its result or its IslandsError."""
        return self.share(self.everywhere(action if self.rank == 0 else lambda: None))

    @contextmanager
    def split(self, count: int) -> Iterator["World"]:
        """This rank's team, if the ranks are dealt out to `count` teams."""
        if count == 1:
            yield self
            return
        comm = self.comm.Split(self.rank % count, self.rank)
        try:
            yield World(comm)
        finally:
            comm.Free()


def agreed(error: E) -> E:
    """Mark an error that every rank reaches by the same reasoning."""
    error._agreed = True
    return error


@contextmanager
def joined(comm: Any = None) -> Iterator[World]:
    """The ranks of `comm`, or all ranks. A failure that the others cannot know of aborts them all."""
    if comm is None:
        mpi = start_mpi()
        comm = mpi and mpi.COMM_WORLD
    elif not hasattr(comm, "Allgather"):
        raise InputError(f"comm must be an mpi4py communicator, not {comm!r}")
    world = World(comm if comm is not None and comm.size > 1 else None)
    try:
        if world.size > 1:
            world.comm = comm.Dup()  # keeps our messages apart from the caller's
        yield world
    except BaseException as error:
        if world.size > 1 and not getattr(error, "_agreed", False):
            print(f"mpi_islands: rank {world.rank} failed, which ends all ranks", file=sys.stderr)
            traceback.print_exception(error)
            sys.stderr.flush()
            world.comm.Abort(1)
        raise
    finally:
        if world.size > 1:
            world.comm.Free()
