"""An option is declared once, for the command line, configuration files and Python."""

import datetime
import logging
import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..errors import InputError, unknown

LARGEST = 2**31 - 1


class Time:
    """The kind of an option that is a number or a date. It is kept as text until the data are known."""


def flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")


def as_pairs(label: str, value: Any, takes_bare_names: bool = False) -> dict[str, Any]:
    """A mapping, or one or more texts NAME=VALUE, as a dict. A bare NAME has the value None."""
    if isinstance(value, Mapping):
        return dict(value)
    items = value if isinstance(value, list | tuple) else [value]
    pairs: dict[str, Any] = {}
    for item in items:
        key, equals, text = str(item).partition("=")
        if not equals and not takes_bare_names:
            raise InputError(f"{label} takes NAME=VALUE, not {item!r}")
        key = key.strip()
        own = text.strip() if equals else None
        if pairs.get(key, own) != own:
            logging.getLogger("mpi_islands").warning(
                f"{label} has {key} twice, and only the last counts: {item}", extra={"on_all_ranks": True}
            )
        pairs[key] = own
    return pairs


def _as_time(label: str, value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | np.datetime64):
        raise InputError(f"{label} must be a number or a date, not {value!r}")
    return str(value).strip()


def _as_truth(label: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{label} must be true or false, not {value!r}")
    return bool(value)


def _finite_number(value: Any) -> int | float | None:
    """None if it is no such thing. Integers stay exact, however large."""
    if isinstance(value, bool):
        return None
    try:
        if isinstance(value, numbers.Integral) or (isinstance(value, str) and value.isdigit()):
            return int(value)
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


@dataclass(frozen=True)
class Option:
    """`kind` is int, float, bool, str, Path, Time, dict for NAME=VALUE pairs, or object for anything.

    A bool is off unless it is given.
    """

    name: str
    kind: type
    help: str
    default: Any = None
    choices: tuple[str, ...] = ()
    low: float = 0
    high: float = LARGEST
    excludes_ends: bool = False
    many: bool = False  # its flag may be repeated; unless its kind is object, its value is then a tuple
    takes_bare_names: bool = False  # NAME, as well as NAME=VALUE
    in_a_row: bool = False  # one flag may be followed by several values
    metavar: str = ""
    short_flag: str = ""
    other_name: str = ""
    required: bool = False
    python_type: str = ""  # for the signature, where the kind does not tell
    names_a_file: bool = False  # so a configuration file gives it relative to itself
    on_resume: str = ""  # its help under `resume`, if that may raise it

    def parsed(self, value: Any) -> Any:
        """The value, checked and of the option's type. None stands for the default."""
        if value is None:
            return {} if self.kind is dict else self.default
        if self.kind is object:
            return value
        if not self.many:
            return self._one(value)
        is_several = np.iterable(value) and not isinstance(value, str)
        items = value if is_several else [value]
        return tuple(self._one(item) for item in items)

    def _one(self, value: Any) -> Any:
        label = flag(self.name)
        if self.kind in (int, float):
            return self.number(label, value)
        if self.kind is dict:
            return as_pairs(label, value, self.takes_bare_names)
        if self.kind is Time:
            return _as_time(label, value)
        if self.kind is bool:
            return _as_truth(label, value)
        return self._text(label, value)

    def number(self, label: str, value: Any) -> Any:
        """A number within the option's range. A message calls it `label`."""
        number = _finite_number(value)
        if self.kind is int and (number is None or number % 1):
            raise InputError(f"{label} must be a whole number, not {value!r}")
        if number is None:
            raise InputError(f"{label} must be a number, not {value!r}")
        if self.excludes_ends and not self.low < number < self.high:
            raise InputError(f"{label} must be strictly between {self.low} and {self.high}, not {value}")
        if not self.low <= number <= self.high:
            raise InputError(f"{label} must be from {self.low} to {self.high}, not {value}")
        return self.kind(number)

    def _text(self, label: str, value: Any) -> str:
        if isinstance(value, bool) or not isinstance(value, str | os.PathLike | numbers.Real):
            raise InputError(f"{label} must be text, not {value!r}")
        if self.choices and value not in self.choices:
            raise unknown(label, value, self.choices)
        text = os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)
        return os.path.expanduser(text) if self.kind is Path else text


def option(default: Any, kind: type, text: str, **details: Any) -> Any:
    """A field of a `Group`. The details are those of an `Option`."""
    metadata = {"option": Option("", kind, text, default, **details)}
    if kind is dict:
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


class Section(NamedTuple):
    """Options that stand under one heading in `--help`."""

    title: str
    options: tuple[Option, ...]


@cache
def _options_of(group: Any) -> dict[str, Option]:
    declared = [entry for entry in fields(group) if "option" in entry.metadata]
    return {entry.name: replace(entry.metadata["option"], name=entry.name) for entry in declared}


@dataclass(frozen=True)
class Group:
    """A record of options that belong together. Making one checks them.

    `given` names those that the user has set, on the command line, in Python or in a configuration file.
    """

    title: ClassVar[str] = "options"
    given: frozenset[str] = field(default=frozenset(), kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            value = getattr(self, name)
            if value is not declared.default or declared.kind is dict:
                object.__setattr__(self, name, declared.parsed(value))

    @classmethod
    def declared(cls) -> dict[str, Option]:
        return _options_of(cls)  # type: ignore[arg-type]

    @classmethod
    def section(cls, *names: str) -> Section:
        """Its options of these names, or all of them."""
        declared = cls.declared()
        return Section(cls.title, tuple(declared[name] for name in names or declared))

    @classmethod
    def pick(cls, given: Mapping[str, Any], defaults: Mapping[str, Any] | None = None) -> Self:
        """The group made of those values that are its own. The `defaults` replace the declared ones."""
        values = {**(defaults or {}), **given}
        own = {name: values[name] for name in cls.declared() if name in values}
        return cls(**own, given=frozenset(own.keys() & given.keys()))

    def with_defaults(self, defaults: Mapping[str, Any]) -> Self:
        """The same with these values for the options that were not given."""
        return replace(self, **{name: value for name, value in defaults.items() if name not in self.given})

    def plain(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared()}
