"""The rows of several units of a panel, as one model sees them: what differs between the units is a varying number."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..models.base import Step
from ..models.timeline import Timeline
from ..varying.batch import Batch
from ..varying.number import Varying, VaryingArray


def _differs(by_unit: np.ndarray) -> bool:
    return bool((by_unit != by_unit[0]).any())


def _have_one_table(timelines: Sequence[Timeline]) -> bool:
    first, *others = (own.table for own in timelines)
    if first is None:
        return True
    return all(
        table and np.array_equal(table.times, first.times) and np.array_equal(table.values, first.values)
        for table in others
    )


def _vector(by_set: np.ndarray, batch: Batch) -> np.ndarray:
    """From values by set and element."""
    numbers = (Varying(column, batch) for column in np.ascontiguousarray(by_set.T))
    return np.fromiter(numbers, object, by_set.shape[1]).view(VaryingArray)


class UnitRows:
    """The units have equally many rows, and are known by their places in `timelines`.

    Times or covariates that are the same in all stay plain numbers. `times`, `gaps` and `covariates` are by unit and
    step, from the origin on, and `observations` and `weighed` by unit and row.
    """

    def __init__(self, names: Sequence[str], timelines: Sequence[Timeline]) -> None:
        self.names = names
        self.timelines = timelines
        self.numbers = np.array([own.unit for own in timelines])
        self.observations = np.array([own.observations for own in timelines])
        self.weighed = np.array([own.weighed() for own in timelines])
        origins = [own.origin() for own in timelines]
        times = np.array([own.times for own in timelines])
        self.times = np.column_stack([[step.time for step in origins], times])
        first_gaps = [own.step(0).dt for own in timelines]
        self.gaps = np.column_stack([np.zeros(len(times)), first_gaps, np.diff(times)])
        at_the_origin = np.array([step.covariates for step in origins])[:, None]
        self.covariates = np.concatenate([at_the_origin, [own.covariates for own in timelines]], axis=1)
        self.times_differ = _differs(self.times)
        self.covariates_differ = _differs(self.covariates) or not _have_one_table(timelines)
        self._last_asked = b""
        self._last_found = np.empty(0)

    def covariates_at(self, place: int) -> np.ndarray:
        """By unit. `place` counts from the origin, and may lie past the last row."""
        if place < self.covariates.shape[1]:
            return self.covariates[:, place]
        return np.array([own.step(place - 1).covariates for own in self.timelines])

    def of_tables(self, units: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Covariates by time and unit. The last are kept, since each block of a step asks for the same."""
        asked = units.tobytes() + times.tobytes()
        if asked != self._last_asked:
            tables: Any = [self.timelines[unit].table for unit in units]
            self._last_found = np.stack([table.at(times) for table in tables], axis=1)
            self._last_asked = asked
        return self._last_found


class _Tables:
    """Stands for a `CovariateTable`, with the table of each set's unit."""

    def __init__(self, rows: UnitRows, units: np.ndarray, batch: Batch) -> None:
        self._rows = rows
        self._units = units
        self._batch = batch

    def at(self, times: np.ndarray) -> list[np.ndarray]:
        distinct, places = np.unique(self._units, return_inverse=True)
        by_time = self._rows.of_tables(distinct, times)
        return [_vector(by_unit[places], self._batch) for by_unit in by_time]


class BatchTimeline:
    """Stands for a `Timeline`, for a model whose sets of values belong to these `units`."""

    def __init__(self, rows: UnitRows, units: np.ndarray, batch: Batch) -> None:
        self._rows = rows
        self._units = units
        self._batch = batch
        self._first = rows.timelines[units[0]]
        self._numbers = Varying(rows.numbers[units], batch, True)
        self.start = self._first.start

    def _of_all_units(self, step: Step, place: int) -> Step:
        """The first unit's step, with what differs. `place` counts from the origin."""
        rows = self._rows
        units = self._units
        batch = self._batch
        changes: dict[str, Any] = {"unit": self._numbers}
        if rows.times_differ:
            changes["time"] = Varying(rows.times[:, place].take(units), batch, True)
            changes["dt"] = Varying(rows.gaps[:, place].take(units), batch, True)
        if rows.covariates_differ:
            changes["covariates"] = _vector(rows.covariates_at(place)[units], batch)
            if step._table is not None:
                changes["_table"] = _Tables(rows, units, batch)
        _, count, columns = rows.observations.shape
        is_a_row = 0 < place <= count
        if is_a_row and columns == 1:
            changes["y"] = Varying(rows.observations[:, place - 1, 0].take(units), batch)
        elif is_a_row and columns:
            changes["y"] = _vector(rows.observations[units, place - 1], batch)
        return replace(step, **changes)

    def origin(self) -> Step:
        return self._of_all_units(self._first.origin(), 0)

    def step(self, index: int) -> Step:
        return self._of_all_units(self._first.step(index), index + 1)
