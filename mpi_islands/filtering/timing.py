"""A filter that measures the time of each part of its step."""

import math
from collections.abc import Callable
from functools import wraps
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from ..errors import IslandsError
from ..models.base import Step
from .island_filter import IslandFilter
from .records import Block

PHASES = "select_islands", "ship", "select_particles", "mutate", "weigh", "gather", "collect"
_ISLANDS, _SHIP, _SELECT, _MUTATE, _WEIGH, _GATHER, _COLLECT = range(len(PHASES))

Part = TypeVar("Part", bound=Callable[..., Any])


def timed(phase: str) -> Callable[[Part], Part]:
    """For a method of a filter with large steps. It adds its time to that filter's `seconds`."""
    place = PHASES.index(phase)

    def decorate(method: Any) -> Any:
        @wraps(method)
        def timed_method(run: Any, *arguments: Any) -> Any:
            started = perf_counter()
            found = method(run, *arguments)
            run.seconds[place] += perf_counter() - started
            return found

        return timed_method

    return decorate


class TimedFilter(IslandFilter):
    """Adds the time of each of PHASES to `seconds`. It carries no passengers."""

    def __init__(self, seconds: list[float], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._seconds = seconds

    def advance(self, watch: Callable[[], int] = int) -> int:
        """The step of `IslandFilter`, spelt out again: wrapping each part would add a sixth at 1,000 particles."""
        seconds = self._seconds
        began = perf_counter()
        step = self.problem.timeline.step(self.steps_done)
        redrawn = self._select_islands(step)
        seconds[_ISLANDS] += (ended := perf_counter()) - began
        blocks = self._ship_islands(step) if redrawn else self._resting_blocks()
        seconds[_SHIP] += (began := perf_counter()) - ended
        try:
            log_bound = self._log_bound(step) if self._uses_bound else math.inf
            for block in blocks:
                x = self._select_particles(block, step)
                selected = perf_counter()
                x = self._mutate(block, x, step)
                moved = perf_counter()
                self._weigh_particles(block, x, step, log_bound)
                seconds[_SELECT] += selected - began
                seconds[_MUTATE] += moved - selected
                seconds[_WEIGH] += (began := perf_counter()) - moved
        except IslandsError as error:
            self.exchange.hold_back(error)
        signal = self._gather(watch)
        gathered = perf_counter()
        self._weigh_islands(step, log_bound)
        weighed = perf_counter()
        self._record(step, redrawn)
        seconds[_GATHER] += gathered - began
        seconds[_ISLANDS] += weighed - gathered
        seconds[_COLLECT] += perf_counter() - weighed
        self.steps_done += 1
        return signal

    def _visit(self, block: Block, x: np.ndarray, features: np.ndarray, step: Step, is_prior: bool) -> None:
        """It happens within weighing, and counts as collecting."""
        began = perf_counter()
        super()._visit(block, x, features, step, is_prior)
        took = perf_counter() - began
        self._seconds[_COLLECT] += took
        self._seconds[_WEIGH] -= took
