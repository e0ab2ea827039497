"""Forecasts. The filter goes on past the last row with every observation missing; this draws them."""

import numpy as np

from ..errors import RunError
from ..filtering.collector import Collector, Context, Weighed
from ..models.base import Step, provides
from ..storage.state import Arrays
from .averages import Averages
from .quantiles import QuantileFinder


class Forecast(Collector):
    """Forecasts of the state and, if the model can draw them, of the observations."""

    needs_each_row = False  # ranks meet at each step past the last row anyway

    def __init__(self, levels: tuple[float, ...]) -> None:
        self._levels = levels

    def attach(self, context: Context) -> None:
        self._calls = context.calls
        self._estimates = context.islands.estimates
        self._rows, self._columns = context.problem.timeline.observations.shape
        horizon = context.steps - self._rows
        self.visits = self._columns > 0 and provides(context.problem.model, "observe")
        self._states = np.full((horizon, 2, context.width), np.nan)
        self._moments = np.full((horizon, 2, self._columns), np.nan)
        self._quantiles = np.full((horizon, len(self._levels), self._columns), np.nan)
        context.state.shared |= {
            "forecast_states": self._states,
            "forecast_observations": self._moments,
            "forecast_quantiles": self._quantiles,
        }
        self._finders: list[tuple[Averages | QuantileFinder, np.ndarray]] = []
        self._undefined: Averages | None = None  # the share of NaN, which would sort as infinite
        if self.visits:
            self._finders.append((Averages(context, self._columns), self._moments))
        if self.visits and self._levels:
            self._finders.append((QuantileFinder(context, self._levels, self._columns), self._quantiles))
            self._undefined = Averages(context, self._columns)

    def visit(self, weighed: Weighed, step: Step) -> None:
        if step.index < self._rows:
            return
        drawn = self._calls.observe(weighed.x, step, weighed.block.islands)
        if drawn.shape[1] != self._columns:
            raise RunError(f"observe returned {drawn.shape[1]} column(s), but the data have {self._columns}")
        for finder, _ in self._finders:
            finder.store(weighed, drawn)
        if self._undefined:
            self._undefined.store(weighed, np.isnan(drawn).astype(float))

    def record(self, step: Step, redrawn: bool) -> None:
        if step.index >= self._rows:
            self._states[step.index - self._rows] = self._estimates[step.index, 0]
            for finder, values in self._finders:
                values[step.index - self._rows] = finder.find()
            if self._undefined:
                self._quantiles[step.index - self._rows, :, self._undefined.find()[0] > 0] = np.nan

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
