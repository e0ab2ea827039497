"""Copies of parameters. A model may change a list or an array that it is given, and no other must see that."""

import copy
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

# Anything longer is taken for a table that is only read, unless a trial shows otherwise.
LONG = 1024
_DICTS = {dict, defaultdict, OrderedDict, Counter}
_CONTAINERS = {list, tuple, set, np.ndarray, *_DICTS}


def copied(value: Any, longest: float = LONG) -> Any:
    """With its lists, dicts, sets and arrays copied, at any depth. Other objects are shared."""
    kind = type(value)
    if kind is np.ndarray:
        return value.copy() if value.size <= longest else value
    if kind not in _CONTAINERS or len(value) > longest:
        return value
    if kind in _DICTS:
        other = copy.copy(value)
        for key, item in value.items():
            other[key] = copied(item, longest)
        return other
    if _CONTAINERS.isdisjoint(map(type, value)):
        return kind(value)
    return kind([copied(item, longest / len(value)) for item in value])


def all_copied(values: Mapping[str, Any], however_long: Collection[str] = ()) -> dict[str, Any]:
    return {
        name: value if type(value) is float else copied(value, np.inf if name in however_long else LONG)
        for name, value in values.items()
    }
