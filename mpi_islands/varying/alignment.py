"""Turns varying numbers, and vectors of them, into plain arrays that broadcast as the numbers would."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .batch import OTHER_FUNCTION, OTHER_SHAPE, SMALL, Batch
from .values import Values, Vector, batch_of
from .watched import Watched

_FLOAT = np.dtype(float)
PYTHON_NUMBERS = frozenset({float, int, bool})
NUMBERS = PYTHON_NUMBERS | {np.float64}
_USUAL_TYPES = {np.dtype(kind) for kind in PYTHON_NUMBERS}


def as_objects(argument: Any) -> Any:
    """The same without this module's hooks."""
    if isinstance(argument, Vector) and isinstance(argument, tuple):
        return np.fromiter(argument, object) if isinstance(argument[0], Values) else np.array(tuple(argument))
    if isinstance(argument, Vector | Values):
        return np.asarray(argument)
    return argument


def with_first_values(argument: Any) -> Any:
    if isinstance(argument, Values):
        return argument._first()
    if batch_of([argument]) is None:
        return argument
    objects = np.asarray(argument, object)
    return np.reshape([with_first_values(item) for item in objects.flat], objects.shape)


def _stacked(objects: np.ndarray, batch: Batch) -> np.ndarray:
    """The values of an array of objects, with the batch's sets on a first axis."""
    if objects.size > SMALL or any(
        isinstance(item, Values) and item._batch is not batch for item in objects.flat
    ):
        batch.needs_numbers(OTHER_SHAPE)
        return with_first_values(objects)[None].repeat(batch.width, axis=0)
    columns = [item._values if isinstance(item, Values) else item for item in objects.flat]
    stacked = np.empty((batch.width, len(columns)), np.result_type(*columns))
    for k, column in enumerate(columns):
        stacked[:, k] = column
    return stacked.reshape(batch.width, *objects.shape)


def _axes_after_particles(shapes: list[tuple[int, ...]], batch: Batch) -> int | None:
    """How many axes follow that of the particles; None if no shape has one."""
    found = {shape[::-1].index(batch.count) for shape in shapes if batch.count in shape}
    is_unclear = len(found) > 1 or any(shape.count(batch.count) > 1 for shape in shapes)
    if is_unclear or (not found and any(math.prod(shape) > SMALL for shape in shapes)):
        batch.needs_numbers(OTHER_SHAPE)
    return min(found, default=None)


def aligned(arguments: Sequence[Any], batch: Batch, shape: tuple[int, ...] = ()) -> tuple[list[Any], bool]:
    """Plain numbers and arrays that broadcast, with each other and with `shape`, as the arguments should.

    Also whether they have the particles on an axis. If not, the batch's sets are on a new first axis.
    """
    plain = list(arguments)
    shapes = [shape]
    varying = []
    for k, argument in enumerate(arguments):
        kind = type(argument)
        if issubclass(kind, Values) and argument._batch is batch:
            varying.append(k)
        elif issubclass(kind, Values) or not isinstance(argument, int | float | np.generic):
            if kind not in (np.ndarray, Watched, list, tuple, range) and not issubclass(
                kind, Vector | Values
            ):
                batch.needs_numbers(OTHER_FUNCTION)
            array = plain[k] = np.asarray(as_objects(argument))
            if array.dtype.hasobject:
                plain[k] = _stacked(array, batch)
                varying.append(k)
            else:
                shapes.append(array.shape)
    after = _axes_after_particles(shapes, batch)
    own_axes = max((plain[k].ndim - 1 for k in varying if not isinstance(plain[k], Values)), default=0)
    if after is not None and own_axes > after:
        batch.needs_numbers(OTHER_SHAPE)
    if batch.signal is not None:
        return [with_first_values(argument) for argument in arguments], True
    axes = max(own_axes, *map(len, shapes)) if after is None else after
    for k in varying:
        values = plain[k]
        if isinstance(values, Values):
            is_shared = values._values.ndim == 0
            if after is None:
                values = np.full(batch.width, values._values) if is_shared else values._values
            else:
                values = np.full(batch.count, values._values) if is_shared else values._by_particle()
        elif after is not None:
            values = values.repeat(batch.repeats, axis=0)
        plain[k] = values.reshape(len(values), *[1] * (axes + 1 - values.ndim), *values.shape[1:])
    return plain, after is not None


def as_python_would(arguments: Sequence[Any], plain: list[Any]) -> list[Any]:
    """One of Python's numbers takes the type of the arrays beside it, such as float32."""
    dtypes = [values.dtype for values in plain if hasattr(values, "dtype")]
    if _USUAL_TYPES.issuperset(dtypes):
        return plain
    is_weak = [isinstance(argument, Values) and argument._is_python for argument in arguments]
    others = [values for values, weak in zip(plain, is_weak, strict=True) if not weak]
    return [
        values.astype(np.result_type(*others, argument._first())) if weak else values
        for values, argument, weak in zip(plain, arguments, is_weak, strict=True)
    ]


def beside_particles(arguments: Sequence[Any], batch: Batch, has_particles: bool = False) -> list[Any] | None:
    """`aligned` for the usual case, of numbers and of float64 values by particle. None for any other."""
    for argument in arguments:
        kind = type(argument)
        if kind is np.ndarray or kind is Watched:
            if argument.shape != batch.shape or argument.dtype != _FLOAT:
                return None
            has_particles = True
        elif kind not in NUMBERS and not (issubclass(kind, Values) and argument._batch is batch):
            return None
    if not has_particles:
        return None
    plain = []
    for argument in arguments:
        kind = type(argument)
        if kind is np.ndarray or kind in NUMBERS:
            plain.append(argument)
        else:
            plain.append(np.asarray(argument) if kind is Watched else argument._by_particle())
    return plain


def among_numbers(arguments: Sequence[Any], batch: Batch) -> list[Any] | None:
    """`aligned` for arguments that are all single numbers, varying or not. None for any others."""
    plain = []
    varies = False
    for argument in arguments:
        kind = type(argument)
        if kind in NUMBERS:
            plain.append(argument)
        elif issubclass(kind, Values) and argument._batch is batch:
            plain.append(argument._values)
            varies = varies or argument._values.ndim > 0
        else:
            return None
    return plain if varies else None
