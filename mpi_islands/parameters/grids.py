"""Ranges of values, written LOW:HIGH:COUNT."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError


class Range(NamedTuple):
    low: float
    high: float
    points: int

    @classmethod
    def read(cls, flag: str, name: str, given: Any) -> "Range":
        try:
            low, high, count = map(float, given.split(":") if isinstance(given, str) else given)
        except (TypeError, ValueError):
            raise InputError(
                f"{flag} takes {name}=LOW:HIGH:COUNT, such as {name}=0.1:2:20, not {given!r}"
            ) from None
        if not (math.isfinite(high - low) and count >= 1 and count % 1 == 0):
            raise InputError(
                f"in {flag} {name}, the ends must be finite, and the count a whole number from 1"
            )
        if not (low < high if count > 1 else low == high):
            raise InputError(f"in {flag} {name}, LOW must be below HIGH, or equal to it for one point")
        return cls(low, high, int(count))

    def values(self) -> np.ndarray:
        return np.linspace(*self)

    def __str__(self) -> str:
        return ":".join(map(repr, self))
