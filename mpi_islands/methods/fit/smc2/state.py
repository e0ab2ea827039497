"""All that SMC² must remember, apart from its filters, and how a checkpoint holds it."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from ....lifecycle.method import Method
from ....storage.record import Record
from ....storage.state import Arrays
from ..shape import Shape


class Stage(IntEnum):
    EXTEND = 0
    WEIGH = 1
    MOVE = 2
    TEST_NOISE = 3
    GROW = 4
    TEST_DEATHS = 5
    RESTART = 6


# Those of a `Place` that follow its stage in `work/counters`.
_COUNTERS = "rows", "serial", "moves", "size", "old_size", "kept_size", "may_be_noisy"


@dataclass
class Place:
    """Where the sampler is. It goes on from here after a pause or a stop."""

    size: int  # of an island
    stage: Stage = Stage.EXTEND
    rows: int = 0  # that have been filtered
    power: float = 1.0  # how much of the last change of the target the weights hold
    serial: int = 0  # counts selections and moves, for their random numbers
    moves: int = 0  # since the last selection
    old_size: int = 0  # while the islands grow, the size that they are leaving
    kept_size: int = 0  # that of the islands kept at the last row, which new rows start from
    may_be_noisy: bool = False  # few moves were accepted, so the filters' noise is to be measured

    @property
    def is_growing(self) -> bool:
        return self.old_size > 0

    def datasets(self) -> Arrays:
        counters = [self.stage, *(getattr(self, name) for name in _COUNTERS)]
        return {"work/counters": np.array(counters, np.int64), "work/power": np.array(self.power)}

    @classmethod
    def stored(cls, checkpoint: Record) -> Self:
        stage, *counters = checkpoint["work/counters"].tolist()
        named = dict(zip(_COUNTERS, counters, strict=True))
        return cls(stage=Stage(stage), power=float(checkpoint["work/power"]), **named)


class Cloud:
    """The islands' parameters and weights, as arrays of the owner's state.

    `logs` has two log-likelihoods for each island: before the last row and after it or, while the islands grow,
    from the small filter and from the large. The target is the prior times exp((1 - power) logs[0] + power logs[1]).
    """

    def __init__(self, owner: Method, first_positions: np.ndarray) -> None:
        count, width = first_positions.shape
        self.positions = owner.array("work/positions", (count, width), first_positions)
        self.origins = owner.array("work/origins", (count, width), first_positions)  # at the last selection
        self.logs = owner.array("work/logs", (2, count), 0.0)
        self.log_weights = owner.array("work/log_weights", (count,), 0.0)
        self.shape = Shape(owner.array("work/centre", (width,)), owner.array("work/root", (width, width)))

    def reset(self, positions: np.ndarray) -> None:
        self.positions[:] = positions
        self.logs[:] = 0.0
        self.log_weights[:] = 0.0


class History:
    """What the result says of the sampler, by row."""

    def __init__(self, owner: Method, islands: int, rows: int) -> None:
        self.ess = owner.array("sampler/ess", (rows,))
        self.moves = owner.array("sampler/moves", (rows,), 0, int)
        self.acceptance = owner.array("sampler/acceptance", (rows,))
        self.island_size = owner.array("sampler/island_size", (rows,), 0, int)
        self.distinct = owner.array("sampler/distinct", (rows,), islands, int)
        self._islands = islands

    def reset(self) -> None:
        """The other arrays are written anew at every row."""
        self.moves[:] = 0
        self.acceptance[:] = np.nan
        self.distinct[:] = self._islands
