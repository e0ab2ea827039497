"""A scan of a panel. All units share the values of a point, and a task is one sweep of points on a company of units."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...analysis.formatting import listed
from ...analysis.units import total_over_units
from ...errors import RunError
from ...lifecycle.by_unit import UnitTasks
from ...lifecycle.memory import check_bytes
from ...lifecycle.method import Contents, Request
from ...lifecycle.panel_setup import PanelSetup, prepare_panel, unit_key
from ...lifecycle.team import Team
from ...lifecycle.teams import Teams
from ...parallel.world import agreed
from ..panel_likelihood import PanelLikelihood
from .method import Scan, scores
from .options import ScanOptions


class PanelScan(Scan):
    unit = "rows"
    setup: PanelSetup

    @classmethod
    def _prepared(cls, request: Request[ScanOptions], samples: Sequence[Mapping[str, float]]) -> PanelSetup:
        options = request.options
        return prepare_panel(request.world, options.model, options.data, options.job.quiet, samples=samples)

    def _begin_work(self, sweeps: int) -> None:
        panel = self.setup.panel
        check_bytes(
            self.world, 64 * sweeps * self._together * len(panel), "the results of all points and units"
        )
        self._of_panel = PanelLikelihood(
            self, self.setup, self._likelihood, self.filter_options, self._together
        )
        filters = dict.fromkeys(panel.longest_first().tolist(), self._together)
        self._tasks = UnitTasks(panel, sweeps, self._of_panel.companies(filters, self.filter_options))
        self._estimates = self.array("work/estimates", (sweeps, self._together, len(panel)))
        self._errors = self.array("work/errors", self._estimates.shape)
        self._turns = self.array("work/turns", (len(self._tasks),), 0, np.int8)
        self._failures = self.texts("work/failures", (sweeps, len(panel)))

    def advance(self, teams: Teams) -> None:
        teams.share(
            self._tasks.tasks(self._turns, self._unit_turn, self._found, self._enter), self.filter_options
        )
        if np.isnan(self._estimates).all():
            first = next(filter(None, self._failures.flat))
            raise agreed(RunError(f"the model failed at every point. {first}"))

    def _unit_turn(self, team: Team, task: int) -> None:
        sweep, units = self._tasks.company(task)
        key = unit_key(self.seed, self.setup.panel.names[units[0]], sweep)
        values = [self._points_of(sweep)] * len(units)
        found = self._of_panel.estimate(team, units, values, self.filter_options, key, with_errors=True)
        estimates, errors = (by_row.reshape(len(units), -1).T for by_row in (scores(found), found.errors))
        self._enter(task, (estimates, errors, found.failure))

    def _found(self, task: int) -> tuple[np.ndarray, np.ndarray, str]:
        """The arrays are by point and unit."""
        sweep, units = self._tasks.company(task)
        return (
            self._estimates[sweep][:, units],
            self._errors[sweep][:, units],
            self._failures[sweep, units[0]],
        )

    def _enter(self, task: int, found: tuple[np.ndarray, np.ndarray, str]) -> None:
        sweep, units = self._tasks.company(task)
        estimates, errors, self._failures[sweep, units[0]] = found
        self._estimates[sweep][: len(estimates), units] = estimates
        self._errors[sweep][: len(errors), units] = errors

    def progress(self) -> tuple[float, float]:
        return self._tasks.rows_done(self._turns)

    def position(self) -> str:
        return self._tasks.position(self._turns)

    def _name_units(self, are_meant: np.ndarray, what: str) -> None:
        if are_meant.any():
            names = [repr(self.setup.panel.names[unit]) for unit in np.flatnonzero(are_meant)]
            self.setup.warn(f"{len(names):,} unit(s) {what}: {listed(names)}")

    def result(self, teams: Teams) -> Contents:
        by_unit = self._estimates.reshape(-1, len(self.setup.panel))[: len(self._values)]
        errors = np.where(
            np.isfinite(by_unit), self._errors.reshape(-1, by_unit.shape[1])[: len(by_unit)], np.nan
        )
        totals, of_totals = total_over_units(by_unit, errors)
        contents = self._with_scores(totals, of_totals)
        self._name_units(~np.isfinite(by_unit).any(axis=0), "have no likelihood at any point")
        if np.isfinite(totals).any():
            self._name_units(
                np.isnan(errors[np.nanargmax(totals)]), "have no standard error at the best point"
            )
        contents.datasets.update({"units/log_likelihood": by_unit, "units/log_likelihood_se": errors})
        return contents
