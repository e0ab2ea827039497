"""A filter that measures the time of each part of its step."""

from collections.abc import Callable
from functools import wraps
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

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
    """Adds the time of each of PHASES to `seconds`.

    The parts are spelt out, since a general decorator would add a sixth to a step of 1,000 particles.
    """

    def __init__(self, seconds: list[float], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._seconds = seconds
        self._last = 0.0

    def _lap(self, phase: int, result: Any = None) -> Any:
        """Charge the time since the last lap to a phase, and pass on its result."""
        now = perf_counter()
        self._seconds[phase] += now - self._last
        self._last = now
        return result

    def _select_islands(self, step: Step) -> bool:
        self._last = perf_counter()
        return IslandFilter._select_islands(self, step) and self._lap(_ISLANDS, True)

    def _ship_islands(self, step: Step) -> list[Block]:
        return self._lap(_SHIP, IslandFilter._ship_islands(self, step))

    def _select_particles(self, block: Block, step: Step) -> np.ndarray | None:
        return self._lap(_SELECT, IslandFilter._select_particles(self, block, step))

    def _mutate(self, block: Block, x: np.ndarray | None, step: Step) -> np.ndarray:
        return self._lap(_MUTATE, IslandFilter._mutate(self, block, x, step))

    def _weigh_particles(self, block: Block, x: np.ndarray, step: Step, log_bound: float) -> None:
        IslandFilter._weigh_particles(self, block, x, step, log_bound)
        self._lap(_WEIGH)

    def _visit(self, block: Block, x: np.ndarray, features: np.ndarray, step: Step, is_prior: bool) -> None:
        self._lap(_WEIGH)
        IslandFilter._visit(self, block, x, features, step, is_prior)
        self._lap(_COLLECT)

    def _gather(self, watch: Callable[[], int]) -> int:
        return self._lap(_GATHER, self.exchange.gather(watch))

    def _record(self, step: Step, redrawn: bool) -> None:
        self._lap(_ISLANDS)
        IslandFilter._record(self, step, redrawn)
        self._lap(_COLLECT)
