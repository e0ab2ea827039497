"""What can be learnt before a job about the way in which a model uses its parameters."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from ..errors import ArraysDiffer, InputError, IslandsError
from ..models.fields import parameter_fields, whole_numbers
from ..models.recipe import Recipe
from .advice import one_at_a_time, slow_way
from .audit import Auditor
from .calls import Calls
from .failures import Failures
from .island_calls import IslandCalls
from .pieces import Variation
from .problem import Problem
from .survey import survey

_SIZE = 7
_MOST_ROWS = 1000
# The trial of a field, in `check`.
_FEWEST_ROWS = 10
_MOST_SECONDS = 0.5
_MOST_ELEMENTS = 20


def variation_of(problem: Problem, recipe: Recipe, names: tuple[str, ...], as_arrays: bool) -> Variation:
    timeline = problem.timeline
    lengths = *problem.layout.shape, *timeline.observations.shape, timeline.covariates.shape[1]
    return Variation(recipe, names, as_arrays, frozenset(lengths))


def known_obstacle(recipe: Recipe, names: tuple[str, ...]) -> str | None:
    """The note for a model that is sure to need single numbers."""
    if not recipe.model.batched:
        return slow_way(recipe.model, "`batched = False`")
    if counts := set(names) & whole_numbers(type(recipe.model)):
        return slow_way(recipe.model, f"the whole number {min(counts)}")
    return None


def _nearby_values(recipe: Recipe, name: str, changes: Sequence[float]) -> list[float]:
    """The parameter's own value and others that the model accepts, changed by these shares of it."""
    value = recipe.value(name)
    centre = value if np.isfinite(value) else 0.5
    values = [centre + change * (abs(centre) or 1) for change in (0, *changes)]
    return [value for value in values if recipe.accepts([name], [value])]


def _rows_to_try(problem: Problem) -> list[int]:
    count = len(problem.timeline)
    return np.unique(np.linspace(0, count - 1, min(count, _MOST_ROWS)).astype(int)).tolist()


def trial_values(recipe: Recipe, names: tuple[str, ...]) -> np.ndarray:
    """Rows of values near the model's own and far from them, in which all the names change together."""
    columns = [
        _nearby_values(recipe, name, (0.13, -0.13, 1e-3, -1e-3, 1, -0.75, 9)) or [np.nan] for name in names
    ]
    return np.array([np.resize(column, max(map(len, columns))) for column in columns]).T


def _obstacle_in_a_trial(problem: Problem, recipe: Recipe, names: tuple[str, ...]) -> str | None:
    if obstacle := known_obstacle(recipe, names):
        return obstacle
    values = trial_values(recipe, names)
    timeline = problem.timeline
    weighed = problem.timeline.weighed()
    found = survey(problem, recipe, names, values[-2:])
    if found.fault:
        return f"{found.fault}. Until then these methods refuse it"
    if found.oddity:
        return f"{one_at_a_time(recipe.model, found.oddity)}. maximize and smc2 refuse it"
    layout = found.layout
    recipe = found.applied_to(recipe)
    variation = variation_of(problem, recipe, names, True)
    islands = np.arange(len(values))
    spare = Calls(problem.model, 0, 2, layout).origin(islands[:1], timeline)[0]
    calls = IslandCalls(variation, 0, 2 * _SIZE, layout, Auditor(len(timeline)), spare, Failures(len(values)))
    calls.set_values(values)
    deadline = time.monotonic() + _MOST_SECONDS
    try:
        x = calls.initial(islands, timeline)
        for step in map(timeline.step, range(len(timeline))):
            x = calls.transition(x, step, islands) if step.index else x
            x, _ = calls.potentials(x, step, weighed[step.index])
            if step.index >= _FEWEST_ROWS and time.monotonic() > deadline:
                break
    except ArraysDiffer as note:
        return str(note)
    return None


def numbers_by_field(recipe: Recipe) -> dict[str, tuple[str, ...]]:
    """The fields that hold numbers, each with the names of its first few."""
    found = {}
    for field in parameter_fields(recipe.model):
        try:
            names = tuple(recipe.expand(field, "check", may_be_whole=True))
        except InputError:
            continue
        found[field] = names[:_MOST_ELEMENTS]
    return found


def obstacles_in_trials(problem: Problem, recipe: Recipe) -> dict[str, str | None]:
    """By field of numbers, the note that a job would give if it varied that field, as far as a trial shows."""
    return {
        field: _obstacle_in_a_trial(problem, recipe, names)
        for field, names in numbers_by_field(recipe).items()
    }


def _differences(problem: Problem, one: Calls, other: Calls) -> Iterator[str]:
    """The methods at which two models differ, row after row."""
    timeline = problem.timeline
    islands = np.arange(2)
    weighed = problem.timeline.weighed()
    x = np.empty(0)
    for index in _rows_to_try(problem):
        step = timeline.step(index)
        methods: dict[str, Callable[[Calls, np.ndarray], np.ndarray]] = {}
        if index == 0:
            methods["initial"] = lambda calls, _: calls.origin(islands, timeline)
        if index or timeline.start is not None:
            methods["transition"] = lambda calls, x, step=step: calls.transition(x.copy(), step, islands)  # type: ignore[misc]
        if weighed[index]:
            methods["log_potential"] = lambda calls, x, step=step: calls.log_potential(x, step)  # type: ignore[misc]
        for method, action in methods.items():
            expected = action(one, x).copy()
            if not np.allclose(action(other, x), expected, rtol=1e-8, atol=1e-300, equal_nan=True):
                yield method
            if method != "log_potential":
                x = expected


def initial_values(problem: Problem, recipe: Recipe, names: tuple[str, ...]) -> list[str]:
    """Those parameters that are seen to act through `initial` and nothing else."""
    found = []
    for name in names:
        values = _nearby_values(recipe, name, (-0.13, 0.13, -1e-2, 1e-2, -1e-4, 1e-4))[:2]
        if len(values) < 2:
            continue
        methods = _differences(
            problem, *(Calls(recipe.build([name], [value]), 0, _SIZE, problem.layout) for value in values)
        )
        with suppress(IslandsError):
            if next(methods, None) == "initial" and next(methods, None) is None:
                found.append(name)
    return found
