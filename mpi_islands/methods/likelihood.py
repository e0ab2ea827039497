"""The likelihood of a job's model at any values of some parameters. Every method asks for it here."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..calling.audit import Auditor
from ..calling.failures import Failures
from ..calling.island_calls import IslandCalls
from ..calling.problem import Problem
from ..calling.variation import known_obstacle, variation_of, with_wide_enough_state
from ..calling.varied import VariedCalls
from ..collectors.standard_errors import StandardErrors
from ..errors import Extinction
from ..filtering.population import BLOCK_VALUES
from ..filtering.sweep import VariedFilter
from ..lifecycle.method import SINGLE_NUMBERS, Method
from ..lifecycle.team import Team
from ..options import FilterOptions
from ..parallel.world import World
from ..parameters.recipe import Recipe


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
    return max(1, BLOCK_VALUES // (options.islands * options.island_size * states))


class Likelihood:
    """As a function of `names`. `samples` are some rows of their values, at which the state's type is learnt.

    `as_arrays` says that one model holds many values at once. If it turns out that it cannot, a filter raises
    ArraysDiffer, and the job is made again with the option `single_numbers`. Unless `may_share`, no filter of the
    job has several values. A job that `estimates_states` keeps the observables, and ends at a failure.
    """

    def __init__(
        self,
        owner: Method,
        names: tuple[str, ...],
        samples: np.ndarray,
        may_share: bool = True,
        estimates_states: bool = False,
    ) -> None:
        setup = self._setup = owner.setup
        problem = setup.problem if estimates_states else _without_observables(setup.problem)
        layout = setup.world.on_root(lambda: with_wide_enough_state(problem, setup.recipe, names, samples))
        self.problem, self.names = replace(problem, layout=layout), names
        obstacle = owner.options.get(SINGLE_NUMBERS) or known_obstacle(setup.recipe, names)
        owner.config[SINGLE_NUMBERS] = obstacle
        if obstacle and may_share:
            setup.tell(obstacle)
        self.as_arrays = may_share and not obstacle
        self._variation = variation_of(self.problem, setup.recipe, names, self.as_arrays)
        self._auditor, self._tolerates = Auditor(len(problem.timeline)), not estimates_states

    def holding(self, held: Mapping[str, Any]) -> "Likelihood":
        """The same as a function of the other parameters."""
        recipe, other = self._setup.recipe, copy.copy(self)
        other.names = tuple(name for name in self.names if name not in held)
        given = recipe.changed({name: float(value) for name, value in held.items()})
        other._variation = self._variation._replace(recipe=Recipe(recipe.model, given), names=other.names)
        return other

    def by_numbers(self) -> "Likelihood":
        """The same for filters that have one row of values."""
        other = copy.copy(self)
        other.as_arrays, other._variation = False, self._variation._replace(as_arrays=False)
        return other

    def block_calls(self, island_size: int, key: int) -> VariedCalls:
        """For a filter that sets the values of each block itself."""
        return VariedCalls(self._variation, key, island_size, self.problem.layout, self._auditor, Failures(1))

    def island_calls(
        self, values: np.ndarray, island_size: int, key: int, together: int = 1, first: int = 0
    ) -> IslandCalls:
        """For a filter with a row of values for every `together` islands."""
        failures = Failures(len(values)) if self._tolerates else None
        calls = IslandCalls(self._variation, key, island_size, self.problem.layout, self._auditor, failures)
        return calls.set_values(values, together, first)

    def _sweep(
        self,
        values: np.ndarray,
        options: FilterOptions,
        key: int,
        first: int,
        with_errors: bool,
        world: World,
    ) -> VariedFilter:
        calls = self.island_calls(values, options.island_size, key, options.islands, first)
        collectors: Sequence[StandardErrors] = [StandardErrors()] if with_errors else []
        return VariedFilter(self.problem, options, calls, key, world, collectors, len(values), first)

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
        assert isinstance(run, VariedFilter)
        log_likelihoods, errors = np.full(len(values), -np.inf), np.full(len(values), np.nan)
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
