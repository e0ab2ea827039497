"""Recognises a model that draws nothing, so that one particle gives its likelihood."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np

from ..errors import IslandsError
from ..models.base import Model
from ..models.recipe import Recipe
from .calls import Calls
from .problem import Problem
from .trial import ISLAND

_SIZE = 2


class _NoGenerator:
    """Stands in for both kinds of `rng`, and notes any use, even one whose exception the model catches."""

    def __init__(self) -> None:
        self._numpy = self
        self.was_used = False

    def _start(self, *_: Any) -> None:
        pass

    def at(self, *_: Any) -> "_NoGenerator":
        return self

    def __getattr__(self, name: str) -> NoReturn:
        self.was_used = True
        raise AttributeError(name)


def _draws(problem: Problem, model: Model) -> bool:
    """Particles that come to differ show random numbers from elsewhere, or a start that is spread out."""
    calls = Calls(model, 0, _SIZE, problem.layout)
    calls._rng = generator = _NoGenerator()
    timeline = problem.timeline
    weighed = timeline.weighed()
    with suppress(IslandsError):
        x = calls.initial(ISLAND, timeline)
        for step in map(timeline.step, range(len(timeline))):
            if step.index:
                x = calls.transition(x, step, ISLAND)
            x, logs = calls.potentials(x, step, weighed[step.index])
            if x[0].tobytes() != x[1].tobytes() or logs[0].tobytes() != logs[1].tobytes():
                return True
            if not np.isfinite(logs[0]) or np.isnan(x).any():
                break
    return generator.was_used


def draws_nothing(problem: Problem, recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> bool:
    """At these rows of values. Those that the model refuses are passed over."""
    accepted = (values for values in samples if recipe.accepts(names, values))
    return not any(_draws(problem, recipe.build(names, values)) for values in accepted)
