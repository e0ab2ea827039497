"""All that a filter needs to go on."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

Arrays = dict[str, np.ndarray]


def steps_first(by_group: np.ndarray) -> np.ndarray:
    """A view for `by_step` of an array by group and step. A lone group has no axis."""
    return by_group[0] if len(by_group) == 1 else by_group.swapaxes(0, 1)


@dataclass
class FilterState:
    """Arrays by the names that they have in a checkpoint."""

    by_island: Arrays = field(default_factory=dict)  # a row for each island on this rank, shipped with it
    by_step: Arrays = field(default_factory=dict)  # a row for each step, alike on all ranks
    shared: Arrays = field(default_factory=dict)  # the rest, alike on all ranks
    unshipped: set[str] = field(default_factory=set)  # those by island that stay behind

    def cargo(self) -> list[np.ndarray]:
        return [array for name, array in self.by_island.items() if name not in self.unshipped]


class Snapshot(NamedTuple):
    """One rank's view of a filter between two steps. The arrays are the filter's own."""

    steps_done: int
    order: np.ndarray  # the logical index of the island in each row, rank after rank
    state: FilterState
