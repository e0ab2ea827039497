"""A model's parameters are its dataclass fields."""

import ast
import dataclasses
import functools
import hashlib
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..tracebacks import users_traceback
from .base import Model
from .copies import all_copied

_TRUTH = {"true": True, "false": False, "1": True, "0": False, "yes": True, "no": False}


def parameter_fields(model: Model | type[Model]) -> dict[str, dataclasses.Field]:
    found: Any = dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    return {field.name: field for field in found if field.init and not hasattr(Model, field.name)}


def default_of(field: dataclasses.Field) -> Any:
    """The default value, or dataclasses.MISSING."""
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def kind_of(field: dataclasses.Field) -> str:
    """The name of a parameter's type: "float", "int", "bool", "str", "array", or "" for any other."""
    annotation = getattr(field.type, "__name__", str(field.type))
    if annotation in ("float", "int", "bool", "str"):
        return annotation
    return "array" if "ndarray" in str(field.type).lower() else ""


def _convert(field: dataclasses.Field, value: Any) -> Any:
    kind = kind_of(field)
    if kind == "str":
        return str(value)
    if kind == "bool":
        return _TRUTH[str(value).lower()]
    if kind and isinstance(value, bool):
        raise ValueError
    if kind == "float":
        return float(value)
    if kind == "int":
        if not isinstance(value, numbers.Integral) and not float(value).is_integer():
            raise ValueError
        return int(value) if str(value).lstrip("-").isdigit() else int(float(value))
    if isinstance(value, str):
        try:
            value = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            if kind or value.startswith("["):
                raise ValueError from None
    if kind == "array" and np.asarray(value).dtype.kind not in "fiub":
        raise ValueError
    return np.asarray(value) if kind else value


def require_fields(kind: type[Model], name: str) -> dict[str, dataclasses.Field]:
    if not (fields := parameter_fields(kind)):
        raise InputError(
            f"{kind.__name__} has no parameter {name!r}: parameters are a dataclass's typed fields. "
            f"Mark the class with @dataclass, and declare `{name}: float` in place of an __init__"
        )
    return fields


def whole_numbers(kind: type[Model]) -> set[str]:
    return {name for name, field in parameter_fields(kind).items() if kind_of(field) == "int"}


def converted(kind: type[Model], values: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters, which may be text, as the types of their fields."""
    found = {}
    for name, value in values.items():
        if name not in (fields := require_fields(kind, name)):
            raise unknown("parameter", name, fields)
        try:
            found[name] = _convert(fields[name], value)
        except (KeyError, TypeError, ValueError):
            kinds = {"float": "a number", "int": "a whole number", "bool": "true or false"}
            expected = kinds.get(kind_of(fields[name]), "a list such as [[1, 0], [0, 1]]")
            raise InputError(f"parameter {name} must be {expected}, not {value!r}") from None
    return found


def instantiate(kind: type[Model], values: Mapping[str, Any]) -> Model:
    try:
        return kind(**values)
    except InputError:
        raise
    except Exception as error:
        for name, field in parameter_fields(kind).items():
            if name not in values and default_of(field) is dataclasses.MISSING:
                raise InputError(
                    f"parameter {name} of {kind.__name__} has no default: give --param {name}=VALUE"
                ) from None
        raise InputError(f"{kind.__name__} refused its parameters:\n{users_traceback(error)}") from error


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.dtype.kind in "fiub" else _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    name = getattr(value, "__qualname__", type(value).__qualname__)
    if type(value).__repr__ is object.__repr__ or callable(value):  # its repr would hold an address
        return f"<{name}>"
    return f"<{name} {hashlib.sha256(repr(value).encode()).hexdigest()[:12]}>"


def parameter_values(model: Model) -> dict[str, Any]:
    """The parameters as JSON values. One that JSON cannot hold is described in angle brackets."""
    return {name: _plain(getattr(model, name)) for name in parameter_fields(model)}


def same(a: Any, b: Any) -> bool:
    if a is b:
        return True
    if isinstance(a, int | float) and isinstance(b, int | float):
        return a == b or (a != a and b != b)
    if type(a) is not type(b):
        return False
    if isinstance(a, np.ndarray):
        return (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes())
    if isinstance(a, Mapping):
        return same(list(a.items()), list(b.items()))
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, np.ufunc):  # in older NumPy, all have one qualified name
        return False
    if isinstance(a, functools.partial):
        return same((a.func, a.args, a.keywords), (b.func, b.args, b.keywords))
    return _plain(a) == _plain(b)


def _spelt(value: Any) -> str:
    return (
        value
        if isinstance(value, str)
        else repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
    )


def replayed(texts: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that `replay` stands for, given those that `parameter_values` gave."""
    return {
        name: np.array(values[name], *text) if isinstance(text, list) else text
        for name, text in texts.items()
    }


def replay(model: Model, given: Mapping[str, Any], is_instance: bool) -> dict[str, Any] | None:
    """Texts for --param that make this very model from its class, or None if there are none.

    `given` are the values that it was made from. JSON would not do: it has no tuples.
    A large array is slow to spell, so it is given as a list of its type's name; see `replayed`.
    """
    fields = parameter_fields(model)
    if not fields:
        return None if vars(model) and is_instance else {}
    given = {
        name: value
        for name, value in given.items()
        if name not in fields or not same(value, default_of(fields[name]))
    }
    large = {
        name: value
        for name, value in given.items()
        if type(value) is np.ndarray
        and value.size > 100
        and value.dtype.kind in "fiub"
        and same(value, getattr(model, name))
    }
    texts = {name: [value.dtype.str] if name in large else _spelt(value) for name, value in given.items()}
    try:
        again = instantiate(type(model), converted(type(model), texts | all_copied(large, large)))
    except InputError:
        return None
    return texts if all(same(getattr(again, name), getattr(model, name)) for name in fields) else None
