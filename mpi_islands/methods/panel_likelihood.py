"""The likelihoods of a panel's units. Those whose filters are small share a sweep, and each call of the model."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from ..calling.advice import unit_by_unit
from ..calling.pieces import in_unit
from ..calling.unit_rows import UnitRows
from ..errors import ArraysDiffer, UnitsDiffer
from ..lifecycle.method import Method
from ..lifecycle.panel_setup import PanelSetup
from ..lifecycle.setup import UNITS_APART
from ..lifecycle.team import Team
from ..options.shared import FilterOptions
from ..parallel.world import agreed
from .likelihood import Company, Estimates, Likelihood, filters_in_a_block
from .unit_families import families
from .unit_trial import try_arrays, try_together

# A unit whose filters fill more of a sweep than this gains little from company.
_LARGEST_SHARE = 1 / 3
_MOST_RECORDS = 2**17  # in a sweep, which keeps one for each filter and row
_UNITS_IN_A_TRIAL = 200


class PanelLikelihood:
    """`options` are those of the job's filters, and it asks for at least `fewest` of a unit at a time.

    If the model turns out not to take several units at once, a filter raises UnitsDiffer, and the job is made again
    with `setup.units_apart` set.
    """

    def __init__(
        self,
        owner: Method,
        setup: PanelSetup,
        likelihood: Likelihood,
        options: FilterOptions,
        fewest: int = 0,
    ) -> None:
        self._setup = setup
        self._likelihood = likelihood
        self._names = setup.panel.names
        self._of_units: dict[int, Likelihood] = {}
        self._of_families: dict[int, Company] = {}
        self._families = [
            family
            for family in (families(setup) if likelihood.as_arrays else [])
            if len(family) > 1 and fewest <= _LARGEST_SHARE * self._most_filters(family[0], options)
        ]
        if self._families and setup.units_apart is None and not owner.stored:
            setup.units_apart = self._obstacle_in_trials(options)
        if self._families and setup.units_apart:
            setup.tell(setup.units_apart)
        owner.config[UNITS_APART] = setup.units_apart
        self._places = {  # by unit: its family, and its place there
            unit: (number, place)
            for number, family in enumerate(self._families)
            for place, unit in enumerate(family)
        }

    def _most_filters(self, unit: int, options: FilterOptions) -> int:
        """In a sweep of units like this one."""
        rows = len(self._setup.panel.series[unit].lines)
        return min(filters_in_a_block(self._likelihood.problem, options), _MOST_RECORDS // rows)

    def _obstacle_in_trials(self, options: FilterOptions) -> str | None:
        """The ranks share them out, and the first that fails counts."""
        world = self._setup.world
        trials = [
            (number, slice(first, first + _UNITS_IN_A_TRIAL))
            for number, family in enumerate(self._families)
            for first in range(0, len(family), _UNITS_IN_A_TRIAL)
        ]

        def first_obstacle() -> tuple[int, str | None]:
            for k in range(world.rank, len(trials), world.size):
                if (note := self._obstacle(*trials[k], options)) is not None:
                    return k, note
            return len(trials), None

        return min(world.collect(world.everywhere(first_obstacle)), key=lambda found: found[0])[1]

    def _obstacle(self, family: int, places: slice, options: FilterOptions) -> str | None:
        """The note is empty if arrays fail within one unit too, since the job then gives another."""
        units = self._families[family][places]
        likelihood, columns = self._of_family(family)
        try:
            try_together(
                Company(likelihood.unaudited(), columns[places]), [self._names[k] for k in units], options
            )
        except ArraysDiffer as error:
            note = unit_by_unit(self._setup.recipe.model, error)
        else:
            return None
        try:
            try_arrays(Company(self._likelihood_of(units[0])), options)
        except ArraysDiffer:
            return ""
        return note

    def _likelihood_of(self, unit: int) -> Likelihood:
        timeline = self._setup.panel.series[unit].timeline()
        return self._likelihood.of_unit(timeline, self._setup.models.values(unit))

    def _of_family(self, number: int) -> Company:
        """A column of the table of units varies like a parameter, unless it is the same in all of them."""
        if number not in self._of_families:
            setup = self._setup
            units = self._families[number]
            rows = UnitRows(
                [self._names[k] for k in units], [setup.panel.series[k].timeline() for k in units]
            )
            table = {name: values[units] for name, values in setup.models.parameters.items()}
            differing = {name: values for name, values in table.items() if (values != values[0]).any()}
            likelihood = self._likelihood_of(units[0]).of_units(rows, tuple(differing))
            columns = np.column_stack([*differing.values(), np.arange(len(units), dtype=float)])
            self._of_families[number] = Company(likelihood, columns)
        return self._of_families[number]

    def company(self, units: Sequence[int]) -> Company:
        """For one of the `companies`. Its likelihood is kept, so that its audits thin out."""
        first = units[0]
        if len(units) == 1:
            if first not in self._of_units:
                self._of_units[first] = self._likelihood_of(first)
            return Company(self._of_units[first])
        likelihood, columns = self._of_family(self._places[first][0])
        return Company(likelihood, columns[[self._places[unit][1] for unit in units]])

    def companies(self, filters: Mapping[int, int], options: FilterOptions) -> list[list[int]]:
        """Divides some units, which have so many `filters` each, among sweeps. The ranks play no part in it."""
        if self._setup.units_apart is not None:
            return [[unit] for unit in filters]
        found = []
        last: dict[int, list[int]] = {}  # by family
        room: dict[int, int] = {}  # in that company
        for unit in sorted(filters, key=self._names.__getitem__):
            most = self._most_filters(unit, options)
            if unit not in self._places or filters[unit] > _LARGEST_SHARE * most:
                found.append([unit])
                continue
            family = self._places[unit][0]
            if filters[unit] > room.get(family, 0):
                last[family] = []
                room[family] = most
                found.append(last[family])
            last[family].append(unit)
            room[family] -= filters[unit]
        order = {unit: place for place, unit in enumerate(filters)}
        return sorted(found, key=lambda units: order[units[0]])

    @contextmanager
    def filtering(self, units: Sequence[int]) -> Iterator[None]:
        """Within this, arrays that differ are put down to the units' company, if they have any."""
        try:
            yield
        except ArraysDiffer as error:
            if len(units) == 1:
                raise
            raise agreed(UnitsDiffer(unit_by_unit(self._setup.recipe.model, error))) from None

    def named(self, units: Sequence[int], failure: str) -> str:
        """A filter of several units has already named the one that failed."""
        return in_unit(self._names[units[0]], failure) if len(units) == 1 else failure

    def estimate(
        self,
        team: Team,
        units: Sequence[int],
        values: Sequence[np.ndarray],
        options: FilterOptions,
        key: int,
        with_errors: bool = False,
        may_use_arrays: bool = True,
    ) -> Estimates:
        """As `Likelihood.estimate`, for one company. Each unit has its rows of `values`, and they come in turn."""
        likelihood, columns = self.company(units)
        if not may_use_arrays:
            likelihood = likelihood.by_numbers()
        rows = np.column_stack([np.vstack(values), columns.repeat([len(own) for own in values], axis=0)])
        with self.filtering(units):
            found = likelihood.estimate(team, rows, options, key, with_errors=with_errors)
        return found._replace(failure=self.named(units, found.failure))
