"""The likelihood at each point of a scan, many points to a sweep."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from ...analysis.points import parameters
from ...errors import InputError, RunError
from ...kernels.streams import stream_key
from ...lifecycle.destinations import Resumed
from ...lifecycle.memory import room_per_rank
from ...lifecycle.method import Contents, Method, Request
from ...lifecycle.setup import SINGLE_NUMBERS, Setup, check_varied_filter, prepare_varied
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...options.shared import Options
from ...parallel.world import agreed
from ...parameters.elements import as_single_numbers
from ...parameters.placeholders import parameter_names, sample_levels
from ...storage.state import Arrays
from ..likelihood import Estimates, Likelihood, filters_in_a_block
from .options import ScanOptions
from .points import points_of, ranges


def _sample_rows(count: int) -> list[int]:
    return (sample_levels(1)[:, 0] * count).astype(int).tolist()


def scores(found: Estimates) -> np.ndarray:
    """Where the model has failed and no particle is left, the file has NaN in place of -inf."""
    has_no_value = found.has_failed & (found.log_likelihoods == -np.inf)
    return np.where(has_no_value, np.nan, found.log_likelihoods)


class Scan(Method[ScanOptions]):
    unit = "points"

    @classmethod
    def begin(cls, request: Request[ScanOptions]) -> Self:
        world = request.world
        own = request.options.own
        room = room_per_rank(world)
        fields = world.everywhere(lambda: parameter_names(request.options.model))
        table, notes = world.on_root(lambda: points_of(own, fields, room))
        middles = {name: np.sort(values)[len(values) // 2] for name, values in table.items()}
        rows = _sample_rows(min(map(len, table.values())))
        samples = [{name: values[row] for name, values in table.items()} for row in rows]
        setup = cls._prepared(request, [middles, *samples])
        setup.other_inputs.append(own.points)
        for note in notes:
            setup.warn(note)
        return cls(setup, request.options, None, table)

    @classmethod
    def _prepared(cls, request: Request[ScanOptions], samples: Sequence[Mapping[str, float]]) -> Setup:
        return prepare_varied(request.world, request.options, samples)

    def __init__(
        self,
        setup: Setup,
        options: Options[ScanOptions],
        resumed: Resumed | None,
        table: Arrays | None = None,
    ) -> None:
        """`table` has the points of a new job: a column for each parameter."""
        super().__init__(setup, options, resumed)
        stored = self.stored
        own = options.own
        self.config["grid"] = {name: str(axis) for name, axis in ranges(own).items()}
        is_file = isinstance(own.points, str | os.PathLike)
        self.config["points"] = os.path.abspath(own.points) if is_file else None
        self._table = table or {}
        if stored:
            self._table = {name: stored[f"points/{name}"] for name in parameters(stored)}
        flag = "--grid" if own.grid else "--points"
        points = self.world.everywhere(lambda: as_single_numbers(setup.recipe, self._table, flag))
        self._values = np.column_stack(list(points.values()))
        self.state = {f"points/{name}": values for name, values in points.items()}
        self.state["parameter"] = np.array(list(points))
        check_varied_filter(setup, self.filter_options)

        count = len(self._values)
        self._together = min(count, filters_in_a_block(setup.problem, self.filter_options))
        rows = np.unique([*_sample_rows(count), *self._values.argmin(axis=0), *self._values.argmax(axis=0)])
        self._likelihood = self._make_likelihood(tuple(points), self._values[rows])
        if self._likelihood.is_odd:
            self._together = 1
        if stored and stored["work/estimates"].shape[1] != self._together:
            raise agreed(
                InputError(f"the checkpoint cannot go on: {self.config[SINGLE_NUMBERS]}. Scan again")
            )
        self._begin_work(math.ceil(count / self._together))

    def _make_likelihood(self, names: tuple[str, ...], samples: np.ndarray) -> Likelihood:
        return Likelihood(self, names, samples, self._together > 1)

    def _begin_work(self, sweeps: int) -> None:
        self._estimates = self.array("work/estimates", (sweeps, self._together))
        self._errors = self.array("work/errors", (sweeps, self._together))
        self._turns = self.array("work/turns", (sweeps,), 0, np.int64)
        self._failures = self.texts("work/failures", (sweeps,))

    def anew(self) -> Self:
        return type(self)(self.setup, self.options, None, self._table)

    def _by_sweep(self) -> list[np.ndarray]:
        """The arrays that a turn fills."""
        return [self._estimates, self._errors, self._failures]

    def advance(self, teams: Teams) -> None:
        rows = self._by_sweep()
        # Release 0.2.0 took a sweep that had failed point by point, a turn for each. Such a one starts again.
        for task in np.flatnonzero((self._turns > 0) & (self._turns <= self._together)):
            self._turns[task] = 0
            teams.store.names.discard(f"sweep-{task}")
        teams.share(Tasks("sweep", self._turns, 1 + self._together, rows, self._turn), self.filter_options)
        if np.isnan(self._estimates).all():
            raise agreed(RunError(f"the model failed at every point. {self._failures[0]}"))

    def _points_of(self, sweep: int) -> np.ndarray:
        return self._values[sweep * self._together :][: self._together]

    def _estimated(self, team: Team, task: int, values: np.ndarray, key: int) -> Estimates:
        return self._likelihood.estimate(team, values, self.filter_options, key, with_errors=True)

    def _turn(self, team: Team, task: int) -> bool:
        values = self._points_of(task)
        found = self._estimated(team, task, values, stream_key(self.seed, task, 0))
        self._estimates[task, : len(values)] = scores(found)
        self._errors[task, : len(values)] = found.errors
        self._failures[task] = found.failure
        return True

    def progress(self) -> tuple[float, float]:
        finished = int((self._turns > self._together).sum())
        return min(finished * self._together, len(self._values)), len(self._values)

    def result(self, teams: Teams) -> Contents:
        count = len(self._values)
        estimates = self._estimates.ravel()[:count]
        errors = np.where(np.isfinite(estimates), self._errors.ravel()[:count], np.nan)
        return self._with_scores(estimates, errors)

    def _with_scores(self, estimates: np.ndarray, errors: np.ndarray) -> Contents:
        count = len(estimates)
        if failed := int(np.isnan(estimates).sum()):
            first = next(filter(None, self._failures.flat))
            self.setup.warn(
                f"the model failed at {failed:,} of {count:,} points, whose log-likelihood is NaN. {first}"
            )
        else:
            self._likelihood.warn_of_failure(self._failures.flat)
        if not np.isfinite(estimates).any():
            self.setup.warn(
                "no point has a positive likelihood: the model refused its values, or every particle died. "
                "Check the ranges and the data, or use more particles"
            )
        elif unknown := int((np.isfinite(estimates) & np.isnan(errors)).sum()):
            self.setup.warn(
                f"at {unknown:,} of {count:,} points the standard error is withheld, and the log-likelihood is "
                "unreliable and probably too low. If they matter, use more --islands (at least 8) and particles"
            )
        found = {"estimates/log_likelihood": estimates, "estimates/log_likelihood_se": errors}
        return Contents(self.datasets_of_state() | found, {})
