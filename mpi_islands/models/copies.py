"""Copies of parameters. A model may change a list or an array that it is given, and no other must see that."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

# Anything longer is taken for a table that is only read, unless a trial shows otherwise.
LONG = 1024
_CONTAINERS = {list, tuple, dict, set, np.ndarray}


def copied(value: Any, longest: float = LONG) -> Any:
    """With its lists, dicts, sets and arrays copied, at any depth. Other objects are shared."""
    kind = type(value)
    if kind is np.ndarray:
        return value.copy() if value.size <= longest else value
    if kind not in _CONTAINERS or len(value) > longest:
        return value
    if kind is dict:
        return {key: copied(item, longest) for key, item in value.items()}
    if _CONTAINERS.isdisjoint(map(type, value)):
        return kind(value)
    return kind([copied(item, longest / len(value)) for item in value])


def all_copied(values: Mapping[str, Any], however_long: Collection[str] = ()) -> dict[str, Any]:
    return {
        name: value if type(value) is float else copied(value, np.inf if name in however_long else LONG)
        for name, value in values.items()
    }
