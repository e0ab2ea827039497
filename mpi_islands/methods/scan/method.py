"""The likelihood at each point of a scan, many points to a sweep."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, RunError
from ...kernels.streams import stream_key
from ...lifecycle.memory import room_per_rank
from ...lifecycle.method import SINGLE_NUMBERS, Contents, Method
from ...lifecycle.setup import Setup, check_varied_filter, prepare_varied
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...models.fields import whole_numbers
from ...options import ScanOptions
from ...parallel.world import World, agreed
from ...parameters.placeholders import sample_levels
from ...parameters.space import expanded
from ...storage.result import Result
from ..likelihood import Likelihood, filters_in_a_block
from .points import points_of, ranges


def _sample_rows(count: int) -> list[int]:
    return (sample_levels(1)[:, 0] * count).astype(int).tolist()


class Scan(Method):
    """Where the model has failed and no particle is left, the file has NaN in place of -inf."""

    kind, groups, unit = "scan", (ScanOptions,), "points"

    @classmethod
    def prepare(cls, world: World, options: Mapping[str, Any]) -> tuple[Setup, Mapping[str, Any]]:
        room, given = room_per_rank(world), ScanOptions.pick(options)
        points = world.on_root(lambda: points_of(given, room))
        middles = {name: np.sort(values)[len(values) // 2] for name, values in points.items()}
        rows = _sample_rows(min(map(len, points.values())))
        samples = [{name: values[row] for name, values in points.items()} for row in rows]
        setup = prepare_varied(world, options, [middles, *samples])
        setup.other_inputs.append(given.points)
        return setup, {**options, "table": points}

    def __init__(self, setup: Setup, options: Mapping[str, Any], stored: Result | None) -> None:
        super().__init__(setup, options, stored)
        given = ScanOptions.pick(options)
        self.config["grid"] = {name: str(axis) for name, axis in ranges(given).items()}
        self.config["points"] = (
            os.path.abspath(given.points) if isinstance(given.points, str | os.PathLike) else None
        )
        table = (
            {name: stored[f"points/{name}"] for name in stored["parameter"].tolist()}
            if stored
            else options["table"]
        )
        points = self.world.everywhere(lambda: self._checked(table, "--grid" if given.grid else "--points"))
        names, self._values = tuple(points), np.column_stack(list(points.values()))
        self.state = {f"points/{name}": values for name, values in points.items()} | {
            "parameter": np.array(names)
        }
        check_varied_filter(setup, self.filter_options)

        count = len(self._values)
        self._together = min(count, filters_in_a_block(setup.problem, self.filter_options))
        rows = np.unique([*_sample_rows(count), *self._values.argmin(axis=0), *self._values.argmax(axis=0)])
        self._likelihood = Likelihood(self, names, self._values[rows], self._together > 1)
        if self._likelihood.is_odd:
            self._together = 1
        if stored and stored["work/estimates"].shape[1] != self._together:
            raise agreed(
                InputError(f"the checkpoint cannot go on: {self.config[SINGLE_NUMBERS]}. Scan again")
            )
        self._table = table
        shape = -(-count // self._together), self._together
        self._estimates, self._errors = self.array("work/estimates", shape), self.array("work/errors", shape)
        self._turns = self.array("work/turns", shape[:1], 0, np.int64)
        self._failures = self.texts("work/failures", shape[:1])

    def first_options(self) -> dict[str, Any]:
        return super().first_options() | {"table": self._table}

    def _checked(self, table: Mapping[str, np.ndarray], flag: str) -> dict[str, np.ndarray]:
        points = expanded(self.setup.recipe, table, flag, may_be_whole=True)
        if len(points) != len(table):
            raise InputError(
                f"{flag} takes single numbers, each once: name an element, as in {next(iter(points))}"
            )
        for name in set(points) & whole_numbers(type(self.setup.problem.model)):
            if (fractions := abs(points[name] - points[name].round()) > 1e-9).any():
                raise InputError(
                    f"{name} is a whole number, but {flag} gives it {points[name][fractions][0]:g}"
                )
            points[name] = points[name].round()
        return points

    def advance(self, teams: Teams) -> None:
        rows = self._estimates, self._errors, self._failures
        # Release 0.2.0 took a sweep that had failed point by point, a turn for each. Such a one starts again.
        for task in np.flatnonzero((self._turns > 0) & (self._turns <= self._together)):
            self._turns[task] = 0
            teams.store.names.discard(f"sweep-{task}")
        teams.share(Tasks("sweep", self._turns, 1 + self._together, rows, self._turn), self.filter_options)
        if np.isnan(self._estimates).all():
            raise agreed(RunError(f"the model failed at every point. {self._failures[0]}"))

    def _turn(self, team: Team, task: int) -> bool:
        values, key = self._values[task * self._together :][: self._together], stream_key(self.seed, task, 0)
        found = self._likelihood.estimate(team, values, self.filter_options, key, with_errors=True)
        has_no_value = found.has_failed & (found.log_likelihoods == -np.inf)
        self._estimates[task, : len(values)] = np.where(has_no_value, np.nan, found.log_likelihoods)
        self._errors[task, : len(values)] = found.errors
        self._failures[task] = found.failure
        return True

    def progress(self) -> tuple[float, float]:
        return min(int((self._turns > self._together).sum()) * self._together, len(self._values)), len(
            self._values
        )

    def result(self, teams: Teams) -> Contents:
        count = len(self._values)
        estimates = self._estimates.ravel()[:count]
        errors = np.where(np.isfinite(estimates), self._errors.ravel()[:count], np.nan)
        if failed := int(np.isnan(estimates).sum()):
            first = next(filter(None, self._failures))
            self.setup.warn(
                f"the model failed at {failed:,} of {count:,} points, whose log-likelihood is NaN. {first}"
            )
        else:
            self._likelihood.warn_of_failure(self._failures)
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
        datasets = {path: values for path, values in self.state.items() if not path.startswith("work/")}
        return Contents(
            datasets | {"estimates/log_likelihood": estimates, "estimates/log_likelihood_se": errors}, {}
        )
