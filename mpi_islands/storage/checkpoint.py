"""The checkpoint file: what has been finished, and a snapshot of each filter that can be taken further.

A snapshot holds islands in the order in which the ranks held them, and says which that was. They
pass through rank 0 in bounded pieces, so any number of ranks can write or read one.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..parallel.shipping import stream_from_root, stream_to_root
from ..parallel.world import World
from .hdf5 import Draft, opened
from .result import Result, write_into


@dataclass
class Snapshot:
    """A filter's own arrays. See `IslandFilter` for the three kinds."""

    steps_done: int
    islands: np.ndarray  # the logical index of each row of the cargo, over all ranks
    held: np.ndarray
    cargo: Mapping[str, np.ndarray]
    memory: Mapping[str, np.ndarray]
    history: Mapping[str, np.ndarray]


class Checkpoint:
    """Every method but `snapshot_group` is called by all ranks; rank 0 alone touches the file."""

    def __init__(self, world: World, path: str, previous: str | None = None) -> None:
        self.path, self._world, self._previous = path, world, previous
        self._draft: Any = None

    def _begin(self) -> None:
        if self._draft is None:
            self._draft = Draft(self.path, sealed=True)

    def add(self, replicate: int, snapshot: Snapshot) -> None:
        """Put a snapshot into the next checkpoint."""
        self._world.on_root(self._begin)
        name, count = f"snapshots/{replicate}", len(snapshot.islands)
        if self._world.rank == 0:
            with self._draft.writing() as file:
                group = file.create_group(name)
                group["steps_done"], group["islands"] = snapshot.steps_done, snapshot.islands
                for key, array in snapshot.memory.items():
                    group[f"memory/{key}"] = array
                for key, array in snapshot.history.items():
                    group[f"history/{key}"] = array[: snapshot.steps_done]
                for key, array in snapshot.cargo.items():
                    group.create_dataset(f"cargo/{key}", (count * array[0].size,), array.dtype)
        for key, array in snapshot.cargo.items():
            stream_to_root(self._world, array, snapshot.held, partial(self._write, f"{name}/cargo/{key}"))

    def _write(self, path: str, place: slice, values: np.ndarray) -> None:
        with self._draft.writing() as file:
            file[path][place] = values

    def commit(self, result: Callable[[], Result]) -> None:
        """Replace the file by one with `result`, the snapshots added, and the other earlier snapshots."""

        def finish() -> None:
            self._begin()
            draft, self._draft = self._draft, None
            with draft.writing() as file, ExitStack() as stack:
                write_into(file, result())
                earlier = stack.enter_context(opened(self._previous, verify=False)) if self._previous else {}
                for name, group in earlier.get("snapshots", {}).items():
                    if f"snapshots/{name}" not in file:
                        file.require_group("snapshots").copy(group, name)
            draft.commit(self.path)

        self._world.on_root(finish)
        self._previous = self.path

    @contextmanager
    def snapshot_group(self, replicate: int) -> Iterator[Any]:
        """The stored group of a replicate, or None."""
        if self._previous is None:
            yield None
            return
        with opened(self._previous, verify=False) as file:
            yield file.get(f"snapshots/{replicate}")

    def restore(self, replicate: int, into: Snapshot) -> bool:
        """Fill the arrays of `into`, if a snapshot of this replicate is stored."""
        if self._previous is None:
            return False
        with ExitStack() as stack:
            group: Any = None

            def read_head() -> Any:
                nonlocal group
                group = stack.enter_context(self.snapshot_group(replicate))
                if group is None:
                    return None
                for key, array in into.cargo.items():
                    stored = group["cargo"].get(key)
                    if stored is None or (stored.dtype, stored.size) != (
                        array.dtype,
                        len(into.islands) * array[0].size,
                    ):
                        raise InputError("the model has changed: its state has another shape or type")
                small = {kind: {k: v[...] for k, v in group[kind].items()} for kind in ("memory", "history")}
                return int(group["steps_done"][()]), group["islands"][...], small

            head = self._world.on_root(read_head)
            if head is None:
                return False
            into.steps_done, into.islands, small = head
            for key, array in into.memory.items():
                array[...] = small["memory"][key]
            for key, array in into.history.items():
                array[: into.steps_done] = small["history"][key]
            for key, array in into.cargo.items():
                read = group["cargo"][key].__getitem__ if self._world.rank == 0 else None
                stream_from_root(self._world, array, into.held, read)
        return True

    def abandon(self) -> None:
        """Drop what has been added since the last commit."""
        if self._draft is not None:
            self._draft.discard()
            self._draft = None

    def remove(self) -> None:
        if self._world.rank == 0 and self._previous == self.path:
            os.remove(self.path)
