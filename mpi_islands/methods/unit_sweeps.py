"""The likelihoods of a panel's units, for a method that varies parameters. The ranks share out sweeps of filters."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..lifecycle.by_unit import Findings
from ..lifecycle.method import Method
from ..lifecycle.panel_setup import PanelSetup, unit_key
from ..lifecycle.team import Team
from ..lifecycle.teams import Tasks, Teams
from ..options.shared import FilterOptions
from .filter_requests import Request
from .likelihood import Likelihood, filters_in_a_sweep


class _Sweep(NamedTuple):
    """Filters of one size on one unit. `rows` are their places among those of all requests."""

    unit: int
    number: int  # within the unit
    rows: np.ndarray
    options: FilterOptions
    may_use_arrays: bool


class UnitSweeps:
    """`failures` has the model's first in each unit."""

    def __init__(
        self, owner: Method, setup: PanelSetup, likelihood: Likelihood, options: FilterOptions
    ) -> None:
        self._setup = setup
        self._likelihood = likelihood
        self._options = options
        self._of_units: dict[int, Likelihood] = {}
        self._lengths = np.diff(setup.panel.edges)
        self.failures = owner.texts("work/unit-failures", (len(setup.panel),))

    def likelihood(self, unit: int) -> Likelihood:
        """It is kept, so that its audits thin out."""
        if unit not in self._of_units:
            timeline = self._setup.panel.series[unit].timeline()
            self._of_units[unit] = self._likelihood.of_unit(timeline, self._setup.models.values(unit))
        return self._of_units[unit]

    def named_failures(self) -> list[str]:
        names = self._setup.panel.names
        return [f"In unit {names[unit]!r}: {text}" for unit, text in enumerate(self.failures) if text]

    def _sweeps(self, requests: list[Request]) -> list[_Sweep]:
        """They do not depend on the ranks. The costliest come first, to share evenly."""
        places = defaultdict(list)
        first = 0
        for request in requests:
            places[request.unit, request.settings].append(first + np.arange(len(request.values)))
            first += len(request.values)
        sweeps = []
        numbers: dict[int, int] = defaultdict(int)
        for (unit, (island_size, islands, may_use_arrays)), parts in places.items():
            rows = np.concatenate(parts)
            options = replace(self._options, islands=islands, island_size=island_size)
            is_shared = may_use_arrays and not self._likelihood.is_odd
            most = filters_in_a_sweep(self._likelihood.problem, options) if is_shared else 1
            for part in np.array_split(rows, math.ceil(len(rows) / most)) if len(rows) else ():
                sweeps.append(_Sweep(unit, numbers[unit], part, options, may_use_arrays))
                numbers[unit] += 1
        return sorted(sweeps, key=self._cost, reverse=True)

    def _cost(self, sweep: _Sweep) -> int:
        particles = len(sweep.rows) * sweep.options.islands * sweep.options.island_size
        return particles * int(self._lengths[sweep.unit])

    def answer(self, teams: Teams, name: str, requests: list[Request], key: int, answers: np.ndarray) -> None:
        """`answers` has a place for each row of each request. Those that are still NaN get their log-likelihood."""
        if not np.isnan(answers).any():
            return
        values = np.vstack([request.values for request in requests])
        sweeps = self._sweeps(requests)

        def turn(team: Team, task: int) -> None:
            unit, number, rows, options, may_use_arrays = sweeps[task]
            likelihood = self.likelihood(unit) if may_use_arrays else self.likelihood(unit).by_numbers()
            own_key = unit_key(key, self._setup.panel.names[unit], number)
            found = likelihood.estimate(team, values[rows], options, own_key)
            logs = np.where(found.log_likelihoods < np.inf, found.log_likelihoods, -np.inf)
            put(task, (logs, found.failure))

        def take(task: int) -> tuple[np.ndarray, str]:
            return answers[sweeps[task].rows], self.failures[sweeps[task].unit]

        def put(task: int, found: tuple[np.ndarray, str]) -> None:
            unit = sweeps[task].unit
            answers[sweeps[task].rows] = found[0]
            self.failures[unit] = self.failures[unit] or found[1]

        turns = np.array([not np.isnan(answers[sweep.rows[0]]) for sweep in sweeps], int)
        largest = max((sweep.options for sweep in sweeps), key=lambda own: own.islands * own.island_size)
        teams.share(Tasks(name, turns, 1, [Findings(take, put)], turn), largest)
