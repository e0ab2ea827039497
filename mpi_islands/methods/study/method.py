"""Runs the replicates that a study still lacks, saving as it goes."""

import json
import os
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import Extinction, InputError, Stopped
from ...filtering.island_filter import IslandFilter
from ...kernels.streams import stream_key
from ...lifecycle.destinations import deliver
from ...lifecycle.memory import check_memory
from ...lifecycle.progress import Progress
from ...lifecycle.setup import Setup, check_method, computing, prepare
from ...lifecycle.teams import Teams, run_to_end
from ...lifecycle.watch import Watch, catching_signals
from ...options import FilterOptions, JobOptions, OutputOptions
from ...parallel.world import World, agreed
from ...storage.paths import check_writable
from ...storage.result import Result
from .design import Cell, Design, empty_study
from .merging import difference, load_study

_SAVE_SECONDS = 5.0
# A step costs about as much as this many particles, whatever its size.
_STEP_COST = 3000


def _open(design: Design, setup: Setup, job: JobOptions, path: str) -> Result:
    """The study so far, or an empty one."""
    check_writable(path, overwrite=True, inputs=setup.inputs())
    if job.overwrite or not os.path.exists(path):
        return empty_study(design, setup)
    study, config = load_study(path), json.loads(json.dumps(design.config(setup)))
    config["seed"] = study.seed if config["seed"] is None else config["seed"]
    if found := difference(study, config, setup.source, setup.series):
        raise InputError(f"{path} holds another study: {found}. Choose another name, or add --overwrite")
    return study


class _Runner:
    """Part (k, n) of a study is the replicates that are k modulo n, in every cell."""

    def __init__(
        self, design: Design, setup: Setup, job: JobOptions, part: tuple[int, int], started: float
    ) -> None:
        self._design, self._setup, self._job, self._started = design, setup, job, started
        self._path, self._world = str(job.output), setup.world
        self.study = self._world.on_root(lambda: _open(design, setup, job, self._path))
        self._teams, self._watch = Teams(self._world, setup.problem), Watch(started, None, job.max_time)
        self._earlier_seconds, self._unsaved_seconds = float(self.study.wall_seconds), 0.0
        self._mine = np.arange(design.replicates) % part[1] == part[0]
        costs = np.multiply.outer(self.study["island_size"], self.study["islands"]) + float(_STEP_COST)
        work = costs[:, :, None, None, None] * len(setup.problem.timeline) * self._mine
        self._work = np.broadcast_to(work, self.study["cells/done"].shape)

    def run(self) -> None:
        silent = self._job.quiet or self._world.rank > 0
        with Progress(self._work.sum(), " particle steps", silent) as progress:
            for cell, method in self._design.cells():
                self._fill(cell, replace(method, seed=int(self.study["cells/seed"][cell])), progress)
        self._save()

    def _fill(self, cell: Cell, method: FilterOptions, progress: Progress) -> None:
        done, batch = self.study["cells/done"], 1
        while pending := np.flatnonzero(self._mine & (done[cell] == 0)).tolist():
            tasks = pending[: batch * self._teams.count(method, len(pending))]
            outcome = self._teams.share(method, tasks, partial(self._replicate, method))
            for replicate, values in outcome.results.items():
                for name, value in values.items():
                    self.study[name][(*cell, replicate)] = value
            progress.update((self._work * done).sum())
            batch = outcome.next_batch(batch)
            self._unsaved_seconds += outcome.seconds
            if outcome.failure or outcome.interrupted or self._unsaved_seconds > _SAVE_SECONDS:
                self._save()
            if outcome.failure:
                raise outcome.failure
            if outcome.interrupted:
                raise agreed(
                    Stopped(f"stopped; {self._path} holds what is finished. Repeat the command to go on")
                )

    def _replicate(self, method: FilterOptions, team: World, replicate: int) -> dict[str, Any]:
        started = time.perf_counter()
        run = IslandFilter(self._setup.problem, method, stream_key(method.seed or 0, replicate), team)
        with suppress(Extinction):
            run_to_end(run, self._watch.signal)
        outputs = run.outputs()
        values: dict[str, Any] = {"estimates/log_likelihood": -np.inf}
        if not run.failed:
            values = {
                name: outputs[name][-1] for name in self.study.datasets if name.startswith("estimates/")
            }
        values["interactions/count"] = outputs["interactions/count"].sum()
        return values | {"performance/seconds": (time.perf_counter() - started) * team.size, "cells/done": 1}

    def _save(self) -> None:
        self._unsaved_seconds = 0.0
        self.study.attrs["complete"] = bool(self.study["cells/done"].all())
        self.study["performance/wall_seconds"][...] = self._earlier_seconds + time.monotonic() - self._started
        self._world.on_root(lambda: deliver(self.study, replace(self._job, overwrite=True)))


def run_study(world: World, design: Design, job: JobOptions, part: tuple[int, int], started: float) -> Result:
    """Fill the file `job.output`, going on from what it already holds."""
    if part[1] > 1 and design.options.get("seed") is None:
        raise agreed(InputError("the parts of a study must share a seed: set one in the study file"))
    with computing(), catching_signals():
        setup = prepare(world, design.options)
        methods = [method for _, method in design.cells()]
        for method in methods:
            check_method(setup, method)
        check_memory(
            world, setup.problem, max(methods, key=lambda m: m.islands * m.island_size), OutputOptions()
        )
        runner = _Runner(design, setup, job, part, started)
        runner.run()
    return runner.study
