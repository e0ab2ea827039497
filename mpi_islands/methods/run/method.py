"""Takes the replicates of a run through the filter, with checkpoints, and assembles the result."""

import os
import secrets
import tempfile
import time
from contextlib import nullcontext
from typing import Any

import numpy as np

from ...collectors.base import Arrays, Collector
from ...collectors.forecast import Forecast
from ...collectors.quantiles import Quantiles
from ...collectors.smoothing import Smoother
from ...collectors.standard_errors import StandardErrors
from ...errors import Extinction, RunError
from ...filtering.island_filter import PHASES, IslandFilter
from ...kernels.streams import stream_key
from ...lifecycle import destinations as files
from ...lifecycle.memory import check_memory, particle_bytes, result_bytes
from ...lifecycle.progress import Progress
from ...lifecycle.setup import Setup, check_method
from ...lifecycle.watch import STOP, catching_signals
from ...options import FilterOptions, JobOptions, OutputOptions
from ...parallel.world import agreed
from ...storage.checkpoint import Checkpoint, Snapshot
from ...storage.result import Result, Streamed, new_result
from . import diagnostics
from .saved_particles import saved_particles

_PHASES = *PHASES, "checkpoint"
_BY_REPLICATE = "estimates/", "interactions/", "performance/islands_sent", "performance/bytes_sent"


def collectors(outputs: OutputOptions) -> list[Collector]:
    chosen: list[Collector] = [StandardErrors()]
    if outputs.quantiles:
        chosen.append(Quantiles(outputs.quantiles, outputs.forecast))
    if outputs.smooth_lag:
        chosen.append(Smoother(outputs.smooth_lag))
    if outputs.forecast:
        chosen.append(Forecast(outputs.forecast, outputs.quantiles))
    return chosen


def _snapshot(run: IslandFilter) -> Snapshot:
    return Snapshot(run.steps_done, run.stored_order(), run.held, run.cargo, run.memory, run.history)


