"""A model as its class and the parameters that were given, from which it is made again with other values.

Copying an instance would not do: a field that `__post_init__` derives from another must be derived anew.
"""

import dataclasses
import functools
import inspect
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, due_to_values, unknown
from ..varying.number import Varying
from .base import Model, arguments_of
from .copies import all_copied, copied
from .fields import (
    converted,
    default_of,
    instantiate,
    kind_of,
    parameter_fields,
    require_fields,
    same,
    whole_numbers,
)
from .instances import as_the_user_left_it, note_class_caches

_ELEMENT = re.compile(r"\s*(\w+)\s*\[\s*(\d+(?:\s*,\s*\d+)*)\s*\]\s*")


@functools.cache
def split(name: str) -> tuple[str, tuple[int, ...]]:
    """A name such as `sigma` or `matrix[0,1]`, as a field and a place in it."""
    found = _ELEMENT.fullmatch(name)
    return (found[1], tuple(map(int, found[2].split(",")))) if found else (name, ())


def joined(field: str, place: tuple[int, ...]) -> str:
    return f"{field}[{','.join(map(str, place))}]" if place else field


def with_element(whole: Any, place: tuple[int, ...], value: Any) -> Any:
    """A copy, of the same kind. A value that differs between particles makes an array one of objects."""
    if not place:
        return value
    if not isinstance(whole, np.ndarray):
        items = [
            with_element(item, place[1:], value) if k == place[0] else item for k, item in enumerate(whole)
        ]
        return tuple(items) if isinstance(whole, tuple) else items
    copy = whole.copy() if whole.dtype.hasobject else whole.astype(float)
    if type(value) is Varying:
        copy = copy.astype(object, copy=False)
    copy[place] = value
    return copy


def made_from_copies(kind: type[Model], given: Mapping[str, Any]) -> Model:
    return instantiate(kind, all_copied(given, however_long=given))


def arguments_by_name(model: Model) -> dict[str, Any]:
    """Those of the call that made an instance."""
    arguments, keywords = arguments_of(model)
    _, *names = inspect.signature(type(model).__init__).parameters
    return dict(zip(names, arguments, strict=False)) | keywords


def _is_replaced(value: Any, first: Any, second: Any) -> bool:
    """Whether it holds another object where models that are made alike share one, such as a law or a table."""
    if isinstance(first, Mapping | list | tuple):
        if not type(value) is type(first) is type(second) or not len(value) == len(first) == len(second):
            return False
        parts = [whole.values() if isinstance(whole, Mapping) else whole for whole in (value, first, second)]
        return any(map(_is_replaced, *parts))
    is_plain = isinstance(first, numbers.Number | str | np.ndarray | None)
    return not is_plain and first is second and value is not first


def _given_to(model: Model) -> dict[str, Any]:
    """What an instance was made from, and any field that the user has changed since."""
    fields = parameter_fields(model)
    left = as_the_user_left_it(model)
    values = {name: left[name] if name in left else getattr(model, name) for name in fields}
    required = [name for name, field in fields.items() if default_of(field) is dataclasses.MISSING]
    given = {name: values[name] for name in required} | arguments_by_name(model)
    first = made_from_copies(type(model), given)
    second = made_from_copies(type(model), given)
    given |= {
        name: values[name]
        for name in fields
        if _is_replaced(values[name], getattr(first, name), getattr(second, name))
    }
    # A field that is as it was first made has not been set, though it may be derived from one that has.
    changed = [name for name in fields if not same(getattr(first, name), values[name])]
    for name in changed:
        if not same(getattr(made_from_copies(type(model), given), name), values[name]):
            given[name] = values[name]
    return given


