"""A run on a panel. Each unit has a filter of its own, and the ranks share out the units."""

from functools import partial
from typing import Any, Self

import numpy as np

from ...analysis.units import error_of_total
from ...collectors.trajectories import has_density
from ...errors import Breakdown, Extinction, InputError, RunError
from ...filtering.timing import PHASES
from ...lifecycle.by_unit import UnitTasks
from ...lifecycle.destinations import Resumed
from ...lifecycle.memory import check_bytes
from ...lifecycle.method import Contents, Method, Request
from ...lifecycle.panel_setup import PanelSetup, prepare_panel, unit_key
from ...lifecycle.team import Team
from ...lifecycle.teams import Teams
from ...options.shared import Options
from ...parallel.world import World, agreed
from ...storage.state import Arrays
from . import diagnostics, panel_diagnostics
from .earlier_result import prepare_panel_from
from .memory import result_bytes, snapshot_bytes
from .method import BY_REPLICATE, check_run, collectors, timings_and_scales
from .options import RunOptions
from .reusable_filter import ReusableFilter

# Of a unit's rows so far. Without `unit_` in their names, they are those of the whole panel.
_OWN = {f"estimates/log_likelihood{end}": f"estimates/unit_log_likelihood{end}" for end in ("", "_se")}
_LIKELIHOODS, _ERRORS = _OWN.values()


def _refuse_what_needs_one_series(options: Options[RunOptions]) -> None:
    own = options.own
    asked = {
        "--forecast-times": own.forecast_times,
        "--forecast": own.forecast,
        "--save-particles": own.save_particles,
    }
    for name, is_asked in asked.items():
        if is_asked:
            options.data.require_one_series(name)


def _rows_first(path: str, values: np.ndarray) -> np.ndarray:
    """A view of one replicate's dataset with its rows on the first axis, or the way back."""
    return values.swapaxes(0, 1) if path == "estimates/trajectories" else values


