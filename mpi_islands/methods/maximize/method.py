"""Searches from many starts, then at each value of a profile, then fresh filters for the best ends."""

from dataclasses import replace
from enum import IntEnum
from typing import Self

import numpy as np

from ...calling.advice import slow_way
from ...errors import InputError, RunError
from ...kernels.streams import generator, stream_key
from ...lifecycle.destinations import Resumed
from ...lifecycle.memory import check_bytes
from ...lifecycle.method import Contents, Method, Request
from ...lifecycle.setup import Setup, check_varied_filter, prepare_varied
from ...lifecycle.teams import Teams
from ...options.shared import Options
from ...parallel.world import agreed
from ...parameters.grids import Range
from ...parameters.space import Space, expanded, samples_of
from ...storage.record import Record
from ...storage.state import Arrays
from ..likelihood import Likelihood
from . import diagnostics
from .options import MaximizeOptions
from .plan import make_plan
from .profiles import profile_interval
from .scores import Scores
from .searches import Searches


class _Purpose(IntEnum):
    """Of a stream of random numbers."""

    STARTS = 0
    SEARCH = 1
    SCORE_ENDS = 2
    PROFILE = 3
    SCORE_PROFILE_ENDS = 4
    SCORE_PROFILE = 5
    SCORE_BEST = 6


def _profile_range(options: MaximizeOptions) -> dict[str, Range]:
    if len(options.profile) > 1:
        raise InputError("--profile takes one parameter; run the command once for each")
    return {name: Range.read("--profile", name, given) for name, given in options.profile.items()}


def _checked_profile(setup: Setup, options: MaximizeOptions) -> dict[str, Range]:
    profile = expanded(setup.recipe, _profile_range(options), "--profile")
    if len(profile) > 1:
        raise InputError(f"--profile takes one number: name an element, as in {next(iter(profile))}")
    if any(axis.points < 3 for axis in profile.values()):
        raise InputError("--profile needs at least 3 values")
    return profile


def _samples(options: MaximizeOptions) -> list[dict[str, float]]:
    if not options.search:
        raise InputError('name at least one parameter to search, as in --search "beta=uniform(1,80)"')
    middles = {name: (axis.low + axis.high) / 2 for name, axis in _profile_range(options).items()}
    return [middles | values for values in samples_of(options.search)]


def _as_it_began(setup: Setup, options: Options[MaximizeOptions], stored: Record) -> Options[MaximizeOptions]:
    # A checkpoint of format 2 shows only by the size of its swarms that the model had single numbers.
    particles = options.filter.islands * options.filter.island_size
    if stored.format_version == 2 and stored["work/starts/swarms"].shape[1] != particles:
        setup.single_numbers = slow_way(setup.recipe.model, "the search in this checkpoint")
    if stored.config.get("sizes_given", True):
        return options
    return replace(options, filter=options.filter.with_sizes_open())


