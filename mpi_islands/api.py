"""`run`, `fit` and `resume`, for Python and for the command line."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from . import options as declared
from .errors import InputError
from .lifecycle.destinations import Resumed
from .lifecycle.resuming import reopen
from .lifecycle.setup import Setup, computing, prepare
from .methods.run.method import Conductor
from .options import FilterOptions, JobOptions, OutputOptions, SamplingOptions
from .parallel.world import World, agreed, joined
from .storage.paths import fresh_name, same_file
from .storage.result import Result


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

    def run(self, given: Mapping[str, Any]) -> Result:
        options = self._options(given, declared.RUN, "run")
        method, outputs, job = self.world.everywhere(
            lambda: (FilterOptions.pick(options), OutputOptions.pick(options), JobOptions.pick(options))
        )
        with computing():
            self.setup = prepare(self.world, options)
            return self._conduct(method, outputs, job, None)

    def fit(self, given: Mapping[str, Any]) -> Result:
        from .methods.pmmh.method import with_starting_values

        options = declared.FIT_SIZES | self._options(given, declared.FIT, "fit")
        method, sampling, job = self.world.everywhere(
            lambda: (FilterOptions.pick(options), SamplingOptions.pick(options), JobOptions.pick(options))
        )
        with computing():
            self.setup = prepare(
                self.world, self.world.everywhere(lambda: with_starting_values(options, sampling))
            )
            return self._sample(method, sampling, job, None)

    def resume(self, checkpoint: str | os.PathLike, given: Mapping[str, Any]) -> Result:
        options = self.world.everywhere(lambda: declared.for_resuming(given))
        with computing():
            self.setup, job, resumed = reopen(self.world, os.fspath(checkpoint), options, self.command_line)
            config = resumed.stored.config
            if resumed.stored.command == "fit":
                return self._sample(FilterOptions.pick(config), SamplingOptions.pick(config), job, resumed)
            return self._conduct(FilterOptions.pick(config), OutputOptions.pick(config), job, resumed)

    def _conduct(
        self, method: FilterOptions, outputs: OutputOptions, job: JobOptions, resumed: Resumed | None
    ) -> Result:
        conductor = Conductor(self.setup, method, outputs, job, self.started, resumed)
        result = conductor.run(in_memory=not self.command_line)
        self.written = conductor.written
        return result

    def _sample(
        self, method: FilterOptions, sampling: SamplingOptions, job: JobOptions, resumed: Resumed | None
    ) -> Result:
        from .methods.pmmh.method import Fitter

        result, self.written = Fitter(self.setup, method, sampling, job, self.started, resumed).run()
        return result


def run(model: Any = None, data: Any = None, *, comm: Any = None, **options: Any) -> Result:
    """Filter `data` with `model`. Every rank of `comm` (default: all ranks) calls it and gets the result.

    `model` is a `Model`, or a name as for --model. `data` is a path, an array of shape (steps,) or
    (steps, columns) with NaN where missing, or a pandas object; None simulates data. The other
    keywords are the options of the command, with _ for -. A file is written only if `output` is given.
    """
    with joined(comm) as world:
        return Invocation(world).run({"model": model, "data": data, **options})


def fit(model: Any = None, data: Any = None, *, comm: Any = None, **options: Any) -> Result:
    """Draw from the posterior of the parameters named in `prior`. Arguments are as for `run`.

    `prior` maps names to text such as "uniform(-1, 1)", or to frozen SciPy distributions.
    """
    with joined(comm) as world:
        return Invocation(world).fit({"model": model, "data": data, **options})


def resume(checkpoint: str | os.PathLike, /, *, comm: Any = None, **options: Any) -> Result:
    """Go on from the checkpoint of a run or a fit, on any number of ranks.

    `data` may give longer data that start with the same rows. `model` is needed only where the
    original cannot be imported, as in a notebook. The other keywords are those of the command.
    """
    with joined(comm) as world:
        return Invocation(world).resume(checkpoint, options)
