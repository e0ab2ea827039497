"""The posterior of the fitted parameters, with the likelihood estimated by the island filter."""

from dataclasses import dataclass, replace

import numpy as np

from ....kernels.streams import stream_key
from ....lifecycle.method import Method
from ....lifecycle.team import Team
from ....lifecycle.teams import Tasks, Teams
from ....options.shared import FilterOptions
from ....parameters.space import Space
from ...likelihood import Likelihood, filters_in_a_block

# With more particles than this, a filter gains nothing from sharing a sweep.
_MOST_TO_SHARE = 4096
MANY_IN_A_SWEEP = 32  # where there are hundreds of filters to run


@dataclass(frozen=True)
class Target:
    likelihood: Likelihood
    options: FilterOptions
    space: Space

    def resized(self, island_size: int) -> "Target":
        return replace(self, options=replace(self.options, island_size=island_size))

    def most_in_a_sweep(self) -> int:
        """How many filters may share one. It depends on the model and the sizes alone."""
        is_small = self.options.islands * self.options.island_size <= _MOST_TO_SHARE
        if self.likelihood.as_arrays and is_small:
            return filters_in_a_block(self.likelihood.problem, self.options)
        return 1

    def log_likelihoods(
        self, team: Team, positions: np.ndarray, wanted: np.ndarray, key: int, first: int = 0
    ) -> tuple[np.ndarray, str]:
        """Logs of unbiased estimates, -inf where they are not `wanted`, and the first failure of the model."""
        if not wanted.any():
            return np.full(len(positions), -np.inf), ""
        likelihood = self.likelihood if self.most_in_a_sweep() > 1 else self.likelihood.by_numbers()
        values = np.where(wanted[:, None], self.space.values(positions), np.nan)
        found = likelihood.estimate(team, values, self.options, key, first)
        return found.log_likelihoods, found.failure

    def evaluate(
        self, owner: Method, teams: Teams, name: str, positions: np.ndarray, most: int = 8, stream: str = ""
    ) -> np.ndarray:
        """An estimate at each position, `most` in a sweep. They are kept in the owner's state under `name`.

        That also names their random numbers, unless `stream` does.
        """
        count = len(positions)
        together = min(self.most_in_a_sweep(), most)
        # An earlier release may have chosen otherwise.
        if owner.stored is not None and f"work/{name}" in owner.stored:
            together = owner.stored[f"work/{name}"].shape[1]
        estimates = owner.array(f"work/{name}", (-(-count // together), together))
        failures = owner.texts(f"work/failures/{name}", (len(estimates),))
        wanted = self.space.log_prior(positions) > -np.inf

        def turn(team: Team, task: int) -> None:
            own = slice(task * together, (task + 1) * together)
            key = stream_key(owner.seed, task, *(stream or name).encode())
            found, failures[task] = self.log_likelihoods(team, positions[own], wanted[own], key)
            estimates[task, : len(found)] = found

        teams.share(
            Tasks(name, (~np.isnan(estimates[:, 0])).astype(int), 1, [estimates, failures], turn),
            self.options,
        )
        return estimates.ravel()[:count].copy()
