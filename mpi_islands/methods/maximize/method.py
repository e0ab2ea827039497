"""Searches from many starts, then at each value of a profile, then fresh filters for the best ends."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.profiles import profile_interval
from ...calling.advice import slow_way
from ...calling.variation import initial_values
from ...errors import InputError, RunError
from ...kernels.streams import generator, stream_key
from ...lifecycle.memory import check_bytes
from ...lifecycle.method import SINGLE_NUMBERS, Contents, Method
from ...lifecycle.setup import Setup, check_varied_filter, prepare_varied
from ...lifecycle.teams import Teams
from ...options import SearchOptions, convert
from ...parallel.world import World, agreed
from ...parameters.grids import Range
from ...parameters.space import Space, expanded, samples_of
from ...storage.result import Result
from ..likelihood import Likelihood
from . import diagnostics
from .searches import Plan, Scores, Searches

# A parameter's first steps, over one whole pass, as a share of the spread of its law.
_REACH = 0.3
# For a model that takes single numbers, islands carry the parameters, so it needs many.
_SMALL_ISLANDS = {"islands": 100, "island_size": 10}
_STARTS, _SEARCH, _SCORE, _PROFILE, _PROFILE_SCORE, _LAST_SCORE, _BEST = range(7)


def _profile_range(options: SearchOptions) -> dict[str, Range]:
    if len(options.profile) > 1:
        raise InputError("--profile takes one parameter; run the command once for each")
    return {name: Range.read("--profile", name, given) for name, given in options.profile.items()}


def _as_it_began(setup: Setup, options: Mapping[str, Any], stored: Result | None) -> Mapping[str, Any]:
    """A checkpoint of format 2 shows only by the size of its swarms that the model had single numbers."""
    if stored is None or stored.format_version > 2:
        return options
    if stored["work/starts/swarms"].shape[1] == options["islands"] * options["island_size"]:
        return options
    return {**options, SINGLE_NUMBERS: slow_way(setup.recipe.model, "the search in this checkpoint")}


class Maximize(Method):
    """All that follows the first searches depends on their length, so its state is kept under that number."""

    kind, groups, unit, extendable = "maximize", (SearchOptions,), "passes", "iterations"

    @classmethod
    def prepare(cls, world: World, options: Mapping[str, Any]) -> tuple[Setup, Mapping[str, Any]]:
        def samples() -> list[dict[str, float]]:
            given = SearchOptions.pick(options)
            if not given.search:
                raise InputError('name at least one parameter to search, as in --search "beta=uniform(1,80)"')
            middles = {name: (axis.low + axis.high) / 2 for name, axis in _profile_range(given).items()}
            return [middles | values for values in samples_of(given.search)]

        return prepare_varied(world, options, world.everywhere(samples)), options

    def __init__(self, setup: Setup, options: Mapping[str, Any], stored: Result | None) -> None:
        super().__init__(setup, _as_it_began(setup, options, stored), stored)
        given = SearchOptions.pick(options)
        space = self._space = self.world.everywhere(lambda: Space(setup.recipe, given.search, "--search"))
        profile = self.world.everywhere(lambda: self._checked_profile(given))
        self.config |= {"search": space.texts, "profile": {name: str(axis) for name, axis in profile.items()}}
        self._profiled: str | None = next(iter(profile), None)
        self._held: np.ndarray = profile[self._profiled].values() if self._profiled else np.empty(0)
        self._names = tuple(dict.fromkeys([*space.names, *profile]))
        samples = dict(zip(space.names, space.samples().T, strict=True))
        if self._profiled:
            samples.setdefault(self._profiled, np.resize(self._held[::-1], len(space.samples())))
        self._likelihood = Likelihood(self, self._names, np.column_stack(list(samples.values())))
        self._likelihood.require_mixing("maximize")

        plan = self._plan = self._planned(given, options)
        self._each = min(given.starts, max(2, given.starts // 4))  # searches for a value of the profile
        searches, members = (
            given.starts + self._each * len(self._held),
            plan.options.islands * plan.options.island_size,
        )
        check_bytes(
            self.world,
            24 * searches * (members + given.iterations) * len(space.names),
            f"{searches:,} searches",
        )
        self._later, key = f"after-{given.iterations}", lambda purpose: stream_key(self.seed, purpose)
        self._searches = Searches(
            self, plan, "starts", key(_SEARCH), space.names, [self._likelihood_for_searches()] * given.starts
        )
        others = tuple(name for name in space.names if name != self._profiled)
        held = [self._likelihood_for_searches(value) for value in self._held for _ in range(self._each)]
        self._profile = Searches(self, plan, f"{self._later}/profile", key(_PROFILE), others, held)
        self._scores = {
            name: Scores(self, plan, f"{self._later}/{name}", key(purpose), count, filters, factor)
            for name, purpose, count, filters, factor in [
                ("ends", _SCORE, given.starts, 4, 4),
                ("profile-ends", _PROFILE_SCORE, len(held), 4, 2),
                ("profile-values", _LAST_SCORE, len(self._held), 6, 4),
                ("best", _BEST, 1, 10, 8),
            ]
        }
        check_varied_filter(setup, self._scores["best"].options)
        self._found: dict[str, np.ndarray] = {}

    def _checked_profile(self, given: SearchOptions) -> dict[str, Range]:
        profile = expanded(self.setup.recipe, _profile_range(given), "--profile")
        if len(profile) > 1:
            raise InputError(f"--profile takes one number: name an element, as in {next(iter(profile))}")
        if any(axis.points < 3 for axis in profile.values()):
            raise InputError("--profile needs at least 3 values")
        return profile

    def _planned(self, given: SearchOptions, options: Mapping[str, Any]) -> Plan:
        setup, space, problem = self.setup, self._space, self._likelihood.problem

        def among_searched(values: Mapping[str, Any], flag: str) -> dict[str, Any]:
            found = expanded(setup.recipe, values, flag)
            for name in set(found) - set(space.names):
                raise InputError(f"{flag} names {name}, which is not in --search")
            return found

        def chosen() -> tuple[dict[str, Any], dict[str, float]]:
            sizes = {
                name: convert(f"--step-size {name}", sd, {"kind": float})
                for name, sd in given.step_size.items()
            }
            return among_searched(dict.fromkeys(given.initial_value), "--initial-value"), among_searched(
                sizes, "--step-size"
            )

        named, sizes = self.world.everywhere(chosen)
        self.config["step_size"] = sizes
        self.config["sizes_given"] = options.get("sizes_given", True)
        as_arrays = self._likelihood.as_arrays
        if not as_arrays and not self.config["sizes_given"]:
            self.filter_options = replace(self.filter_options, **_SMALL_ISLANDS)  # type: ignore[arg-type]
            self.config |= _SMALL_ISLANDS
        if self.filter_options.across == "independent" and self.filter_options.islands > 1:
            raise agreed(
                InputError(
                    "maximize selects among the islands' parameters, so --across cannot be independent"
                )
            )
        if not as_arrays and self.filter_options.islands < 30:
            setup.warn(
                "with this model each island has one value of the parameters, so a search needs 100 or more --islands"
            )
        seen = self.world.on_root(lambda: initial_values(problem, setup.recipe, space.names))
        if unnamed := [name for name in seen if name not in named]:
            setup.tell(f"{', '.join(unnamed)} acted only through `initial`, and so is perturbed only there")
        initial = [*named, *unnamed]
        rows = np.where(np.isin(space.names, initial), 1, len(problem.timeline))
        steps = dict(zip(space.names, _REACH * space.spreads / np.sqrt(rows), strict=True)) | sizes
        priors = dict(zip(space.names, space.priors, strict=True))
        return Plan(
            self._likelihood, self.filter_options, priors, steps, initial, given.cooling, given.iterations
        )

    def _likelihood_for_searches(self, held: float | None = None) -> Likelihood:
        """With the profiled parameter at this value. Without one it is searched, or else has the model's own."""
        if self._profiled is None or (held is None and self._profiled in self._space.names):
            return self._likelihood
        value = self.setup.recipe.value(self._profiled) if held is None else held
        return self._likelihood.holding({self._profiled: value})

    def _points(self, searches: Searches, held: Any) -> np.ndarray:
        """The ends of searches, with a column for each of `_names`."""
        columns = {self._profiled: held} | dict(
            zip(searches.names, searches.values(searches.ends()).T, strict=True)
        )
        return np.column_stack([np.broadcast_to(columns[name], len(searches.passes)) for name in self._names])

    def _score(self, teams: Teams, name: str, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._scores[name].run(teams, points)

    def advance(self, teams: Teams) -> None:
        stale = {
            name
            for name in teams.store.names
            if name.startswith("after-") and not name.startswith(f"{self._later}-")
        }
        teams.store.names -= stale
        self._searches.run(
            teams, self._space.scattered(len(self._searches.passes), generator(self.seed, _STARTS))
        )
        points = self._points(self._searches, self._profiled and self.setup.recipe.value(self._profiled))
        scores, errors = self._score(teams, "ends", points)
        self._found = {"starts/log_likelihood": scores, "starts/log_likelihood_se": errors}
        self._found |= {f"starts/{name}": points[:, k] for k, name in enumerate(self._space.names)}
        if not np.isfinite(scores).any():
            cause = next(filter(None, [*self._scores["ends"].failures, *self._searches.failures]), "")
            raise agreed(
                RunError(
                    "every start died: at each end the model failed or refused its values, or every particle had "
                    f"potential zero. Check the ranges and the data, or use more particles. {cause}".rstrip()
                )
            )
        if self._profiled:
            held_points, held_scores = self._trace_profile(
                teams, np.argsort(-scores, kind="stable")[: np.isfinite(scores).sum()]
            )
            if (
                self._profiled in self._space.names
            ):  # a search that was held can end higher than the free ones
                inside = ~np.isnan(self._space.positions(held_points[:, : len(self._space.names)])).any(
                    axis=1
                )
                points, scores = (
                    np.vstack([points, held_points[inside]]),
                    np.append(scores, held_scores[inside]),
                )
        # The highest of noisy scores is too high, so the winner is scored again.
        best = points[scores.argmax()]
        (score,), (error,) = self._score(teams, "best", best[None])
        self._found |= {f"best/{name}": np.array(best[k]) for k, name in enumerate(self._space.names)}
        self._found |= {"best/log_likelihood": np.array(score), "best/log_likelihood_se": np.array(error)}

    def _trace_profile(self, teams: Teams, ranking: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Search at each value from the best free ends. Returns the best point at each, and its fresh score."""
        columns = [self._space.names.index(name) for name in self._profile.names]
        starts = self._searches.ends()[np.resize(ranking, self._each)][:, columns]
        self._profile.run(teams, np.tile(starts, (len(self._held), 1)))
        points = self._points(self._profile, self._held.repeat(self._each))
        winners = self._score(teams, "profile-ends", points)[0].reshape(-1, self._each).argmax(axis=1)
        points = points[self._each * np.arange(len(self._held)) + winners]
        scores, errors = self._score(teams, "profile-values", points)
        self._found |= {
            "profile/value": self._held,
            "profile/log_likelihood": scores,
            "profile/log_likelihood_se": errors,
        }
        self._found |= {
            f"profile/ends/{name}": points[:, self._names.index(name)] for name in self._profile.names
        }
        return points, scores

    def progress(self) -> tuple[float, float]:
        """A filter that scores counts as the passes that it costs."""
        passes, scores = np.append(self._searches.passes, self._profile.passes), self._scores.values()
        done = passes.sum() + sum(each.cost * (~np.isnan(each.estimates)).sum() for each in scores)
        return done, len(passes) * self._plan.iterations + sum(
            each.cost * each.estimates.size for each in scores
        )

    def _traces(self) -> dict[str, np.ndarray]:
        values = self._searches.values(self._searches.means)
        traces = {f"traces/{name}": values[:, :, k] for k, name in enumerate(self._space.names)}
        return traces | {
            "traces/log_likelihood": self._searches.log_likelihoods,
            "parameter": np.array(self._space.names),
        }

    def result(self, teams: Teams) -> Contents:
        datasets = self._found | self._traces()
        best = {name: float(datasets[f"best/{name}"]) for name in self._space.names}
        warnings = [
            *diagnostics.of_starts(datasets, self._plan.iterations),
            *diagnostics.at_bounds(
                best, self._plan.priors, self._searches.heats[datasets["starts/log_likelihood"].argmax()]
            ),
        ]
        if self._profiled:
            scores, errors = datasets["profile/log_likelihood"], datasets["profile/log_likelihood_se"]
            profile = profile_interval(
                self._held,
                scores,
                errors,
                float(datasets["best/log_likelihood"]),
                best.get(str(self._profiled), np.nan),
            )
            datasets |= {
                "profile/interval": profile.interval if profile else np.full(2, np.nan),
                "end": np.array(["low", "high"]),
            }
            warnings += diagnostics.of_profile(self._profiled, self._held, scores, profile)
        for text in warnings:
            self.setup.warn(text)
        scored = (failure for scores in self._scores.values() for failure in scores.failures)
        self._likelihood.warn_of_failure([*self._searches.failures, *self._profile.failures, *scored])
        return Contents(datasets, {})
