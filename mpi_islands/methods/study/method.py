"""Runs the replicates that a study's file still lacks."""

import json
import os
import time
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from ...errors import Extinction, InputError
from ...filtering.island_filter import IslandFilter
from ...kernels.streams import stream_key
from ...lifecycle.destinations import Resumed
from ...lifecycle.method import Contents, Method, Request
from ...lifecycle.setup import Setup, check_filter, prepare
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...options.shared import FilterOptions, JobOptions, Options
from ...parallel.world import agreed
from ...storage.paths import same_file
from .datasets import BY_RUN
from .design import Cell, Design, empty_study
from .merging import difference, load_study
from .options import StudyOptions

# A step costs about as much as this many particles, whatever its size.
_STEP_COST = 3000.0


def _study_so_far(design: Design, setup: Setup, job: JobOptions) -> Resumed | None:
    """If its file exists. Call it on rank 0."""
    path = str(job.output)
    if job.overwrite or not os.path.isfile(path):
        return None
    study = load_study(path)
    config = json.loads(json.dumps(setup.config | design.config()))
    if config["seed"] is None:
        config["seed"] = study.seed
    if found := difference(study, config, setup.source, setup.series):
        raise InputError(f"{path} holds another study: {found}. Choose another name, or add --overwrite")
    return Resumed(path, study)


class Study(Method[StudyOptions]):
    """Part k of n is the replicates that are k modulo n, in every cell."""

    unit = "particle steps"

    @classmethod
    def begin(cls, request: Request[StudyOptions]) -> Self:
        """It goes on from what its output already holds."""
        world = request.world
        own = request.options.own
        job = request.options.job.with_defaults({"output": own.default_output()})
        if same_file(job.output, own.design):
            raise agreed(InputError(f"cannot write {job.output}: it is the study file"))
        design = world.on_root(lambda: Design.read(own.design))
        if own.parts > 1 and design.filter.seed is None:
            raise agreed(InputError("the parts of a study must share a seed: set one in the study file"))
        setup = prepare(world, design.model, design.data, job.quiet)
        resumed = world.on_root(lambda: _study_so_far(design, setup, job))
        seeded = replace(design.filter, seed=resumed.stored.seed) if resumed else design.filter
        return cls(setup, Options(design.model, design.data, seeded, job, own), resumed, design)

    def __init__(
        self, setup: Setup, options: Options[StudyOptions], resumed: Resumed | None, design: Design
    ) -> None:
        super().__init__(setup, options, resumed)
        self._design = design
        self._own_replicates = slice(options.own.part_index, None, options.own.parts)
        self.config = design.config() | {"seed": self.seed}
        for _, of_cell in design.cells():
            check_filter(setup, of_cell)
        if self.stored:
            self.state = dict(self.stored.datasets)
        else:
            self.state = self.world.on_root(lambda: empty_study(design, setup, self.seed))
            setup.notes = self.world.share(setup.notes)
        self._done = self.state["cells/done"][..., self._own_replicates]
        particles = np.multiply.outer(self.state["island_size"], self.state["islands"])
        costs = (particles + _STEP_COST) * len(setup.problem.timeline)
        self._costs = np.broadcast_to(costs[:, :, None, None, None], self._done.shape)

    def advance(self, teams: Teams) -> None:
        own = self.options.own
        for cell, options in self._design.cells():
            options = replace(options, seed=int(self.state["cells/seed"][cell]))
            name = "-".join(map(str, ("cell", *cell, "part", own.part_index, own.parts)))
            rows = [self.state[path][cell][self._own_replicates] for path in BY_RUN]
            tasks = Tasks(name, self._done[cell], 1, rows, partial(self._replicate, cell, options))
            teams.share(tasks, options)

    def _replicate(self, cell: Cell, options: FilterOptions, team: Team, task: int) -> None:
        started = time.perf_counter()
        replicate = range(self._design.replicates)[self._own_replicates][task]
        place = (*cell, replicate)
        key = stream_key(options.seed or 0, replicate)
        try:
            run = team.hold(partial(IslandFilter, self.setup.problem, options, key))
            outputs = team.drive(run).outputs()
            for path in BY_RUN:
                if path.startswith("estimates/"):
                    self.state[path][place] = outputs[path][-1]
        except Extinction:
            outputs = run.outputs()
            self.state["estimates/log_likelihood"][place] = -np.inf
        finally:
            self.state["performance/seconds"][place] += (time.perf_counter() - started) * team.world.size
        self.state["interactions/count"][place] = outputs["interactions/count"].sum()

    def progress(self) -> tuple[float, float]:
        return (self._costs * self._done).sum(), self._costs.sum()

    def position(self) -> str:
        return f"{self._done.sum()} of {self._done.size} runs"

    def result(self, teams: Teams) -> Contents:
        return Contents(self.state, {"complete": bool(self.state["cells/done"].all())})
