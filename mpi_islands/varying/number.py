"""A number that has several values, one for each set in a batch, and vectors of such numbers.

It is no array. It takes part only in operations that give every particle what its own value would give, and
any other interrupts the call. So a sum of it is itself, `*=` rebinds, and nothing can mix two values by accident.
"""

import operator
import sys
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from .alignment import (
    aligned,
    among_numbers,
    as_objects,
    as_python_would,
    beside_particles,
    with_first_values,
)
from .batch import (
    OTHER_FUNCTION,
    OTHER_SHAPE,
    SMALL,
    Batch,
    Irregular,
)
from .callers import shape_to_fill
from .operators import PythonNumber
from .values import Vector, batch_of
from .watched import Watched, watched

_FLOAT = np.dtype(float)
_METHODS = "any", "all", "clip", "round", "sum", "mean", "min", "max"
_LOGICAL = np.logical_and, np.logical_or
_FOLDS = np.add, np.multiply, np.maximum, np.minimum, np.logaddexp, *_LOGICAL


class Varying(PythonNumber):
    """It adds what NumPy can do."""

    __slots__ = ()

    def _with_another_kind(self, operation: Callable, other: Any, is_reflected: bool) -> Any:
        if other is None or type(other) is str:
            return NotImplemented
        if isinstance(other, list | tuple) and self._is_python:  # True * [1] is a list
            self._batch.needs_numbers(OTHER_FUNCTION)
        return elementwise(operation, (other, self) if is_reflected else (self, other), self._batch)

    def _over(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """Its values, spread over a shape that has the particles on one axis."""
        if dtype is not None and dtype.kind in "iu":  # where Python raises an exception, NumPy casts anyhow
            limits = np.iinfo(dtype)
            if (is_outside := ~((limits.min <= self._values) & (self._values <= limits.max))).any():
                self._batch.interrupt(Irregular(np.broadcast_to(is_outside, self._batch.width)))
        return np.broadcast_to(aligned([self], self._batch, shape)[0][0], shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        count = self._batch.count
        shape = shape_to_fill(sys._getframe(1), self, dtype, count)
        if shape is not None and shape.count(count) == 1:
            return np.array(self._over(shape, dtype), dtype)
        if dtype is not None and dtype.kind != "O":
            return np.array(float(self), dtype)
        boxed = np.empty((), object)
        boxed[()] = self
        return boxed

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if method == "__call__" and not keywords and ufunc.nout == 1 and ufunc.signature is None:
            return elementwise(ufunc, inputs, self._batch)
        return _ufunc(self._batch, ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return _function(self._batch, function, arguments, keywords)


def _attribute(name: str) -> property:
    def get(self: Varying) -> Any:
        function = getattr(np, name, None)
        # On an array of objects, np.exp calls each one's method `exp`.
        if isinstance(function, np.ufunc) or (name in _METHODS and not self._is_python):
            return partial(getattr(np, name), self)
        found = getattr(self._first(), name)
        if name not in ("shape", "ndim", "size") and self._values.ndim:
            self._batch.needs_numbers(OTHER_FUNCTION)
        return found

    return property(get)


def _add_attributes() -> None:
    """Those of floats. `__getattr__` would slow every other attribute, and np.mean converts what has a `dtype`."""
    ufuncs = (name for name, member in vars(np).items() if isinstance(member, np.ufunc))
    for name in {*dir(float), *dir(np.float64), *ufuncs} - {"dtype"}:
        if not name.startswith("_"):
            setattr(Varying, name, _attribute(name))


_add_attributes()


class _Vector(Vector):
    """Has NumPy's functions act on all of a vector's numbers at once, and broadcast them along the particles."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _ufunc(batch_of([*inputs, *keywords.get("out", ())]), ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        batch = batch_of(arguments)
        if batch is not None and (function in _ELEMENTWISE or function is np.dot):
            return _function(batch, function, arguments, keywords)
        return _as_vector(function._implementation(*arguments, **keywords))


class VaryingArray(_Vector, np.ndarray):
    """An array of objects."""

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return np.dot(self, other)


class VaryingTuple(_Vector, tuple):
    pass


def _as_vector(found: Any) -> Any:
    return found.view(VaryingArray) if type(found) is np.ndarray and found.dtype.hasobject else found


def elementwise(function: Callable, arguments: Sequence[Any], batch: Batch, in_float64: bool = False) -> Any:
    """Call a function whose arguments broadcast, and which treats each element alone."""
    if (plain := beside_particles(arguments, batch)) is not None:
        return watched(function(*plain), batch)
    if (plain := among_numbers(arguments, batch)) is not None:
        return Varying(function(*plain), batch)
    plain, has_particles = aligned(arguments, batch)
    found = function(*(plain if in_float64 else as_python_would(arguments, plain)))
    if has_particles:
        return watched(found, batch) if isinstance(found, np.ndarray) else found
    if found.ndim == 1:
        return Varying(found, batch)
    columns = np.ascontiguousarray(found.reshape(batch.width, -1).T)
    numbers = np.fromiter((Varying(column, batch) for column in columns), object, len(columns))
    return numbers.reshape(found.shape[1:]).view(VaryingArray)


def _product(left: Any, right: Any, batch: Batch) -> Any:
    """A product of vectors or matrices, as a sum of terms. BLAS would round a particle by its place."""
    left, right = (np.asarray(as_objects(side)) for side in (left, right))
    if left.ndim not in (1, 2) or right.ndim not in (1, 2) or not 0 < left.shape[-1] == len(right) <= SMALL:
        batch.needs_numbers(OTHER_SHAPE)
        return np.dot(with_first_values(left), with_first_values(right))
    if right.ndim == 2 and right.shape[1] == batch.count:
        return _product(right.T, left.T, batch).T
    if left.ndim == right.ndim == 1:
        return reduce(operator.add, map(operator.mul, _numpy_numbers(left, batch), right.tolist()))
    columns = left.T[:, :, None] if left.ndim == right.ndim else left.T
    terms = (elementwise(np.multiply, pair, batch) for pair in zip(columns, right, strict=True))
    return reduce(operator.add, terms)


def _numpy_numbers(vector: np.ndarray, batch: Batch) -> list[Any]:
    return [
        Varying(item._values, batch) if type(item) is Varying and item._is_python else item
        for item in vector.tolist()
    ]


def _folded(ufunc: np.ufunc, vector: np.ndarray, axis: Any, batch: Batch) -> Any:
    """Term by term, so that a set's rounding does not depend on the others."""
    if axis is None or vector.ndim == 1:
        terms = _numpy_numbers(vector.ravel(), batch)
    else:
        terms = [row.view(VaryingArray) for row in np.moveaxis(vector, axis, 0)]
    first = terms[0] * 1 if ufunc in (np.add, np.multiply) else terms[0]  # a sum counts truth values
    return reduce(ufunc, terms, ufunc(first, first)) if ufunc in _LOGICAL else reduce(ufunc, terms[1:], first)


def _ufunc(batch: Batch | None, ufunc: np.ufunc, method: str, inputs: tuple, keywords: dict) -> Any:
    if batch is None:  # a part of a vector that has no varying number
        inputs = tuple(np.array(a.tolist()) if type(a) is VaryingArray else as_objects(a) for a in inputs)
        return getattr(ufunc, method)(*inputs, **{key: a for key, a in keywords.items() if key != "out"})
    if method == "__call__" and keywords.keys() <= {"out", "casting", "subok"} and ufunc.nout == 1:
        found = None
        if ufunc is np.matmul:
            found = _product(inputs[0], inputs[1], batch)
        elif ufunc.signature is None:
            found = elementwise(ufunc, inputs, batch)
        if found is not None:
            return _delivered(found, keywords["out"][0], batch) if "out" in keywords else found
    dtype = keywords.get("dtype")
    keeps_its_type = dtype is None or (ufunc in _LOGICAL and np.dtype(dtype) == bool)  # as `all` asks
    is_plain_fold = keeps_its_type and not keywords.get("keepdims") and "initial" not in keywords
    if method == "reduce" and ufunc in _FOLDS and is_plain_fold and keywords.get("where", True) is True:
        vector = as_objects(inputs[0])
        axis = keywords.get("axis", 0)
        if "out" not in keywords and not isinstance(axis, tuple) and 0 < vector.size <= SMALL:
            return _folded(ufunc, vector, axis if vector.ndim else None, batch)
    if method in ("accumulate", "outer") and ufunc in (np.add, np.multiply) and "out" not in keywords:
        return _as_vector(getattr(ufunc, method)(*map(as_objects, inputs), **keywords))
    batch.needs_numbers(OTHER_FUNCTION)
    keywords = {key: value for key, value in keywords.items() if key != "out"}
    return getattr(ufunc, method)(*map(with_first_values, inputs), **keywords)


def _delivered(found: Any, out: np.ndarray, batch: Batch) -> Any:
    if out.dtype.hasobject:
        np.asarray(out)[...] = as_objects(found)
        return out
    if type(found) is Watched:
        np.copyto(np.asarray(out), np.asarray(found))
    elif batch.count in out.shape:
        np.copyto(np.asarray(out), aligned([found], batch, out.shape)[0][0])
    else:
        batch.needs_numbers(OTHER_SHAPE)
    return watched(out, batch) if type(out) is np.ndarray else out


# NumPy's functions, by how many of their first arguments broadcast.
_ELEMENTWISE = {
    np.where: 3,
    np.clip: 3,
    np.isclose: 2,
    np.round: 1,
    np.around: 1,
    np.interp: 1,
    np.sinc: 1,
    np.nan_to_num: 1,
}
_OF_ONE_NUMBER = {np.sum, np.prod, np.mean, np.median, np.max, np.min, np.amax, np.amin, np.squeeze}


def _function(batch: Batch, function: Any, arguments: tuple, keywords: dict) -> Any:
    first: Any = arguments[0] if arguments else None
    if function is np.clip and len(arguments) == 1 and keywords.keys() <= {"a_min", "a_max", "min", "max"}:
        ends = (keywords.get(f"a_{end}", keywords.get(end)) for end in ("min", "max"))
        arguments = (first, *ends)
        keywords = {}
    broadcast = _ELEMENTWISE.get(function, 0)
    if 0 < broadcast <= len(arguments) and batch_of([*arguments[broadcast:], *keywords.values()]) is None:
        places = [k for k in range(broadcast) if arguments[k] is not None]

        def with_others(*plain: Any) -> Any:
            given = dict(enumerate(arguments)) | dict(zip(places, plain, strict=True))
            return function(*given.values(), **keywords)

        return elementwise(with_others, [arguments[k] for k in places], batch)
    if function is np.dot and len(arguments) == 2 and not keywords:
        if any(type(side) is Varying or np.isscalar(side) for side in arguments):
            return elementwise(np.multiply, arguments, batch)
        return _product(arguments[0], arguments[1], batch)
    if function is np.copyto and len(arguments) == 2 and batch.count in np.shape(first):
        return np.copyto(np.asarray(first), aligned(arguments[1:], batch, np.shape(first))[0][0], **keywords)
    if type(first) is Varying and len(arguments) == 1 and not keywords:
        if function in (np.shape, np.ndim, np.size):
            return function(first._first())
        if function in (np.any, np.all):
            return Varying(first._values != 0, batch)
        if function in _OF_ONE_NUMBER and first._values.dtype == _FLOAT:
            return Varying(first._values, batch)
    batch.needs_numbers(OTHER_FUNCTION)
    keywords = {key: with_first_values(value) for key, value in keywords.items()}
    return function(*map(with_first_values, arguments), **keywords)


def broadcasting(function: Callable, *arguments: Any) -> Any:
    """Call one of this package's functions whose arguments broadcast, and may vary."""
    watching = (argument.batch for argument in arguments if type(argument) is Watched)
    batch = batch_of(arguments) or next(watching, None)
    return function(*arguments) if batch is None else elementwise(function, arguments, batch, in_float64=True)


def as_varying_vector(whole: Any, batch: Batch) -> Any:
    """A tuple, list or array with varying numbers among its elements, as a model is given it."""
    if isinstance(whole, np.ndarray) and whole.dtype.hasobject:
        if whole.size <= SMALL:
            for place, item in np.ndenumerate(whole):
                whole[place] = item if type(item) is Varying else Varying(np.float64(item), batch)
        return whole.view(VaryingArray)
    if isinstance(whole, list | tuple):
        items = [as_varying_vector(item, batch) for item in whole]
        return VaryingTuple(items) if isinstance(whole, tuple) else items
    return Varying(np.float64(whole), batch, True) if type(whole) is float else whole
