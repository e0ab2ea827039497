"""A very small filter, which shows what a model does to itself as it is called."""

import io
import math
import zlib
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..errors import IslandsError
from ..models.base import Model, Step
from ..models.instances import attributes
from ..parameters.resampling import systematic
from .calls import Calls
from .problem import Problem

SIZE = 7
ISLAND = np.arange(1)
MOST_ROWS = 1000
FEWEST_ROWS = 10
_FEW_BYTES = 10_000
_SAMPLE = 256
_ATOMS = int | float | str | None


class Outcome(NamedTuple):
    results: list[np.ndarray | None]  # of each call; None for one that failed
    is_whole: bool  # it got to its last row


class Digest(NamedTuple):
    size: int
    checksum: int
    is_sampled: bool


class _Pickler(cloudpickle.Pickler):
    """Of a large array it takes both ends, and some values between."""

    is_sampled = False

    def reducer_override(self, item: Any) -> Any:
        if not isinstance(item, np.ndarray):
            return super().reducer_override(item)
        values = np.asarray(item)
        if values.size > 3 * _SAMPLE:
            self.is_sampled = True
            flat = values.flat
            values = np.concatenate([flat[:_SAMPLE], flat[:: values.size // _SAMPLE], flat[-_SAMPLE:]])
        content = values.tolist() if values.dtype.hasobject else values.tobytes()
        return tuple, ((item.shape, item.dtype.str, content),)


def digest(value: Any) -> Digest | None:
    """It changes with the value, at any depth. None if the value cannot be looked into."""
    content = io.BytesIO()
    pickler = _Pickler(content)
    try:
        pickler.dump(value)
    except Exception:
        return None
    return Digest(content.tell(), zlib.crc32(content.getbuffer()), pickler.is_sampled)


class Watcher:
    """`changed` are the attributes that a model has been seen to change. A cached property's coming is no change."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._first = attributes(model)
        self._digests = {name: digest(value) for name, value in self._first.items()}
        self._looks = 0
        self.changed: set[str] = set()

    @property
    def sees_all(self) -> bool:
        """Whether no change can have escaped it."""
        return all(d and d.size <= _FEW_BYTES and not d.is_sampled for d in self._digests.values())

    def look(self, at_all: bool = False) -> Model:
        """Returns the model. Unless `at_all`, an attribute is looked at the less often, the larger it is."""
        self._looks += 1
        for name, value in attributes(self._model).items():
            if name in self.changed or (isinstance(value, _ATOMS) and value is self._first.get(name, self)):
                continue
            if name in self._digests:
                if self._has_changed(name, value, at_all):
                    self.changed.add(name)
            elif isinstance(getattr(type(self._model), name, None), cached_property):
                self._digests[name] = digest(value)
            else:
                self.changed.add(name)
        return self._model

    def _has_changed(self, name: str, value: Any, at_all: bool) -> bool:
        before = self._digests[name]
        if before is None:
            return value is not self._first.get(name, value)
        is_due = at_all or self._looks % math.ceil(before.size / _FEW_BYTES) == 0
        return is_due and digest(value) != before


def _selected(x: np.ndarray, logs: np.ndarray) -> np.ndarray | None:
    """By systematic resampling without a draw. None if no particle has any weight."""
    is_sound = np.isfinite(logs) & ~np.isnan(x.reshape(SIZE, -1)).any(axis=1)
    if not is_sound.any():
        return None
    logs = np.where(is_sound, logs, -np.inf)
    return x[systematic(np.exp(logs - logs.max()), 0.5)]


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
