"""Searches from many starts by iterated filtering, and then the finish."""

from dataclasses import replace
from enum import IntEnum
from typing import Self

import numpy as np

from ...calling.advice import slow_way
from ...calling.determinism import draws_nothing
from ...errors import InputError, RunError
from ...kernels.streams import generator, stream_key
from ...lifecycle.destinations import Resumed
from ...lifecycle.memory import check_bytes
from ...lifecycle.method import Contents, Method, Request
from ...lifecycle.setup import Setup, check_varied_filter, prepare_varied
from ...lifecycle.teams import Teams
from ...options.shared import Options
from ...parallel.world import agreed
from ...parameters.space import Space, samples_of
from ...storage.record import Record
from ..likelihood import Likelihood
from . import datasets, diagnostics
from .asked_profiles import checked_profiles, middles
from .culling import run_while_worthwhile
from .finish import Finish, Found
from .journal import Journal
from .law import Law
from .options import MaximizeOptions
from .plan import make_plan
from .requests import Asking, unless_random
from .scales import Scale
from .searches import Searches
from .surface import Effort, Surface
from .unfinished import WithoutFinish

# Of parameters. A round's filters grow with their square, and the work of its quadratic with their sixth power.
_MOST_TO_FINISH = 60
_ROUNDS_MADE = "work/rounds"
_CANDIDATES = 16  # for each start of a model that draws nothing


class _Purpose(IntEnum):
    """Of a stream of random numbers."""

    STARTS = 0
    SEARCH = 1
    FILTERS = 2
    PROFILE = 3
    FINISH = 4


def _samples(options: MaximizeOptions) -> list[dict[str, float]]:
    if not options.search:
        raise InputError('name at least one parameter to search, as in --search "beta=uniform(1,80)"')
    return [middles(options) | values for values in samples_of(options.search)]


def _as_it_began(setup: Setup, options: Options[MaximizeOptions], stored: Record) -> Options[MaximizeOptions]:
    # A checkpoint of format 2 shows only by the size of its swarms that the model had single numbers.
    particles = options.filter.islands * options.filter.island_size
    if stored.format_version == 2 and stored["work/starts/swarms"].shape[1] != particles:
        setup.single_numbers = slow_way(setup.recipe.model, "the search in this checkpoint")
    own = options.own
    if "rounds" not in stored.config and own.rounds is None:  # its release had no finish
        own = replace(own, rounds=0)
    if own.rounds is not None and own.rounds < (made := int(stored.datasets.get(_ROUNDS_MADE, 0))):
        raise agreed(InputError(f"--rounds can only grow: the finish has made {made}"))
    if stored.config.get("may_end_early") and own.iterations == stored.config["iterations"]:
        own = replace(own, iterations=None)
    if stored.config.get("sizes_given", True):
        return replace(options, own=own)
    return replace(options, own=own, filter=options.filter.with_sizes_open())


