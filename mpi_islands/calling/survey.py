"""Tries a model at some values of the parameters that a job will vary, for what its defaults cannot show."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import IslandsError
from ..models.base import Model
from ..models.builtin.base import is_built_in
from ..models.copies import all_copied
from ..models.fields import same
from ..models.recipe import Recipe
from ..models.timeline import Timeline
from .calls import Calls, Layout
from .probe import probe
from .problem import Problem
from .sharing import Sharing
from .trial import FEWEST_ROWS, ISLAND, MOST_ROWS, SIZE, Watcher, trial

_SOME_ROWS = 60
CHANGES_SHAPE = "the shape of its state changes with the parameters"
_REMEMBERS = "it keeps values on `self` from one call to the next, which belong in the state or a covariate"
_WRITES_OUTSIDE = "making one changes the results of another, through its class, a global or an argument"


class Survey(NamedTuple):
    """`changed_fields` are those whose given list or array the model changes as it is made."""

    layout: Layout  # with a type that holds the state at all the values
    changed_fields: frozenset[str] = frozenset()
    oddity: str | None = None  # why each filter needs a model of its own from start to end, if it does
    fault: str | None = None  # why no method can vary its parameters
    idle: tuple[str, ...] = ()  # the parameters that changed nothing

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


def state_shape(model: Model, timeline: Timeline) -> tuple[int, ...]:
    return Calls(model, 0, SIZE).origin(ISLAND, timeline).shape[1:]


def sound_state(problem: Problem) -> np.ndarray:
    """For particles that have lost theirs. A model might never return from one that it could not have made."""
    state = Calls(copy.copy(problem.model), 0, 2, problem.layout).origin(ISLAND, problem.timeline)[0]
    return np.nan_to_num(state)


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
    sharing = Sharing(problem, recipe, names, samples)
    fault = sharing.fault()
    if oddity is None and sharing.making_one_changes_another():
        oddity = _WRITES_OUTSIDE
    idle = () if fault else sharing.idle_parameters()
    return found._replace(layout=layout, oddity=oddity, fault=fault, idle=idle)
