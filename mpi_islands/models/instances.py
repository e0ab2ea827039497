"""What a user's instance holds, apart from what our calls of it have written there.

A model may fill a field with a cache. That is no parameter: a model for other values must start without it.
"""

import copy
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from .base import Model
from .beside import Beside
from .copies import copied
from .fields import same


class Use(NamedTuple):
    """An instance's attributes as the user had left them before its last job, and after it. None until it ends."""

    before: dict[str, Any]
    after: dict[str, Any] | None


_uses: Beside[Use] = Beside()
_LONGEST = 10**6  # values of an attribute that is watched


# By class, the names of its own dicts that were empty at first. One that was not may be needed as it is.
empty_dicts: weakref.WeakKeyDictionary[type, list[str]] = weakref.WeakKeyDictionary()


def note_class_caches(kind: type[Model]) -> None:
    """Before any job has made a model of this class, and so has had the chance to fill them."""
    for base in kind.__mro__:
        if base not in empty_dicts:
            members = vars(base).items()
            empty_dicts[base] = [name for name, value in members if isinstance(value, dict) and not value]


def class_caches(kind: type[Model]) -> dict[str, dict]:
    """The dicts on a class and its bases that were empty when they were noted."""
    bases = reversed(kind.__mro__)
    members = {name: vars(base).get(name) for base in bases for name in empty_dicts.get(base, ())}
    return {
        name: value
        for name, value in members.items()
        if isinstance(value, dict) and not name.startswith("__")
    }


def attributes(model: Model) -> dict[str, Any]:
    slots = (name for kind in type(model).__mro__ for name in vars(kind).get("__slots__", ()))
    return vars(model) | {name: getattr(model, name, None) for name in slots}


def last_use(model: Any) -> Use | None:
    return _uses.get(model)


def remember_use(model: Model, use: Use) -> None:
    _uses.set(model, use)


def as_the_user_left_it(model: Model) -> dict[str, Any]:
    """Its attributes. One that a job changed, and nobody since, is as it was before."""
    use = last_use(model)
    found = attributes(model)
    if use is None:
        return found
    after = dict(found) if use.after is None else use.after
    for name in after.keys() & found.keys():
        if not same(after[name], found[name]):
            continue
        if name not in use.before:
            del found[name]
        elif not same(use.before[name], found[name]):
            found[name] = use.before[name]
    return found


def _copies(values: dict[str, Any]) -> dict[str, Any]:
    return {name: copied(value, _LONGEST) for name, value in values.items()}


def twin(model: Model, own: dict[str, Any]) -> Model:
    """A copy that has these attributes and no others, and may be called without changing the model."""
    other = copy.copy(model)
    vars(other).clear()
    for name, value in _copies(own).items():
        object.__setattr__(other, name, value)
    return other


@contextmanager
def in_use(model: Any) -> Iterator[None]:
    """Round a job, which may be given an instance."""
    if not isinstance(model, Model):
        yield
        return
    before = _copies(as_the_user_left_it(model))
    remember_use(model, Use(before, None))
    try:
        yield
    finally:
        remember_use(model, Use(before, _copies(attributes(model))))
