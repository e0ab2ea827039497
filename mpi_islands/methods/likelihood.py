"""The likelihood of a job's model at any values of some parameters. Every method asks for it here."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..calling.advice import one_at_a_time
from ..calling.audit import Auditor
from ..calling.failures import Failures
from ..calling.island_calls import IslandCalls
from ..calling.probe import probe
from ..calling.problem import Problem
from ..calling.survey import CHANGES_SHAPE, Survey, sound_state, survey
from ..calling.unit_rows import UnitRows
from ..calling.variation import known_obstacle, variation_of
from ..calling.varied import VariedCalls
from ..collectors.standard_errors import StandardErrors
from ..errors import Extinction, InputError, IslandsError
from ..filtering.population import BLOCK_VALUES
from ..filtering.sweep import VariedFilter
from ..lifecycle.method import Method
from ..lifecycle.setup import SINGLE_NUMBERS
from ..lifecycle.team import Team
from ..models.timeline import Timeline
from ..options.shared import FilterOptions
from ..parallel.world import World, agreed

Kind = TypeVar("Kind", bound=VariedCalls)

_MOST_IN_A_SWEEP = 512  # filters, since each keeps a record of every row
_MOST_UNITS = 4096  # likewise, those of all its coupled filters


class Estimates(NamedTuple):
    """By row of values. `failure` is the first message of the model's, or empty."""

    log_likelihoods: np.ndarray  # of unbiased estimates; -inf where no particle is left
    errors: np.ndarray  # NaN where withheld, or not asked for
    has_failed: np.ndarray
    failure: str


def _without_observables(problem: Problem) -> Problem:
    layout = problem.layout
    names = layout.names[: len(layout.names) - len(layout.observables)]
    return replace(problem, layout=replace(layout, names=names, observables=()))


