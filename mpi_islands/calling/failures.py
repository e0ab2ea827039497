"""What a filter remembers of its model's failures."""

from collections.abc import Callable
from typing import Any

import numpy as np

_MOST_BYTES = 4000


class Failures:
    """The first message, and for each group of the filter whether it had a failure. A checkpoint holds `arrays`."""

    def __init__(self, groups: int) -> None:
        self.groups = np.zeros(groups, np.int8)
        self._text = np.zeros(_MOST_BYTES, np.uint8)
        self.arrays = {"failed": self.groups, "failure": self._text}

    def any(self) -> bool:
        return bool(self._text.item(0))

    @property
    def first(self) -> str:
        return self._text.tobytes().rstrip(b"\0").decode(errors="ignore") if self.any() else ""

    def replace(self, text: str) -> None:
        """A long message keeps its start and its end."""
        encoded = text.encode(errors="replace")
        half = _MOST_BYTES // 2 - 3
        if len(encoded) > _MOST_BYTES:
            encoded = encoded[:half] + b"\n...\n" + encoded[-half:]
        self._text[:] = np.frombuffer(encoded.ljust(_MOST_BYTES, b"\0"), np.uint8)

    def pooled(self, collect: Callable[[Any], list]) -> str:
        """The first message, or none. All ranks call this, with their `World.collect`, and then have the same."""
        everyone = collect((self.first, np.flatnonzero(self.groups)))
        if len(everyone) > 1:
            for _, groups in everyone:
                self.groups[groups] = 1
            self.replace(next((text for text, _ in everyone if text), ""))
        return self.first
