"""Tries a model at some values of the parameters that a job will vary, for what its defaults cannot show."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import Field, replace
from functools import cached_property, partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from ..errors import IslandsError
from ..models.base import Model
from ..models.builtin.base import is_built_in
from ..models.copies import all_copied
from ..models.fields import default_of, parameter_fields, same
from ..models.recipe import Recipe
from .calls import Calls, Layout
from .probe import probe
from .problem import Problem

_SIZE = 7
_ISLAND = np.arange(1)
_FEW_ITEMS = 32
_FEWEST_ROWS = 10
_SOME_ROWS = 60
_MOST_ROWS = 1000
_ATOMS = int | float | str | np.generic | None


class Survey(NamedTuple):
    layout: Layout  # with a type that holds the state at all the values
    changed_fields: frozenset[str] = (
        frozenset()
    )  # those whose given list or array the model changes as it is made
    caches: frozenset[str] = frozenset()  # fields that the model has filled itself, at other values
    oddity: str | None = None  # why each filter needs a model of its own from start to end, if it does

    def applied_to(self, recipe: Recipe) -> Recipe:
        given = {name: value for name, value in recipe.given.items() if name not in self.caches}
        return replace(recipe, given=given, changed_fields=self.changed_fields)


def _changed_fields(recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> frozenset[str]:
    changed = set()
    for values in samples:
        before = recipe.with_numbers(names, values)
        after = all_copied(before, however_long=before)
        with suppress(Exception):
            type(recipe.model)(**after)
        changed |= {name for name in before if not same(before[name], after[name])}
    return frozenset(changed)


def _attributes(model: Model) -> dict[str, Any]:
    """Without the cached properties that are numbers or arrays, whose coming is no change."""
    slots = (name for kind in type(model).__mro__ for name in vars(kind).get("__slots__", ()))
    found = vars(model) | {name: getattr(model, name, None) for name in slots}
    cached = {name for name in found if isinstance(getattr(type(model), name, None), cached_property)}
    return {k: v for k, v in found.items() if k not in cached or not isinstance(v, _ATOMS | np.ndarray)}


def _is_copied_whole(value: Any) -> bool:
    """Whether any change to it would show against a copy."""
    if type(value) in (list, tuple, dict):
        items = value.values() if type(value) is dict else value
        return len(value) <= _FEW_ITEMS and all(map(_is_copied_whole, items))
    return isinstance(value, _ATOMS) or (type(value) is np.ndarray and value.size <= _FEW_ITEMS)


def _results(problem: Problem, model_for_a_call: Callable[[], Model], rows: int) -> list[np.ndarray]:
    timeline = problem.timeline
    weighed = problem.timeline.weighed()
    calls = Calls(model_for_a_call(), 0, _SIZE, problem.layout)
    x = calls.origin(_ISLAND, timeline).copy()
    results = [x]
    for step in map(timeline.step, range(min(len(timeline), rows))):
        if np.isnan(x).any() or not (results[-1] > -np.inf).any():  # a filter would have ended
            break
        if step.index or timeline.start is not None:
            calls.model = model_for_a_call()
            x = calls.transition(x.copy(), step, _ISLAND).copy()
            results.append(x)
        if weighed[step.index]:
            calls.model = model_for_a_call()
            results.append(calls.log_potential(x, step).copy())
    return results


def _remembers(problem: Problem, recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> bool:
    """Whether a model that is made anew for each call gives other results than one that is kept."""
    rows = _MOST_ROWS
    own = np.array([recipe.value(name) for name in names])
    tried = list(samples) if np.isnan(own).any() else [own, *samples]
    for values in tried:
        try:
            model = recipe.build(names, values)
            before = all_copied(_attributes(model))
            kept = _results(problem, repeat(model).__next__, rows)
        except IslandsError:
            continue
        if not same(before, _attributes(model)):
            compared = rows
        else:
            compared = 0 if all(map(_is_copied_whole, before.values())) else _SOME_ROWS
            rows = compared or _FEWEST_ROWS  # it is unlikely to change at other values
        if not compared:
            continue
        try:
            renewed = _results(problem, partial(recipe.build, names, values), compared)
            if not same(kept[: len(renewed)], renewed):
                return True
        except IslandsError:
            return True
    return False


def _starts_empty(field: Field) -> bool:
    default = default_of(field)
    return isinstance(default, dict | list | set) and not default


def _caches(problem: Problem, recipe: Recipe) -> frozenset[str]:
    """Fields that start empty, that the model fills, and whose given contents make no difference to it.

    An instance that has been used holds what it cached for its own values, and that looks like a parameter.
    """
    found = set()
    for name, field in parameter_fields(recipe.model).items():
        given = recipe.given.get(name)
        if isinstance(given, dict | list | set) and given and _starts_empty(field):
            with suppress(IslandsError):
                fresh = replace(recipe, given={k: v for k, v in recipe.given.items() if k != name}).build(
                    [], []
                )
                with_it, without = (
                    _results(problem, repeat(model).__next__, _MOST_ROWS)
                    for model in (recipe.build([], []), fresh)
                )
                if len(getattr(fresh, name)) and same(with_it, without):
                    found.add(name)
    return frozenset(found)


def survey(problem: Problem, recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> Survey:
    """`samples` are rows of values. Those at which the model fails are passed over."""
    if is_built_in(recipe.model):  # which the test suite has checked
        return Survey(problem.layout)
    found = Survey(problem.layout, _changed_fields(recipe, names, samples), _caches(problem, recipe))
    recipe = found.applied_to(recipe)
    layout = problem.layout
    oddity = None
    for values in samples:
        with suppress(IslandsError):
            model = recipe.build(names, values)
            if Calls(model, 0, _SIZE).origin(_ISLAND, problem.timeline).shape[1:] != layout.shape:
                oddity = "the shape of its state changes with the parameters"
            elif layout.dtype != np.float64:  # a default that is written 2 can make a state of integers
                layout = replace(
                    layout, dtype=np.result_type(layout.dtype, probe(model, problem.timeline).dtype)
                )
    if oddity is None and _remembers(replace(problem, layout=layout), recipe, names, samples):
        oddity = (
            "it keeps values on `self` from one call to the next, which belong in the state or a covariate"
        )
    return found._replace(layout=layout, oddity=oddity)
