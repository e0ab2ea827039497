"""The posterior of the fitted parameters, with the likelihood estimated by the island filter."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...calling.problem import Problem
from ...errors import Extinction, InputError, RunError
from ...filtering.island_filter import IslandFilter
from ...lifecycle.team import Team
from ...options import FilterOptions
from ...parallel.world import agreed
from ...parameters.priors import Prior
from ...parameters.recipe import Recipe


@dataclass(frozen=True)
class Target:
    problem: Problem
    options: FilterOptions
    priors: dict[str, Prior]
    recipe: Recipe

    def values(self, position: np.ndarray) -> dict[str, float]:
        pairs = zip(self.priors.items(), position, strict=True)
        return {name: float(prior.value(coordinate)) for (name, prior), coordinate in pairs}

    def log_prior(self, position: np.ndarray) -> float:
        return sum(prior.log_density(x) for prior, x in zip(self.priors.values(), position, strict=True))

    def log_likelihood(self, position: np.ndarray, key: int, team: Team) -> float:
        """The log of an unbiased estimate; -inf where the model refuses the values or every particle dies."""
        values = self.values(position)
        try:
            model = self.recipe.build(values, values.values())
        except InputError:
            return -math.inf
        try:
            run = team.run(
                partial(IslandFilter, replace(self.problem, model=model), self.options, key, horizon=0)
            )
        except Extinction:
            return -math.inf
        except RunError as error:
            raise agreed(RunError(f"with parameters {values}: {error}")) from error.__cause__
        return float(run.log_likelihood(run.total_steps)[-1])
