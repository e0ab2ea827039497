"""A model together with all of its coupled units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..kernels.streams import stream_key
from ..models.coupling import Coupling
from ..models.recipe import Recipe
from ..models.timeline import Timeline
from .audit import Auditor
from .coupled_calls import CoupledCalls, all_units_at_once
from .coupler import Coupler
from .failures import Failures
from .pieces import Variation
from .probe import faults_as_input
from .problem import Problem
from .simulate import DATA_STREAM
from .survey import sound_state
from .unit_rows import UnitRows
from .units import UnitModels
from .variation import variation_of


@dataclass(frozen=True)
class Coupled:
    """`problem` is that of one unit. A unit's values are those that a job varies, then its row of `columns`."""

    problem: Problem
    coupling: Coupling
    rows: UnitRows
    variation: Variation
    columns: np.ndarray
    coupler: Coupler
    auditor: Auditor
    spare_state: np.ndarray

    @classmethod
    def of(
        cls,
        problem: Problem,
        recipe: Recipe,
        varied: tuple[str, ...],
        models: UnitModels,
        timelines: Mapping[str, Timeline],
        coupling: Coupling,
    ) -> "Coupled":
        """`timelines` are by name. A column of the table of units varies too, unless it is the same in all."""
        if not problem.model.batched:
            raise InputError(
                f"{type(problem.model).__name__} has `batched = False`, but a coupling needs a model that takes "
                "all units in one call. Remove that line, and draw with the particles on the first axis"
            )
        coupler = Coupler(coupling)
        rows = UnitRows(list(timelines), [replace(own, coupler=coupler) for own in timelines.values()])
        differing = {name: own for name, own in models.parameters.items() if (own != own[0]).any()}
        variation = variation_of(problem, recipe, (*varied, *differing), as_arrays=True)
        return cls(
            problem,
            coupling,
            rows,
            variation._replace(units=rows, instance=models.instance),
            np.column_stack([*differing.values(), np.arange(coupling.units, dtype=float)]),
            coupler,
            Auditor(len(problem.timeline)),
            sound_state(problem),
        )

    def holding(self, recipe: Recipe, held: Sequence[str]) -> "Coupled":
        """The same without some varied parameters, whose values are in the `recipe`."""
        names = tuple(name for name in self.variation.names if name not in held)
        return replace(self, variation=self.variation._replace(recipe=recipe, names=names))

    def calls(self, key: int, island_size: int, failures: Failures | None) -> CoupledCalls:
        layout = self.problem.layout
        return CoupledCalls(
            self.variation, key, island_size, layout, self.auditor, self.spare_state, failures, self.coupler
        )

    def with_columns(self, values: np.ndarray | None = None) -> np.ndarray:
        """Whole sets, from varied values by filter, unit and parameter. Without any, those of one filter."""
        if values is None:
            return self.columns[None]
        whole = np.concatenate([values, np.broadcast_to(self.columns, (len(values), *self.columns.shape))], 2)
        return np.where(np.isnan(values).any(axis=(1, 2))[:, None, None], np.nan, whole)

    def simulate(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """One path of states, and its observations. Both are by unit, step and column."""
        parts = np.arange(self.coupling.units)
        size = 2  # of which one is kept, as for a single series
        calls = self.calls(stream_key(seed, *DATA_STREAM), size, None).set_values(self.with_columns(), 1)
        timeline = self.problem.timeline
        states = []
        observations = []
        with faults_as_input(), all_units_at_once(self.problem.model):
            x = calls.initial(parts, timeline)
            for step in map(timeline.step, range(len(timeline))):
                if step.index:
                    x = calls.transition(x, step, parts)
                states.append(np.array(x[::size]).reshape(len(parts), -1))
                observations.append(np.array(calls.observe(x, step, parts)[::size]))
        return np.stack(states, axis=1), np.stack(observations, axis=1)
