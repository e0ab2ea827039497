"""The sets of parameter values that one model holds, and the signals that interrupt a call of that model."""

from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from .places import Place, running_place

# An array with at most this many values is never one of particles: a batch always has more particles.
SMALL = 64
# NumPy can make a varying number for each particle, one at a time. Every so many are counted while they live.
SAMPLED = 64
_MOST_VALUES = 2**24

_MOST_RESULTS = 48

# Why a line needs single numbers.
CONVERTED, ROUNDED, SPELT, OTHER_SHAPE, ONE_BY_ONE, OTHER_FUNCTION = range(6)
CAUGHT, BRANCHES, RAISED, POOLED, DIFFERS, APART = range(6, 12)


class Signal(BaseException):
    """It is no Exception, so that it passes through a model's own handlers. The batch has its details."""


class Disagreement(Signal):
    """The model asked for one truth value. It is true for the sets of values in `side`, and false for the others."""

    def __init__(self, side: np.ndarray, place: Place) -> None:
        self.side = side
        self.place = place


class Irregular(Signal):
    """For the sets in `side`, a number may not act as an array's element does: 1 / 0.0 raises an exception."""

    def __init__(self, side: np.ndarray) -> None:
        self.side = side


class NeedsNumbers(Signal):
    def __init__(self, reason: int, place: Place | None) -> None:
        self.reason = reason
        self.place = place


class Batch:
    """`width` sets of values, each for `repeats` consecutive particles. It notes what a call of the model does.

    `count` is the number of particles, and -1 while the model is being made. `path` stands for the answers that
    tests of the parameters have had. The rest is noted only in a call that `is_watching` the particles: `pooled` is
    the first line that combined them or picked some out, and `dissenters` has, for each line that asked `any` or
    `all` of them, a set whose own particles would have answered otherwise, or None.
    """

    def __init__(self, width: int, repeats: int, is_uniform: bool) -> None:
        self.width = width
        self.repeats = repeats
        self.count = -1
        self.shape = (-1,)
        # Where all sets are alike, an audit cannot see them mixed. So that is a path of its own.
        self.made = 0
        self.path = int(is_uniform)
        self._first_path = 0
        self.signal: Signal | None = None
        self.suspicion: NeedsNumbers | None = None  # it counts only if the call then returns
        self.is_watching = False
        self.is_pooled = False
        self.needs_watching = False
        self.pooled: Place | None = None
        self.dissenters: dict[Place | None, int | None] = {}
        self.crowded: Place | None = None  # the line at which most numbers were alive
        self._most_living = 0
        self.results: dict[tuple, tuple] = {}  # of arithmetic, within one call
        self.most_results = 0
        self._sample: WeakValueDictionary[int, Any] | None = None

    def end_making(self) -> None:
        self.count = self.width * self.repeats
        self._first_path = self.path
        self.shape = (self.count,)
        self.most_results = _MOST_RESULTS

    def begin_call(self, is_watching: bool) -> None:
        self.signal = self.suspicion = None
        self.path = self._first_path
        self.is_watching = is_watching
        if is_watching:
            self.is_pooled = False
            self.pooled = None
            self.dissenters = {}

    def interrupt(self, signal: Signal) -> None:
        """Raise the call's first signal. A bare `except` may swallow it, so it is also kept.

        Later ones return, and the caller then acts for the first set of values. The result is not used, but a
        loop that tries again comes to its end.
        """
        if self.signal is None:
            self.signal = signal
            raise Signal

    def needs_numbers(self, reason: int) -> None:
        self.interrupt(NeedsNumbers(reason, running_place()))

    def suspect(self, reason: int) -> None:
        """Note what is harmless on the way to an exception, as text is in its message."""
        if self.suspicion is None:
            self.suspicion = NeedsNumbers(reason, running_place())

    def note_pooling(self) -> None:
        if not self.is_pooled:
            self.is_pooled = True
            self.pooled = running_place()

    def count_living(self, number: Any) -> None:
        """Stop a call before its numbers fill the memory."""
        if self._sample is None:
            self._sample = WeakValueDictionary()
        self._sample[self.made] = number
        if len(self._sample) > self._most_living:
            self._most_living = len(self._sample)
            self.crowded = running_place()
        if len(self._sample) * SAMPLED * max(self.width, 256) > _MOST_VALUES:
            self.needs_numbers(ONE_BY_ONE)
