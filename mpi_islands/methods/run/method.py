"""Takes the replicates of a run through the filter, one after another, each on all ranks."""

from functools import partial
from typing import Any, Self

import numpy as np

from ...analysis.points import parameters
from ...analysis.view import Facts
from ...calling.instances import changes_itself
from ...calling.problem import Problem
from ...collectors.checks import Checks
from ...collectors.forecast import Forecast
from ...collectors.quantiles import Quantiles
from ...collectors.smoothing import Smoother
from ...collectors.standard_errors import StandardErrors
from ...collectors.trajectories import Trajectories, has_density
from ...data.time.beyond_rows import Future, future_note
from ...errors import Extinction, InputError, RunError
from ...exact.kalman import kalman, linear_form_of
from ...filtering.collector import Collector
from ...filtering.island_filter import IslandFilter
from ...filtering.seldom import SeldomMeetingFilter
from ...filtering.timing import PHASES, TimedFilter
from ...kernels.streams import stream_key
from ...lifecycle.destinations import Resumed
from ...lifecycle.method import Contents, Method, Request
from ...lifecycle.setup import Setup, check_filter, check_varied_filter
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...models.base import provides
from ...options.shared import FilterOptions, Options
from ...parallel.world import World, agreed
from ...storage.record import Record
from ...storage.state import Arrays
from ..likelihood import Likelihood
from . import diagnostics
from .earlier_result import prepare_from
from .memory import output_bytes, result_bytes, snapshot_bytes
from .options import RunOptions
from .saved_particles import saved_particles

BY_REPLICATE = "estimates/", "interactions/", "performance/islands_sent", "performance/bytes_sent"
# The Kalman filter is a courtesy, so it runs only where it takes a moment: steps times states.
_KALMAN_LIMIT = 20_000


def collectors(outputs: RunOptions, by_density: bool) -> list[Collector]:
    return [StandardErrors(), *further_collectors(outputs, by_density)]


def further_collectors(outputs: RunOptions, by_density: bool) -> list[Collector]:
    """Those that the user has asked for."""
    chosen: list[Collector] = []
    if outputs.quantiles:
        chosen.append(Quantiles(outputs.quantiles, outputs.forecast))
    if outputs.smooth_lag:
        chosen.append(Smoother(outputs.smooth_lag))
    if outputs.forecast:
        chosen.append(Forecast(outputs.quantiles))
    if outputs.checks:
        chosen.append(Checks())
    if outputs.trajectories:
        chosen.append(Trajectories(outputs.trajectories, by_density))
    return chosen


def check_run(setup: Setup, problem: Problem, options: FilterOptions, outputs: RunOptions) -> None:
    """Refuse what the model or the memory does not allow."""
    check_filter(setup, options, output_bytes(problem, options, outputs, setup.world.size))
    if outputs.checks and not (provides(problem.model, "observe") and setup.series.columns):
        raise agreed(InputError("--checks needs observations, and a model with the method observe"))


def timings_and_scales(by_phase: list[float], teams: Teams, outputs: RunOptions) -> Arrays:
    seconds = np.array(by_phase)
    seconds[-1] += teams.watch.seconds_saving
    datasets = {"phase": np.array([*PHASES, "checkpoint"]), "performance/seconds": seconds}
    if outputs.quantiles:
        datasets["quantile"] = np.array(outputs.quantiles)
    if outputs.forecast:
        datasets["horizon"] = np.arange(1, outputs.forecast + 1)
    return datasets


def _has_new_rows(stored: Record, setup: Setup) -> bool:
    """Or a covariate table with another future."""
    now = setup.datasets()
    paths = "data/time", "data/table_time", "data/table_covariates"
    return not all(np.array_equal(stored.datasets.get(path, ()), now.get(path, ())) for path in paths)


