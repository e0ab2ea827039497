"""The posterior of the fitted parameters, with the likelihood estimated by the island filter."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...calling.problem import Problem
from ...calling.varied import IslandCalls, Variation
from ...errors import Breakdown, Extinction, RunError
from ...filtering.island_filter import IslandFilter
from ...filtering.sweep import filters_in_a_block
from ...kernels.streams import stream_key
from ...lifecycle.method import Method
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...options import FilterOptions
from ...parallel.world import World
from ...parameters.space import Space

# With more particles than this, a filter gains nothing from sharing a sweep.
_MOST_TO_SHARE = 4096


@dataclass(frozen=True)
class Target:
    """`as_arrays` says that the model can take its parameters so."""

    problem: Problem
    options: FilterOptions
    space: Space
    as_arrays: bool

    def resized(self, island_size: int) -> "Target":
        return replace(self, options=replace(self.options, island_size=island_size))

    def most_in_a_sweep(self) -> int:
        """How many filters may share one. It depends on the model and the sizes alone."""
        is_small = self.options.islands * self.options.island_size <= _MOST_TO_SHARE
        return filters_in_a_block(self.problem, self.options) if self.as_arrays and is_small else 1

    def _sweep(self, values: np.ndarray, key: int, first: int, world: World) -> IslandFilter:
        """Row k has the random numbers of filter `first` + k, whichever others are in the sweep."""
        problem, options, space = self.problem, self.options, self.space
        if self.most_in_a_sweep() == 1:
            model = space.recipe.build(space.names, values[0])
            return IslandFilter(
                replace(problem, model=model), options, key, world, horizon=0, first_group=first
            )
        calls = IslandCalls(
            Variation(space.recipe, space.names, True), key, options.island_size, problem.layout, True
        )
        calls.set_values(values, options.islands, first)
        return IslandFilter(problem, options, key, world, (), 0, calls, len(values), first)

    def log_likelihoods(
        self, team: Team, positions: np.ndarray, wanted: np.ndarray, key: int, first: int = 0
    ) -> tuple[np.ndarray, str]:
        """Logs of unbiased estimates, from one sweep, and the first failure of the model.

        They are -inf where they are not `wanted`, the model refuses the values or fails, or every particle dies.
        """
        space, values, none = self.space, self.space.values(positions), np.full(len(positions), -np.inf)
        allowed = np.array(
            [
                is_wanted and space.recipe.accepts(space.names, row)
                for is_wanted, row in zip(wanted, values, strict=True)
            ]
        )
        if not allowed.any():
            return none, ""
        values[~allowed] = values[allowed.argmax()]
        run = team.hold(partial(self._sweep, values, key, first))
        try:
            found = np.where(allowed, team.drive(run).log_likelihoods(), none)
        except Extinction:
            found = none
        except Breakdown:
            raise
        except RunError as error:
            return none, f"with {space.describe(positions[0])}: {error}"
        return found, next(filter(None, team.world.collect(getattr(run.calls, "failure", None))), "")

    def evaluate(self, owner: Method, teams: Teams, name: str, positions: np.ndarray) -> np.ndarray:
        """An estimate at each position, on all teams. They are kept in the owner's state under `name`."""
        count, together = len(positions), min(self.most_in_a_sweep(), 8)
        estimates = owner.array(f"work/{name}", (-(-count // together), together))
        failures, wanted = (
            owner.texts(f"work/failures/{name}", (len(estimates),)),
            self.space.log_prior(positions) > -np.inf,
        )

        def turn(team: Team, task: int) -> None:
            own, key = (
                slice(task * together, (task + 1) * together),
                stream_key(owner.seed, task, *name.encode()),
            )
            found, failures[task] = self.log_likelihoods(team, positions[own], wanted[own], key)
            estimates[task, : len(found)] = found

        teams.share(
            Tasks(name, (~np.isnan(estimates[:, 0])).astype(int), 1, [estimates, failures], turn),
            self.options,
        )
        return estimates.ravel()[:count].copy()
