"""A fit by SMC² as a job, on all ranks as one team. The algorithm is in `sampler`."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ....errors import InputError
from ....kernels.streams import generator
from ....lifecycle.destinations import Resumed
from ....lifecycle.memory import rank_bytes
from ....lifecycle.method import Contents
from ....lifecycle.setup import Setup, check_varied_filter
from ....lifecycle.team import Team
from ....lifecycle.teams import Tasks, Teams
from ....options.shared import Options
from ....parallel.world import agreed
from ...likelihood import Likelihood
from ..options import FitOptions
from ..posterior import Fit, evidence_datasets
from .filters import KEPT, Purpose
from .final_sample import FinalSample
from .sampler import Sampler
from .state import Stage

_FEWEST_ISLANDS = 20
_DRAWS_WORTH_ONE = 4  # since even distinct ones share ancestors
_NEGLIGIBLE_GAP = 0.1  # between two log-evidences


class Smc2(Fit):
    unit = "rows"
    takes_new_rows = True
    sizes = {"islands": 1000, "island_size": 100}
    for_more_precision = "Use more --islands, or larger ones"

    def __init__(self, setup: Setup, options: Options[FitOptions], resumed: Resumed | None) -> None:
        super().__init__(setup, options, resumed)
        if self.filter_options.islands < _FEWEST_ISLANDS:
            text = f"under smc2 each island is one draw, so --islands must be at least {_FEWEST_ISLANDS}"
            raise agreed(InputError(text))
        if self.filter_options.across_every > 1:
            text = "--across-every does not apply to smc2, which weighs its draws at every row"
            raise agreed(InputError(text))
        check_varied_filter(setup, self.filter_options)
        self._likelihood = Likelihood(self, self.space.names, self.space.samples())
        self._likelihood.require_mixing("smc2")
        self._sampler = Sampler(self, self._likelihood)
        self._place = self._sampler.place
        if lack := self._sampler.filters.lack_of_memory(self.filter_options.island_size):
            raise agreed(InputError(lack))
        self._keeps_islands = False
        self._final = FinalSample(self, self._sampler)

    def bytes_needed(self, checkpointed: bool) -> tuple[int, int]:
        self._keeps_islands = checkpointed
        of_state, _ = super().bytes_needed(checkpointed)
        options = replace(self.filter_options, island_size=self._place.size)
        return of_state, of_state + 2 * rank_bytes(self._likelihood.problem, options, 1)

    def advance(self, teams: Teams) -> None:
        teams.share(Tasks("smc2", np.zeros(1, int), 1, (), partial(self._turn, teams)))

    def _turn(self, teams: Teams, team: Team, task: int) -> None:
        filters = self._sampler.filters
        filters.work_with(team, teams.store)
        teams.store.names -= {name for name in teams.store.names if self._final.is_outdated(name)}
        self._sampler.go_on()
        filters.note_failure(filters.islands())
        draws = self._sampler.cloud.positions[self._drawn()]
        self._sample = self._final.take(draws)
        self.noisy_edge = self._final.noisy_edge(draws)
        if self._keeps_islands:
            teams.keep(KEPT, filters.islands())
            self._place.kept_size = self._place.size

    def progress(self) -> tuple[float, float]:
        is_between_rows = self._place.stage == Stage.EXTEND
        finished = self._place.rows if is_between_rows else self._place.rows - 1
        return finished, math.inf  # the moves and the growth that later rows need cannot be foreseen

    def position(self) -> str:
        text = f"{self.progress()[0]} of {len(self.setup.problem.timeline)} rows"
        first_size = self.filter_options.island_size
        if self._place.size > first_size:
            text += f", with islands grown from {first_size:,} to {self._place.size:,} particles"
        return text

    def news(self) -> str:
        if self._final.filters_run:
            return f"{self.position()}; {self._final.filters_run:,} filters for the evidence so far"
        return f"{self.position()}; {self._sampler.history.moves.sum()} moves so far"

    def checkpoint(self, teams: Teams) -> Contents:
        return Contents(self.state | self._place.datasets(), {})

    def _vet(self, positions: np.ndarray) -> None:
        """Warn if few values survived a row, or are left among the draws."""
        count = len(positions)
        distinct = self._sampler.history.distinct
        too_few = distinct < max(_FEWEST_ISLANDS / 2, count / 20)
        if too_few.any():
            self.setup.warn(
                f"only {distinct.min()} distinct parameter values of {count:,} survived "
                f"{self.setup.series.place(int(distinct.argmin()))}, so the running evidence is unreliable, and the "
                "posterior may miss a part. Narrow the priors, or use more --islands"
            )
            self._sampler.evidence.errors[too_few.argmax() :] = np.nan
        left = len(np.unique(positions, axis=0))
        if left < count / 5:
            self.setup.warn(
                f"the {count:,} draws have only {left} distinct values: the moves were seldom accepted"
            )

    def _drawn(self) -> np.ndarray:
        """The islands that are the draws."""
        random = generator(self.seed, Purpose.LAST)
        return random.permutation(self._sampler.resampled(random))

    def _evidence(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """The final one, checked against the running one, and both under the prior that the model accepts."""
        worth = len(np.unique(draws, axis=0)) / _DRAWS_WORTH_ONE
        total = self.total_evidence(self._sample, draws, [worth] * draws.shape[1])
        share = self.share_of_prior()
        running = self._sampler.evidence
        gap = total.value - running.by_row[-1]
        if abs(gap) > 3 * math.hypot(total.error, running.errors[-1]) and abs(gap) > _NEGLIGIBLE_GAP:
            self.setup.warn(
                f"the final log-evidence is {abs(gap):.2f} {'above' if gap > 0 else 'below'} the running one, "
                "which is more than their errors allow, so one of them may have missed a part of the posterior. "
                f"{self.for_more_precision}"
            )
        return evidence_datasets(total, share) | {
            "evidence/log_evidence": running.by_row - share.value,
            "evidence/log_evidence_se": np.hypot(running.errors, share.error),
        }

    def result(self, teams: Teams) -> Contents:
        cloud = self._sampler.cloud
        drawn = self._drawn()
        draws = cloud.positions[drawn]
        self._likelihood.warn_of_failure([self._sampler.filters.failure])
        self._vet(draws)
        datasets = self.datasets_of_state() | self._evidence(draws)
        datasets["sample_stats/log_likelihood_estimate"] = cloud.logs[1, drawn][None]
        return Contents(datasets | self.posterior(draws[None]), {})