@dataclasses.dataclass(frozen=True)
class Recipe:
    """`model` is what `given` makes. Every model gets copies of what is short, and of the `changed_fields`."""

    model: Model
    given: Mapping[str, Any]
    changed_fields: frozenset[str] = frozenset()

    @classmethod
    @due_to_values()
    def of(cls, source: Model | type[Model], parameters: Mapping[str, Any]) -> "Recipe":
        """From a class or an instance, and parameters that may be text and may name elements."""
        kind = source if isinstance(source, type) else type(source)
        note_class_caches(kind)
        elements = {name: value for name, value in parameters.items() if split(name)[1]}
        given = converted(kind, {name: value for name, value in parameters.items() if name not in elements})
        if isinstance(source, type):
            recipe = cls(made_from_copies(kind, given), given)
        else:
            whole = (_given_to(source) if parameter_fields(source) else {}) | given
            recipe = cls(made_from_copies(kind, whole) if given else source, whole)
        if not elements:
            return recipe
        names = [name for wanted in elements for name in recipe.expand(wanted, "--param")]
        try:
            given = recipe.changed(dict(zip(names, map(float, elements.values()), strict=True)))
        except (TypeError, ValueError):
            raise InputError(f"{', '.join(elements)} must each be one number") from None
        return cls(made_from_copies(kind, given), given)

    @functools.cached_property
    def _whole_numbers(self) -> set[str]:
        return whole_numbers(type(self.model))

    def whole(self, field: str) -> Any:
        """A field's value as it was given or, if it was left to the model, as the model has it."""
        value = self.given.get(field, default_of(parameter_fields(self.model)[field]))
        if own := getattr(self.model, "_whole_parameter", None):
            # `given` may have changed since the model was made, as when an element is held.
            return np.asarray(value, float) if np.shape(value) == own(field).shape else own(field)
        return getattr(self.model, field) if value is None else value

    def _is_symmetric(self, field: str) -> bool:
        return field in getattr(self.model, "_symmetric", ())

    def expand(self, name: str, flag: str, may_be_whole: bool = False) -> list[str]:
        """The single numbers that a name stands for: itself, or every element of a vector or matrix."""
        field, place = split(name)
        fields = require_fields(type(self.model), name)
        if field not in fields:
            raise unknown(f"parameter in {flag}:", field, fields)
        value = self.whole(field)
        kind = kind_of(fields[field])
        if kind == "int" and not may_be_whole:
            raise InputError(
                f"{name} is declared an int, and {flag} moves through real numbers. Declare it a float and "
                "round it in the model, or try its values with `scan`"
            )
        try:
            array = np.asarray(0.0 if value is None else value)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "fiu" or not array.size:
            raise InputError(
                f"{name} cannot be in {flag}: it is {value!r:.60}, not a number or an array of numbers"
            )
        places = [place] if place else list(np.ndindex(array.shape))
        if len(places[0]) != array.ndim or any(np.greater_equal(place, array.shape[: len(place)])):
            raise InputError(
                f"there is no {name}: {field} has shape {array.shape}, and its elements count from 0"
            )
        return list(
            dict.fromkeys(joined(field, tuple(sorted(p)) if self._is_symmetric(field) else p) for p in places)
        )

    def value(self, name: str) -> float:
        """NaN for a parameter that is None."""
        field, place = split(name)
        return float(np.asarray(self.whole(field), float)[place])

    def changed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The given parameters, with these values for names that `expand` gave."""
        given = all_copied(self.given, self.changed_fields)
        fresh: set[str] = set()
        for name, value in values.items():
            field, place = split(name) if name[-1] == "]" else (name, ())
            if place and field not in fresh:
                given[field] = copied(self.whole(field))
                fresh.add(field)
            given[field] = with_element(given.get(field), place, value)
            if place != place[::-1] and self._is_symmetric(field):
                given[field] = with_element(given[field], place[::-1], value)
        return given

    def build(self, names: Iterable[str], values: Iterable[Any]) -> Model:
        """Raises InputError if the model refuses the values."""
        return instantiate(type(self.model), self.with_numbers(names, values))

    def with_numbers(self, names: Iterable[str], values: Iterable[Any]) -> dict[str, Any]:
        """As `changed`, with each value as a float or, for a whole number, an int."""
        numbers = {
            name: int(value) if name in self._whole_numbers else float(value)
            for name, value in zip(names, values, strict=True)
        }
        return self.changed(numbers)

    def accepts(self, names: Iterable[str], values: Iterable[Any]) -> bool:
        try:
            self.build(names, values)
        except InputError:
            return False
        return True
