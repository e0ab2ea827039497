"""Forecasts. The filter goes on past the last row with every observation missing; this draws them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..errors import RunError
from ..filtering.population import Block
from ..models.base import Step, provides
from .base import Arrays, Averages, Collector
from .quantiles import QuantileFinder

if TYPE_CHECKING:
    from ..filtering.island_filter import IslandFilter


class Forecast(Collector):
    """Forecasts of the state and, if the model can draw them, of the observations."""

    def __init__(self, horizon: int, levels: tuple[float, ...]) -> None:
        self._horizon, self._levels = horizon, levels

    def attach(self, owner: IslandFilter) -> None:
        super().attach(owner)
        self._rows, self._columns = owner.problem.timeline.observations.shape
        self.visits = self._columns > 0 and provides(owner.problem.model, "observe")
        self._states = np.full((self._horizon, 2, owner.width), np.nan)
        self._moments = np.full((self._horizon, 2, self._columns), np.nan)
        self._quantiles = np.full((self._horizon, len(self._levels), self._columns), np.nan)
        self._finders: list[tuple[Averages | QuantileFinder, np.ndarray]] = []
        if self.visits:
            self._finders.append((Averages(owner, self._columns), self._moments))
        if self.visits and self._levels:
            self._finders.append((QuantileFinder(owner, self._levels, self._columns), self._quantiles))

    def visit(self, block: Block, step: Step, x: np.ndarray, features: np.ndarray) -> None:
        if step.index < self._rows:
            return
        drawn = self.owner.calls.observe(x, step, block.islands)
        if drawn.shape[1] != self._columns:
            raise RunError(f"observe returned {drawn.shape[1]} column(s), but the data have {self._columns}")
        for finder, _ in self._finders:
            finder.store(block, drawn)

    def record(self, step: Step) -> None:
        if step.index >= self._rows:
            self._states[step.index - self._rows] = self.owner.archipelago.estimates[step.index, 0]
            for finder, values in self._finders:
                values[step.index - self._rows] = finder.find()

    def outputs(self, steps: int) -> Arrays:
        outputs = {
            "estimates/forecast_mean": self._states[:, 0],
            "estimates/forecast_var": self._states[:, 1],
        }
        if self.visits:
            outputs["estimates/forecast_observation_mean"] = self._moments[:, 0]
            outputs["estimates/forecast_observation_var"] = self._moments[:, 1]
        if self.visits and self._levels:
            outputs["estimates/forecast_observation_quantiles"] = self._quantiles
        return outputs
