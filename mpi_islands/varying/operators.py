"""What Python itself can do with a varying number: operators, tests, conversions and text."""

import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .alignment import PYTHON_NUMBERS
from .batch import CONVERTED, OTHER_FUNCTION, ROUNDED, SPELT, Batch, Disagreement, Irregular
from .places import Place
from .values import Values

_FLOAT = np.dtype(float)
_PYTHON_TYPES = {"f": float, "i": int, "b": bool}
_MAY_RAISE = operator.truediv, operator.floordiv, operator.mod, operator.pow
_ORDERS = operator.lt, operator.le, operator.gt, operator.ge
_BITWISE = operator.and_, operator.or_, operator.xor


def _check_as_python(operation: Callable, right: Any, values: Any, batch: Batch) -> None:
    """Where Python raises an exception or gives a complex number, NumPy gives inf or NaN."""
    if values.dtype == _FLOAT and math.isfinite(np.vdot(values, values)):  # the quickest test of them all
        return
    is_irregular = ~np.isfinite(values) if operation is operator.pow else right == 0
    if np.any(is_irregular):
        batch.interrupt(Irregular(np.broadcast_to(is_irregular, batch.width)))


def _as_count(values: Any) -> Any:
    """In Python, True + True is 2."""
    return values.astype(int) if values.dtype.kind == "b" else values


def _operator(operation: Callable, is_reflected: bool = False) -> Callable:
    may_raise = operation in _MAY_RAISE
    is_order = operation in _ORDERS
    is_bitwise = operation in _BITWISE

    def method(self: "PythonNumber", other: Any) -> Any:
        kind = type(other)
        batch = self._batch
        own = self._values
        is_python = self._is_python
        if kind is type(self) and other._batch is batch:
            theirs = other._values
            is_python = is_python and other._is_python
        elif kind in PYTHON_NUMBERS:
            theirs = other
        elif kind is np.float64:
            theirs = other
            is_python = False
        elif (
            kind is np.ndarray
            and other.shape == batch.shape
            and other.dtype == _FLOAT
            and not batch.is_watching
        ):
            own = self._by_particle()
            return operation(other, own) if is_reflected else operation(own, other)
        else:
            return self._with_another_kind(operation, other, is_reflected)
        # Sub-steps compute the same things again and again. A zero is spelt, since -0.0 == 0.0.
        key = (method, id(self), kind, id(other) if kind is type(self) else other or str(other))
        if known := batch.results.get(key):
            return known[0]
        if is_python and own.dtype.kind == "b" and not is_bitwise:
            own = _as_count(own)
        left, right = (theirs, own) if is_reflected else (own, theirs)
        values = operation(left, right)
        if may_raise and is_python:
            _check_as_python(operation, right, values, batch)
        # In an array of objects, NumPy finds a maximum or an order by such tests, and would overlook a NaN.
        elif is_order and not is_python and (unordered := np.isnan(left) | np.isnan(right)).any():
            batch.interrupt(Irregular(np.broadcast_to(unordered, batch.width)))
        found = type(self)(values, batch, is_python)
        if len(batch.results) < batch.most_results:
            batch.results[key] = found, self, other  # which keeps their ids from being used again
        return found

    return method


def _sign_operator(operation: Callable) -> Callable:
    def method(self: "PythonNumber") -> "PythonNumber":
        values = _as_count(self._values) if self._is_python else self._values
        return type(self)(operation(values), self._batch, self._is_python)

    return method


def _conversion(convert: Callable, reason: int) -> Callable:
    def method(self: "PythonNumber", *arguments: Any) -> Any:
        if self._values.ndim:
            self._batch.needs_numbers(reason)
        return convert(self._first(), *arguments)

    return method


def _spelling(spell: Callable) -> Callable:
    def method(self: "PythonNumber", *arguments: Any) -> str:
        if self._values.ndim:
            self._batch.suspect(SPELT)
        return spell(self._first(), *arguments)

    return method


class PythonNumber(Values):
    __slots__ = ()

    def _with_another_kind(self, operation: Callable, other: Any, is_reflected: bool) -> Any:
        """An operator whose other side is no number."""
        raise NotImplementedError

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """What `isinstance` goes by."""
        dtype = self._values.dtype
        return _PYTHON_TYPES.get(dtype.kind, dtype.type) if self._is_python else dtype.type

    def __bool__(self) -> bool:
        flags = self._values
        batch = self._batch
        caller = sys._getframe(1)
        true = np.count_nonzero(flags)
        if 0 < true < flags.size:
            batch.interrupt(
                Disagreement(flags.astype(bool), Place(caller.f_code.co_filename, caller.f_lineno))
            )
            return bool(flags[0])
        # A set, so that a loop's length does not count.
        branch = 2 * caller.f_lineno + 1 if true else 2 * caller.f_lineno
        batch.path |= 2 << branch % 1021
        return bool(true)

    def __invert__(self) -> "PythonNumber":
        if self._is_python:  # ~True is -2, but not once it is in an array
            self._batch.needs_numbers(OTHER_FUNCTION)
        return type(self)(~self._values, self._batch)

    def __copy__(self) -> "PythonNumber":
        return self

    def __deepcopy__(self, seen: Any) -> "PythonNumber":
        return self

    __add__ = _operator(operator.add)
    __radd__ = _operator(operator.add, True)
    __sub__ = _operator(operator.sub)
    __rsub__ = _operator(operator.sub, True)
    __mul__ = _operator(operator.mul)
    __rmul__ = _operator(operator.mul, True)
    __truediv__ = _operator(operator.truediv)
    __rtruediv__ = _operator(operator.truediv, True)
    __floordiv__ = _operator(operator.floordiv)
    __rfloordiv__ = _operator(operator.floordiv, True)
    __mod__ = _operator(operator.mod)
    __rmod__ = _operator(operator.mod, True)
    __pow__ = _operator(operator.pow)
    __rpow__ = _operator(operator.pow, True)
    __and__ = _operator(operator.and_)
    __rand__ = _operator(operator.and_, True)
    __or__ = _operator(operator.or_)
    __ror__ = _operator(operator.or_, True)
    __xor__ = _operator(operator.xor)
    __rxor__ = _operator(operator.xor, True)
    __lt__ = _operator(operator.lt)
    __le__ = _operator(operator.le)
    __gt__ = _operator(operator.gt)
    __ge__ = _operator(operator.ge)
    __eq__ = _operator(operator.eq)
    __ne__ = _operator(operator.ne)
    __neg__ = _sign_operator(operator.neg)
    __pos__ = _sign_operator(operator.pos)
    __abs__ = _sign_operator(operator.abs)
    __float__ = _conversion(float, CONVERTED)
    __hash__ = _conversion(hash, CONVERTED)
    __int__ = _conversion(int, ROUNDED)
    __round__ = _conversion(round, ROUNDED)
    __floor__ = _conversion(math.floor, ROUNDED)
    __ceil__ = _conversion(math.ceil, ROUNDED)
    __trunc__ = _conversion(math.trunc, ROUNDED)
    __divmod__ = _conversion(divmod, ROUNDED)
    __str__ = _spelling(str)
    __repr__ = _spelling(repr)
    __format__ = _spelling(format)
