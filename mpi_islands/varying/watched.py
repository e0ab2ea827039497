"""Arrays of particles that tell their batch when a model combines the particles or picks some out.

With single numbers, `(self.rho * x < 0).any()` concerns one value of rho. In a batch it concerns all, and
whether that matters cannot be seen from the operation. So such a call is audited.
"""

from typing import Any

import numpy as np

from .batch import Batch
from .places import running_place
from .values import Values, Vector, first_varying

# These need no audit, or note it themselves.
_NOT_OF_VALUES = {
    np.any,
    np.all,
    np.shape,
    np.ndim,
    np.size,
    np.result_type,
    np.copyto,
    np.put_along_axis,
    np.putmask,
}
_MAY_MEET_VECTORS = {np.dot, np.where, np.clip}


def _plain(argument: Any) -> Any:
    return np.asarray(argument) if type(argument) is Watched else argument


class Watched(np.ndarray):
    """What NumPy computes from it is one too."""

    __slots__ = ("batch",)
    batch: Any

    def __array_finalize__(self, source: Any) -> None:
        batch = self.batch = source.batch if type(source) is Watched else None
        if batch is not None and batch.count not in self.shape:
            batch.note_pooling()

    def _note_pooling(self) -> None:
        if self.batch is not None:
            self.batch.note_pooling()

    def _seen(self, found: Any) -> Any:
        """The result of an operation on this array."""
        if self.batch is None:
            return found
        if isinstance(found, np.ndarray) and self.batch.count in found.shape:
            return watched(found, self.batch)
        self.batch.note_pooling()
        return found

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **keywords: Any) -> Any:
        if (number := first_varying(inputs)) is not None:
            if not any(isinstance(argument, Values | Vector) for argument in inputs):
                # A plain array would meet np.array([self.a, 0]) element by element.
                number._batch.needs_watching = True
            return number.__array_ufunc__(ufunc, method, *inputs, **keywords)
        keywords = {key: tuple(map(_plain, a)) if key == "out" else _plain(a) for key, a in keywords.items()}
        found = getattr(ufunc, method)(*map(_plain, inputs), **keywords)
        return tuple(map(self._seen, found)) if isinstance(found, tuple) else self._seen(found)

    def __getitem__(self, key: Any) -> Any:
        found = np.ndarray.__getitem__(self, key)
        if type(found) is not Watched:
            self._note_pooling()
        return found

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(value, Values) and value._batch.count in self.shape:
            # Spread over the whole array, it has each particle's own value, whichever the key picks.
            value._batch.needs_watching |= self.ndim > 1 or not isinstance(key, slice)
            value = value._over(self.shape, self.dtype)[_plain(key)]  # type: ignore[attr-defined]
        np.ndarray.__setitem__(self, key, value)

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        if self.batch is not None and first_varying([other]) is not None:
            self.batch.needs_watching = True
        return np.dot(self, other)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function in _MAY_MEET_VECTORS and (number := first_varying(arguments)) is not None:
            if not any(isinstance(argument, Values | Vector) for argument in arguments):
                number._batch.needs_watching = True
            return number.__array_function__(function, types, arguments, keywords)
        found = super().__array_function__(function, types, arguments, keywords)
        return found if found is NotImplemented or function in _NOT_OF_VALUES else self._seen(found)

    def _asked(self, name: str, arguments: tuple, keywords: dict) -> Any:
        plain = np.asarray(self)
        batch = self.batch
        answer = getattr(plain, name)(*arguments, **keywords)
        if batch is None:
            return answer
        if batch.count in answer.shape:
            return watched(answer, batch)
        if answer.ndim or batch.count not in plain.shape:
            batch.note_pooling()
            return answer
        place = running_place()
        if batch.dissenters.setdefault(place) is None and answer == (name == "any"):
            by_set = np.moveaxis(plain, plain.shape.index(batch.count), 0).reshape(batch.width, -1)
            dissents = getattr(by_set, name)(axis=1) != answer
            if dissents.any():
                batch.dissenters[place] = int(dissents.argmax())
        return answer

    def any(self, *arguments: Any, **keywords: Any) -> Any:
        return self._asked("any", arguments, keywords)

    def all(self, *arguments: Any, **keywords: Any) -> Any:
        return self._asked("all", arguments, keywords)


def watched(array: np.ndarray, batch: Batch) -> np.ndarray:
    if not batch.is_watching:
        return array
    view = array.view(Watched)
    view.batch = batch
    return view
