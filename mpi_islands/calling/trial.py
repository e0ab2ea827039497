"""A very small filter, which shows what a model does to itself as it is called."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..errors import IslandsError
from ..models.base import Model, Step
from .calls import Calls
from .problem import Problem

SIZE = 7
ISLAND = np.arange(1)
MOST_ROWS = 1000
_FEW_BYTES = 10_000  # a larger attribute is looked at only at the end


class Outcome(NamedTuple):
    results: list[np.ndarray | None]  # of each call; None for one that failed
    is_whole: bool  # it got to its last row


class Digest(NamedTuple):
    size: int
    checksums: tuple[int, ...]


def digest(value: Any) -> Digest | None:
    """It changes with any part of the value, at any depth. None if the value cannot be looked into."""
    for dumps in pickle.dumps, cloudpickle.dumps:
        with suppress(Exception):
            arrays: list[pickle.PickleBuffer] = []  # which are thus not copied
            content = dumps(value, 5, buffer_callback=arrays.append)
            parts = [memoryview(content), *(array.raw() for array in arrays)]
            return Digest(sum(part.nbytes for part in parts), tuple(map(zlib.crc32, parts)))
    return None


def attributes(model: Model) -> dict[str, Any]:
    slots = (name for kind in type(model).__mro__ for name in vars(kind).get("__slots__", ()))
    return vars(model) | {name: getattr(model, name, None) for name in slots}


class Watcher:
    """`changed` are the attributes that a model has been seen to change, or that cannot be looked into.

    A cached property changes nothing by its coming.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._first = attributes(model)
        self._digests = {name: digest(value) for name, value in self._first.items()}
        self.changed = {name for name, found in self._digests.items() if found is None}

    def look(self, at_all: bool = False) -> Model:
        """Returns the model."""
        for name, value in attributes(self._model).items():
            if name in self.changed or (type(value) is float and value is self._first.get(name)):
                continue
            if name not in self._digests and self._is_cached(name):
                self._digests[name] = digest(value)
            before = self._digests.get(name)
            if before is None or ((at_all or before.size < _FEW_BYTES) and digest(value) != before):
                self.changed.add(name)
        return self._model

    def _is_cached(self, name: str) -> bool:
        return isinstance(getattr(type(self._model), name, None), cached_property)


def _selected(x: np.ndarray, logs: np.ndarray) -> np.ndarray | None:
    """By systematic resampling without a draw. None if no particle has any weight."""
    is_sound = np.isfinite(logs) & ~np.isnan(x.reshape(SIZE, -1)).any(axis=1)
    if not is_sound.any():
        return None
    logs = np.where(is_sound, logs, -np.inf)
    ends = np.exp(logs - logs.max()).cumsum()
    return x[ends.searchsorted((np.arange(SIZE) + 0.5) * ends[-1] / SIZE)]


def trial(
    problem: Problem, model_for_a_call: Callable[[], Model], rows: int = MOST_ROWS, is_safe: bool = False
) -> Outcome:
    """Selection keeps its particles near the data: left to themselves they might grow without end.

    So few particles often die. They then start again from their first states, if the model `is_safe` or has once had
    survivors. Otherwise its values may be ones that it never returns from, and the trial ends.
    """
    timeline = problem.timeline
    weighed = timeline.weighed()
    results: list[np.ndarray | None] = []

    def calls() -> Calls:
        return Calls(model_for_a_call(), 0, SIZE, problem.layout)

    def advanced(x: np.ndarray, step: Step) -> np.ndarray | None:
        if step.index or timeline.start is not None:
            x = calls().transition(x.copy(), step, ISLAND).copy()
            results.append(x)
        logs = np.zeros(SIZE)
        if weighed[step.index] and not np.isnan(x).all():
            logs = calls().log_potential(x, step).copy()
            results.append(logs)
        return _selected(x, logs)

    try:
        first = calls().origin(ISLAND, timeline).copy()
    except IslandsError:
        return Outcome([None], False)
    results.append(first)
    x = _selected(first, np.zeros(SIZE))
    if x is None:
        return Outcome(results, False)
    first = x
    for step in map(timeline.step, range(min(len(timeline), rows))):
        try:
            survivors = advanced(x, step)
        except IslandsError:
            results.append(None)
            survivors = None
        if survivors is None and not is_safe:
            return Outcome(results, False)
        is_safe = is_safe or weighed[step.index]
        x = first if survivors is None else survivors
    return Outcome(results, True)
