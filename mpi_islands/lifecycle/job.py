"""The life cycle of every job: check its files, advance it, save it, stop it, deliver its result."""

import os
import secrets
import shlex
import tempfile
import time
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ArraysDiffer, IslandsError, RunError, Stopped
from ..options import JobOptions
from ..parallel.world import agreed
from ..storage.checkpoint import Checkpoint
from ..storage.paths import fresh_name, rename_to_fresh, same_file
from ..storage.result import Result, Streamed, new_result
from .destinations import SPARE_SUFFIX, Resumed, check_destinations, deliver
from .method import SINGLE_NUMBERS, Contents, Method
from .progress import Progress
from .saving_time import saving_time
from .teams import Teams
from .watch import CHECKPOINT, DEFAULT_INTERVAL, STOP, Watch, catching_signals

# A result that is its own checkpoint is saved this often, if that takes at most this share of the time.
_OWN_FILE_SECONDS, _OWN_FILE_SHARE = 5.0, 0.05


class Job:
    """Made and carried out by every rank alike. `written` is the path of the result, once there is one."""

    def __init__(self, method: Method, options: JobOptions, started: float, resumed: Resumed | None) -> None:
        self._method, self._setup, self._world = method, method.setup, method.world
        self._started = started - (float(resumed.stored.wall_seconds) if resumed else 0.0)
        self.written: str | None = None
        previous, notes = resumed.path if resumed else None, self._setup.notes
        self._first_notes = list(notes)
        notes[:0] = [note for note in resumed.stored.notes if note not in notes] if resumed else []

        # Whether it checkpoints as it goes, and not only when it is stopped.
        self._periodic = bool(options.checkpoint) or options.checkpoint_every is not None
        sizes = method.bytes_needed(self._periodic)
        if method.saves_in_result:
            options = replace(options, overwrite=True)
            self._watch = Watch(started, _OWN_FILE_SECONDS, options.max_time, sizes[1], _OWN_FILE_SHARE)
        else:
            interval = DEFAULT_INTERVAL if options.checkpoint_every is None else options.checkpoint_every
            self._watch = Watch(started, interval if self._periodic else None, options.max_time, sizes[1])
        other = None if method.saves_in_result else previous
        self._options = self._world.on_root(
            lambda: check_destinations(options, self._setup.inputs(), *sizes, other)
        )
        self._rename: Any = None
        self._write_error: RunError | None = None
        self._store = Checkpoint(self._world, self._checkpoint_path(), previous)
        seconds, warning = self._world.on_root(lambda: saving_time(self._store.path, sizes[1]))
        self._watch.expect_saving(seconds)
        if warning and options.max_time is None and (self._periodic or "SLURM_JOB_ID" in os.environ):
            self._setup.warn(warning)
        self._moves = self._world.on_root(
            lambda: bool(previous) and not same_file(self._store.path, previous)
        )

    def _checkpoint_path(self) -> str:
        output = self._options.output
        if given := output if self._method.saves_in_result else self._options.checkpoint:
            return given
        stem = Path(output or os.path.join(tempfile.gettempdir(), f"mpi_islands-{secrets.token_hex(8)}"))
        # The name is taken only by a file that is whole, so a job that dies before then leaves nothing.
        self._rename = partial(rename_to_fresh, stem=stem.with_suffix(""), suffix=SPARE_SUFFIX)
        return self._world.on_root(lambda: fresh_name(stem.with_suffix(""), SPARE_SUFFIX))

    def carry_out(self, in_memory: bool = True) -> Result:
        """Unless `in_memory`, streamed datasets go to the file and are left out of what is returned."""
        options = self._options
        try:
            with catching_signals() if options.output or options.checkpoint else nullcontext():
                result = self._with_arrays_or_without(in_memory)
        finally:
            self._store.abandon()
        if not self._periodic and not self._method.saves_in_result:
            self._store.remove()
        return result

    def _with_arrays_or_without(self, in_memory: bool) -> Result:
        """If arrays differ, nothing that they gave is kept, so the bits do not depend on where that was found."""
        try:
            return self._to_its_end(in_memory)
        except ArraysDiffer as found:
            note = str(found)  # the rest is outside this handler, whose traceback holds the filters
        self._store.abandon()
        self._store.names.clear()
        self._setup.notes[:] = self._first_notes
        options = self._method.first_options() | {SINGLE_NUMBERS: note}
        self._method = type(self._method)(self._setup, options, None)
        self._method.bytes_needed(self._periodic)
        return self._to_its_end(in_memory)

    def _to_its_end(self, in_memory: bool) -> Result:
        options, method = self._options, self._method
        progress = Progress(f" {method.unit}", options.quiet or self._world.rank > 0)
        teams = Teams(self._world, self._setup.problem, self._store, self._watch, lambda signal: met(signal))

        def met(signal: int) -> None:
            progress.update(*method.progress())
            if signal >= CHECKPOINT:
                self._save(teams)
            if signal == STOP:
                raise agreed(Stopped(f"stopped after {method.position()}. {self._how_to_go_on()}"))

        with progress:
            self._advance(teams)
        self._periodic |= bool(options.output) and method.needs_more()
        # Without a checkpoint, snapshots that the result is made from pass through a spare one.
        if (teams.unsaved or self._moves) and (self._periodic or self._store.names):
            self._save(teams, complete=True)
        return self._deliver(method.result(teams), in_memory)

    def _advance(self, teams: Teams) -> None:
        """A failure loses nothing that was finished."""
        try:
            self._method.advance(teams)
        except RunError as error:
            text = str(error)
            try:
                if self._options.output and (contents := self._method.partial_result(teams)):
                    self._deliver(contents, in_memory=False)
                    text += f"\nThe work before it is in {self.written}, marked incomplete."
                if teams.unsaved and (self._periodic or self._method.saves_in_result):
                    self._save(teams)
            except IslandsError as second:
                text += f"\nThe work before it could not be saved: {second}" * (str(second) != text)
            raise agreed(type(error)(text)) from error.__cause__

    def _how_to_go_on(self) -> str:
        if self._method.saves_in_result:
            return f"{self._store.path} holds the work so far. Repeat the command to go on"
        return f"Go on with: python -m mpi_islands resume {shlex.quote(self._store.path)}"

    def _save(self, teams: Teams, complete: bool = False) -> None:
        method = self._method

        def checkpoint() -> Result:
            if method.saves_in_result:
                return self._result(method.kind, method.result(teams))
            attrs = {"command": method.kind, "progress": method.position(), "complete": complete}
            return self._result("checkpoint", method.checkpoint(teams), **attrs)

        if self._write_error:  # the snapshots that belong with the state were lost with that draft
            raise self._write_error
        try:
            self._store.commit(checkpoint, self._rename)
        except RunError as error:
            self._write_error = error
            raise
        teams.unsaved, self._moves, self._rename = False, False, None

    def _result(self, kind: str, contents: Contents, **attrs: Any) -> Result:
        setup, config = self._setup, self._setup.config | self._method.config
        if not self._method.saves_in_result:
            config |= self._options.plain() | {"checkpoint": self._store.path if self._periodic else None}
        datasets = setup.datasets() | contents.datasets
        datasets["performance/ranks"] = np.array(self._world.size)
        datasets["performance/wall_seconds"] = np.array(time.monotonic() - self._started)
        attrs = setup.attributes() | {"complete": True} | attrs | contents.attrs
        return new_result(kind, config, datasets, **attrs)

    def _deliver(self, contents: Contents, in_memory: bool) -> Result:
        result = self._result(self._method.kind, contents)
        timings = {path: a for path, a in result.datasets.items() if path.endswith("seconds")}
        result.datasets |= self._world.share(timings)  # rank 0's
        self.written = self._world.on_root(lambda: deliver(result, self._options))
        for path, streamed in contents.datasets.items():
            if isinstance(streamed, Streamed):
                del result.datasets[path]
                if in_memory:
                    result.datasets[path] = self._world.on_root(streamed.whole)
        return result
