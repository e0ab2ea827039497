"""Iterated filtering on a panel, whose units make their passes side by side.

In a pass each unit moves its own copy of the shared parameters, and the copies are then pulled together, as in the
iterated block filter (Ionides, Ning and Wheeler, 2024). Between passes, a unit keeps only the mean and the spread of
its swarm.
"""

from collections.abc import Sequence

import numpy as np

from ....kernels.streams import generator
from ....lifecycle.by_unit import Findings, UnitTasks
from ....lifecycle.method import Method
from ....lifecycle.panel_setup import PanelSetup, unit_key
from ....lifecycle.team import Team
from ....lifecycle.teams import Tasks, Teams
from ...unit_sweeps import UnitSweeps
from ..if2 import iterate
from ..plan import Plan
from ..searches import Passes

_DEAD = -50.0  # for each row of a unit whose pass has lost every particle, in deciding how a search does


class PanelSearches(Passes):
    """`means` are over the units, and `log_likelihoods` are their means too, in which a dead unit counts as low.

    `centres` and `spreads` are positions by search, unit and parameter.
    """

    def __init__(
        self, owner: Method, setup: PanelSetup, plan: Plan, key: int, sweeps: UnitSweeps, own: Sequence[str]
    ) -> None:
        names = tuple(plan.priors)
        count = owner.options.own.starts
        super().__init__(owner, plan, "starts", names, count)
        self._key = key
        self._sweeps = sweeps
        self._panel = setup.panel
        self._is_shared = ~np.isin(names, own)
        self._lengths = np.diff(setup.panel.edges)
        self._observed = np.array([series.timeline().weighed().sum() for series in setup.panel.series])
        one_each = dict.fromkeys(setup.panel.longest_first().tolist(), 1)
        self._tasks = UnitTasks(setup.panel, count, sweeps.of_panel.companies(one_each, plan.options))
        shape = count, len(setup.panel)
        self.centres = owner.array("work/starts/centres", (*shape, len(names)))
        self.spreads = owner.array("work/starts/spreads", (*shape, len(names)), 0.0)
        self._heights = owner.array("work/starts/heights", shape)  # of the pass in hand; NaN until it is made
        self._by_pass = owner.array("work/starts/totals", self.log_likelihoods.shape)  # of units that lived

    def traces(self) -> np.ndarray:
        return self._by_pass

    def run(self, teams: Teams, starts: np.ndarray, passes: np.ndarray) -> None:
        """Until each has made so many `passes`."""
        self.means[:, 0] = starts
        is_new = np.isnan(self.centres).all(axis=(1, 2))
        self.centres[is_new] = starts[is_new, None]
        while (self.passes < passes).any():
            behind = np.flatnonzero(self.passes < passes).tolist()
            self._pass_of_all_units(teams, behind)
            for k in behind:
                self._pull_together(k)

    def _pass_of_all_units(self, teams: Teams, searches: list[int]) -> None:
        failures = self._sweeps.failures

        def take(task: int) -> tuple:
            k, units = self._tasks.company(task)
            return self.centres[k, units], self.spreads[k, units], self._heights[k, units], failures[units[0]]

        def put(task: int, found: tuple) -> None:
            k, units = self._tasks.company(task)
            self.centres[k, units], self.spreads[k, units], self._heights[k, units], failure = found
            failures[units[0]] = failures[units[0]] or failure

        def turn(team: Team, task: int) -> None:
            put(task, self._pass(team, *self._tasks.company(task)))

        places = map(self._tasks.company, range(len(self._tasks)))
        turns = np.array(
            [k not in searches or not np.isnan(self._heights[k, units[0]]) for k, units in places], int
        )
        teams.share(Tasks("starts", turns, 1, [Findings(take, put)], turn), self._plan.options)

    def _pass(self, team: Team, k: int, units: list[int]) -> tuple:
        """The units of a company have equally many rows."""
        of_panel = self._sweeps.of_panel
        key = unit_key(self._key, self._panel.names[units[0]], k, int(self.passes[k]))
        normals = generator(key, 0).standard_normal((len(units), self._plan.members, len(self.names)))
        swarms = self._inside(k, self.centres[k, units, None] + self.spreads[k, units, None] * normals)
        walk = self._walk(k, self._plan.steps_for(int(self._lengths[units[0]])))
        with of_panel.filtering(units):
            found = iterate(team, of_panel.company(units), self._plan.options, walk, swarms, key)
        failure = of_panel.named(units, found.failure)
        return found.swarms.mean(axis=1), found.swarms.std(axis=1), found.log_likelihoods, failure

    def _pull_together(self, k: int) -> None:
        """A unit counts by its observed rows, and not at all if it died while others lived."""
        heights = self._heights[k]
        is_alive = heights > -np.inf
        weights = self._observed * is_alive
        weights = weights if weights.any() else np.ones(len(heights))
        shared = np.average(self.centres[k], axis=0, weights=weights)
        self.centres[k] = np.where(self._is_shared, shared, self.centres[k])
        done = self.passes[k] + 1
        self.means[k, done] = shared
        self.log_likelihoods[k, done] = np.where(is_alive, heights, _DEAD * self._lengths).mean()
        if not is_alive.any():
            self.log_likelihoods[k, done] = -np.inf
        self._by_pass[k, done] = heights[is_alive].sum() if is_alive.any() else -np.inf
        self.heats[k] = self._cooled(self.heats[k], self.log_likelihoods[k, 1 : done + 1])
        self.passes[k] = done
        heights[:] = np.nan

    def first_steps(self, k: int) -> np.ndarray:
        """By unit and parameter."""
        return np.array([self._walk(k, self._plan.steps_for(rows)).first_steps for rows in self._lengths])
