"""The checkpoint file: a job's finished work, and a snapshot of each filter that can be taken further.

A snapshot holds islands in the order in which the ranks held them, and says which that was. They
pass through rank 0 in bounded pieces, so any number of ranks can write or read one.
"""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..parallel.shipping import stream_from_root, stream_to_root
from ..parallel.world import World
from .hdf5 import Draft, opened
from .state import Arrays, Snapshot

# The groups of a snapshot that hold the three kinds of array in a FilterState.
BY_ISLAND = "cargo"
BY_STEP = "history"
SHARED = "memory"


class _Part(NamedTuple):
    """What rank 0 needs to know of one rank's part of a snapshot."""

    rows: int
    layouts: dict[str, tuple[np.dtype, int]]  # each array by island: its type, and its values in a row
    small: Arrays  # all else, by path; from one rank only


def _part(snapshot: Snapshot, with_small: bool) -> _Part:
    state = snapshot.state
    small = {}
    if with_small:
        small = {"steps_done": np.array(snapshot.steps_done), "islands": snapshot.order}
        small |= {f"{SHARED}/{key}": array for key, array in state.shared.items()}
        small |= {f"{BY_STEP}/{key}": array[: snapshot.steps_done] for key, array in state.by_step.items()}
    layouts = {key: (array.dtype, math.prod(array.shape[1:])) for key, array in state.by_island.items()}
    return _Part(len(state.by_island["particles"]), layouts, small)


