"""Runs the replicates that a study's file still lacks."""

import json
import os
import time
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import Extinction, InputError
from ...filtering.island_filter import IslandFilter
from ...kernels.streams import stream_key
from ...lifecycle.destinations import Resumed
from ...lifecycle.method import Contents, Method
from ...lifecycle.setup import Setup, check_filter
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...options import FilterOptions, JobOptions
from ...storage.result import Result
from .design import Cell, Design, empty_study
from .merging import BY_RUN, difference, load_study

# A step costs about as much as this many particles, whatever its size.
_STEP_COST = 3000


def open_study(design: Design, setup: Setup, options: JobOptions) -> Resumed | None:
    """The study so far, if its file exists. Call it on rank 0."""
    path = str(options.output)
    if options.overwrite or not os.path.isfile(path):
        return None
    study, config = load_study(path), json.loads(json.dumps(setup.config | design.config()))
    config["seed"] = study.seed if config["seed"] is None else config["seed"]
    if found := difference(study, config, setup.source, setup.series):
        raise InputError(f"{path} holds another study: {found}. Choose another name, or add --overwrite")
    return Resumed(path, study)


class Study(Method):
    """Part (k, n) of a study is the replicates that are k modulo n, in every cell."""

    kind, unit, saves_in_result = "study", "particle steps", True

    def __init__(self, setup: Setup, design: Design, part: tuple[int, int], stored: Result | None) -> None:
        super().__init__(setup, design.options | ({"seed": stored.seed} if stored else {}), stored)
        self._design, self._part = design, part
        self.config = design.config() | {"seed": self.seed}
        for _, options in design.cells():
            check_filter(setup, options)
        if stored:
            self.state = dict(stored.datasets)
        else:
            self.state, setup.notes = self.world.on_root(
                lambda: (empty_study(design, setup, self.seed), setup.notes)
            )
        self._done = self.state["cells/done"][..., part[0] :: part[1]]
        costs = np.multiply.outer(self.state["island_size"], self.state["islands"]) + float(_STEP_COST)
        self._costs = np.broadcast_to(
            costs[:, :, None, None, None] * len(setup.problem.timeline), self._done.shape
        )

    def advance(self, teams: Teams) -> None:
        first, stride = self._part
        for cell, options in self._design.cells():
            options = replace(options, seed=int(self.state["cells/seed"][cell]))
            name = "-".join(map(str, ("cell", *cell, "part", *self._part)))
            rows = [self.state[path][cell][first::stride] for path in BY_RUN]
            teams.share(
                Tasks(name, self._done[cell], 1, rows, partial(self._replicate, cell, options)), options
            )

    def _replicate(self, cell: Cell, options: FilterOptions, team: Team, task: int) -> None:
        replicate, started = self._part[0] + self._part[1] * task, time.perf_counter()
        place, key = (*cell, replicate), stream_key(options.seed or 0, replicate)
        try:
            run = team.hold(partial(IslandFilter, self.setup.problem, options, key))
            outputs = team.drive(run).outputs()
            for path in (path for path in BY_RUN if path.startswith("estimates/")):
                self.state[path][place] = outputs[path][-1]
        except Extinction:
            outputs, self.state["estimates/log_likelihood"][place] = run.outputs(), -np.inf
        finally:
            self.state["performance/seconds"][place] += (time.perf_counter() - started) * team.world.size
        self.state["interactions/count"][place] = outputs["interactions/count"].sum()

    def progress(self) -> tuple[float, float]:
        return (self._costs * self._done).sum(), self._costs.sum()

    def position(self) -> str:
        return f"{self._done.sum()} of {self._done.size} runs"

    def result(self, teams: Teams) -> Contents:
        return Contents(self.state, {"complete": bool(self.state["cells/done"].all())})