class Maximize(Method[MaximizeOptions]):
    """A row of values has one for each parameter that is searched, and then for each other one that is profiled."""

    unit = "passes"
    extendable = ("iterations", "rounds")

    @classmethod
    def begin(cls, request: Request[MaximizeOptions]) -> Self:
        samples = request.world.everywhere(lambda: _samples(request.options.own))
        return cls(prepare_varied(request.world, request.options, samples), request.options, None)

    def __init__(self, setup: Setup, options: Options[MaximizeOptions], resumed: Resumed | None) -> None:
        if resumed:
            options = _as_it_began(setup, options, resumed.stored)
        super().__init__(setup, options, resumed)
        own = options.own
        self._space = self.world.everywhere(lambda: Space(setup.recipe, own.search, "--search"))
        self._rounds = self._most_rounds()
        ranges = self.world.everywhere(lambda: checked_profiles(self._space, own, self._rounds != 0))
        self._profiles = {name: axis.values() if axis else None for name, axis in ranges.items()}
        self._given_values = {name: axis.values() for name, axis in ranges.items() if axis}
        self._names = tuple(dict.fromkeys([*self._space.names, *ranges]))
        self._likelihood = Likelihood(self, self._names, self._sample_rows())
        self._likelihood.require_mixing("maximize")
        self._plan = make_plan(setup, self.options, self._space, self._likelihood)
        self._may_end_early = own.iterations is None and self._rounds != 0
        self.config |= self._plan.options.plain() | {
            "search": self._space.texts,
            "profile": {name: str(axis) if axis else None for name, axis in ranges.items()},
            "step_size": self._plan.given_steps,
            "sizes_given": options.filter.sizes_are_given,
            "iterations": self._plan.iterations,
            "may_end_early": self._may_end_early,
        }
        self._check_sizes()
        self._make_stages()

    def _most_rounds(self) -> int | None:
        rounds = self.options.own.rounds
        if rounds is None and len(self._space.names) > _MOST_TO_FINISH:
            self.setup.warn(
                f"with more than {_MOST_TO_FINISH} parameters the finish is slow, and is left out unless you give "
                "--rounds. The search may thus end short of the top, and gives no intervals"
            )
            return 0
        return rounds

    def _sample_rows(self) -> np.ndarray:
        samples = self._space.samples()
        others = [self._given_values[name] for name in self._names[len(self._space.names) :]]
        return np.column_stack([samples, *(np.resize(np.flip(values), len(samples)) for values in others)])

    def _check_sizes(self) -> None:
        sizes = self._plan.options
        searches = self.options.own.starts
        if self._rounds == 0:
            searches += sum(map(len, self._given_values.values())) * max(2, searches // 4)
        positions = searches * (sizes.islands * sizes.island_size + self._plan.iterations)
        check_bytes(self.world, 24 * positions * len(self._space.names), f"{searches:,} searches")
        check_varied_filter(self.setup, replace(sizes, island_size=8 * sizes.island_size))

    def _make_stages(self) -> None:
        sizes = self._plan.options
        held = {name: self.setup.recipe.value(name) for name in self._names if name not in self._space.names}
        effort = Effort(sizes.islands, sizes.island_size, most_rounds=self._rounds)
        self._surface = Surface(self._space, self._names, held, effort, list(map(Scale, self._space.priors)))
        free = [self._likelihood.holding(held) if held else self._likelihood] * self.options.own.starts
        key = stream_key(self.seed, _Purpose.SEARCH)
        self._searches = Searches(self, self._plan, "starts", key, self._space.names, free)
        self._journal = Journal(self, self._likelihood, sizes, stream_key(self.seed, _Purpose.FILTERS))
        self._finish: Finish | None = None
        self._without_finish: WithoutFinish | None = None
        if self._rounds == 0:
            key = stream_key(self.seed, _Purpose.PROFILE)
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
            cause = next(filter(None, [self._journal.failure, *self._searches.failures]), "")
            raise agreed(
                RunError(
                    "every start died: at each end the model failed or refused its values, or every particle had "
                    f"potential zero. Check the ranges and the data, or use more particles. {cause}".rstrip()
                )
            )
        self._found = found

    def _forget_unused_snapshots(self, teams: Teams) -> None:
        """Those of profiles that followed shorter searches, and of an earlier release's scores."""
        in_use = f"{self._without_finish.place}-profile" if self._without_finish else None
        for name in [name for name in teams.store.names if name.startswith("after-")]:
            if not in_use or not name.startswith(in_use) or "ends" in name or "values" in name:
                teams.store.names.remove(name)

    def _draws_nothing(self, rows: np.ndarray) -> bool:
        problem = self._likelihood.problem
        return self.world.on_root(lambda: draws_nothing(problem, self._likelihood.recipe, self._names, rows))

    def _scattered(self, count: int) -> np.ndarray:
        levels = self._space.scattered_levels(count, generator(self.seed, _Purpose.STARTS))
        lows, highs = np.transpose([prior.sensible_levels() for prior in self._space.priors])
        return self._space.at_levels(lows + (highs - lows) * levels)

    def _with_one_particle(self, teams: Teams) -> Found | None:
        """Each start is the best of several candidates. None if the model draws, or all of those have died."""
        if not self._draws_nothing(self._sample_rows()):
            return None
        surface = self._surface.with_one_particle()
        starts = self.options.own.starts
        points = surface.points(self._space.values(self._scattered(starts * _CANDIDATES)))
        heights = self._journal.carry_out(teams, unless_random(surface.heights(points, 1)))
        if heights is None or np.isinf(heights).all():
            return None
        chosen = _CANDIDATES * np.arange(starts) + heights.reshape(starts, -1).argmax(axis=1)
        factor = np.diag(points.std(axis=0) / 4)
        laws = [Law.of(point, surface.widest(point), factor) for point in points[chosen]]
        return self._finished_exactly(teams, laws)

    def _finishing(self, surface: Surface, laws: list[Law], most: int | None) -> Asking[Found | None]:
        self._finish = Finish(surface, self._profiles, stream_key(self.seed, _Purpose.FINISH))
        return self._finish.run(laws, most)

    def _finished_exactly(self, teams: Teams, laws: list[Law]) -> Found | None:
        """None if the model turns out to draw where the finish has gone."""
        stage = self._finishing(self._surface.with_one_particle(), laws, None)
        found = self._journal.carry_out(teams, unless_random(stage))
        if found is None or not self._draws_nothing(found.rows_that_matter()):
            self._finish = None
            return None
        self.setup.tell("the model draws nothing, so one particle gives its exact likelihood")
        return found

    def _search_and_finish(self, teams: Teams) -> Found | None:
        if detected := ", ".join(self._plan.detected):
            self.setup.tell(f"{detected} acted only through `initial`, and so is perturbed only there")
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

    def position(self) -> str:
        return f"{self.progress()[0]:.0f} passes, and {self._journal.filters:,} filters since"

    def news(self) -> str:
        doing, best = f"{self.progress()[0]:.0f} passes of iterated filtering", self._searches.highest()
        if self._finish:
            doing, later = self._finish.news()
            best = later if np.isfinite(later) else best
        return f"{doing}; the best log-likelihood so far is about {best:.1f}" if np.isfinite(best) else doing

    def needs_more(self) -> bool:
        return self._rounds != 0 and not self._found.converged

    def checkpoint(self, teams: Teams) -> Contents:
        made = self.array(_ROUNDS_MADE, (), 0, np.int64)
        made[...] = max(int(made), self._finish.rounds() if self._finish else 0)
        return super().checkpoint(teams)

    def result(self, teams: Teams) -> Contents:
        contents = datasets.of_search(self._found, self._searches)
        for text in diagnostics.warnings(contents, self._found, self._space, self._searches, self._profiles):
            self.setup.warn(text)
        failures = [failure for searches in self._all_searches() for failure in searches.failures]
        self._likelihood.warn_of_failure([*failures, self._journal.failure])
        return Contents(contents, {})
