"""Calls a model on all of its coupled units at once.

To `VariedCalls`, each unit's part of an island is an island of its own, and these come unit after unit. The rule for
failures is the same as there, but that `transition` cannot go on without one unit: an exception costs the whole island.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import ArraysDiffer, InputError, RunError
from ..models.base import Model, Step
from ..varying.batch import APART, RAISED, Batch, Irregular, NeedsNumbers, Signal
from ..varying.places import place_of
from .advice import arrays_differ, first_line, not_all_units_at_once
from .audit import Auditor
from .calls import Layout
from .coupler import Coupler
from .failures import Failures
from .piece_calls import Failed, PieceCalls, Request
from .pieces import BlockValues, Piece, Variation, in_unit
from .varied import VariedCalls


@contextmanager
def all_units_at_once(model: Model) -> Iterator[None]:
    """Within this, a line that needs single numbers is an error, since coupled units cannot be taken one by one."""
    try:
        yield
    except ArraysDiffer as error:
        raise not_all_units_at_once(model, error) from None


class _CoupledPieceCalls(PieceCalls):
    """`failed_unit` is the last for which the model failed with plain numbers."""

    def __init__(self, model: Model, key: int, island_size: int, layout: Layout, coupler: Coupler) -> None:
        super().__init__(model, key, island_size, layout)
        self._coupler = coupler
        self.failed_unit: int | None = None

    def quickly(
        self, whole: Piece, x: np.ndarray, step: Step, islands: np.ndarray | None
    ) -> np.ndarray | None:
        self._coupler.forget()
        self._coupler.begin(
            "log_potential" if islands is None else "transition", whole, self._size, may_be_replayed=False
        )
        return super().quickly(whole, x, step, islands)

    def result(self, piece: Piece, request: Request) -> np.ndarray | Signal | Failed:
        self._coupler.begin(request.method, piece, self._size, may_be_replayed=True)
        found = super().result(piece, request)
        if isinstance(found, Failed) and piece.batch is None:
            self.failed_unit = piece.timeline.unit  # type: ignore[union-attr]
        return found


class CoupledCalls(VariedCalls):
    """Either `set_values` gives each filter its values, or the filter's passengers call `use` for each block."""

    _calls: _CoupledPieceCalls

    def __init__(
        self,
        variation: Variation,
        key: int,
        island_size: int,
        layout: Layout,
        auditor: Auditor,
        spare_state: np.ndarray,
        failures: Failures | None,
        coupler: Coupler,
    ) -> None:
        super().__init__(variation, key, island_size, layout, auditor, spare_state, failures)
        assert variation.units
        self._units = variation.units
        self._span = len(self._units.names) * island_size  # the particles of an island, in all units
        self._coupler = coupler
        self._calls = _CoupledPieceCalls(self.model, key, island_size, layout, coupler)
        self._values: np.ndarray | None = None
        self._known: dict[bytes, BlockValues] = {}
        self._real_failures: set[tuple] = set()

    def set_values(self, values: np.ndarray, islands: int, first: int = 0) -> "CoupledCalls":
        """They are by filter, unit and parameter, for filters of so many `islands` from the `first` on."""
        self._values = values.copy()
        self._parts_in_a_filter = islands * len(self._units.names)
        self._first = first
        return self

    def give_up(self, filters: np.ndarray) -> None:
        """The model is not called again with their values: it might never return."""
        if self._values is not None and not np.isnan(self._values[filters]).all():
            self._values[filters] = np.nan
            self._known.clear()

    def _group_of(self, islands: np.ndarray) -> np.ndarray:
        if self._values is None:
            return np.zeros_like(islands)
        return islands // self._parts_in_a_filter - self._first

    def _select(self, islands: np.ndarray, row: int) -> None:
        if self._values is None:
            return
        filters = self._group_of(islands[:: len(self._units.names)])
        if (name := filters.tobytes()) not in self._known:
            self._known[name] = self._block_of(self._values[filters])
        self.use(islands, self._known[name])

    def _block_of(self, values: np.ndarray) -> BlockValues:
        """From values by island, unit and parameter. An island is given up if the model refuses those of any unit."""
        block = self.block_values(values.reshape(-1, values.shape[2]).T.copy())
        is_refused = block.all_refused().reshape(len(values), -1)
        if (is_refused == is_refused[:, :1]).all():
            return block
        return self._block_of(np.where(is_refused.any(axis=1).reshape(-1, 1, 1), np.nan, values))

    def use(self, islands: np.ndarray, block: BlockValues) -> None:
        super().use(islands, block)
        if self._lost is not None:  # what borrowed values give must not reach a neighbour that counts
            by_unit = self._lost.reshape(-1, len(self._units.names), self._island_size)
            self._lost = np.broadcast_to(by_unit.any(axis=1, keepdims=True), by_unit.shape).flatten()

    def _compute(self, request: Request, pieces: list[Piece] | None = None) -> np.ndarray:
        self._coupler.forget()
        self._calls.failed_unit = None
        try:
            return super()._compute(request, pieces)
        except (InputError, RunError) as error:
            if self._calls.failed_unit is None:
                raise
            name = self._units.names[self._calls.failed_unit]
            raise type(error)(in_unit(name, str(error))) from error.__cause__

    def _of_weighed_units(self, x: np.ndarray, step: Step) -> np.ndarray:
        """A potential that uses `step.coupled` needs the units whose observations are missing, too."""
        if step.index >= self._units.weighed.shape[1]:
            return np.zeros(len(x))
        try:
            return super()._of_weighed_units(x, step)
        except ArraysDiffer:
            if not self._coupler.was_short:
                raise
        are_weighed = self._block.are_weighed(step.index).repeat(self._block.repeats)
        return np.where(are_weighed, self.log_potential(x, step), 0.0)

    def _refuse_pooling(self, batch: Batch, request: Request) -> None:
        """There is no slower way to fall back on, so such a call is left to its audit."""

    def _check_shape(self, particle: int, timeline: Any) -> None:
        """A model whose state changes shape has been refused."""

    def _in_place_of(self, piece: Piece, request: Request, trouble: Signal | Failed) -> list[Piece]:
        pieces = super()._in_place_of(piece, request, trouble)
        # The irregular values are to come first: if they fail, that is the cause to name.
        return pieces[::-1] if isinstance(trouble, Irregular) else pieces

    def _after_failure(self, piece: Piece, request: Request, trouble: Failed | NeedsNumbers) -> list[Piece]:
        if isinstance(trouble, NeedsNumbers) and trouble.reason == APART:
            trouble = NeedsNumbers(APART, self._block.last_test)
        if isinstance(trouble, NeedsNumbers) or request.method != "transition":
            return super()._after_failure(piece, request, trouble)
        if parts := self._without_the_gone(piece, request):
            return parts
        first, last = piece.particles[[0, -1]] // self._span
        if first < last:
            middle = piece.particles.searchsorted((first + last + 1) // 2 * self._span)
            return [
                part for half in np.split(piece.particles, [middle]) for part in self._narrowed(piece, half)
            ]
        self._enter_failure(piece, request, trouble)
        self._lose(np.arange(first * self._span, (first + 1) * self._span))
        self._has_failed = True
        return [self._block.none(piece.particles)]

    def _enter_failure(self, piece: Piece, request: Request, trouble: Failed) -> None:
        """That of one island. It counts only once plain numbers have raised its like."""
        kind = type(trouble.error), place_of(trouble.error)
        culprit = piece.particles[:1]
        failure: Failed | None = trouble
        if piece.batch and kind not in self._real_failures:
            culprit = self._culprit(piece, request)
            failure = self._failure_alone(piece, culprit, request)
        if failure is None:
            raise arrays_differ(self.model, RAISED, kind[1] or first_line(self.model, request.method))
        if self.failures is None:
            raise (error := failure.explained()) from error.__cause__
        self._real_failures.add(kind)
        self._note(culprit, failure.explained)

    def _culprit(self, piece: Piece, request: Request) -> np.ndarray:
        """One particle, by halving. The halves are given what `step.coupled` gave the whole before it failed."""

        def fails(particles: np.ndarray) -> bool:
            parts = (part for part in self._narrowed(piece, particles) if part.model is not None)
            return any(isinstance(self._calls.result(part, request), Failed) for part in parts)

        particles = piece.particles
        while len(particles) > 1:
            first, second = self._halves(particles)
            particles = first if fails(first) else second
        return particles
