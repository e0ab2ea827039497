"""The likelihoods of a panel's units, for a method that varies parameters. The ranks share out sweeps of filters."""

import math
from collections import Counter, defaultdict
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
from .panel_likelihood import PanelLikelihood


class _Sweep(NamedTuple):
    """Filters of one size. Each of the `units` has its `rows`: their places among those of all requests."""

    units: list[int]
    rows: list[np.ndarray]
    number: int  # among those that begin with the same unit
    options: FilterOptions
    may_use_arrays: bool


class UnitSweeps:
    """`failures` has the model's first in the sweeps that begin with each unit."""

    def __init__(
        self, owner: Method, setup: PanelSetup, likelihood: Likelihood, options: FilterOptions
    ) -> None:
        self._setup = setup
        self._likelihood = likelihood
        self._options = options
        self._lengths = np.diff(setup.panel.edges)
        self.of_panel = PanelLikelihood(owner, setup, likelihood, options)
        self.failures = owner.texts("work/unit-failures", (len(setup.panel),))

    def named_failures(self) -> list[str]:
        return [text for text in self.failures if text]

    def _sweeps(self, requests: list[Request]) -> list[_Sweep]:
        """They do not depend on the ranks. The costliest come first, to share evenly."""
        places: dict[tuple[int, int, bool], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        first = 0
        for request in requests:
            if count := len(request.values):
                places[request.settings][request.unit] += range(first, first + count)
                first += count
        sweeps = []
        numbers: Counter[int] = Counter()
        for (island_size, islands, may_use_arrays), by_unit in places.items():
            options = replace(self._options, islands=islands, island_size=island_size)
            for units, rows in self._divided(by_unit, options, may_use_arrays):
                sweeps.append(_Sweep(units, rows, numbers[units[0]], options, may_use_arrays))
                numbers[units[0]] += 1
        return sorted(sweeps, key=self._cost, reverse=True)

    def _divided(
        self, by_unit: dict[int, list[int]], options: FilterOptions, may_use_arrays: bool
    ) -> list[tuple[list[int], list[np.ndarray]]]:
        """The units and rows of each sweep, for filters of one size. A unit with many needs several sweeps."""
        if not may_use_arrays or self._likelihood.is_odd:
            return [([unit], [np.array([row])]) for unit, rows in by_unit.items() for row in rows]
        most = filters_in_a_sweep(self._likelihood.problem, options)
        found = []
        for units in self.of_panel.companies({unit: len(rows) for unit, rows in by_unit.items()}, options):
            rows = [np.array(by_unit[unit]) for unit in units]
            if len(units) > 1:
                found.append((units, rows))
            else:
                found += [(units, [part]) for part in np.array_split(rows[0], math.ceil(len(rows[0]) / most))]
        return found

    def _cost(self, sweep: _Sweep) -> int:
        particles = sum(map(len, sweep.rows)) * sweep.options.islands * sweep.options.island_size
        return particles * int(self._lengths[sweep.units[0]])

    def answer(self, teams: Teams, name: str, requests: list[Request], key: int, answers: np.ndarray) -> None:
        """`answers` has a place for each row of each request. Those that are still NaN get their log-likelihood."""
        if not np.isnan(answers).any():
            return
        values = np.vstack([request.values for request in requests])
        sweeps = self._sweeps(requests)
        places = [np.concatenate(sweep.rows) for sweep in sweeps]

        def turn(team: Team, task: int) -> None:
            units, rows, number, options, may_use_arrays = sweeps[task]
            own_key = unit_key(key, self._setup.panel.names[units[0]], number)
            found = self.of_panel.estimate(
                team, units, [values[own] for own in rows], options, own_key, may_use_arrays=may_use_arrays
            )
            logs = np.where(found.log_likelihoods < np.inf, found.log_likelihoods, -np.inf)
            put(task, (logs, found.failure))

        def take(task: int) -> tuple[np.ndarray, str]:
            return answers[places[task]], self.failures[sweeps[task].units[0]]

        def put(task: int, found: tuple[np.ndarray, str]) -> None:
            unit = sweeps[task].units[0]
            answers[places[task]] = found[0]
            self.failures[unit] = self.failures[unit] or found[1]

        turns = np.array([not np.isnan(answers[own[0]]) for own in places], int)
        largest = max((sweep.options for sweep in sweeps), key=lambda own: own.islands * own.island_size)
        teams.share(Tasks(name, turns, 1, [Findings(take, put)], turn), largest)
