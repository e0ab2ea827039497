"""Moves rows of arrays between ranks, straight from and into the arrays that hold them."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .world import World

# MPI counts in 32 bits, so no message is longer than this. Messages between two ranks arrive in
# order, so they all share one tag, and the number of islands is not bound by the largest tag.
MESSAGE_BYTES = 2**30
# What rank 0 holds at a time of other ranks' rows, when they go to or from a file.
BUFFER_BYTES = 2**24

Counts = dict[int, int]  # how many values each rank has. Ranks other than 0 know only their own


def messages(rows: list[int], row_bytes: int) -> Iterator[tuple[int, list[int]]]:
    """Cut rows into messages, each given as the length of its pieces and their offsets in bytes."""
    if row_bytes <= MESSAGE_BYTES:
        batch = MESSAGE_BYTES // row_bytes
        for start in range(0, len(rows), batch):
            yield row_bytes, [row * row_bytes for row in rows[start : start + batch]]
        return
    for row in rows:
        for offset in range(0, row_bytes, MESSAGE_BYTES):
            yield min(MESSAGE_BYTES, row_bytes - offset), [row * row_bytes + offset]


def ship(world: World, shipments: np.ndarray, stride: int, arrays: Iterable[np.ndarray]) -> None:
    """Carry out this rank's part of the shipments, for arrays that have one row for each island."""
    ranks, rows = np.divmod(shipments, stride)
    requests: list[Any] = []
    for end, post in (1, world.comm.Irecv), (0, world.comm.Isend):
        mine = ranks[:, end] == world.rank
        peers = ranks[mine, 1 - end]
        my_rows = rows[mine, end]
        for peer in np.unique(peers).tolist():
            for array in arrays:
                for length, offsets in messages(my_rows[peers == peer].tolist(), array[:1].nbytes):
                    pieces = world.mpi.BYTE.Create_hindexed_block(length, offsets).Commit()
                    requests.append(post([array.reshape(-1).view(np.uint8), 1, pieces], peer))
                    pieces.Free()
    world.mpi.Request.Waitall(requests)


def _pieces(world: World, array: np.ndarray, counts: Counts) -> Iterator[tuple[int, slice, np.ndarray]]:
    """The pieces that this rank handles: their rank, their place among all ranks' values, a buffer."""
    flat = array.reshape(-1)
    length = BUFFER_BYTES // array.itemsize
    first = 0
    for rank, count in counts.items():
        for start in range(0, count, length):
            stop = min(start + length, count)
            buffer = flat[start:stop] if rank == world.rank else np.empty(stop - start, array.dtype)
            yield rank, slice(first + start, first + stop), buffer
        first += count


def stream_to_root(
    world: World, array: np.ndarray, counts: Counts, write: Callable[[slice, np.ndarray], None]
) -> None:
    """Pass the ranks' arrays, flat and in rank order, to `write` on rank 0, one piece at a time."""
    for rank, place, buffer in _pieces(world, array, counts):
        if world.rank:
            # Synchronous, or small pieces from all ranks could pile up at rank 0.
            world.comm.Ssend(buffer.view(np.uint8), 0)
            continue
        if rank:
            world.comm.Recv(buffer.view(np.uint8), rank)
        write(place, buffer)


def stream_from_root(world: World, array: np.ndarray, counts: Counts, read: Any) -> None:
    """The reverse of `stream_to_root`: on rank 0, `read(place)` gives each piece."""
    for rank, place, buffer in _pieces(world, array, counts):
        if world.rank:
            world.comm.Recv(buffer.view(np.uint8), 0)
            continue
        buffer[:] = read(place)
        if rank:
            world.comm.Send(buffer.view(np.uint8), rank)