class Maximize(Method[MaximizeOptions]):
    """All that follows the first searches depends on their length, so its state is kept under that number.

    A point has a column for each parameter that is searched, and then for the profiled one if it is not.
    """

    unit = "passes"
    extendable = ("iterations",)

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
        profile = self.world.everywhere(lambda: _checked_profile(setup, own))
        self._profiled: str | None = next(iter(profile), None)
        self._held: np.ndarray = profile[self._profiled].values() if self._profiled else np.empty(0)
        self._names = tuple(dict.fromkeys([*self._space.names, *profile]))
        self._likelihood = Likelihood(self, self._names, self._sample_points())
        self._likelihood.require_mixing("maximize")
        self._plan = make_plan(setup, self.options, self._space, self._likelihood)
        self.config |= self._plan.options.plain() | {
            "search": self._space.texts,
            "profile": {name: str(axis) for name, axis in profile.items()},
            "step_size": self._plan.given_steps,
            "sizes_given": options.filter.sizes_are_given,
        }
        self._starts_for_a_value = min(own.starts, max(2, own.starts // 4))
        self._later = f"after-{own.iterations}"
        self._check_memory()
        self._make_searches()
        self._make_scores()
        check_varied_filter(setup, self._best_score.options)
        self._found: Arrays = {}

    def _sample_points(self) -> np.ndarray:
        samples = self._space.samples()
        if self._profiled is None or self._profiled in self._space.names:
            return samples
        return np.column_stack([samples, np.resize(self._held[::-1], len(samples))])

    def _check_memory(self) -> None:
        sizes = self._plan.options
        searches = self.options.own.starts + self._starts_for_a_value * len(self._held)
        positions = searches * (sizes.islands * sizes.island_size + self._plan.iterations)
        check_bytes(self.world, 24 * positions * len(self._space.names), f"{searches:,} searches")

    def _likelihood_for_searches(self, held: float | None = None) -> Likelihood:
        """With the profiled parameter at this value. Without one it is searched, or else has the model's own."""
        if self._profiled is None or (held is None and self._profiled in self._space.names):
            return self._likelihood
        value = self.setup.recipe.value(self._profiled) if held is None else held
        return self._likelihood.holding({self._profiled: value})

    def _make_searches(self) -> None:
        names = self._space.names
        free = [self._likelihood_for_searches()] * self.options.own.starts
        self._searches = Searches(
            self, self._plan, "starts", stream_key(self.seed, _Purpose.SEARCH), names, free
        )
        others = tuple(name for name in names if name != self._profiled)
        held = [self._likelihood_for_searches(value) for value in self._held.repeat(self._starts_for_a_value)]
        key = stream_key(self.seed, _Purpose.PROFILE)
        self._profile = Searches(self, self._plan, f"{self._later}/profile", key, others, held)

    def _make_scores(self) -> None:
        self._all_scores: list[Scores] = []

        def scores(name: str, purpose: _Purpose, points: int, filters: int, factor: int) -> Scores:
            key = stream_key(self.seed, purpose)
            self._all_scores.append(
                Scores(self, self._plan, f"{self._later}/{name}", key, points, filters, factor)
            )
            return self._all_scores[-1]

        self._end_scores = scores("ends", _Purpose.SCORE_ENDS, self.options.own.starts, filters=4, factor=4)
        self._profile_end_scores = scores(
            "profile-ends", _Purpose.SCORE_PROFILE_ENDS, len(self._profile.passes), filters=4, factor=2
        )
        self._profile_scores = scores(
            "profile-values", _Purpose.SCORE_PROFILE, len(self._held), filters=6, factor=4
        )
        self._best_score = scores("best", _Purpose.SCORE_BEST, 1, filters=10, factor=8)

    def advance(self, teams: Teams) -> None:
        self._forget_shorter_searches(teams)
        points, scores = self._search_freely(teams)
        if self._profiled:
            held_points, held_scores = self._trace_profile(teams, scores)
            if (
                self._profiled in self._space.names
            ):  # a search that was held can end higher than the free ones
                is_inside = ~np.isnan(self._space.positions(held_points)).any(axis=1)
                points = np.vstack([points, held_points[is_inside]])
                scores = np.append(scores, held_scores[is_inside])
        # The highest of noisy scores is too high, so the winner is scored again.
        best = points[scores.argmax()]
        (score,), (error,) = self._best_score.run(teams, best[None])
        self._found |= {f"best/{name}": np.array(best[k]) for k, name in enumerate(self._space.names)}
        self._found |= {"best/log_likelihood": np.array(score), "best/log_likelihood_se": np.array(error)}

    def _forget_shorter_searches(self, teams: Teams) -> None:
        """The snapshots of what followed them, if `resume` has lengthened them."""
        for name in list(teams.store.names):
            if name.startswith("after-") and not name.startswith(f"{self._later}-"):
                teams.store.names.remove(name)

    def _points(self, searches: Searches, held: np.ndarray | float) -> np.ndarray:
        """Where searches ended. The profiled parameter has the values `held`, unless they moved it."""
        columns = dict(zip(searches.names, searches.values(searches.ends()).T, strict=True))
        held = np.broadcast_to(held, len(searches.passes))
        return np.column_stack([columns.get(name, held) for name in self._names])

    def _search_freely(self, teams: Teams) -> tuple[np.ndarray, np.ndarray]:
        """Returns the point at which each search ended, and its score."""
        starts = self._space.scattered(self.options.own.starts, generator(self.seed, _Purpose.STARTS))
        self._searches.run(teams, starts)
        models_own = self.setup.recipe.value(self._profiled) if self._profiled else np.nan
        points = self._points(self._searches, models_own)
        scores, errors = self._end_scores.run(teams, points)
        self._found = {"starts/log_likelihood": scores, "starts/log_likelihood_se": errors}
        self._found |= {f"starts/{name}": points[:, k] for k, name in enumerate(self._space.names)}
        if not np.isfinite(scores).any():
            cause = next(filter(None, [*self._end_scores.failures, *self._searches.failures]), "")
            raise agreed(
                RunError(
                    "every start died: at each end the model failed or refused its values, or every particle had "
                    f"potential zero. Check the ranges and the data, or use more particles. {cause}".rstrip()
                )
            )
        return points, scores

    def _trace_profile(self, teams: Teams, free_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Search at each value from the best free ends. Returns the best point at each, and its fresh score."""
        each = self._starts_for_a_value
        living = np.argsort(-free_scores, kind="stable")[: np.isfinite(free_scores).sum()]
        columns = [self._space.names.index(name) for name in self._profile.names]
        starts = self._searches.ends()[np.resize(living, each)][:, columns]
        self._profile.run(teams, np.tile(starts, (len(self._held), 1)))
        ends = self._points(self._profile, self._held.repeat(each))
        rough_scores, _ = self._profile_end_scores.run(teams, ends)
        winners = rough_scores.reshape(-1, each).argmax(axis=1)
        points = ends[each * np.arange(len(self._held)) + winners]
        scores, errors = self._profile_scores.run(teams, points)
        self._found["profile/value"] = self._held
        self._found["profile/log_likelihood"] = scores
        self._found["profile/log_likelihood_se"] = errors
        for name in self._profile.names:
            self._found[f"profile/ends/{name}"] = points[:, self._names.index(name)]
        return points, scores

    def progress(self) -> tuple[float, float]:
        passes = np.append(self._searches.passes, self._profile.passes)
        scored, to_score = np.sum([scores.progress() for scores in self._all_scores], axis=0)
        return passes.sum() + scored, len(passes) * self._plan.iterations + to_score

    def _traces(self) -> Arrays:
        values = self._searches.values(self._searches.means)
        traces = {f"traces/{name}": values[:, :, k] for k, name in enumerate(self._space.names)}
        return traces | {"traces/log_likelihood": self._searches.log_likelihoods}

    def _interval(self, name: str) -> tuple[Arrays, list[str]]:
        """The datasets of the profile's interval, and the warnings about it."""
        found = self._found
        scores = found["profile/log_likelihood"]
        best = float(found["best/log_likelihood"])
        at_best = float(found.get(f"best/{name}", np.nan))
        profile = profile_interval(self._held, scores, found["profile/log_likelihood_se"], best, at_best)
        datasets = {
            "profile/interval": profile.interval if profile else np.full(2, np.nan),
            "end": np.array(["low", "high"]),
        }
        return datasets, list(diagnostics.of_profile(name, self._held, scores, profile))

    def result(self, teams: Teams) -> Contents:
        datasets = self._found | self._traces() | {"parameter": np.array(self._space.names)}
        best = {name: float(datasets[f"best/{name}"]) for name in self._space.names}
        heat = self._searches.heats[datasets["starts/log_likelihood"].argmax()]
        warnings = list(diagnostics.of_starts(datasets, self._plan.iterations))
        warnings += diagnostics.at_bounds(best, self._plan.priors, heat)
        if self._profiled:
            of_interval, about_it = self._interval(self._profiled)
            datasets |= of_interval
            warnings += about_it
        for text in warnings:
            self.setup.warn(text)
        scored = (failure for scores in self._all_scores for failure in scores.failures)
        self._likelihood.warn_of_failure([*self._searches.failures, *self._profile.failures, *scored])
        return Contents(datasets, {})
