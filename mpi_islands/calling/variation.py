"""Finds out whether a model can be given its parameters as arrays, by comparing that with single numbers."""

import inspect
import os
import traceback
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..errors import IslandsError
from ..models.base import provides
from ..models.builtin.base import is_built_in
from ..parameters.fields import whole_numbers
from ..parameters.recipe import Recipe
from .per_particle import PerParticle
from .problem import Problem
from .varied import IslandCalls, Variation

_ISLANDS, _MOST_ROWS = np.arange(2), 1000


def _two_points(recipe: Recipe, names: Sequence[str]) -> np.ndarray:
    """The model's own values, and others that it accepts, each as different as it will allow."""
    first = np.nan_to_num([recipe.value(name) for name in names], nan=0.5)
    second = first.copy()
    for k, value in enumerate(first):
        for change in -0.13, 0.13, -1e-2, 1e-2, -1e-4, 1e-4, 0:
            second[k] = value + change * (abs(value) or 1)
            if recipe.accepts(names, second):
                break
    return np.array([first, second])


def _calls(problem: Problem, variation: Variation, values: np.ndarray) -> IslandCalls:
    # No count of particles may equal the length of another axis, or a wrong broadcast could pass.
    lengths = {
        *problem.layout.shape,
        problem.timeline.observations.shape[1],
        problem.timeline.covariates.shape[1],
    }
    size = next(size for size in (7, 11, 13, 17) if not lengths & {size, 2 * size})
    return IslandCalls(variation, 0, size, problem.layout).set_values(values)


def _differences(problem: Problem, trusted: IslandCalls, other: IslandCalls) -> Iterator[str]:
    """The methods at which the two differ, row after row, for as long as `trusted` works."""
    timeline, model, x = problem.timeline, problem.model, np.empty(0)
    weighed, count = timeline.weighed(), len(timeline)
    for index in np.unique(np.linspace(0, count - 1, min(count, _MOST_ROWS)).astype(int)).tolist():
        step = timeline.step(index)
        methods: dict[str, Callable[[IslandCalls, np.ndarray], np.ndarray]] = {}
        if index == 0:
            methods["initial"] = lambda calls, _: calls.origin(_ISLANDS, timeline)
        if index or timeline.start is not None:
            methods["transition"] = lambda calls, x, step=step: calls.transition(x, step, _ISLANDS)  # type: ignore[misc]
        if weighed[index]:
            methods["log_potential"] = lambda calls, x, step=step: calls.log_potential(x, step)  # type: ignore[misc]
        if problem.layout.observables:
            methods["observables"] = lambda calls, x, step=step: calls.features(x, step)  # type: ignore[misc]
        for method, action in methods.items():
            try:
                expected = action(trusted, x).copy()
            except IslandsError:
                return
            if not np.allclose(action(other, x), expected, rtol=1e-8, atol=1e-300, equal_nan=True):
                yield method
            x = expected if method in ("initial", "transition") else x
    if provides(model, "observe") and problem.draws_observations:
        found = [calls.observe(x, step, _ISLANDS) for calls in (trusted, other)]
        yield from ["observe"] * (not np.allclose(found[0], found[1], rtol=1e-8, equal_nan=True))


def _line(problem: Problem, error: BaseException) -> str:
    """The innermost line of the model's own files in a traceback."""
    members = (member for kind in type(problem.model).__mro__ for member in vars(kind).values())
    files = {member.__code__.co_filename for member in members if inspect.isfunction(member)}
    while error.__cause__ or error.__context__:
        error = error.__cause__ or error.__context__ or error
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files and frame.line
    ]
    if not frames:
        return f"its code ({str(error).splitlines()[0]})"
    return f"line {frames[-1].lineno} of {os.path.basename(frames[-1].filename)}, `{frames[-1].line}`,"


def _obstacle(problem: Problem, recipe: Recipe, names: tuple[str, ...]) -> str | None:
    if not problem.model.batched:
        return "`batched = False`"
    if counts := set(names) & whole_numbers(type(recipe.model)):
        return f"the whole number {min(counts)}"
    values = _two_points(recipe, names)
    if not recipe.accepts(names, values[0]):
        return "a parameter without a value to try"
    trusted, other = (
        _calls(problem, Variation(recipe, names, as_arrays), values) for as_arrays in (False, True)
    )
    PerParticle.converts = False
    try:
        method = next(_differences(problem, trusted, other), None)
    except Exception as error:
        return "its code" if is_built_in(problem.model) else _line(problem, error)
    finally:
        PerParticle.converts = True
    code = getattr(getattr(problem.model, method or "", None), "__code__", None)
    place = f", from line {code.co_firstlineno} of {os.path.basename(code.co_filename)}," if code else ""
    return method and f"{method}{place} gives other results with arrays, and so"


def find_variation(problem: Problem, recipe: Recipe, names: tuple[str, ...]) -> tuple[Variation, str | None]:
    """How the parameters can vary, and a note if that is the slow way. It depends on the model alone."""
    obstacle = _obstacle(problem, recipe, names)
    note = (
        f"in {type(problem.model).__name__}, {obstacle} needs each parameter as one number, so the model is "
        "called for one value at a time, which is slower"
    )
    advice = ". Use NumPy's functions, and let a parameter broadcast along the particles" * (
        problem.model.batched and not is_built_in(problem.model)
    )
    return Variation(recipe, names, obstacle is None), obstacle and note + advice


def initial_values(problem: Problem, recipe: Recipe, names: tuple[str, ...]) -> list[str]:
    """Those parameters that are seen to act through `initial` and nothing else."""
    first, second = _two_points(recipe, names)
    variation, found = Variation(recipe, names, False), []
    for k, name in enumerate(names):
        changed = np.where(np.arange(len(names)) == k, second, first)
        methods = _differences(
            problem, *(_calls(problem, variation, np.array([v, v])) for v in (first, changed))
        )
        try:
            found += [name] * (next(methods, None) == "initial" and next(methods, None) is None)
        except IslandsError:
            continue
    return found
