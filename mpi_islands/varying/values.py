"""What a varying number holds, and how one is found among the arguments of a call."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .batch import SAMPLED, Batch


class Values:
    """What a varying number holds: a value for each set of the batch, or one without an axis that all share.

    `is_python` says that it stands for one of Python's numbers, and not one of NumPy's.
    """

    __slots__ = ("_values", "_batch", "_is_python", "_spread", "__weakref__")

    def __init__(self, values: Any, batch: Batch, is_python: bool = False) -> None:
        self._values = values
        self._batch = batch
        self._is_python = is_python
        self._spread: Any = None
        batch.made += 1
        if batch.made % SAMPLED == 0:
            batch.count_living(self)

    def _first(self) -> Any:
        first = self._values.flat[0]
        return first.item() if self._is_python else first

    def _by_particle(self) -> Any:
        if self._spread is None:
            values = self._values
            repeats = self._batch.repeats
            self._spread = values.repeat(repeats) if values.ndim and repeats > 1 else values
        return self._spread


class Vector:
    """Marks a tuple or an array of varying numbers."""


def first_varying(arguments: Iterable[Any]) -> Any:
    """The first varying number among the arguments, or in a vector among them. None if there is none."""
    for argument in arguments:
        kind = type(argument)
        found = None
        if issubclass(kind, Values):
            found = argument
        elif issubclass(kind, np.ndarray) and argument.dtype.hasobject:
            found = first_varying(argument.flat)
        elif issubclass(kind, list | tuple):
            found = first_varying(argument)
        if found is not None:
            return found
    return None


def batch_of(arguments: Iterable[Any]) -> Batch | None:
    found = first_varying(arguments)
    return None if found is None else found._batch
