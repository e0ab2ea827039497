"""The jobs, for Python and for the command line."""

import os
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from . import options as declared
from .errors import InputError
from .lifecycle.destinations import Resumed
from .lifecycle.job import Job
from .lifecycle.local_ranks import must_start, on_local_ranks
from .lifecycle.method import Method
from .lifecycle.resuming import reopen
from .lifecycle.setup import Setup, computing
from .options import JobOptions, SamplingOptions
from .parallel.launch import launched_size
from .parallel.world import World, agreed, joined
from .storage.paths import fresh_name, same_file
from .storage.result import Result

# Imported only when needed, since some bring SciPy.
_METHODS = {
    "run": "run.Run",
    "pmmh": "pmmh.Pmmh",
    "smc2": "smc2.Smc2",
    "scan": "scan.Scan",
    "maximize": "maximize.Maximize",
}


def _method_name(command: str, options: Mapping[str, Any]) -> str:
    return SamplingOptions.pick(options).method if command == "fit" else command


def _method_class(method: str) -> type[Method]:
    package, name = _METHODS[method].split(".")
    return getattr(import_module(f".methods.{package}.method", __package__), name)


def _extended(kind: type[Method], config: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A stored configuration, with the length that `resume` was given."""
    for name in set(given) & set(declared.EXTENDABLE):
        if name != kind.extendable:
            raise InputError(f"{declared.flag(name)} does not apply to this checkpoint of a {kind.kind}")
        length = getattr(kind.groups[0].pick({name: given[name]}), name)
        if length < config[name]:
            raise InputError(f"{declared.flag(name)} can only grow: it was {config[name]}")
        config = config | {name: length}
    return config


def _study_options(path: str | os.PathLike, given: Mapping[str, Any]) -> tuple[JobOptions, tuple[int, int]]:
    options = declared.checked_names(given, ["output", "overwrite", "quiet", "max_time", "ranks", "part"])
    match = re.fullmatch(r"(\d+)/(\d+)", str(options.get("part", "1/1")))
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--part must be K/N with K from 1 to N, not {options['part']!r}")
    part = int(match[1]) - 1, int(match[2])
    job = JobOptions.pick({"output": Path(path).stem + f".part{match[1]}" * (part[1] > 1) + ".h5"} | options)
    if same_file(job.output, path):
        raise InputError(f"cannot write {job.output}: it is the study file")
    return job, part


@dataclass
class Invocation:
    """One call, on every rank. Afterwards `setup` is what was filtered and `written` the result's path.

    From the command line a result is always written, and saved particles go only to its file.
    """

    world: World
    command_line: bool = False
    started: float = field(default_factory=time.monotonic)
    written: str | None = None
    setup: Setup = field(init=False)

    def _options(self, given: Mapping[str, Any], groups: tuple, stem: str) -> dict[str, Any]:
        """Rank 0 alone reads the configuration file and names the output."""
        config = self.world.on_root(lambda: declared.read_config(given.get("config"), groups))
        options = self.world.everywhere(lambda: declared.merge(given, config, groups))
        written = options.get("output"), options.get("checkpoint")
        if any(same_file(given.get("config"), path) for path in written):
            raise agreed(InputError(f"cannot write {given['config']}: it is the configuration file"))
        if self.command_line and "output" not in options:
            options["output"] = self.world.on_root(lambda: fresh_name(stem))
        return options

    def start(self, command: str, given: Mapping[str, Any]) -> Result:
        groups = declared.COMMANDS[command]
        options = self._options(given, groups, command)
        self.world.everywhere(lambda: [group.pick(options) for group in groups])
        name, sizes_given = _method_name(command, options), "islands" in options or "island_size" in options
        options, kind = (
            declared.DEFAULTS.get(name, {}) | options | {"sizes_given": sizes_given},
            _method_class(name),
        )
        with computing():
            self.setup, options = kind.prepare(self.world, options)  # type: ignore[assignment]
            return self._carry_out(kind(self.setup, options, None), JobOptions.pick(options), None)

    def resume(self, checkpoint: str | os.PathLike, given: Mapping[str, Any]) -> Result:
        options = self.world.everywhere(lambda: declared.for_resuming(given))
        with computing():
            self.setup, job, resumed = reopen(self.world, os.fspath(checkpoint), options, self.command_line)
            stored = resumed.stored
            kind = _method_class(name := _method_name(stored.command, stored.config))
            if len(self.setup.series.lines) > len(stored["data/row"]) and not kind.takes_new_rows:
                raise agreed(
                    InputError(
                        f"cannot resume {checkpoint}: {name} cannot take new rows, as run and smc2 can"
                    )
                )
            config = self.world.everywhere(lambda: _extended(kind, stored.config, options))
            return self._carry_out(kind(self.setup, config, stored), job, resumed)

    def study(self, path: str | os.PathLike, given: Mapping[str, Any]) -> Result:
        """Fill the output, going on from what it already holds."""
        from .methods.study.design import Design
        from .methods.study.method import Study, open_study

        job, part = self.world.everywhere(lambda: _study_options(path, given))
        design = self.world.on_root(lambda: Design.read(os.fspath(path)))
        if part[1] > 1 and design.options.get("seed") is None:
            raise agreed(InputError("the parts of a study must share a seed: set one in the study file"))
        with computing():
            self.setup, _ = Study.prepare(self.world, design.options | {"quiet": job.quiet})
            resumed = self.world.on_root(lambda: open_study(design, self.setup, job))
            method = Study(self.setup, design, part, resumed.stored if resumed else None)
            return self._carry_out(method, job, resumed)

    def _carry_out(self, method: Method, options: JobOptions, resumed: Resumed | None) -> Result:
        job = Job(method, options, self.started, resumed)
        result = job.carry_out(in_memory=not self.command_line)
        self.written = job.written
        return result


def ranks_to_start(action: str, options: Mapping[str, Any]) -> tuple[int | None, bool]:
    """How many ranks the call must start, if any; and whether it has a file in which to save its work."""
    if action == "start" and options.get("config") is not None and launched_size() == 1:
        with suppress(InputError):  # the job itself says what is wrong
            options = declared.read_toml(options["config"]) | {
                k: v for k, v in options.items() if v is not None
            }
    may_save = action != "start" or any(options.get(name) for name in ("output", "checkpoint"))
    ranks = JobOptions(ranks=options.get("ranks")).ranks
    return ranks if must_start(ranks) else None, may_save


def _job(action: str, subject: Any, options: Mapping[str, Any], comm: Any) -> Result:
    ranks, may_save = ranks_to_start(action, options)
    if comm is not None and options.get("ranks") is not None:
        raise InputError("give either ranks or comm")
    if ranks and comm is None:
        return on_local_ranks(ranks, partial(_job, action, subject, dict(options), None), may_save)
    with joined(comm) as world:
        return getattr(Invocation(world), action)(subject, options)


def run(model: Any = None, data: Any = None, *, comm: Any = None, **options: Any) -> Result:
    """Filter `data` with `model`. Every rank of `comm` (default: all ranks) calls it and gets the result.

    `model` is a `Model`, or a name as for --model. `data` is a path, an array of shape (steps,) or
    (steps, columns) with NaN where missing, or a pandas object; None simulates data. The other
    keywords are the options of the command, with _ for -. A file is written only if `output` is given.
    """
    return _job("start", "run", {"model": model, "data": data, **options}, comm)


def fit(model: Any = None, data: Any = None, *, comm: Any = None, **options: Any) -> Result:
    """Draw from the posterior of the parameters named in `prior`. Arguments are as for `run`.

    `prior` maps names to text such as "uniform(-1, 1)", or to frozen SciPy distributions.
    """
    return _job("start", "fit", {"model": model, "data": data, **options}, comm)


def scan(model: Any = None, data: Any = None, *, comm: Any = None, **options: Any) -> Result:
    """The log-likelihood at many values of the parameters. Arguments are as for `run`.

    `grid` maps names to "LOW:HIGH:COUNT" or to such a triple. `points` is a path, a dict of columns or a data frame.
    """
    return _job("start", "scan", {"model": model, "data": data, **options}, comm)


def maximize(model: Any = None, data: Any = None, *, comm: Any = None, **options: Any) -> Result:
    """Maximum likelihood by iterated filtering. `search` is like a `prior`, and `profile` like a `grid`."""
    return _job("start", "maximize", {"model": model, "data": data, **options}, comm)


def resume(checkpoint: str | os.PathLike, /, *, comm: Any = None, **options: Any) -> Result:
    """Go on from the checkpoint of any job, on any number of ranks.

    `data` may give longer data that start with the same rows. `model` is needed only where the
    original cannot be imported, as in a notebook. The other keywords are those of the command.
    """
    return _job("resume", checkpoint, options, comm)


def study(design: str | os.PathLike, /, *, comm: Any = None, **options: Any) -> Result:
    """Run the grid of a study file, or go on with it. The keywords are those of the command, as `part="2/5"`."""
    return _job("study", design, options, comm)
