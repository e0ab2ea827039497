"""Tries a model at some values of the parameters that a job will vary, for what its defaults cannot show."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from ..errors import IslandsError
from ..models.base import Model
from ..models.builtin.base import is_built_in
from ..models.copies import all_copied
from ..parameters.fields import same
from ..parameters.recipe import Recipe
from .calls import Calls, Layout
from .probe import probe
from .problem import Problem

_SIZE, _ISLAND, _FEWEST_ROWS, _MOST_ROWS = 7, np.arange(1), 10, 1000


class Survey(NamedTuple):
    layout: Layout  # with a type that holds the state at all the values
    changed_fields: frozenset[str]  # those whose given list or array the model changes as it is made
    oddity: str | None  # why each filter needs a model of its own from start to end, if it does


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
    """Without the cached properties, unless they are containers that may be filled later."""
    found = getattr(model, "__dict__", {})
    cached = {name for name in found if isinstance(getattr(type(model), name, None), cached_property)}
    return {k: v for k, v in found.items() if k not in cached or isinstance(v, list | dict | set)}


def _results(problem: Problem, model_for_a_call: Callable[[], Model], rows: int) -> list[np.ndarray]:
    timeline, weighed = problem.timeline, problem.timeline.weighed()
    calls = Calls(model_for_a_call(), 0, _SIZE, problem.layout)
    results = [x := calls.origin(_ISLAND, timeline).copy()]
    for step in map(timeline.step, range(min(len(timeline), rows))):
        if np.isnan(x).any() or not (results[-1] > -np.inf).any():  # a filter would have ended
            break
        if step.index or timeline.start is not None:
            calls.model = model_for_a_call()
            results.append(x := calls.transition(x.copy(), step, _ISLAND).copy())
        if weighed[step.index]:
            calls.model = model_for_a_call()
            results.append(calls.log_potential(x, step).copy())
    return results


def _remembers(problem: Problem, recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> bool:
    """Whether a model that is made anew for each call gives other results than one that is kept."""
    rows, own = _MOST_ROWS, np.array([recipe.value(name) for name in names])
    for values in samples if np.isnan(own).any() else [own, *samples]:
        try:
            model = recipe.build(names, values)
            before = all_copied(_attributes(model))
            kept = _results(problem, repeat(model).__next__, rows)
        except IslandsError:
            continue
        if same(before, _attributes(model)):
            rows = _FEWEST_ROWS  # it is unlikely to change at other values
            continue
        try:
            if not same(kept, _results(problem, partial(recipe.build, names, values), rows)):
                return True
        except IslandsError:
            return True
    return False


def survey(problem: Problem, recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> Survey:
    """`samples` are rows of values. Those at which the model fails are passed over."""
    if is_built_in(recipe.model):  # which the test suite has checked
        return Survey(problem.layout, frozenset(), None)
    recipe = replace(recipe, changed_fields=_changed_fields(recipe, names, samples))
    layout, oddity = problem.layout, None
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
    return Survey(layout, recipe.changed_fields, oddity)
