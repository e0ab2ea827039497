"""The steps of a run, as a model sees them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .base import Step

_NONE = np.empty(0)


@dataclass(frozen=True)
class Timeline:
    """Observations (steps, columns), times (steps,) and covariates (steps, k). No columns: no data."""

    observations: np.ndarray
    times: np.ndarray
    covariates: np.ndarray

    @classmethod
    def regular(cls, observations: np.ndarray) -> "Timeline":
        steps = len(observations)
        return cls(observations, np.arange(steps, dtype=float), np.empty((steps, 0)))

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def _is_plain(self) -> bool:
        return self.observations.shape[1] == 1 and self.covariates.shape[1] == 0

    def weighed(self) -> np.ndarray:
        """For each step, whether it has a potential."""
        return ~np.isnan(self.observations).all(axis=1) | (self.observations.shape[1] == 0)

    def step(self, index: int) -> Step:
        """Past the last row `y` is missing, and the last interval and the last covariates go on."""
        times, last = self.times, len(self.times) - 1
        if 0 < index <= last and self._is_plain:  # with few particles, the general case's cost shows
            time = times.item(index)
            return Step(index, time, time - times.item(index - 1), self.observations[index, 0], _NONE)
        row = min(index, last)
        later = row or 1
        dt = times.item(later) - times.item(later - 1) if last else 1.0
        columns = self.observations.shape[1]
        if columns == 1:
            y = self.observations[row, 0] if index <= last else np.float64(np.nan)
        elif columns:
            y = self.observations[row].copy() if index <= last else np.full(columns, np.nan)
        else:
            y = None
        covariates = self.covariates[row].copy() if self.covariates.shape[1] else _NONE
        return Step(index, times.item(row) + (index - row) * dt, dt, y, covariates)
