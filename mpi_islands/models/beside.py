"""What we know of a user's instance is kept beside it, since its attributes are the user's."""

import weakref
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Beside(Generic[Value]):
    """A value for each instance, for as long as that lives. Instances need no hash, and equal ones are kept apart."""

    def __init__(self) -> None:
        self._entries: dict[int, tuple[weakref.ref, Value]] = {}

    def get(self, instance: Any) -> Value | None:
        entry = self._entries.get(id(instance))
        return entry[1] if entry else None

    def set(self, instance: Any, value: Value) -> None:
        key = id(instance)
        entries = self._entries
        entries[key] = weakref.ref(instance, lambda _: entries.pop(key, None)), value
