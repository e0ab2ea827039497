"""The estimates of each coupled unit. To any further collector, a unit looks like a single series."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..calling.calls import Calls
from ..calling.coupled import Coupled
from ..filtering.collector import Collector, Context, Weighed
from ..filtering.estimator import places_of_estimates
from ..filtering.pooling import pooled_moments
from ..filtering.records import IN_ESTIMATES, KINDS_OF_WEIGHTS, Block, Islands, columns
from ..kernels.streams import stream_key
from ..models.base import Step
from ..storage.state import Arrays, FilterState
from .standard_errors import StandardErrors, record_together


class _Observer:
    """Stands for a unit's `Calls`. All units' observations are drawn at once, when the first is asked for."""

    def __init__(self, calls: Calls, units: int) -> None:
        self._calls = calls
        self._units = units

    def begin(self, of_all_units: Weighed) -> None:
        self._weighed = of_all_units
        self._drawn: np.ndarray | None = None

    def observe(self, x: np.ndarray, step: Step, islands: np.ndarray) -> np.ndarray:
        if self._drawn is None:
            self._drawn = self._calls.observe(self._weighed.x, step, self._weighed.block.islands)
        return _of_unit(self._drawn, len(islands), self._units, islands[0] % self._units)


def _of_unit(values: np.ndarray, islands: int, units: int, unit: int) -> np.ndarray:
    """From values whose first axis goes by island, unit and perhaps particle."""
    return values.reshape(islands, units, -1)[:, unit].copy().reshape(-1, *values.shape[1:])


class ByUnit(Collector):
    """For a lone `BlockFilter`. `further` makes the collectors of one unit. Its outputs are by unit first."""

    def __init__(self, coupled: Coupled, bundles: np.ndarray, further: Callable[[], list[Collector]]) -> None:
        self._coupled = coupled
        self._block_of = coupled.coupling.block_of
        self._errors = [
            StandardErrors(bundles if len(coupled.coupling.blocks) > 1 else None) for _ in self._block_of
        ]
        self._further = [further() for _ in self._block_of]

    def attach(self, context: Context) -> None:
        units = len(self._block_of)
        self._groups = context.groups
        self._reports = context.exchange.reports  # by island, and then by unit and column
        held = len(self._reports)
        self._islands = context.exchange.own[:held]
        self._at = at = columns(context.width)
        self._weights = np.zeros((units, KINDS_OF_WEIGHTS, held))
        self._unit_reports = np.zeros((units, held, at.end))
        self._estimates = np.zeros((units, context.steps, 2, 2, context.width))
        context.state.by_step["estimates"] = self._estimates.swapaxes(0, 1)
        self._observer: Any = _Observer(context.calls, units)
        self._world = context.exchange.world
        self._find_moments = pooled_moments(
            context.exchange.seen_as(self._islands, self._reports),
            self._reports,
            self._weights.reshape(units * KINDS_OF_WEIGHTS, held),
            places_of_estimates(context.width, units),
        )
        for unit in range(units):
            self._attach_to_unit(unit, context)
        self.previews = any(collector.previews for collector in self._further[0])
        self.visits = any(collector.visits for collector in self._further[0])

    def _attach_to_unit(self, unit: int, context: Context) -> None:
        groups = context.groups
        block = slice(self._block_of[unit], self._block_of[unit] + 1)
        state = FilterState()
        own = context._replace(
            problem=replace(context.problem, timeline=self._coupled.rows.timelines[unit]),
            key=stream_key(context.key, unit),
            groups=Islands(
                groups.weights[block],
                self._weights[unit],
                groups.ancestors[block],
                groups.records[block],
                self._estimates[unit : unit + 1],
            ),
            calls=self._observer,
            exchange=context.exchange.seen_as(self._islands, self._unit_reports[unit]),
            state=state,
        )
        for collector in self._errors[unit], *self._further[unit]:
            collector.attach(own)
        context.state.by_step |= {f"{name}-{unit}": array for name, array in state.by_step.items()}
        context.state.shared |= {f"{name}-{unit}": array for name, array in state.shared.items()}

    def _by_unit(self, weighed: Weighed) -> Iterator[tuple[list[Collector], Weighed]]:
        units = len(self._block_of)
        streams = weighed.block.islands
        rows = streams[::units] // units - self._islands[0]
        self._observer.begin(weighed)
        for unit, collectors in enumerate(self._further):
            x, features, weights = (
                _of_unit(values, len(rows), units, unit)
                for values in (weighed.x, weighed.features, weighed.weights)
            )
            yield collectors, Weighed(Block(streams[unit::units], rows, rows), x, features, weights, rows[:0])

    def preview(self, moved: Weighed, step: Step) -> None:
        for collectors, own in self._by_unit(moved):
            for collector in collectors:
                if collector.previews:
                    collector.preview(own, step)

    def visit(self, weighed: Weighed, step: Step) -> None:
        for collectors, own in self._by_unit(weighed):
            for collector in collectors:
                if collector.visits:
                    collector.visit(own, step)

    def record(self, step: Step, redrawn: bool) -> None:
        self._estimate(step.index)
        record_together(self._errors, step, self._world)
        for collectors in self._further:
            for collector in collectors:
                collector.record(step, redrawn)

    def _estimate(self, step: int) -> None:
        units, held, _ = self._unit_reports.shape
        by_block = self._groups.own.reshape(KINDS_OF_WEIGHTS, len(self._groups.records), held)
        self._weights[:] = by_block[:, self._block_of].swapaxes(0, 1)
        reports = self._reports.reshape(held, units, self._at.end)
        # The weighted mean of this is one over the ESS of all particles.
        reports[:, :, self._at.ess] = self._weights[:, IN_ESTIMATES].T / reports[:, :, self._at.ess]
        self._unit_reports[:] = reports.swapaxes(0, 1)
        moments = self._find_moments().reshape(2, units, -1)
        self._estimates[:, step] = moments[:, :, :-1].reshape(2, units, 2, -1).transpose(1, 2, 0, 3)
        self._groups.records["particle_ess"][self._block_of, step] = 1 / moments[0, :, -1]

    def outputs(self, steps: int) -> Arrays:
        by_unit = [
            {
                path: values
                for collector in (errors, *further)
                for path, values in collector.outputs(steps).items()
            }
            for errors, further in zip(self._errors, self._further, strict=True)
        ]
        outputs = {path: np.array([own[path] for own in by_unit]) for path in by_unit[0]}
        outputs["estimates/predictive_mean_se"] = outputs["estimates/predictive_mean_se"][:, :steps]
        for k, kind in enumerate(["predictive", "filtered"]):
            outputs[f"estimates/{kind}_mean"] = self._estimates[:, :steps, k, 0]
            outputs[f"estimates/{kind}_var"] = self._estimates[:, :steps, k, 1]
        return outputs