class PanelRun(Method[RunOptions]):
    """A task is one replicate of one unit. A unit at which the filter fails is marked, and the others go on."""

    unit = "rows"
    setup: PanelSetup

    @classmethod
    def begin(cls, request: Request[RunOptions]) -> Self:
        options = request.options
        request.world.everywhere(lambda: _refuse_what_needs_one_series(options))
        if options.own.from_ is not None:
            return cls(prepare_panel_from(request), options, None)
        return cls(
            prepare_panel(request.world, options.model, options.data, options.job.quiet), options, None
        )

    def __init__(self, setup: PanelSetup, options: Options[RunOptions], resumed: Resumed | None) -> None:
        super().__init__(setup, options, resumed)
        del self.config["from_"]
        self._outputs = options.own
        self._panel = setup.panel
        self._longest = setup.problem_of(self._panel.longest_first()[0])
        check_run(setup, self._longest, self.filter_options, self._outputs)
        check_bytes(self.world, 2 * self.bytes_needed(False)[0], "the results of all units")
        self._tasks = UnitTasks(self._panel, self._outputs.replicates)
        self._turns = self.array("work/turns", (len(self._tasks),), 0, np.int8)
        shape = self._outputs.replicates, len(self._panel)
        self._failures = self.texts("work/failures", shape)
        self._warnings = self.texts("work/warnings", shape)
        self._by_row: Arrays = {}
        self._last_filter: ReusableFilter | None = None
        self._seconds = [0.0] * (len(PHASES) + 1)
        if self.stored:
            self._by_row = {p: a for p, a in self.stored.datasets.items() if p.startswith(BY_REPLICATE)}
            self._seconds = self.stored["performance/seconds"].tolist()

    def bytes_needed(self, checkpointed: bool) -> tuple[int, int]:
        result = (
            result_bytes(self._longest, self._outputs)
            * int(self._panel.edges[-1])
            // len(self._longest.timeline)
        )
        in_hand = min(self.world.size, len(self._panel) * self._outputs.replicates)
        return result, result + in_hand * snapshot_bytes(self._longest, self.filter_options, self._outputs)

    def advance(self, teams: Teams) -> None:
        teams.share(self._tasks.tasks(self._turns, self._turn, self._found, self._enter), self.filter_options)
        self._last_filter = None
        if (self._failures != "").all():
            raise agreed(RunError(f"the filter failed in every unit. {self._failures[0, 0]}"))

    def _filter(self, replicate: int, unit: int, world: World) -> ReusableFilter:
        problem = self.setup.problem_of(unit)
        key = unit_key(self.seed, self._panel.names[unit], replicate)
        if self._last_filter and self._last_filter.can_serve(problem, world):
            self._last_filter.start_again(problem, key, self.filter_options.island_size)
            return self._last_filter
        self._last_filter = None  # its memory is for the next
        further = collectors(self._outputs, has_density(problem.model))
        return ReusableFilter(self._seconds, problem, self.filter_options, key, world, further)

    def _turn(self, team: Team, task: int) -> None:
        replicate, unit = self._tasks.place(task)
        series = self._panel.series[unit]
        name = self._panel.names[unit]
        run = team.hold(partial(self._filter, replicate, unit))
        failure = None
        try:
            team.drive(run, until=len(series.lines))
        except (InputError, RunError) as error:
            failure = error
        try:
            if isinstance(failure, Breakdown):
                raise failure
            outputs = {path: values[None] for path, values in run.outputs().items()}
        except RunError as error:
            raise agreed(type(error)(f"unit {name!r}: {error}")) from error.__cause__
        done = run.steps_done
        warnings = "\n".join(diagnostics.warnings(outputs, series, self.filter_options)) if done else ""
        outputs, _ = diagnostics.with_errors_withheld(outputs, series, self.filter_options)
        by_row = {_OWN.get(path, path): _rows_first(path, a[0])[:done] for path, a in outputs.items()}
        text = ""
        if isinstance(failure, Extinction):
            text = f"unit {name!r}: every particle has potential zero at {diagnostics.observed(series, done)}"
            by_row[_LIKELIHOODS] = np.append(by_row[_LIKELIHOODS], np.full(len(series.lines) - done, -np.inf))
        elif failure:
            text = f"unit {name!r}, at {series.place(done)}: {failure}"
        self._enter(task, (by_row, text, warnings))
        self._last_filter = run

    def _found(self, task: int) -> tuple[Arrays, str, str]:
        place = self._tasks.place(task)
        replicate, rows = place[0], self._panel.rows(place[1])
        by_row = {path: _rows_first(path, a[replicate])[rows] for path, a in self._by_row.items()}
        return by_row, self._failures[place], self._warnings[place]

    def _enter(self, task: int, found: tuple[Arrays, str, str]) -> None:
        """The rows are on the first axis. A filter that has failed has fewer than its unit."""
        place = self._tasks.place(task)
        by_row, self._failures[place], self._warnings[place] = found
        replicate, first = place[0], int(self._panel.edges[place[1]])
        for path, values in by_row.items():
            if path not in self._by_row:
                shape = _rows_first(path, np.empty((self._panel.edges[-1], *values.shape[1:]))).shape
                blank = np.nan if values.dtype.kind == "f" else 0
                self._by_row[path] = np.full((self._outputs.replicates, *shape), blank, values.dtype)
            _rows_first(path, self._by_row[path][replicate])[first : first + len(values)] = values

    def progress(self) -> tuple[float, float]:
        return self._tasks.rows_done(self._turns)

    def position(self) -> str:
        return self._tasks.position(self._turns)

    def _contents(self, teams: Teams, datasets: Arrays, **attrs: Any) -> Contents:
        return Contents(datasets | timings_and_scales(self._seconds, teams, self._outputs), attrs)

    def checkpoint(self, teams: Teams) -> Contents:
        return self._contents(teams, self.state | self._by_row)

    def _totals(self) -> Arrays:
        """Each unit's, and the running ones of the panel."""
        edges = self._panel.edges
        own = self._by_row[_LIKELIHOODS]
        errors = self._by_row[_ERRORS]

        def running(by_row: np.ndarray) -> np.ndarray:
            before = np.cumsum(by_row[:, edges[1:-1] - 1], axis=1)
            return by_row + np.pad(before, ((0, 0), (1, 0))).repeat(np.diff(edges), axis=1)

        is_zero = np.logical_or.accumulate(own == -np.inf, axis=1)
        return {
            "estimates/log_likelihood": np.where(is_zero, -np.inf, running(own)),
            "estimates/log_likelihood_se": error_of_total(running(errors**2)),
            "units/log_likelihood": own[:, edges[1:] - 1],
            "units/log_likelihood_se": errors[:, edges[1:] - 1],
        }

    def result(self, teams: Teams) -> Contents:
        datasets = dict(sorted(self._by_row.items())) | self._totals()
        for text in panel_diagnostics.warnings(
            datasets, self._panel, self.filter_options, self._failures, self._warnings
        ):
            self.setup.warn(text)
        note = diagnostics.standard_error_note(datasets, self.filter_options)
        return self._contents(teams, datasets, standard_errors=note, replicates_done=self._outputs.replicates)
