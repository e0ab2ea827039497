"""Searches on a panel by iterated filtering, and then the finish."""

from dataclasses import replace
from typing import Self

import numpy as np

from ....errors import InputError
from ....kernels.streams import stream_key
from ....lifecycle.memory import check_bytes
from ....lifecycle.method import Contents, Request
from ....lifecycle.panel_setup import PanelSetup
from ....lifecycle.setup import check_varied_filter
from ....lifecycle.teams import Teams
from ....parallel.world import agreed
from ....parameters.per_unit import own_names
from ...unit_sweeps import UnitSweeps
from ..asked_profiles import refuse_own_profiles
from ..culling import STRETCH, run_while_worthwhile
from ..options import MaximizeOptions
from ..requests import unless_random
from ..search import CANDIDATES, Purpose, Search, every_start_died, prepared_panel
from ..surface import Surface
from . import datasets, diagnostics
from .finish import PanelFinish
from .found import PanelFound
from .journal import PanelJournal
from .parts import Parts
from .searches import PanelSearches
from .starts import Ends, among_candidates

_MOST_TRIED = 64  # units, at whose estimates the model must still draw nothing
_MANY_UNITS = 8  # whose mean shows in fewer passes how a search does


class PanelMaximize(Search):
    setup: PanelSetup
    _searches: PanelSearches

    @classmethod
    def begin(cls, request: Request[MaximizeOptions]) -> Self:
        return cls(prepared_panel(request), request.options, None)

    def _most_rounds(self) -> int | None:
        if self.options.own.rounds == 0:
            raise agreed(
                InputError("--rounds 0 cannot serve a panel: only the finish fits the units together")
            )
        return self.options.own.rounds

    def _make_stages(self) -> None:
        own = self.options.own
        self._own_names = self.world.everywhere(lambda: own_names(self._space, own.per_unit, "--search"))
        self.config["per_unit"] = list(self._own_names)
        hint = ". For one unit's, choose it with --where, and give the shared values"
        self.world.everywhere(lambda: refuse_own_profiles(self._profiles, self._own_names, hint))
        self._check_sizes()
        sizes = self._plan.options
        held = self._surface.held
        free = self._likelihood.holding(held) if held else self._likelihood
        self._sweeps = UnitSweeps(self, self.setup, self._likelihood, sizes)
        of_searches = UnitSweeps(self, self.setup, free, sizes) if held else self._sweeps
        key = stream_key(self.seed, Purpose.SEARCH)
        self._searches = PanelSearches(self, self.setup, self._plan, key, of_searches, self._own_names)
        key = stream_key(self.seed, Purpose.FILTERS)
        self._journal = PanelJournal(self, self._likelihood, sizes, key, self._sweeps)

    def _check_sizes(self) -> None:
        sizes = self._plan.options
        units = len(self.setup.panel)
        starts = self.options.own.starts
        dimensions = len(self._space.names)
        # A unit's rounds in each climb, and the answers to some thousands of filters.
        by_unit = 8 * (4 * starts * dimensions + 32 * max(dimensions**2, 24) * (dimensions + 3) + 4000)
        check_bytes(self.world, units * by_unit, f"the searches of {units:,} units")
        check_varied_filter(self.setup, replace(sizes, island_size=32 * sizes.island_size))

    def advance(self, teams: Teams) -> None:
        found = self._with_one_particle(teams) if self._may_end_early else None
        found = found or self._search_and_finish(teams)
        if found is None:
            raise agreed(every_start_died(self._sweeps.named_failures()))
        self._found = found

    def _parts(self, draws: bool) -> Parts:
        surface: Surface = self._surface if draws else self._surface.with_one_particle()
        return Parts.of(surface, self._own_names)

    def _candidates(self, count: int) -> np.ndarray:
        """Positions from all over the laws, so many for each start."""
        starts = self.options.own.starts
        return self._scattered(starts * count).reshape(starts, count, -1)

    def _with_one_particle(self, teams: Teams) -> PanelFound | None:
        """Each start is the best of several candidates. None if the model draws, or a unit has died at all."""
        if not self._draws_nothing(self._sample_rows()):
            return None
        positions = self._candidates(CANDIDATES)
        stage = among_candidates(
            self._parts(draws=False), self._space.values(positions), len(self.setup.panel)
        )
        ends = self._journal.carry_out(teams, unless_random(stage))
        if ends is None:
            return None
        self._searches.means[:, 0] = positions[:, 0]
        return self._finished(teams, ends, draws=False)

    def _search_and_finish(self, teams: Teams) -> PanelFound | None:
        self._tell_of_initial_values()
        starts = self._scattered(self.options.own.starts)
        stretch = STRETCH if len(self.setup.panel) < _MANY_UNITS else STRETCH - 1
        run_while_worthwhile(teams, self._searches, starts, self._may_end_early, stretch)
        ends = Ends.of(self._parts(draws=True), self._searches)
        found = None
        if self._draws_nothing(self._sample_rows()):
            found = self._finished(teams, ends, draws=False)
        return found or self._finished(teams, ends, draws=True)

    def _finished(self, teams: Teams, ends: Ends, draws: bool) -> PanelFound | None:
        """Unless it `draws`, also None if the model turns out to draw where the finish has gone."""
        lengths = np.diff(self.setup.panel.edges)
        key = stream_key(self.seed, Purpose.FINISH)
        self._finish = finish = PanelFinish(self._parts(draws), lengths, self._profiles, key)
        stage = finish.run(
            ends, self._space.values(self._candidates(CANDIDATES // 2 if draws else CANDIDATES))
        )
        if draws:
            return self._journal.carry_out(teams, stage)
        found = self._journal.carry_out(teams, unless_random(stage))
        if found is None or not self._draws_nothing(found.peak_rows[0, found.units[:_MOST_TRIED]]):
            self._finish = None
            return None
        self._tell_of_one_particle()
        return found

    def progress(self) -> tuple[float, float]:
        return int(self._searches.passes.sum()), np.inf

    def needs_more(self) -> bool:
        return not self._found.shared.converged

    def result(self, teams: Teams) -> Contents:
        own_columns = self._parts(draws=True).columns(are_own=True)
        contents = datasets.of_panel(self._found, self._searches, own_columns)
        names = self.setup.panel.names
        for text in diagnostics.warnings(
            contents, self._found, self._space, names, self._own_names, self._profiles
        ):
            self.setup.warn(text)
        self._likelihood.warn_of_failure(self._sweeps.named_failures())
        return Contents(datasets.with_all_units(contents), {})