def filters_in_a_block(problem: Problem, options: FilterOptions) -> int:
    """How many fill one block of a sweep. It depends on the model and the sizes alone."""
    states = len(problem.layout.names) - len(problem.layout.observables)
    return max(1, BLOCK_VALUES // (options.islands * options.island_size * states * problem.units))


def filters_in_a_sweep(problem: Problem, options: FilterOptions) -> int:
    """The same, where there may be thousands of tiny ones."""
    return min(filters_in_a_block(problem, options), _MOST_IN_A_SWEEP, max(1, _MOST_UNITS // problem.units))


class Likelihood:
    """As a function of `names`. `samples` are some rows of their values, at which the model is tried.

    `as_arrays` says that one model holds many values at once. If it turns out that it cannot, a filter raises
    ArraysDiffer, and the job is made again with `setup.single_numbers` set. Unless `may_share`, no filter of the
    job has several values, and none may have if `is_odd`. A job that `estimates_states` keeps the observables,
    and ends at a failure.
    """

    def __init__(
        self,
        owner: Method,
        names: tuple[str, ...],
        samples: np.ndarray,
        may_share: bool = True,
        estimates_states: bool = False,
    ) -> None:
        setup = owner.setup
        self._setup = setup
        problem = setup.problem if estimates_states else _without_observables(setup.problem)
        found = setup.world.on_root(lambda: self._survey(problem, names, samples))
        if found.fault:
            raise agreed(InputError(found.fault))
        if found.idle and not estimates_states:
            self._note_idle(found.idle)
        if setup.single_numbers == one_at_a_time(setup.recipe.model, CHANGES_SHAPE):  # as the job has found
            found = found._replace(oddity=CHANGES_SHAPE)
        self.problem = replace(problem, layout=found.layout)
        self.names = names
        self._samples = samples
        self._oddity = found.oddity
        obstacle = setup.single_numbers or self._known_obstacle(names)
        if found.oddity:
            obstacle = one_at_a_time(setup.recipe.model, found.oddity)
        owner.config[SINGLE_NUMBERS] = obstacle
        if obstacle and may_share:
            setup.tell(obstacle)
        self.as_arrays = may_share and not obstacle
        self.recipe = found.applied_to(setup.recipe)
        self._variation = variation_of(self.problem, self.recipe, names, self.as_arrays)._replace(
            is_odd=found.oddity is not None
        )
        self._auditor = Auditor(len(problem.timeline))
        self._tolerates = not estimates_states
        self._spare_state = setup.world.on_root(lambda: sound_state(self.problem))

    def _survey(self, problem: Problem, names: tuple[str, ...], samples: np.ndarray) -> Survey:
        return survey(problem, self._setup.recipe, names, samples)

    def _note_idle(self, names: Sequence[str]) -> None:
        self._setup.warn(
            f"in a trial, other values of {', '.join(names)} changed nothing. If they should, the result "
            "is wrong: look for a cache, or a derived field, that holds what one value gave. Or they govern "
            "an event that is too rare for the trial to meet"
        )

    def _known_obstacle(self, names: tuple[str, ...]) -> str | None:
        return known_obstacle(self._setup.recipe, names)

    @property
    def is_odd(self) -> bool:
        return self._variation.is_odd

    def require_mixing(self, method: str) -> None:
        """For a method whose filter has several values, or changes them on the way."""
        if self._oddity:
            name = type(self.problem.model).__name__
            raise agreed(InputError(f"{method} cannot take {name}, since {self._oddity}. scan and pmmh can"))

    def holding(self, held: Mapping[str, Any]) -> "Likelihood":
        """The same as a function of the other parameters."""
        recipe = self._variation.recipe
        other = copy.copy(self)
        other.names = tuple(name for name in self.names if name not in held)
        other._samples = self._samples[:, np.isin(self.names, other.names)]
        given = recipe.changed({name: float(value) for name, value in held.items()})
        other._variation = self._variation._replace(recipe=replace(recipe, given=given), names=other.names)
        return other

    def of_unit(self, timeline: Timeline, own: Mapping[str, float]) -> "Likelihood":
        """The same for one unit of a panel, which has its `own` values of some other parameters."""
        recipe = self._variation.recipe
        other = copy.copy(self)
        other.problem = replace(self.problem, timeline=timeline)
        recipe = replace(recipe, given=recipe.with_numbers(own, own.values()))
        variation = variation_of(other.problem, recipe, self.names, self.as_arrays)
        other._variation = variation._replace(is_odd=self.is_odd)
        other._auditor = Auditor(len(timeline))  # its rows may lead the model down other paths
        return other

    def of_units(self, rows: UnitRows, differing: tuple[str, ...]) -> "Likelihood":
        """From that of one of several units, the same for all. A row of values goes on with those of the parameters
        that are `differing` between the units, and ends with its unit's place in `rows`.
        """
        other = self.unaudited()
        other._variation = self._variation._replace(names=(*self.names, *differing), units=rows)
        return other

    def unaudited(self) -> "Likelihood":
        """The same, with its audits still to come."""
        other = copy.copy(self)
        other._auditor = Auditor(len(self.problem.timeline))
        return other

    def usual_values(self) -> np.ndarray:
        """One of the samples: from the middle of them, and one that the model accepts if it can be."""
        rows = np.roll(self._samples, len(self._samples) // 2, axis=0)
        return next((row for row in rows if self._variation.recipe.accepts(self.names, row)), rows[0])

    def by_numbers(self) -> "Likelihood":
        """The same for filters that have one row of values."""
        other = copy.copy(self)
        other.as_arrays = False
        other._variation = self._variation._replace(as_arrays=False)
        return other

    def _at(self, values: np.ndarray) -> "Likelihood":
        """The same with the state that the model has at one row of values, if it works there."""
        other = copy.copy(self)
        with suppress(IslandsError):
            model = self._variation.recipe.build(self.names, values)
            layout = probe(model, self.problem.timeline)
            other.problem = _without_observables(replace(self.problem, model=model, layout=layout))
            other._spare_state = sound_state(other.problem)
        return other

    def _calls(self, kind: type[Kind], island_size: int, key: int, failures: Failures | None) -> Kind:
        layout = self.problem.layout
        return kind(self._variation, key, island_size, layout, self._auditor, self._spare_state, failures)

    def block_calls(self, island_size: int, key: int) -> VariedCalls:
        """For a filter that sets the values of each block itself."""
        return self._calls(VariedCalls, island_size, key, Failures(1))

    def island_calls(
        self,
        values: np.ndarray,
        island_size: int,
        key: int,
        together: int = 1,
        first: int = 0,
        kind: type[IslandCalls] = IslandCalls,
    ) -> IslandCalls:
        """For a filter with a row of values for every `together` islands."""
        failures = Failures(len(values)) if self._tolerates else None
        return self._calls(kind, island_size, key, failures).set_values(values, together, first)

    def _sweep(
        self,
        values: np.ndarray,
        options: FilterOptions,
        key: int,
        first: int,
        with_errors: bool,
        world: World,
    ) -> VariedFilter:
        own = self._at(values[0]) if self.is_odd else self
        calls = own.island_calls(values, options.island_size, key, options.islands, first)
        collectors: Sequence[StandardErrors] = [StandardErrors()] if with_errors else []
        return VariedFilter(own.problem, options, calls, key, world, collectors, len(values), first)

    def estimate(
        self,
        team: Team,
        values: np.ndarray,
        options: FilterOptions,
        key: int,
        first: int = 0,
        with_errors: bool = False,
    ) -> Estimates:
        """From a filter with these `options` for each row of `values`, all in one sweep. A row of NaN is skipped.

        Row k has the random numbers of filter `first` + k under `key`, whichever others are in the sweep.
        """
        run = team.hold(partial(self._sweep, values, options, key, first, with_errors))
        log_likelihoods = np.full(len(values), -np.inf)
        errors = np.full(len(values), np.nan)
        try:
            team.drive(run)
        except Extinction:
            pass
        else:
            log_likelihoods = run.log_likelihoods()
            if with_errors:
                errors = run.collectors[0].of_log_likelihoods()  # type: ignore[attr-defined]
        failure = run.first_failure()
        return Estimates(log_likelihoods, errors, run.failures.groups > 0, failure)

    def warn_of_failure(self, failures: Iterable[str]) -> None:
        if cause := next(filter(None, failures), None):
            self._setup.warn(
                "at some values the model failed, and the particles for which it did were given likelihood zero. "
                f"The first failure: {cause}"
            )


class Company(NamedTuple):
    """Units that go through one filter. Each row of values goes on with its unit's row of `columns`."""

    likelihood: Likelihood
    columns: np.ndarray = np.empty((1, 0))  # as for a single series, or a unit alone