class Conductor:
    """Made and driven by every rank alike. `written` is the path of the result file, once there is one."""

    def __init__(
        self,
        setup: Setup,
        method: FilterOptions,
        outputs: OutputOptions,
        job: JobOptions,
        started: float,
        resumed: files.Resumed | None,
    ) -> None:
        self._setup, self._outputs, self._started = setup, outputs, started
        self._world, self._rows = setup.world, len(setup.problem.timeline)
        self._method = method = self._world.share(method.seeded())
        check_method(setup, method)
        check_memory(self._world, setup.problem, method, outputs)
        state = particle_bytes(setup.problem, outputs) * method.islands * method.island_size
        state *= outputs.replicates if job.checkpoint or outputs.save_particles else 1
        sizes = result_bytes(setup.problem, outputs) + state * outputs.save_particles, state
        self._job = job = self._world.on_root(lambda: files.settle(job, setup.inputs(), *sizes, resumed))
        self._watch = files.watch_for(job, started, state)
        self._store = Checkpoint(
            self._world, self._world.on_root(self._store_path), resumed.path if resumed else None
        )
        if self._world.size > method.islands:
            idle = self._world.size - method.islands
            setup.warn(
                f"{idle} of {self._world.size} ranks are idle, since there are only {method.islands} island(s)"
            )

        self._finished, self._seconds, self._earlier_seconds = 0, np.zeros(len(_PHASES)), 0.0
        self._arrays: Arrays = {}
        self._moves = self._world.on_root(lambda: files.is_elsewhere(job, resumed))
        self.written: str | None = None
        if resumed:
            stored = resumed.stored
            self._seconds, self._earlier_seconds = stored["performance/seconds"], float(stored.wall_seconds)
            # Over new rows every replicate goes on from its snapshot, so none counts as finished.
            if len(stored["data/observations"]) == self._rows:
                self._finished = stored.replicates_done
                self._arrays = {k: a for k, a in stored.datasets.items() if k.startswith(_BY_REPLICATE)}

    def _store_path(self) -> str:
        """Without a checkpoint, a scratch file holds the particles that are to be saved."""
        folder = os.path.dirname(self._job.output) if self._job.output else tempfile.gettempdir()
        return self._job.checkpoint or os.path.join(folder, f".mpi_islands-{secrets.token_hex(8)}.h5")

    def run(self, in_memory: bool) -> Result:
        """Unless `in_memory`, saved particles go to the file and are left out of what is returned."""
        job, replicates, first = self._job, self._outputs.replicates, self._finished
        silent = job.quiet or self._world.rank > 0
        try:
            with catching_signals() if job.output or job.checkpoint else nullcontext():
                with Progress(replicates * self._rows, " steps", silent) as progress:
                    while self._finished < replicates:
                        self._replicate(progress)
                if (first < replicates or self._moves) and (job.checkpoint or self._outputs.save_particles):
                    self._commit()
                result = self._finish(in_memory)
        finally:
            self._store.abandon()
        if not job.checkpoint:
            self._store.remove()
        return result

    def _replicate(self, progress: Progress) -> None:
        replicate, outputs = self._finished, self._outputs
        key, horizon = stream_key(self._method.seed or 0, replicate), max(1, outputs.forecast)
        run = IslandFilter(self._setup.problem, self._method, key, self._world, collectors(outputs), horizon)
        snapshot = _snapshot(run)
        if self._store.restore(replicate, snapshot):
            run.resume_at(snapshot.steps_done, snapshot.islands)
        arrived = stored_steps = run.steps_done
        try:
            while run.steps_done < self._rows:
                signal = run.advance(self._watch.signal)
                progress.update(replicate * self._rows + run.steps_done)
                if signal:
                    self._checkpoint(run, stop=signal == STOP)
                    stored_steps = run.steps_done
            # Predicting past the last row changes the particles, and new rows must start from these.
            if stored_steps < self._rows and (self._job.checkpoint or outputs.save_particles):
                self._store.add(replicate, _snapshot(run))
            # A long forecast can be stopped too, unless it is all that is left to do.
            may_stop = bool(self._job.checkpoint) and arrived < self._rows
            while run.steps_done < run.total_steps:
                if run.advance(self._watch.signal) == STOP and may_stop and run.steps_done < run.total_steps:
                    self._commit(steps_done=self._rows)
                    raise agreed(files.stopped("during the forecast", self._store.path))
        except RunError as error:
            raise self._salvage(run, error) from error.__cause__
        self._enter(run)
        self._finished += 1

    def _checkpoint(self, run: IslandFilter, stop: bool) -> None:
        if not self._job.checkpoint:
            self._store.path = self._world.on_root(lambda: files.spare_checkpoint(str(self._job.output)))
        with self._watch.saving():
            self._take_times(run)
            self._store.add(self._finished, _snapshot(run))
            self._commit(steps_done=run.steps_done)
        if stop:
            where = f"after {run.steps_done} of {self._rows} steps"
            where += f" of replicate {self._finished}" * (self._outputs.replicates > 1)
            raise agreed(files.stopped(where, self._store.path))

    def _commit(self, steps_done: int = 0) -> None:
        started = time.monotonic()
        self._store.commit(lambda: self._result("checkpoint", command="run", steps_done=steps_done))
        self._seconds[-1] += time.monotonic() - started

    def _take_times(self, run: IslandFilter) -> None:
        self._seconds[:-1] += [run.seconds[phase] for phase in PHASES]
        run.seconds = dict.fromkeys(PHASES, 0.0)

    def _enter(self, run: IslandFilter) -> None:
        self._take_times(run)
        for path, values in run.outputs().items():
            if path not in self._arrays:
                length = len(values) if "forecast" in path else self._rows + ("predictive" in path)
                shape = self._outputs.replicates, length, *values.shape[1:]
                self._arrays[path] = np.full(shape, np.nan if values.dtype.kind == "f" else 0, values.dtype)
            self._arrays[path][self._finished, : len(values)] = values

    def _salvage(self, run: IslandFilter, error: RunError) -> RunError:
        """Save the steps before a failure of the filter, marked incomplete. Returns the error to raise."""
        if not run.failed:
            return error
        text = str(error)
        if isinstance(error, Extinction):
            text = f"every particle has potential zero at {diagnostics.observed(self._setup.series, run.steps_done)}"
        elif run.steps_done >= self._rows:
            text += f"\nStep {run.steps_done} is a prediction past the last row, which the model must allow."
        if self._job.output and (run.steps_done or self._finished or isinstance(error, Extinction)):
            self._enter(run)
            result = self._result("run", complete=False, failure=text, steps_done=run.steps_done)
            try:
                path = self._world.on_root(lambda: files.deliver(result, self._job))
                text += f"\nThe steps before it are in {path}, marked incomplete."
            except RunError as second:
                text += f"\nThe steps before it could not be saved: {second}"
        return agreed(type(error)(text))

    def _result(self, kind: str, particles: dict[str, Streamed] | None = None, **attrs: Any) -> Result:
        setup, outputs = self._setup, self._outputs
        datasets = setup.datasets() | self._arrays | (particles or {})
        datasets |= {
            "phase": np.array(_PHASES),
            "performance/seconds": self._seconds,
            "performance/ranks": np.array(self._world.size),
            "performance/wall_seconds": np.array(self._earlier_seconds + time.monotonic() - self._started),
        }
        if outputs.quantiles:
            datasets["quantile"] = np.array(outputs.quantiles)
        if outputs.forecast:
            datasets["horizon"] = np.arange(1, outputs.forecast + 1)
        if kind == "run":
            attrs["standard_errors"] = diagnostics.standard_error_note(self._arrays, self._method)
        config = setup.config | self._method.plain() | outputs.plain() | self._job.plain()
        attrs = {"complete": self._finished == outputs.replicates, "replicates_done": self._finished} | attrs
        return new_result(kind, config, datasets, **setup.attributes(), **attrs)

    def _finish(self, in_memory: bool) -> Result:
        for text in diagnostics.warnings(self._arrays, self._setup.series, self._method):
            self._setup.warn(text)
        particles = {}
        if self._outputs.save_particles:
            particles = saved_particles(self._store, self._setup.problem.layout, self._method, self._finished)
        result = self._result("run", particles)
        for name in "performance/seconds", "performance/wall_seconds":
            result.datasets[name] = self._world.share(result[name])
        self.written = self._world.on_root(lambda: files.deliver(result, self._job))
        for path, streamed in particles.items():
            del result.datasets[path]
            if in_memory:
                result.datasets[path] = self._world.on_root(streamed.whole)
        return result