class Checkpoint:
    """Every method but `snapshot_group` is called by all ranks; rank 0 alone touches the file.

    `names` are those of the snapshots that the next commit will hold. A rank passes the snapshots of
    the filters that it takes part in, by name.
    """

    def __init__(self, world: World, path: str, previous: str | None = None) -> None:
        self.path = path
        self._world = world
        self._previous = previous
        self._draft: Any = None
        self.names: set[str] = world.on_root(self._stored_names) if previous else set()

    def _stored_names(self) -> set[str]:
        with opened(str(self._previous), verify=False) as file:
            return set(file.get("snapshots", ()))

    def _begin(self) -> None:
        if self._draft is None:
            self._draft = Draft(self.path, sealed=True)

    def _parts(self, own: dict[str, _Part]) -> dict[str, dict[int, _Part]]:
        """By name and rank, in one order on all ranks: every rank's parts on rank 0, and elsewhere its own."""
        found: dict[str, dict[int, _Part]] = {}
        for rank, parts in self._world.to_root(own).items():
            for name, part in parts.items():
                found.setdefault(name, {})[rank] = part
        return dict(sorted(found.items()))

    def _stream(
        self, move: Callable[..., None], access: Callable[..., Any], parts: dict, own: Mapping[str, Snapshot]
    ) -> None:
        for name, by_rank in parts.items():
            for key, (dtype, width) in by_rank[min(by_rank)].layouts.items():
                array = own[name].state.by_island[key] if name in own else np.empty(0, dtype)
                counts = {rank: part.rows * width for rank, part in by_rank.items()}
                move(self._world, array, counts, partial(access, f"snapshots/{name}/{BY_ISLAND}/{key}"))

    def add(self, own: Mapping[str, Snapshot], leads: bool) -> None:
        """Put snapshots into the next checkpoint. One rank of each filter `leads`."""
        self._world.on_root(self._begin)
        parts = self._parts({name: _part(snapshot, leads) for name, snapshot in own.items()})
        if self._world.rank == 0:
            for name, by_rank in parts.items():
                self._make_group(name, by_rank)
        self._stream(stream_to_root, self._write, parts, own)
        self.names.update(self._world.share(list(parts)))

    def _make_group(self, name: str, by_rank: dict[int, _Part]) -> None:
        """With a snapshot's small arrays, and room for its islands."""
        rows = sum(part.rows for part in by_rank.values())
        with self._draft.writing() as file:
            file.pop(f"snapshots/{name}", None)
            group = file.create_group(f"snapshots/{name}")
            for part in by_rank.values():
                group.update(part.small)
            for key, (dtype, width) in by_rank[min(by_rank)].layouts.items():
                group.create_dataset(f"{BY_ISLAND}/{key}", (rows * width,), dtype)

    def _write(self, path: str, place: slice, values: np.ndarray) -> None:
        with self._draft.writing() as file:
            file[path][place] = values

    def commit(self, write: Callable[[Any], None], rename: Callable[[Any], str] | None = None) -> None:
        """Replace the file by one with the snapshots and what `write` puts in. For `rename`, see `Draft.commit`."""

        def finish() -> str:
            self._begin()
            draft = self._draft
            self._draft = None
            with draft.writing() as file, ExitStack() as stack:
                write(file)
                if earlier := sorted(self.names - set(file.get("snapshots", ()))):
                    source = stack.enter_context(opened(str(self._previous), verify=False))
                    for name in earlier:
                        file.require_group("snapshots").copy(source[f"snapshots/{name}"], name)
            return draft.commit(rename) or self.path

        self.path = self._previous = self._world.on_root(finish)

    @contextmanager
    def snapshot_group(self, name: str) -> Iterator[Any]:
        with opened(str(self._previous), verify=False) as file:
            yield file[f"snapshots/{name}"]

    def restore(self, own: Mapping[str, Snapshot]) -> dict[str, Snapshot]:
        """Fill the arrays of these snapshots from the file. Returns them with their steps and order."""
        parts = self._parts({name: _part(snapshot, False) for name, snapshot in own.items()})
        with ExitStack() as stack:
            files: list[Any] = []

            def read_small() -> dict[str, Arrays]:
                files.append(stack.enter_context(opened(str(self._previous), verify=False)))
                return {name: _small(files[0][f"snapshots/{name}"], parts[name]) for name in parts}

            small = self._world.on_root(read_small)
            # An older release, or shorter data, may have had fewer arrays.
            for name, by_rank in parts.items():
                for part in by_rank.values():
                    for key in part.layouts.keys() - set(small[name][BY_ISLAND].tolist()):
                        del part.layouts[key]
            self._stream(stream_from_root, lambda path, place: files[0][path][place], parts, own)
        return {name: _filled(snapshot, small[name]) for name, snapshot in own.items()}

    def abandon(self) -> None:
        """Drop what has been added since the last commit."""
        if self._draft is not None:
            self._draft.discard()
            self._draft = None

    @property
    def is_written(self) -> bool:
        return self._previous == self.path

    def remove(self) -> None:
        if self._world.rank == 0 and self.is_written:
            os.remove(self.path)


def _small(group: Any, by_rank: dict[int, _Part]) -> Arrays:
    rows = sum(part.rows for part in by_rank.values())
    for key, (dtype, width) in by_rank[min(by_rank)].layouts.items():
        stored = group[BY_ISLAND].get(key)
        if stored is not None and (stored.dtype, stored.size) != (dtype, rows * width):
            raise InputError("the model has changed: its state has another shape or type")
    paths = (
        "steps_done",
        "islands",
        *(f"{kind}/{key}" for kind in (BY_STEP, SHARED) for key in group.get(kind, ())),
    )
    return {path: group[path][...] for path in paths} | {BY_ISLAND: np.array([*group[BY_ISLAND]])}


def _filled(snapshot: Snapshot, small: Arrays) -> Snapshot:
    """An array that an older release did not store keeps its first values."""
    steps_done = int(small["steps_done"])
    state = snapshot.state
    for key, array in state.shared.items():
        array[...] = small.get(f"{SHARED}/{key}", array)
    for key, array in state.by_step.items():
        array[:steps_done] = small.get(f"{BY_STEP}/{key}", array[:steps_done])
    return Snapshot(steps_done, small["islands"], state)
