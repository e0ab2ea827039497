"""The links between a panel's units, and the blocks in which those are weighed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, unknown


@dataclass(frozen=True)
class Coupling:
    """Link k leads from the unit `sources[k]` to `targets[k]`. Its row of `weights` has a value for each of `names`.

    `block_of` has each unit's place among the `blocks`.
    """

    names: tuple[str, ...]
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    blocks: tuple[str, ...]
    block_of: np.ndarray

    @property
    def units(self) -> int:
        return len(self.block_of)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of units in each block."""
        return np.bincount(self.block_of)

    @cached_property
    def leaders(self) -> np.ndarray:
        """The first unit of each block."""
        return np.unique(self.block_of, return_index=True)[1]

    @cached_property
    def totals(self) -> np.ndarray:
        """The sum of the weights that lead to each unit, by unit and name."""
        return np.column_stack([np.bincount(self.targets, own, self.units) for own in self.weights.T])

    def column(self, name: str | None) -> int:
        """The place of the weights that `step.coupled` is asked for."""
        if name is None and len(self.names) > 1:
            raise InputError(
                f"the coupling has several columns of weights ({', '.join(self.names)}). "
                f"Name one, as in step.coupled(values, {self.names[0]!r})"
            )
        if name is None:
            return 0
        if name not in self.names:
            raise unknown("column of weights", name, self.names)
        return self.names.index(name)

    def title(self, block: int) -> str:
        """For a message."""
        size = self.sizes[block]
        return f"block {self.blocks[block]!r}" + (f" ({size:,} units)" if size > 1 else "")


def as_numbers(values: Any) -> np.ndarray:
    """What a model has given to `step.coupled`."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiub":
        raise InputError(
            f"step.coupled takes a number for each particle, or one number, and not {type(values).__name__} "
            f"of dtype {array.dtype}"
        )
    return array.astype(float, copy=False)


class LikeNeighbours:
    """Stands in for the other units while a model is tried on one alone. They have the same values as it.

    `totals` are its row of the coupling's. Whoever calls the model sets `particles` to their number.
    """

    def __init__(self, coupling: Coupling, totals: np.ndarray) -> None:
        self._coupling = coupling
        self._totals = totals
        self.particles = 0

    def __call__(self, values: Any, name: str | None) -> np.ndarray:
        sums = as_numbers(values) * self._totals[self._coupling.column(name)]
        return sums if sums.ndim else np.full(self.particles, sums)