class Run(Method[RunOptions]):
    """The snapshot named R is replicate R at its last row, from which it can take new rows.

    `draws` are those of --from a fit: each parameter's values, by replicate and island.
    """

    unit = "steps"
    takes_new_rows = True

    @classmethod
    def begin(cls, request: Request[RunOptions]) -> Self:
        if request.options.own.from_ is None:
            return super().begin(request)
        setup, options, draws = prepare_from(request, cls.future(request.options.own))
        return cls(setup, options, None, draws)

    @classmethod
    def future(cls, own: RunOptions) -> Future:
        return Future(own.forecast, own.forecast_times)

    def __init__(
        self, setup: Setup, options: Options[RunOptions], resumed: Resumed | None, draws: Arrays | None = None
    ) -> None:
        super().__init__(setup, options, resumed)
        stored = self.stored
        self._outputs = options.own
        self._problem = setup.problem
        self._check()
        self._draws = draws or {}
        if stored and "parameter" in stored:
            self._draws = {name: stored[f"parameters/{name}"] for name in parameters(stored)}
        if self._draws:
            self._take_draws()
        else:
            del self.config["from_"]
        if note := self._future_note():
            if self._outputs.forecast:
                setup.warn(note)
            else:
                setup.tell(note)
        self._rows = len(setup.problem.timeline)
        self._finished = np.zeros(self._outputs.replicates, np.int8)
        self._seconds = stored["performance/seconds"].tolist() if stored else [0.0] * (len(PHASES) + 1)
        self._steps_done = 0
        self._keeps_last_row = self._outputs.save_particles
        self._failure: dict[str, Any] = {}
        self._has_new_rows = stored is not None and _has_new_rows(stored, setup)
        # Over new rows every replicate goes on from its snapshot, so none counts as finished.
        if stored and not self._has_new_rows:
            self._finished[: stored.replicates_done] = 1
            self.state = {path: a for path, a in stored.datasets.items() if path.startswith(BY_REPLICATE)}

    def _check(self) -> None:
        setup = self.setup
        check_run(setup, setup.problem, self.filter_options, self._outputs)
        self._warn_of_idle_ranks()
        if self._outputs.replicates > 1 and self.world.on_root(lambda: changes_itself(setup.problem)):
            setup.warn(
                f"{type(setup.problem.model).__name__} keeps values on `self` from one call to the next, so one "
                "replicate changes the next, and the results are wrong. Keep them in the state or a covariate"
            )

    def _future_note(self) -> str | None:
        return future_note(self.setup.series)

    def _warn_of_idle_ranks(self) -> None:
        ranks = self.world.size
        islands = self.filter_options.islands
        if ranks > islands:
            self.setup.warn(
                f"{ranks - islands} of {ranks} ranks are idle, since there are only {islands} island(s)"
            )

    def _take_draws(self) -> None:
        check_varied_filter(self.setup, self.filter_options)
        self._values = np.stack(list(self._draws.values()), axis=-1)
        self._likelihood = Likelihood(self, tuple(self._draws), self._values[0, :3], estimates_states=True)
        self._likelihood.require_mixing("run --from a fit")
        self._problem = self._likelihood.problem
        self.setup.tell("this log-likelihood is averaged over the posterior, so it is not the evidence")

    def anew(self) -> Self:
        return type(self)(self.setup, self.options, None, self._draws)

    def bytes_needed(self, checkpointed: bool) -> tuple[int, int]:
        self._keeps_last_row |= checkpointed
        snapshots = snapshot_bytes(self.setup.problem, self.filter_options, self._outputs)
        if self._keeps_last_row:
            snapshots *= self._outputs.replicates
        result = result_bytes(self.setup.problem, self._outputs)
        if self._outputs.save_particles:
            result += snapshots
        return result, snapshots

    def advance(self, teams: Teams) -> None:
        stored = self.stored
        if stored and self._has_new_rows and stored.steps_done > len(stored["data/observations"]):
            teams.store.names.discard(f"running-{stored.replicates_done}")  # it had begun to forecast
        teams.share(Tasks("running", self._finished, 1, (), partial(self._replicate, teams)))

    def _filter(self, replicate: int, world: World) -> IslandFilter:
        key = stream_key(self.seed, replicate)
        calls = None
        if self._draws:
            size = self.filter_options.island_size
            calls = self._likelihood.island_calls(self._values[replicate], size, key)
        by_density = not self._draws and has_density(self._problem.model)
        further = collectors(self._outputs, by_density)
        horizon = max(1, self._outputs.forecast)
        kind = TimedFilter if self.filter_options.across_every == 1 else SeldomMeetingFilter
        return kind(self._seconds, self._problem, self.filter_options, key, world, further, horizon, calls)

    def _replicate(self, teams: Teams, team: Team, replicate: int) -> None:
        self._steps_done = 0
        run = team.hold(partial(self._filter, replicate), otherwise=str(replicate))
        try:
            team.drive(run, until=self._rows)
            # Predicting past the last row changes the particles, and new rows must start from these.
            if run.steps_done == self._rows and self._keeps_last_row:
                teams.keep(str(replicate), run)
            team.drive(run)
            self._enter(run, replicate)
        except RunError as error:
            raise self._explained(run, replicate, error) from error.__cause__
        finally:
            self._steps_done = run.steps_done
        self._steps_done = 0

    def _whole_length(self, path: str, values: np.ndarray) -> int:
        """Of a dataset's first axis after the replicates'. A filter that has failed gives fewer steps."""
        if "forecast" in path or "trajectories" in path:
            return len(values)
        return self._rows + 1 if "predictive" in path else self._rows

    def _enter(self, run: IslandFilter, replicate: int) -> None:
        for path, values in run.outputs().items():
            if path not in self.state:
                shape = self._outputs.replicates, self._whole_length(path, values), *values.shape[1:]
                self.state[path] = np.full(shape, np.nan if values.dtype.kind == "f" else 0, values.dtype)
            self.state[path][replicate, : len(values)] = values

    def _explained(self, run: IslandFilter, replicate: int, error: RunError) -> RunError:
        """A failure of the filter in the user's terms. The steps before it are kept."""
        text = str(error)
        step = run.steps_done
        if isinstance(error, Extinction):
            text = f"every particle has potential zero at {diagnostics.observed(self.setup.series, step)}"
        elif step == run.total_steps:  # the filter has ended, and tracing paths has failed
            return error
        elif step >= self._rows:
            text += f"\nStep {step} is a prediction past the last row, which the model must allow."
        if step or replicate or isinstance(error, Extinction):
            self._enter(run, replicate)
            self._failure = {"complete": False, "failure": text, "steps_done": step}
        return type(error)(text)

    def progress(self) -> tuple[float, float]:
        steps = self._rows + self._outputs.forecast
        return int(self._finished.sum()) * steps + self._steps_done, len(self._finished) * steps

    def position(self) -> str:
        text = f"{min(self._steps_done, self._rows)} of {self._rows} steps"
        if len(self._finished) > 1:
            text += f" of replicate {self._finished.sum()}"
        if self._steps_done > self._rows:
            text += ", during the forecast"
        return text

    def _contents(self, teams: Teams, **attrs: Any) -> Contents:
        datasets = dict(self.state)
        if self._draws:
            datasets |= {f"parameters/{name}": values for name, values in self._draws.items()}
            datasets["parameter"] = np.array(list(self._draws))
        datasets |= timings_and_scales(self._seconds, teams, self._outputs)
        return Contents(datasets, {"replicates_done": int(self._finished.sum())} | attrs)

    def checkpoint(self, teams: Teams) -> Contents:
        return self._contents(teams, steps_done=self._steps_done)

    def partial_result(self, teams: Teams) -> Contents | None:
        if not self._failure:
            return None
        note = diagnostics.standard_error_note(self.state, self.filter_options)
        contents = self._contents(teams, standard_errors=note, **self._failure)
        contents.datasets.update(self._vetted())
        return contents

    def _vetted(self) -> Arrays:
        datasets, notes = diagnostics.with_errors_withheld(self.state, self.setup.series, self.filter_options)
        for text in notes:
            self.setup.warn(text)
        return datasets

    def result(self, teams: Teams) -> Contents:
        for text in diagnostics.warnings(self.state, self.setup.series, self.filter_options):
            self.setup.warn(text)
        vetted = self._vetted()
        note = diagnostics.standard_error_note(vetted, self.filter_options)
        contents = self._contents(teams, standard_errors=note)
        contents.datasets.update(vetted)
        if self._outputs.save_particles:
            saved = saved_particles(
                teams.store, self._problem.layout, self.filter_options, len(self._finished)
            )
            contents.datasets.update(saved)
        return contents

    def further_facts(self) -> Facts:
        problem = self._problem
        form = None if self._draws else linear_form_of(problem.model, problem.timeline)
        if form is None or len(problem.timeline) * len(problem.layout.names) > _KALMAN_LIMIT:
            return {}
        exact = kalman(form, problem.timeline.observations)
        last = {"log_likelihood": exact.log_likelihood[-1], "predictive_mean": exact.predictive_mean[-1]}
        return {"kalman": last}
