"""The steps of a run, as a model sees them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .base import Step
from .covariates import CovariateTable

_NONE = np.empty(0)


@dataclass(frozen=True)
class Timeline:
    """Observations (steps, columns), times (steps,) and covariates (steps, k). No columns: no data.

    The state is drawn at `start`, if there is one. `future` has the times of the steps past the last row.
    """

    observations: np.ndarray
    times: np.ndarray
    covariates: np.ndarray
    covariate_names: tuple[str, ...] = ()
    table: CovariateTable | None = None
    start: float | None = None
    future: np.ndarray = field(default_factory=lambda: _NONE)
    unit: int = 0
    coupler: Any = None  # what `Step.coupled` calls

    @classmethod
    def regular(cls, observations: np.ndarray) -> "Timeline":
        steps = len(observations)
        return cls(observations, np.arange(steps, dtype=float), np.empty((steps, 0)))

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def _only_column(self) -> np.ndarray | None:
        """That of the observations, if there is no other, nor any covariate."""
        is_alone = self.observations.shape[1] == 1 and self.covariates.shape[1] == 0
        return self.observations[:, 0] if is_alone else None

    @cached_property
    def _all_times(self) -> np.ndarray:
        return np.concatenate([self.times, self.future])

    def weighed(self) -> np.ndarray:
        """For each step, whether it has a potential."""
        return ~np.isnan(self.observations).all(axis=1) | (self.observations.shape[1] == 0)

    def _missing(self) -> Any:
        columns = self.observations.shape[1]
        if columns == 0:
            return None
        return np.float64(np.nan) if columns == 1 else np.full(columns, np.nan)

    def _made(self, index: int, time: float, dt: float, y: Any) -> Step:
        if self.table is not None and not 0 <= index < len(self):
            covariates = self.table.at(np.array([time]))[0]
        else:
            covariates = self.covariates[min(max(index, 0), len(self) - 1)].copy()
        return Step(index, time, dt, y, covariates, self.covariate_names, self.table, self.unit, self.coupler)

    def origin(self) -> Step:
        """What `initial` sees: the start, as step -1, or else the first row without its observation."""
        if self.start is None:
            return self._made(0, self.times.item(0), 0.0, self._missing())
        return self._made(-1, self.start, 0.0, self._missing())

    def step(self, index: int) -> Step:
        """Past the last row `y` is missing, and past the last of `future` the last interval goes on."""
        times = self.times
        column = self._only_column
        if column is not None and 0 < index < len(times):  # with few particles, the general case's cost shows
            time = times.item(index)
            dt = time - times.item(index - 1)
            return Step(index, time, dt, column[index], _NONE, (), None, self.unit, self.coupler)
        times = self._all_times
        known = min(index, len(times) - 1)
        if index == 0 and self.start is not None:
            dt = times.item(0) - self.start
        else:
            dt = times.item(known or 1) - times.item((known or 1) - 1) if len(times) > 1 else 1.0
        if index >= len(self) or not (columns := self.observations.shape[1]):
            y = self._missing()
        else:
            y = self.observations[index, 0] if columns == 1 else self.observations[index].copy()
        return self._made(index, times.item(known) + (index - known) * dt, dt, y)
