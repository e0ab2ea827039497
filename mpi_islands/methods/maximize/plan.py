"""What all searches of a job share: their filter, and their first steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...calling.variation import initial_values
from ...errors import InputError
from ...lifecycle.setup import Setup
from ...options.shared import FilterOptions, Options
from ...parallel.world import agreed
from ...parameters.elements import expanded
from ...parameters.priors import Prior
from ...parameters.space import Space
from ..likelihood import Likelihood
from .options import MaximizeOptions

# A parameter's first steps, over one whole pass, as a share of the spread of its law.
_REACH = 0.3
# For a model that takes single numbers, islands carry the parameters, so it needs many.
_SMALL_ISLANDS = {"islands": 100, "island_size": 10}
_FEWEST_CARRYING_ISLANDS = 30
MOST_ITERATIONS = 100  # unless the user gives their number


@dataclass(frozen=True)
class Plan:
    """`steps` are those of one row, before cooling, by parameter. `given_steps` are those that the user set."""

    likelihood: Likelihood
    options: FilterOptions
    priors: Mapping[str, Prior]
    steps: Mapping[str, float]
    given_steps: Mapping[str, float]
    initial_values: Sequence[str]
    detected: Sequence[str]  # those of them that the user did not name
    cooling: float | None
    iterations: int
    shares: Sequence[Sequence[str]]  # the parameters of each vector that sums to 1

    @property
    def members(self) -> int:
        """Of a swarm."""
        if self.likelihood.as_arrays:
            return self.options.islands * self.options.island_size
        return self.options.islands

    def steps_for(self, rows: int) -> dict[str, float]:
        """For a series of so many rows, such as another unit's."""
        factor = np.sqrt(len(self.likelihood.problem.timeline) / rows)
        fixed = {*self.given_steps, *self.initial_values}
        return {name: step if name in fixed else factor * step for name, step in self.steps.items()}


def _among_searched(space: Space, values: Mapping[str, Any], flag: str) -> dict[str, Any]:
    found = expanded(space.recipe, values, flag)
    for name in found:
        if name not in space.names:
            raise InputError(f"{flag} names {name}, which is not in --search")
    return found


def _filter_options(setup: Setup, options: FilterOptions, as_arrays: bool) -> FilterOptions:
    if not as_arrays and not options.sizes_are_given:
        options = options.with_defaults(_SMALL_ISLANDS)
    if options.across == "independent" and options.islands > 1:
        raise agreed(
            InputError("maximize selects among the islands' parameters, so --across cannot be independent")
        )
    if not as_arrays and options.islands < _FEWEST_CARRYING_ISLANDS:
        setup.warn(
            "with this model each island has one value of the parameters, so a search needs 100 or more --islands"
        )
    return options


def make_plan(setup: Setup, options: Options[MaximizeOptions], space: Space, likelihood: Likelihood) -> Plan:
    own = options.own
    world = setup.world
    named = world.everywhere(
        lambda: _among_searched(space, dict.fromkeys(own.initial_value), "--initial-value")
    )
    given_steps = world.everywhere(lambda: _among_searched(space, own.step_size, "--step-size"))
    filter_options = _filter_options(setup, options.filter, likelihood.as_arrays)
    seen = world.on_root(lambda: initial_values(likelihood.problem, setup.recipe, space.names))
    unnamed = [name for name in seen if name not in named]
    initial = [*named, *unnamed]
    steps_in_a_pass = np.where(np.isin(space.names, initial), 1, len(likelihood.problem.timeline))
    steps = dict(zip(space.names, _REACH * space.spreads / np.sqrt(steps_in_a_pass), strict=True))
    priors = dict(zip(space.names, space.priors, strict=True))
    return Plan(
        likelihood,
        filter_options,
        priors,
        steps | given_steps,
        given_steps,
        initial,
        unnamed,
        own.cooling,
        own.iterations or MOST_ITERATIONS,
        [[space.names[k] for k in shares.columns] for shares in space.shares],
    )
