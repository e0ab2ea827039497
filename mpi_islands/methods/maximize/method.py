"""Searches from many starts by iterated filtering, and then the finish."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from ...kernels.streams import stream_key
from ...lifecycle.memory import check_bytes
from ...lifecycle.method import Contents, Request
from ...lifecycle.setup import check_varied_filter, prepare_varied
from ...lifecycle.teams import Teams
from ...parallel.world import agreed
from ...parameters.per_unit import refuse_without_units
from ...storage.state import Arrays
from . import datasets, diagnostics
from .culling import run_while_worthwhile
from .finish import Finish, Found
from .journal import Journal
from .law import Law
from .options import MaximizeOptions
from .requests import Asking, unless_random
from .search import CANDIDATES, Purpose, Search, every_start_died, samples_for
from .searches import Searches
from .surface import Surface
from .unfinished import WithoutFinish

# Of parameters. A round's filters grow with their square, and the work of its quadratic with their sixth power.
_MOST_TO_FINISH = 60


class Maximize(Search):
    """Of a single series."""

    _searches: Searches

    @classmethod
    def begin(cls, request: Request[MaximizeOptions]) -> Self:
        request.world.everywhere(lambda: refuse_without_units(request.options.own.per_unit))
        samples = request.world.everywhere(lambda: samples_for(request.options.own))
        return cls(prepare_varied(request.world, request.options, samples), request.options, None)

    def _most_rounds(self) -> int | None:
        return self._rounds_for(len(self._space.names))

    def _rounds_for(self, parameters: int) -> int | None:
        rounds = self.options.own.rounds
        if rounds is None and parameters > _MOST_TO_FINISH:
            self.setup.warn(
                f"with more than {_MOST_TO_FINISH} parameters the finish is slow, and is left out unless you give "
                "--rounds. The search may thus end short of the top, and gives no intervals"
            )
            return 0
        return rounds

    def _check_sizes(self) -> None:
        sizes = self._plan.options
        searches = self.options.own.starts
        if self._rounds == 0:
            searches += sum(map(len, self._given_values.values())) * max(2, searches // 4)
        positions = searches * (sizes.islands * sizes.island_size + self._plan.iterations)
        check_bytes(self.world, 24 * positions * len(self._space.names), f"{searches:,} searches")
        check_varied_filter(self.setup, replace(sizes, island_size=8 * sizes.island_size))

    def _make_stages(self) -> None:
        self._check_sizes()
        sizes = self._plan.options
        held = self._surface.held
        free = [self._likelihood.holding(held) if held else self._likelihood] * self.options.own.starts
        key = stream_key(self.seed, Purpose.SEARCH)
        self._searches = Searches(self, self._plan, "starts", key, self._space.names, free)
        self._journal = Journal(self, self._likelihood, sizes, stream_key(self.seed, Purpose.FILTERS))
        self._without_finish: WithoutFinish | None = None
        if self._rounds == 0:
            key = stream_key(self.seed, Purpose.PROFILE)
            self._without_finish = WithoutFinish(
                self, self._plan, self._searches, self._surface, self._given_values, key
            )

    def advance(self, teams: Teams) -> None:
        self._forget_unused_snapshots(teams)
        found = None
        if self._may_end_early:
            found = self._with_one_particle(teams)
        found = found or self._search_and_finish(teams)
        if found is None:
            raise agreed(every_start_died([self._journal.failure, *self._searches.failures]))
        self._found = found

    def _forget_unused_snapshots(self, teams: Teams) -> None:
        """Those of profiles that followed shorter searches, and of an earlier release's scores."""
        in_use = f"{self._without_finish.place}-profile" if self._without_finish else None
        for name in [name for name in teams.store.names if name.startswith("after-")]:
            if not in_use or not name.startswith(in_use) or "ends" in name or "values" in name:
                teams.store.names.remove(name)

    def _with_one_particle(self, teams: Teams) -> Found | None:
        """Each start is the best of several candidates. None if the model draws, or all of those have died."""
        if not self._draws_nothing(self._sample_rows()):
            return None
        surface = self._surface.with_one_particle()
        starts = self.options.own.starts
        points = surface.points(self._space.values(self._scattered(starts * CANDIDATES)))
        heights = self._journal.carry_out(teams, unless_random(surface.heights(points, 1)))
        if heights is None or np.isinf(heights).all():
            return None
        chosen = CANDIDATES * np.arange(starts) + heights.reshape(starts, -1).argmax(axis=1)
        factor = np.diag(points.std(axis=0) / 4)
        laws = [Law.of(point, surface.widest(point), factor) for point in points[chosen]]
        return self._finished_exactly(teams, laws)

    def _finishing(self, surface: Surface, laws: list[Law], most: int | None) -> Asking[Found | None]:
        self._finish = finish = Finish(surface, self._profiles, stream_key(self.seed, Purpose.FINISH))
        return finish.run(laws, most)

    def _finished_exactly(self, teams: Teams, laws: list[Law]) -> Found | None:
        """None if the model turns out to draw where the finish has gone."""
        stage = self._finishing(self._surface.with_one_particle(), laws, None)
        found = self._journal.carry_out(teams, unless_random(stage))
        if found is None or not self._draws_nothing(found.rows_that_matter()):
            self._finish = None
            return None
        self._tell_of_one_particle()
        return found

    def _search_and_finish(self, teams: Teams) -> Found | None:
        self._tell_of_initial_values()
        starts = self._scattered(self.options.own.starts)
        promising = run_while_worthwhile(teams, self._searches, starts, self._may_end_early)
        ends = self._searches.rows(self._names, self._surface.held)
        if self._without_finish:
            return self._without_finish.run(teams, self._journal, ends)
        laws = [self._law_of_search(k, end) for k, end in enumerate(self._searches.ends())]
        found = None
        if self._draws_nothing(np.vstack([ends[promising[:1]], self._sample_rows()])):
            found = self._finished_exactly(teams, laws)
        return found or self._journal.carry_out(teams, self._finishing(self._surface, laws, len(promising)))

    def _law_of_search(self, k: int, end: np.ndarray) -> Law:
        point = self._surface.points(self._space.values(end))
        beside = self._surface.points(self._space.values(end + self._searches.deviations(k)))
        widest = self._surface.widest(point)
        # A law narrows in a round or two, but takes many to spread along a ridge.
        spreads = np.linalg.norm(beside - point, axis=0)
        spreads[spreads == 0] = np.inf  # the swarm lies too near a bound for floats to tell its members apart
        least = np.minimum(widest / 4, 2 * spreads)
        return Law.of(point, widest, np.column_stack([(beside - point).T, np.diag(least)]))

    def _all_searches(self) -> list[Searches]:
        return [self._searches, *(self._without_finish.searches.values() if self._without_finish else ())]

    def progress(self) -> tuple[float, float]:
        return sum(int(searches.passes.sum()) for searches in self._all_searches()), np.inf

    def needs_more(self) -> bool:
        return self._rounds != 0 and not self._found.converged

    def _warnings(self, contents: Arrays) -> Iterator[str]:
        return diagnostics.warnings(contents, self._found, self._space, self._searches, self._profiles)

    def result(self, teams: Teams) -> Contents:
        contents = datasets.of_search(self._found, self._searches)
        for text in self._warnings(contents):
            self.setup.warn(text)
        failures = [failure for searches in self._all_searches() for failure in searches.failures]
        self._likelihood.warn_of_failure([*failures, self._journal.failure])
        return Contents(contents, {})
