"""Tries a model at some values of the parameters that a job will vary, for what its defaults cannot show."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np

from ..errors import IslandsError
from ..models.base import Model
from ..models.builtin.base import is_built_in
from ..models.copies import all_copied
from ..models.fields import same
from ..models.instances import class_caches
from ..models.recipe import Recipe
from ..models.timeline import Timeline
from .calls import Calls, Layout
from .probe import probe
from .problem import Problem
from .trial import FEWEST_ROWS, ISLAND, MOST_ROWS, SIZE, Watcher, trial

_SOME_ROWS = 60
CHANGES_SHAPE = "the shape of its state changes with the parameters"
_REMEMBERS = "it keeps values on `self` from one call to the next, which belong in the state or a covariate"


class Survey(NamedTuple):
    """`changed_fields` are those whose given list or array the model changes as it is made."""

    layout: Layout  # with a type that holds the state at all the values
    changed_fields: frozenset[str] = frozenset()
    oddity: str | None = None  # why each filter needs a model of its own from start to end, if it does
    fault: str | None = None  # why no method can vary its parameters

    def applied_to(self, recipe: Recipe) -> Recipe:
        return replace(recipe, changed_fields=self.changed_fields)


def _changed_fields(recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> frozenset[str]:
    changed = set()
    for values in samples:
        before = recipe.with_numbers(names, values)
        after = all_copied(before, however_long=before)
        with suppress(Exception):
            type(recipe.model)(**after)
        changed |= {name for name in before if not same(before[name], after[name])}
    return frozenset(changed)


def _remembers(problem: Problem, recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> bool:
    """Whether a model that is made anew for each call gives other results than one that is kept."""
    rows = MOST_ROWS
    own = np.array([recipe.value(name) for name in names])
    for values in own, *samples:
        if np.isnan(values).any() or not recipe.accepts(names, values):
            continue
        is_probed = values is own
        watcher = Watcher(recipe.build(names, values))
        kept = trial(problem, watcher.look, rows, is_probed)
        watcher.look(at_all=True)
        if watcher.changed or not watcher.sees_all:
            compared = rows if watcher.changed else min(rows, _SOME_ROWS)
            renewed = trial(problem, partial(recipe.build, names, values), compared, is_probed)
            if not same(kept.results[: len(renewed.results)], renewed.results):
                return True
        if kept.is_whole and not watcher.changed:  # it is unlikely to change at other values
            rows = FEWEST_ROWS if watcher.sees_all else _SOME_ROWS
    return False


def _shares_a_cache(
    problem: Problem, recipe: Recipe, names: Sequence[str], samples: np.ndarray
) -> str | None:
    """The fault of a dict on the class, in which the models of different values find each other's entries."""

    own = np.array([recipe.value(name) for name in names])
    tried = [
        values for values in (*samples, own) if not np.isnan(values).any() and recipe.accepts(names, values)
    ]

    def results(values: np.ndarray, rows: int) -> list:
        return trial(problem, repeat(recipe.build(names, values)).__next__, rows).results

    def is_shared(cache: dict) -> bool:
        for rows in FEWEST_ROWS, MOST_ROWS:
            for first, second in pairwise(tried):
                cache.clear()
                alone = results(second, rows)
                if not cache:  # it is first used later, if at all
                    continue
                cache.clear()
                results(first, rows)
                if not same(results(second, rows), alone):
                    return True
        return False

    for name, cache in class_caches(type(recipe.model)).items():
        entries = dict(cache)
        try:
            if is_shared(cache):
                return (
                    f"{type(recipe.model).__name__}.{name} belongs to the class, so what it keeps for one value "
                    "of the parameters is used for all. Make it in __post_init__"
                )
        finally:
            cache.clear()
            cache.update(entries)
    return None


def state_shape(model: Model, timeline: Timeline) -> tuple[int, ...]:
    return Calls(model, 0, SIZE).origin(ISLAND, timeline).shape[1:]


def survey(problem: Problem, recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> Survey:
    """`samples` are rows of values. Those at which the model fails are passed over."""
    if is_built_in(recipe.model):  # which the test suite has checked
        return Survey(problem.layout)
    found = Survey(problem.layout, _changed_fields(recipe, names, samples))
    recipe = found.applied_to(recipe)
    layout = problem.layout
    oddity = None
    for values in samples:
        with suppress(IslandsError):
            model = recipe.build(names, values)
            if state_shape(model, problem.timeline) != layout.shape:
                oddity = CHANGES_SHAPE
            elif layout.dtype != np.float64:  # a default that is written 2 can make a state of integers
                layout = replace(
                    layout, dtype=np.result_type(layout.dtype, probe(model, problem.timeline).dtype)
                )
    problem = replace(problem, layout=layout)
    if oddity is None and _remembers(problem, recipe, names, samples):
        oddity = _REMEMBERS
    return found._replace(
        layout=layout, oddity=oddity, fault=_shares_a_cache(problem, recipe, names, samples)
    )
