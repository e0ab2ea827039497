"""What `maximize` does alike for a single series and for a panel."""

from collections.abc import Iterable
from dataclasses import replace
from enum import IntEnum
from typing import Protocol

import numpy as np

from ...calling.advice import slow_way
from ...calling.determinism import draws_nothing
from ...errors import InputError, RunError
from ...kernels.streams import generator
from ...lifecycle.destinations import Resumed
from ...lifecycle.method import Contents, Method, Request
from ...lifecycle.panel_setup import PanelSetup, prepare_panel
from ...lifecycle.setup import Setup
from ...lifecycle.teams import Teams
from ...options.shared import Options
from ...parallel.world import agreed
from ...parameters.space import Space, samples_of
from ...storage.record import Record
from ..likelihood import Likelihood
from .asked_profiles import checked_profiles, middles
from .journal import Journal
from .options import MaximizeOptions
from .plan import make_plan
from .scales import Scale
from .searches import Passes
from .surface import Effort, Surface

_ROUNDS_MADE = "work/rounds"
CANDIDATES = 16  # for each start of a model that draws nothing


class Purpose(IntEnum):
    """Of a stream of random numbers."""

    STARTS = 0
    SEARCH = 1
    FILTERS = 2
    PROFILE = 3
    FINISH = 4


def samples_for(options: MaximizeOptions) -> list[dict[str, float]]:
    if not options.search:
        raise InputError('name at least one parameter to search, as in --search "beta=uniform(1,80)"')
    return [middles(options) | values for values in samples_of(options.search)]


def prepared_panel(request: Request[MaximizeOptions]) -> PanelSetup:
    options = request.options
    samples = request.world.everywhere(lambda: samples_for(options.own))
    return prepare_panel(request.world, options.model, options.data, options.job.quiet, samples=samples)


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


class Finishing(Protocol):
    def rounds(self) -> int: ...

    def news(self) -> tuple[str, float]: ...


class Search(Method[MaximizeOptions]):
    """What the searches of a series and of a panel share.

    A row of values has one for each parameter that is searched, and then for each other one that is profiled.
    """

    unit = "passes"
    extendable = ("iterations", "rounds")
    _searches: Passes
    _journal: Journal
    _finish: Finishing | None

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
        self._likelihood = self._make_likelihood(self._names, self._sample_rows())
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
        sizes = self._plan.options
        held = {name: self.setup.recipe.value(name) for name in self._names if name not in self._space.names}
        effort = Effort(sizes.islands, sizes.island_size, most_rounds=self._rounds)
        self._surface = Surface(self._space, self._names, held, effort, list(map(Scale, self._space.priors)))
        self._finish = None
        self._make_stages()

    def _make_likelihood(self, names: tuple[str, ...], samples: np.ndarray) -> Likelihood:
        return Likelihood(self, names, samples)

    def _most_rounds(self) -> int | None:
        raise NotImplementedError

    def _make_stages(self) -> None:
        raise NotImplementedError

    def _sample_rows(self) -> np.ndarray:
        samples = self._space.samples()
        others = [self._given_values[name] for name in self._names[len(self._space.names) :]]
        return np.column_stack([samples, *(np.resize(np.flip(values), len(samples)) for values in others)])

    def _draws_nothing(self, rows: np.ndarray) -> bool:
        problem = self._likelihood.problem
        return self.world.on_root(lambda: draws_nothing(problem, self._likelihood.recipe, self._names, rows))

    def _scattered(self, count: int) -> np.ndarray:
        levels = self._space.scattered_levels(count, generator(self.seed, Purpose.STARTS))
        lows, highs = np.transpose([prior.sensible_levels() for prior in self._space.priors])
        return self._space.at_levels(lows + (highs - lows) * levels)

    def _tell_of_initial_values(self) -> None:
        if detected := ", ".join(self._plan.detected):
            self.setup.tell(f"{detected} acted only through `initial`, and so is perturbed only there")

    def _tell_of_one_particle(self) -> None:
        self.setup.tell("the model draws nothing, so one particle gives its exact likelihood")

    def position(self) -> str:
        return f"{self.progress()[0]:.0f} passes, and {self._journal.filters:,} filters since"

    def news(self) -> str:
        doing, best = f"{self.progress()[0]:.0f} passes of iterated filtering", self._searches.highest()
        if self._finish:
            doing, later = self._finish.news()
            best = later if np.isfinite(later) else best
        return f"{doing}; the best log-likelihood so far is about {best:.1f}" if np.isfinite(best) else doing

    def checkpoint(self, teams: Teams) -> Contents:
        made = self.array(_ROUNDS_MADE, (), 0, np.int64)
        made[...] = max(int(made), self._finish.rounds() if self._finish else 0)
        return super().checkpoint(teams)


def every_start_died(failures: Iterable[str]) -> RunError:
    cause = next(filter(None, failures), "")
    return RunError(
        "every start died: at each end the model failed or refused its values, or every particle had "
        f"potential zero. Check the ranges and the data, or use more particles. {cause}".rstrip()
    )
