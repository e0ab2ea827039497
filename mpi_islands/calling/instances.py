"""Warnings for a job that is given an instance."""

import inspect
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import Field, replace
from itertools import repeat
from numbers import Number
from typing import Any

import numpy as np

from ..models.base import Model
from ..models.builtin.base import is_built_in
from ..models.fields import default_of, parameter_fields, same
from ..models.instances import as_the_user_left_it, attributes, twin
from ..models.recipe import Recipe, arguments_by_name, made_from_copies
from .problem import Problem
from .trial import FEWEST_ROWS, Watcher, digest, trial

_ABSENT = object()


def _likeness(value: Any) -> Any:
    """Of what cannot be looked into, such as an open file, its text without addresses."""
    if callable(value):
        value = inspect.unwrap(value)
    return digest(value) or re.sub(r"0x[0-9a-f]+", "", repr(value))


def _is_alike(value: Any, other: Any) -> bool:
    if value is other or other is _ABSENT:
        return value is other
    return _likeness(value) == _likeness(other)


def _set_attributes(instance: Model) -> list[str]:
    """Those that are no fields, and are neither as it was first made nor as its present fields would make them."""
    fields = parameter_fields(instance)
    others = {name: value for name, value in as_the_user_left_it(instance).items() if name not in fields}
    if not others:
        return []
    for given in Recipe.of(instance, {}).given, arguments_by_name(instance):
        with suppress(Exception):
            made = made_from_copies(type(instance), given)
            others = {
                k: value for k, value in others.items() if not _is_alike(value, getattr(made, k, _ABSENT))
            }
        if not others:
            break
    return sorted(others)


def _altered_objects(instance: Model) -> list[str]:
    """Fields that hold an object of the model's own making, in which something has changed since."""
    recipe = Recipe.of(instance, {})
    first = recipe.build([], [])
    second = recipe.build([], [])
    left = as_the_user_left_it(instance)
    return [
        name
        for name in parameter_fields(instance)
        if name in left
        and name not in recipe.given
        and not isinstance(left[name], Number | str | np.ndarray | list | tuple | dict | set | None)
        and _is_alike(getattr(first, name), getattr(second, name))
        and not _is_alike(left[name], getattr(first, name))
    ]


def _starts_empty(field: Field) -> bool:
    default = default_of(field)
    if isinstance(default, float) and np.isnan(default):
        return True
    return default is None or (isinstance(default, dict | list | set) and not default)


def _possible_caches(problem: Problem, recipe: Recipe, overruled: Collection[str]) -> list[str]:
    """Fields that have a value, and that the model fills itself if they have none."""
    filled = {
        name
        for name, field in parameter_fields(recipe.model).items()
        if name in recipe.given and _starts_empty(field) and not same(recipe.given[name], default_of(field))
    }
    filled.difference_update(overruled)
    without = replace(
        recipe, given={name: value for name, value in recipe.given.items() if name not in filled}
    )
    if not filled or not without.accepts([], []):
        return []
    model = without.build([], [])
    derived = {name for name in filled if same(getattr(model, name), recipe.given[name])}
    watcher = Watcher(model)
    trial(problem, watcher.look, FEWEST_ROWS)
    watcher.look(at_all=True)
    return sorted(derived | (filled & watcher.changed))


def _act_alike(problem: Problem, one: Model, other: Model) -> bool:
    return same(*(trial(problem, repeat(model).__next__).results for model in (one, other)))


def changes_itself(problem: Problem) -> bool:
    """Whether one pass over the data changes the results of the next."""
    if is_built_in(problem.model):
        return False
    model = twin(problem.model, attributes(problem.model))
    return not _act_alike(problem, model, model)


def leftover_warnings(instance: Model, as_given: Model, problem: Problem) -> Iterator[str]:
    """For a job that calls the instance itself. `as_given` is its twin from before any of that job's calls."""
    left = as_the_user_left_it(instance)
    now = attributes(as_given)
    names = sorted(name for name in now if name not in left or not same(now[name], left[name]))
    if names and not _act_alike(problem, twin(instance, left), as_given):
        yield (
            f"an earlier job has left values in {', '.join(names)} of this {type(instance).__name__}, and they "
            "change the result. Pass a new instance"
        )


def remaking_warnings(
    instance: Model, problem: Problem, recipe: Recipe, overruled: Collection[str]
) -> Iterator[str]:
    """`overruled` are the parameters that the job sets."""
    title = type(instance).__name__
    if names := _set_attributes(instance):
        yield (
            f"{title} is made anew from its fields for other values, and then differs from your instance in "
            f"{', '.join(names)}. What you have set there is NOT used: declare it as a field of the dataclass"
        )
    elif not _act_alike(
        problem, twin(instance, as_the_user_left_it(instance)), Recipe.of(instance, {}).build([], [])
    ):
        yield (
            f"{title} is made anew from its fields for other values, and then gives other results than your instance. "
            "Make a new instance with the values that you want, or give them as `param`"
        )
    elif names := _altered_objects(instance):
        yield (
            f"{title} is made anew for other values, and so is the object in {', '.join(names)}. What has changed "
            "inside yours is NOT used: pass that object as an argument"
        )
    if names := _possible_caches(problem, recipe, overruled):
        yield (
            f"{title} would fill {', '.join(names)} itself, but your instance has a value there, which is kept at "
            "all values of the parameters. If that is a cache, the result is wrong: pass a new instance"
        )
