"""The log-likelihood where searches end, from fresh and larger filters."""

from dataclasses import replace

import numpy as np

from ...analysis.likelihoods import log_mean
from ...kernels.streams import stream_key
from ...lifecycle.method import Method
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from .plan import Plan


class Scores:
    """Each of so many `points` gets so many `filters`, with `factor` times the search's particles."""

    def __init__(
        self, owner: Method, plan: Plan, place: str, key: int, points: int, filters: int, factor: int
    ) -> None:
        self._likelihood = plan.likelihood.by_numbers()
        self._name = place.replace("/", "-")
        self._key = key
        self._factor = factor
        self._estimates = owner.array(f"work/{place}/estimates", (points, filters))
        self.failures = owner.texts(f"work/{place}/failures", (points * filters,))
        self.options = replace(plan.options, island_size=factor * plan.options.island_size)

    def run(self, teams: Teams, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of the mean likelihood at each point, and its standard error."""
        by_task = self._estimates.reshape(-1)
        filters = self._estimates.shape[1]

        def estimate(team: Team, task: int) -> None:
            values = points[task // filters]
            found = self._likelihood.estimate(team, values[None], self.options, stream_key(self._key, task))
            by_task[task] = found.log_likelihoods[0]
            self.failures[task] = found.failure

        turns = (~np.isnan(by_task)).astype(int)
        teams.share(Tasks(self._name, turns, 1, [by_task, self.failures], estimate), self.options)
        return log_mean(self._estimates)

    def progress(self) -> tuple[int, int]:
        """The work done and all of it, as the passes of a search that would cost as much."""
        return self._factor * int((~np.isnan(self._estimates)).sum()), self._factor * self._estimates.size
