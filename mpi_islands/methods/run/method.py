"""Takes the replicates of a run through the filter, one after another, each on all ranks."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...collectors.checks import Checks
from ...collectors.forecast import Forecast
from ...collectors.quantiles import Quantiles
from ...collectors.smoothing import Smoother
from ...collectors.standard_errors import StandardErrors
from ...collectors.trajectories import Trajectories, has_density
from ...data.time.beyond_rows import future_note
from ...errors import Extinction, InputError, RunError
from ...filtering.collector import Collector
from ...filtering.island_filter import IslandFilter
from ...filtering.timing import PHASES, TimedFilter
from ...kernels.streams import stream_key
from ...lifecycle.memory import particle_bytes, result_bytes
from ...lifecycle.method import Contents, Method
from ...lifecycle.setup import Setup, check_filter, check_varied_filter
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...models.base import provides
from ...options import OutputOptions
from ...parallel.world import World, agreed
from ...storage.result import Result
from ..likelihood import Likelihood
from . import diagnostics
from .earlier_result import prepare_from
from .saved_particles import saved_particles

_BY_REPLICATE = "estimates/", "interactions/", "performance/islands_sent", "performance/bytes_sent"


def collectors(outputs: OutputOptions, by_density: bool) -> list[Collector]:
    chosen: list[Collector] = [StandardErrors()]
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


class Run(Method):
    """The snapshot named R is replicate R at its last row, from which it can take new rows."""

    kind, groups, unit = "run", (OutputOptions,), "steps"
    takes_new_rows = True

    @classmethod
    def prepare(cls, world: World, options: Mapping[str, Any]) -> tuple[Setup, Mapping[str, Any]]:
        if options.get("from_") is None:
            return super().prepare(world, options)
        return prepare_from(world, options)

    def __init__(self, setup: Setup, options: Mapping[str, Any], stored: Result | None) -> None:
        super().__init__(setup, options, stored)
        outputs = self._outputs = OutputOptions.pick(options)
        check_filter(setup, self.filter_options, outputs)
        if (idle := self.world.size - (islands := self.filter_options.islands)) > 0:
            setup.warn(
                f"{idle} of {self.world.size} ranks are idle, since there are only {islands} island(s)"
            )
        if outputs.checks and not (provides(setup.problem.model, "observe") and setup.series.columns):
            raise agreed(InputError("--checks needs observations, and a model with the method observe"))
        self._take_draws(options)
        if note := future_note(setup.series):
            (setup.warn if outputs.forecast else setup.tell)(note)
        self._rows, self._finished = len(setup.problem.timeline), np.zeros(outputs.replicates, np.int8)
        self._seconds = stored["performance/seconds"].tolist() if stored else [0.0] * (len(PHASES) + 1)
        self._steps_done, self._keeps_last_row = 0, outputs.save_particles
        self._failure: dict[str, Any] = {}
        self._has_new_rows = stored is not None and any(
            not np.array_equal(stored.datasets.get(path, ()), setup.datasets().get(path, ()))
            for path in ("data/time", "data/table_time", "data/table_covariates")
        )
        # Over new rows, or into another future, every replicate goes on from its snapshot, so none counts as finished.
        if stored and not self._has_new_rows:
            self._finished[: stored.replicates_done] = 1
            self.state = {path: a for path, a in stored.datasets.items() if path.startswith(_BY_REPLICATE)}

    def _take_draws(self, options: Mapping[str, Any]) -> None:
        """Those of --from a fit, if any."""
        found = self.stored.datasets if self.stored else options.get("draws_by_island", {})
        self._draws = {
            path: a for path, a in found.items() if path == "parameter" or path.startswith("parameters/")
        }
        if self._draws:
            check_varied_filter(self.setup, self.filter_options)
            self.config["from_"] = options["from_"]
            names = tuple(self._draws["parameter"].tolist())
            self._values = np.stack([self._draws[f"parameters/{name}"] for name in names], axis=-1)
            self._likelihood = Likelihood(self, names, self._values[0, :3], estimates_states=True)
            self._likelihood.require_mixing("run --from a fit")
            self.setup.tell("this log-likelihood is averaged over the posterior, so it is not the evidence")

    def first_options(self) -> dict[str, Any]:
        return super().first_options() | {"draws_by_island": self._draws}

    def bytes_needed(self, checkpointed: bool) -> tuple[int, int]:
        outputs, sizes, problem = self._outputs, self.filter_options, self.setup.problem
        self._keeps_last_row |= checkpointed
        state = particle_bytes(problem, outputs) * sizes.islands * sizes.island_size
        state *= outputs.replicates if self._keeps_last_row else 1
        return result_bytes(problem, outputs) + state * outputs.save_particles, state

    def advance(self, teams: Teams) -> None:
        if (
            self._has_new_rows
            and self.stored
            and self.stored.steps_done > len(self.stored["data/observations"])
        ):
            teams.store.names.discard(f"running-{self.stored.replicates_done}")  # it had begun to forecast
        teams.share(Tasks("running", self._finished, 1, (), partial(self._replicate, teams)))

    def _filter(self, replicate: int, world: World) -> IslandFilter:
        key, outputs = stream_key(self.seed, replicate), self._outputs
        problem, calls = self.setup.problem, None
        if self._draws:
            problem = self._likelihood.problem
            calls = self._likelihood.island_calls(
                self._values[replicate], self.filter_options.island_size, key
            )
        return TimedFilter(
            self._seconds,
            problem,
            self.filter_options,
            key,
            world,
            collectors(outputs, not self._draws and has_density(self.setup.problem.model)),
            max(1, outputs.forecast),
            calls,
        )

    def _replicate(self, teams: Teams, team: Team, replicate: int) -> None:
        self._steps_done = 0
        run = team.hold(partial(self._filter, replicate), otherwise=str(replicate))
        try:
            # Predicting past the last row changes the particles, and new rows must start from these.
            if team.drive(run, until=self._rows).steps_done == self._rows and self._keeps_last_row:
                teams.keep(str(replicate), run)
            team.drive(run)
            self._enter(run, replicate)
        except RunError as error:
            raise self._explained(run, replicate, error) from error.__cause__
        finally:
            self._steps_done = run.steps_done
        self._steps_done = 0

    def _enter(self, run: IslandFilter, replicate: int) -> None:
        for path, values in run.outputs().items():
            if path not in self.state:
                length = (
                    len(values)
                    if "forecast" in path or "trajectories" in path
                    else self._rows + ("predictive" in path)
                )
                shape = self._outputs.replicates, length, *values.shape[1:]
                self.state[path] = np.full(shape, np.nan if values.dtype.kind == "f" else 0, values.dtype)
            self.state[path][replicate, : len(values)] = values

    def _explained(self, run: IslandFilter, replicate: int, error: RunError) -> RunError:
        """A failure of the filter in the user's terms. The steps before it are kept."""
        text, step = str(error), run.steps_done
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
        text += f" of replicate {self._finished.sum()}" * (len(self._finished) > 1)
        return text + ", during the forecast" * (self._steps_done > self._rows)

    def _contents(self, teams: Teams, **attrs: Any) -> Contents:
        seconds = np.array(self._seconds)
        seconds[-1] += teams.watch.seconds_saving
        datasets = (
            self.state
            | self._draws
            | {"phase": np.array([*PHASES, "checkpoint"]), "performance/seconds": seconds}
        )
        if self._outputs.quantiles:
            datasets["quantile"] = np.array(self._outputs.quantiles)
        if self._outputs.forecast:
            datasets["horizon"] = np.arange(1, self._outputs.forecast + 1)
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

    def _vetted(self) -> dict[str, np.ndarray]:
        datasets, notes = diagnostics.with_errors_withheld(self.state, self.setup.series, self.filter_options)
        for text in notes:
            self.setup.warn(text)
        return datasets

    def result(self, teams: Teams) -> Contents:
        for text in diagnostics.warnings(self.state, self.setup.series, self.filter_options):
            self.setup.warn(text)
        note = diagnostics.standard_error_note(vetted := self._vetted(), self.filter_options)
        contents = self._contents(teams, standard_errors=note)
        contents.datasets.update(vetted)
        if self._outputs.save_particles:
            layout = (self._likelihood.problem if self._draws else self.setup.problem).layout
            count = len(self._finished)
            contents.datasets.update(saved_particles(teams.store, layout, self.filter_options, count))
        return contents
