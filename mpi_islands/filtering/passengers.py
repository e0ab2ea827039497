"""Numbers that travel with the particles, beside the model's state."""

import numpy as np

from ..kernels.compiler import kernel
from ..models.base import Step
from ..storage.state import Arrays
from .collector import Context
from .records import Block


@kernel
def _inherit(stored: np.ndarray, sources: np.ndarray, ancestors: np.ndarray, out: np.ndarray) -> None:
    size = stored.shape[2]
    for k in range(len(out)):
        for i in range(len(sources)):
            parents, children = stored[sources[i], k], out[k, i * size : (i + 1) * size]
            for j in range(size):
                children[j] = parents[ancestors[i, j] if size > 1 else np.uint32(0)]


class Passengers:
    """The filter selects them with their particles, ships them with their islands, and saves them under `name`.

    A subclass says how they `move`. `first` has those of step 0, by member and number. A member is a particle or,
    if there are only as many as islands, a whole island.
    """

    def __init__(self, name: str, first: np.ndarray) -> None:
        self._name = name
        self._first = first

    def move(self, block: Block, step: Step, numbers: np.ndarray) -> None:
        """Change those of a block in place, after selection and before the model moves the particles.

        They are by number and member.
        """
        raise NotImplementedError

    def allocate(self, islands: int, rows: int) -> Arrays:
        """For a filter of so many islands. Returns the array, by its name, that holds them on this rank."""
        self._first = self._first.reshape(islands, -1, self._first.shape[1]).swapaxes(1, 2)
        self._held = np.empty((rows, *self._first.shape[1:]))  # by island, number and member
        return {self._name: self._held}

    def attach(self, context: Context) -> None:
        self._exchange = context.exchange
        context.state.by_island |= self.allocate(len(context.exchange.slots), context.exchange.held)

    def follow(self, block: Block, step: Step, ancestors: np.ndarray) -> None:
        """`ancestors` are those of the block's particles, within their islands."""
        islands = len(block.rows)
        width, members = self._held.shape[1:]
        if step.index:
            numbers = np.empty((width, islands * members))
            _inherit(self._held, block.sources, ancestors, numbers)
        else:
            numbers = self._first[block.islands].swapaxes(0, 1).reshape(width, -1).copy()
        self.move(block, step, numbers)
        self._held[block.rows] = numbers.reshape(width, islands, members).swapaxes(0, 1)

    def of_all_islands(self) -> np.ndarray:
        """Those of the last step, by member and number. All ranks call this."""
        by_island = self._exchange.of_all_islands(self._held)
        return by_island.swapaxes(1, 2).reshape(-1, by_island.shape[1])
