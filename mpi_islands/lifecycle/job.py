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

from ..errors import ArraysDiffer, Breakdown, IslandsError, RunError, Stopped, UnitsDiffer
from ..parallel.world import agreed
from ..storage import schema as schemas
from ..storage.checkpoint import Checkpoint
from ..storage.paths import fresh_name, rename_to_fresh, same_file
from ..storage.record import Record, Streamed, new_record, write_into
from ..storage.schema import Schema
from .destinations import SPARE_SUFFIX, check_destinations, deliver
from .method import Contents, Method
from .progress import Progress
from .saving_time import saving_time
from .swamping import swamping_warning
from .teams import Teams
from .watch import CHECKPOINT, DEFAULT_INTERVAL, STOP, Watch, catching_signals

# A result that is its own checkpoint is saved this often, if that takes at most this share of the time.
_OWN_FILE_SECONDS = 5.0
_OWN_FILE_SHARE = 0.05


class Job:
    """Made and carried out by every rank alike. `written` is the path of the result, once there is one."""

    def __init__(self, method: Method, schema: Schema, started: float) -> None:
        self._method = method
        self._schema = schema
        self._setup = method.setup
        self._world = method.world
        self._options = method.options.job
        self._started = started
        self.written: str | None = None
        self._first_notes = list(self._setup.notes)
        previous = None
        if method.resumed:
            previous = method.resumed.path
            stored = method.resumed.stored
            self._started -= float(stored["performance/wall_seconds"])
            self._setup.notes[:0] = [note for note in stored.notes if note not in self._first_notes]

        # Whether it checkpoints as it goes, and not only when it is stopped.
        self._periodic = bool(self._options.checkpoint) or self._options.checkpoint_every is not None
        result_bytes, checkpoint_bytes = method.bytes_needed(self._periodic)
        self._watch = self._new_watch(started, checkpoint_bytes)
        self._check_files(result_bytes, checkpoint_bytes, previous)
        self._rename: Any = None
        self._write_error: RunError | None = None
        self._store = Checkpoint(self._world, self._checkpoint_path(), previous)
        self._expect_saving(checkpoint_bytes)
        # Whether it goes on from one checkpoint, and saves into another.
        self._moves = self._world.on_root(
            lambda: bool(previous) and not same_file(self._store.path, previous)
        )

    def _new_watch(self, started: float, checkpoint_bytes: int) -> Watch:
        options = self._options
        if self._schema.is_own_checkpoint:
            return Watch(started, _OWN_FILE_SECONDS, options.max_time, checkpoint_bytes, _OWN_FILE_SHARE)
        interval = options.checkpoint_every
        if interval is None and self._periodic:
            interval = DEFAULT_INTERVAL
        return Watch(started, interval, options.max_time, checkpoint_bytes)

    def _check_files(self, result_bytes: int, checkpoint_bytes: int, previous: str | None) -> None:
        options = self._options
        if self._schema.is_own_checkpoint:
            options = replace(options, overwrite=True)
            previous = None
        self._options = self._world.on_root(
            lambda: check_destinations(
                options, self._setup.inputs(), result_bytes, checkpoint_bytes, previous
            )
        )

    def _expect_saving(self, checkpoint_bytes: int) -> None:
        seconds, warning = self._world.on_root(lambda: saving_time(self._store.path, checkpoint_bytes))
        self._watch.expect_saving(seconds)
        may_be_stopped = self._periodic or "SLURM_JOB_ID" in os.environ
        if warning and may_be_stopped and self._options.max_time is None:
            self._setup.warn(warning)

    def _checkpoint_path(self) -> str:
        output = self._options.output
        given = output if self._schema.is_own_checkpoint else self._options.checkpoint
        if given:
            return given
        if output:
            stem = str(Path(output).with_suffix(""))
            path = self._world.on_root(lambda: fresh_name(stem, SPARE_SUFFIX))
        else:
            stem = self._world.share(f"{tempfile.gettempdir()}/mpi_islands-{secrets.token_hex(8)}")
            path = stem + SPARE_SUFFIX
        # The name is taken only by a file that is whole, so a job that dies before then leaves nothing.
        self._rename = partial(rename_to_fresh, stem=stem, suffix=SPARE_SUFFIX)
        return path

    def carry_out(self, in_memory: bool = True) -> Record:
        """Unless `in_memory`, streamed datasets go to the file and are left out of what is returned."""
        options = self._options
        try:
            with catching_signals() if options.output or options.checkpoint else nullcontext():
                result = self._with_arrays_or_without(in_memory)
        finally:
            self._store.abandon()
        if not self._periodic and not self._schema.is_own_checkpoint:
            self._store.remove()
        return result

    def _with_arrays_or_without(self, in_memory: bool) -> Record:
        """If arrays differ, nothing that they gave is kept, so the bits do not depend on where that was found."""
        causes = set()
        while True:
            try:
                return self._to_its_end(in_memory)
            except ArraysDiffer as found:
                if str(found) in causes:
                    raise
                causes.add(str(found))
                if isinstance(found, UnitsDiffer):
                    self._setup.units_apart = str(found)
                else:
                    self._setup.single_numbers = str(found)
            # This is outside the handler, whose traceback holds the filters.
            self._store.abandon()
            self._store.names.clear()
            self._setup.notes[:] = self._first_notes
            self._method = self._method.anew()
            self._method.bytes_needed(self._periodic)

    def _to_its_end(self, in_memory: bool) -> Record:
        method = self._method
        progress = Progress(f" {method.unit}", self._options.quiet or self._world.rank > 0)

        def met(signal: int) -> None:
            progress.update(*method.progress(), method.news)
            if signal >= CHECKPOINT:
                self._save(teams)
            if signal == STOP:
                raise agreed(Stopped(f"stopped after {method.position()}. {self._how_to_go_on()}"))

        teams = Teams(self._world, self._setup.problem, self._store, self._watch, met)
        with progress:
            self._advance(teams)
        if self._options.output and method.needs_more():
            self._periodic = True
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
                contents = self._method.partial_result(teams) if self._options.output else None
                if contents:
                    self._deliver(contents, in_memory=False)
                    text += f"\nThe work before it is in {self.written}, marked incomplete."
                # A missing file or a lack of memory can be mended, and then the job can go on.
                may_go_on = isinstance(error, Breakdown) and self._options.output and not contents
                if teams.unsaved and (self._periodic or self._schema.is_own_checkpoint or may_go_on):
                    self._save(teams)
                    text += (
                        f"\nThe finished work is saved, for when the cause is mended. {self._how_to_go_on()}"
                    )
            except IslandsError as second:
                if str(second) != text:
                    text += f"\nThe work before it could not be saved: {second}"
            raise agreed(type(error)(text)) from error.__cause__

    def _how_to_go_on(self) -> str:
        if self._schema.is_own_checkpoint:
            return f"{self._store.path} holds the work so far. Repeat the command to go on"
        return f"Go on with: python -m mpi_islands resume {shlex.quote(self._store.path)}"

    def _checkpoint(self, teams: Teams, complete: bool) -> Record:
        if self._schema.is_own_checkpoint:
            return self._record(self._method.result(teams))
        return self._record(
            self._method.checkpoint(teams),
            kind=schemas.CHECKPOINT,
            command=self._schema.kind,
            progress=self._method.position(),
            complete=complete,
        )

    def _save(self, teams: Teams, complete: bool = False) -> None:
        def write(file: Any) -> None:
            write_into(file, self._checkpoint(teams, complete), self._schema)

        if self._write_error:  # the snapshots that belong with the state were lost with that draft
            raise self._write_error
        try:
            self._store.commit(write, self._rename)
        except RunError as error:
            self._write_error = error
            raise
        teams.unsaved = False
        self._moves = False
        self._rename = None

    def _record(self, contents: Contents, **attrs: Any) -> Record:
        setup = self._setup
        config = setup.config | self._method.config
        if not self._schema.is_own_checkpoint:
            config |= self._options.plain()
            config["checkpoint"] = self._store.path if self._periodic else None
        datasets = setup.datasets() | contents.datasets
        datasets["performance/ranks"] = np.array(self._world.size)
        datasets["performance/wall_seconds"] = np.array(time.monotonic() - self._started)
        attrs = setup.attributes() | {"complete": True} | attrs | contents.attrs
        return new_record(self._schema, config, datasets, attrs)

    def _deliver(self, contents: Contents, in_memory: bool) -> Record:
        if warning := swamping_warning(contents.datasets, self._schema):
            self._setup.warn(warning)
        result = self._record(contents)
        timings = {path: a for path, a in result.datasets.items() if path.endswith("seconds")}
        result.datasets |= self._world.share(timings)  # rank 0's
        self.written = self._world.on_root(lambda: deliver(result, self._schema, self._options))
        for path, streamed in contents.datasets.items():
            if isinstance(streamed, Streamed):
                del result.datasets[path]
                if in_memory:
                    result.datasets[path] = self._world.on_root(streamed.whole)
        return result
