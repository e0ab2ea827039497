"""Starts and resumes jobs, for Python and for the command line."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..errors import InputError
from ..lifecycle.destinations import Resumed
from ..lifecycle.job import Job
from ..lifecycle.local_ranks import must_start, on_local_ranks
from ..lifecycle.method import Method, Request
from ..lifecycle.resuming import reopen, resumed_job
from ..lifecycle.setup import computing
from ..methods.command import Command
from ..options.config import checked_names, merged, read_config, read_toml
from ..options.declaration import flag
from ..options.shared import DataOptions, FilterOptions, JobOptions, ModelOptions, Options
from ..options.usage import Usage
from ..parallel.launch import launched_size
from ..parallel.world import World, agreed, joined
from ..storage.paths import fresh_name, same_file
from ..storage.record import Record
from ..storage.schema import CHECKPOINT
from .catalogue import COMMANDS, CONFIG_KEYS, USAGES, command_of, look_at, read
from .result import Result
from .usages import LENGTHS, RESUME


def _checked(usage: Usage, given: Mapping[str, Any]) -> dict[str, Any]:
    keywords = dict(given)
    by_place = {}
    for argument in usage.arguments:
        by_place[argument.name] = keywords.pop(argument.name, None)
        if by_place[argument.name] is None:
            raise InputError(f"{usage.name} needs {argument.help}")
    allowed = [*usage.options, *(option.name for option in usage.python_only)]
    return by_place | checked_names(keywords, allowed)


def _read_checkpoint(path: str) -> Record:
    stored = read(path)
    if stored.kind == CHECKPOINT:
        return stored
    mend = "Name the file given to --checkpoint"
    if command_of(stored).schema.is_own_checkpoint:
        mend = f"Repeat the `{stored.kind}` command"
    raise InputError(f"{path} is the result of a {stored.kind}, not a checkpoint. {mend}")


def _options_to_resume(command: Command, resumed: Resumed, given: Mapping[str, Any]) -> Options:
    """Those of the checkpoint, with what `resume` may change."""
    config = resumed.stored.config
    own = command.options.pick(config)
    for name in given.keys() & LENGTHS.keys():
        if name not in command.method(own).extendable:
            raise InputError(f"{flag(name)} does not apply to this checkpoint of a {command.name}")
        longer = replace(own, **{name: given[name]})
        if getattr(longer, name) < (getattr(own, name) or 0):
            raise InputError(f"{flag(name)} can only grow: it was {getattr(own, name)}")
        own = longer
    return Options(
        ModelOptions.pick(given, config),
        DataOptions.pick(given, config),
        FilterOptions.pick(config),
        JobOptions.pick(given, {"checkpoint": resumed.path, "checkpoint_every": config["checkpoint_every"]}),
        own,
    )


@dataclass
class Invocation:
    """One call, on every rank. Afterwards `method` is what has run, and `written` the result's path.

    From the command line a result is always written, and saved particles go only to its file.
    """

    world: World
    command_line: bool = False
    started: float = field(default_factory=time.monotonic)
    written: str | None = None
    method: Method = field(init=False)
    _is_quiet: bool = field(default=False, init=False)

    def carry_out(self, name: str, given: Mapping[str, Any]) -> Result:
        """`name` is a method's, or `resume`."""
        usage = RESUME if name == RESUME.name else USAGES[name]
        given = self.world.everywhere(lambda: _checked(usage, given))
        with computing(lambda: self._is_quiet):
            command = self._resume(given) if usage is RESUME else self._start(name, given)
            job = Job(self.method, command.schema, self.started)
            record = job.carry_out(in_memory=not self.command_line)
        self.written = job.written
        return Result._of(record)

    def _start(self, name: str, given: Mapping[str, Any]) -> Command:
        """Rank 0 alone reads the configuration file and names the output."""
        command = COMMANDS[name]
        known = USAGES[name].options
        config_path = given.get("config")
        config = self.world.on_root(lambda: read_config(config_path, known, CONFIG_KEYS))
        options = self.world.everywhere(lambda: command.parse(merged(given, config, known)))
        job = options.job
        self._is_quiet = job.quiet
        if same_file(config_path, job.output) or same_file(config_path, job.checkpoint):
            raise agreed(InputError(f"cannot write {config_path}: it is the configuration file"))
        if self.command_line and job.output is None and not command.schema.is_own_checkpoint:
            output = self.world.on_root(lambda: fresh_name(name))
            options = replace(options, job=replace(job, output=output))
        if completed := command.data:
            options = replace(options, data=self.world.everywhere(lambda: completed(options, look_at)))
        kind = self.world.everywhere(lambda: command.method_for(options.own, options.data))
        self.method = kind.begin(Request(self.world, options, look_at))
        return command

    def _resume(self, given: Mapping[str, Any]) -> Command:
        world = self.world
        path = os.fspath(given["source"])
        resumed = Resumed(path, world.on_root(lambda: _read_checkpoint(path)))
        command = command_of(resumed.stored)
        options = world.everywhere(lambda: _options_to_resume(command, resumed, given))
        self._is_quiet = options.job.quiet
        kind = command.method_for(options.own, options.data)
        setup = reopen(world, resumed, options, kind.future(options.own))
        if len(setup.series.lines) > len(resumed.stored["data/row"]) and not kind.takes_new_rows:
            text = f"{kind.__name__.lower()} cannot take new rows, as run and smc2 can"
            raise agreed(InputError(f"cannot resume {path}: {text}"))
        job = world.on_root(lambda: resumed_job(resumed.stored, options.job, self.command_line))
        self.method = kind(setup, replace(options, job=job), resumed)
        return command


def _job_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Unchecked, and with those of a configuration file, as far as one process can tell."""
    found = {}
    if given.get("config") is not None and launched_size() == 1:
        with suppress(InputError):  # the job itself says what is wrong
            found = read_toml(given["config"], JobOptions.declared())
    return found | {name: value for name, value in given.items() if value is not None}


def ranks_to_start(given: Mapping[str, Any]) -> int | None:
    ranks = JobOptions(ranks=_job_options(given).get("ranks")).ranks
    return ranks if must_start(ranks) else None


def on_new_ranks(ranks: int, action: Callable[[], Any], may_save: bool) -> Any:
    return on_local_ranks(ranks, action, may_save, first_import=__name__)


def _has_a_file_to_save_in(name: str, given: Mapping[str, Any]) -> bool:
    if name == RESUME.name or COMMANDS[name].schema.is_own_checkpoint:
        return True
    options = _job_options(given)
    return bool(options.get("output") or options.get("checkpoint"))


def call(name: str, given: Mapping[str, Any]) -> Result:
    """A job from Python."""
    comm = given.get("comm")
    ranks = ranks_to_start(given)
    if comm is not None and given.get("ranks") is not None:
        raise InputError("give either ranks or comm")
    if ranks and comm is None:
        return on_new_ranks(ranks, partial(call, name, given), _has_a_file_to_save_in(name, given))
    with joined(comm) as world:
        return Invocation(world).carry_out(name, given)
