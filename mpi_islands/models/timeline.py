"""The steps of a run, as a model sees them."""

from dataclasses import dataclass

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

    def weighed(self) -> np.ndarray:
        """For each step, whether it has a potential."""
        return ~np.isnan(self.observations).all(axis=1) | (self.observations.shape[1] == 0)

    def step(self, index: int) -> Step:
        """Past the last row `y` is missing, and the last interval and the last covariates go on."""
        last = len(self.times) - 1
        row = min(index, last)
        later = row or 1
        dt = self.times.item(later) - self.times.item(later - 1) if last else 1.0
        columns = self.observations.shape[1]
        if columns == 1:
            y = self.observations[row, 0] if index <= last else np.float64(np.nan)
        elif columns:
            y = self.observations[row].copy() if index <= last else np.full(columns, np.nan)
        else:
            y = None
        covariates = self.covariates[row].copy() if self.covariates.shape[1] else _NONE
        return Step(index, self.times.item(row) + (index - row) * dt, dt, y, covariates)
