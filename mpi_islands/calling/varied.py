"""Calls a model whose parameters differ between islands, or between particles. The rule for failures is here.

A particle has potential zero if the model refuses its values, or gives it NaN, or raises an exception for it
with single numbers. That holds at every row, and the particles beside it lose nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import ArraysDiffer, IslandsError
from ..kernels.arrays import FLOAT
from ..kernels.weights import are_sound
from ..models.base import Step
from ..models.timeline import Timeline
from ..varying.batch import POOLED, RAISED, SMALL, Batch, Disagreement, Irregular, NeedsNumbers, Signal
from ..varying.places import place_of
from . import faults
from .advice import arrays_differ, first_line, one_at_a_time
from .audit import Auditor, rules_all_out
from .calls import Calls, Layout
from .failures import Failures
from .piece_calls import Failed, PieceCalls, Request
from .pieces import BlockValues, Piece, Refusal, Variation
from .survey import CHANGES_SHAPE, state_shape

# If the model fails for each of so many particles of an island, it is taken to fail for all.
_TRIALS = 32
IMPOSSIBLE = -1e100  # a `floor` in place of a potential of zero, with which no filter ends early


class VariedCalls(Calls):
    """`use` sets the values of the next block. Without `failures` to note them in, one ends the filter.

    `are_dead(islands, step)`, if it is set, says which islands have no weight left. What befalls those is ignored.
    No log-potential is below `floor`. Where arrays would not give what single numbers do, a call raises ArraysDiffer.
    """

    def __init__(
        self,
        variation: Variation,
        key: int,
        island_size: int,
        layout: Layout,
        auditor: Auditor,
        spare_state: np.ndarray,
        failures: Failures | None = None,
    ) -> None:
        super().__init__(variation.recipe.model, key, island_size, layout)
        self._variation = variation
        self._auditor = auditor
        self._shape = layout
        self._calls = PieceCalls(self.model, key, island_size, layout)
        self._spare_state = spare_state
        self.failures = failures
        self.floor: float | None = None
        # By method, the path of its last call; None if that took several pieces.
        self._paths: dict[str, int | None] = {"transition": None, "log_potential": None}
        self._are_sound = are_sound if layout.dtype == FLOAT else _are_sound
        self.are_dead: Callable[[np.ndarray, int], np.ndarray] | None = None

    def block_values(self, values: np.ndarray, by_particle: bool = False) -> BlockValues:
        """`values` are by parameter, and by island or particle."""
        return BlockValues(
            self._variation, values, 1 if by_particle else self._island_size, self._island_size
        )

    def use(self, islands: np.ndarray, block: BlockValues) -> None:
        self._islands = islands
        self._block = block
        self._lost = block.refused
        self._has_failed = False  # in this step
        self._plain = block.whole if block.whole and block.whole.batch is None else None  # it needs no audit

    def _group_of(self, islands: np.ndarray) -> np.ndarray:
        return np.zeros_like(islands)

    def _select(self, islands: np.ndarray, row: int) -> None:
        """Called as a block begins its step, for a subclass that knows the block's values."""

    def origin(self, islands: np.ndarray, timeline: Timeline) -> np.ndarray:
        self._select(islands, 0)
        return self._compute(Request("initial", 0, islands, timeline=timeline))

    def transition(self, x: np.ndarray, step: Step, islands: np.ndarray) -> np.ndarray:
        if step.index:  # at step 0 it follows `origin`
            self._select(islands, step.index)
        return self._compute(Request("transition", step.index, islands, x, step))

    def transition_in_place(self, x: np.ndarray, step: Step, islands: np.ndarray) -> np.ndarray | None:
        """The usual case after step 0, which spares a copy. None if `x` is spoilt, and `transition` must be called."""
        self._select(islands, step.index)
        if self._plain is not None:
            return self._calls.quickly(self._plain, x, step, islands)
        if not self._is_routine("transition", step.index):
            return self._compute(Request("transition", step.index, islands, x, step))
        return self._routinely("transition", x, step, islands)

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        return self._compute(Request("log_potential", step.index, self._islands, x, step))

    def _is_routine(self, method: str, row: int) -> bool:
        """The usual case: one batch serves the block, and the call needs no watching."""
        block = self._block
        path = self._paths[method]
        if block.whole is None or block.whole.batch is None or path is None or self._has_failed:
            return False
        return self._auditor.is_routine(method, row, path, block.is_by_particle)

    def _routinely(
        self, method: str, x: np.ndarray, step: Step, islands: np.ndarray | None
    ) -> np.ndarray | None:
        """None if the call turns out to be another."""
        whole: Any = self._block.whole
        found = self._calls.quickly(whole, x, step, islands)
        if found is None or whole.batch.path != self._paths[method] or rules_all_out(method, found):
            return None
        self._auditor.count(method, step.index, whole.batch.path)
        return found

    def features(self, x: np.ndarray, step: Step) -> np.ndarray:
        if not self._shape.observables:
            return super().features(x, step)
        return self._compute(Request("observables", step.index, self._islands, x, step))

    def observe(self, x: np.ndarray, step: Step, islands: np.ndarray) -> np.ndarray:
        return self._compute(Request("observe", step.index, islands, x, step))

    def potentials(self, x: np.ndarray, step: Step, is_observed: bool) -> tuple[np.ndarray, np.ndarray]:
        if self._variation.units is not None:
            logs = self._of_weighed_units(x, step)
            if self._variation.as_arrays and not self._block.is_by_particle:
                request = Request("log_potential", step.index, self._islands, x, step)
                logs = logs.copy()  # the model may use the same buffer again
                self._auditor.audit_the_worst_fit(
                    self._block, request, logs, self._calls, lambda some: self._is_gone(some, step.index)
                )
        else:
            logs = self._of_all_particles(x, step) if is_observed else np.zeros(len(x))
        if self.failures and not self._are_sound(x.ravel(), logs):
            x = self._without_nan(x, logs, step)
        if self._lost is not None:
            logs = np.where(self._lost, -np.inf, logs)
        return x, logs if self.floor is None else np.maximum(logs, self.floor)

    def _of_all_particles(self, x: np.ndarray, step: Step) -> np.ndarray:
        logs = None
        if self._plain is not None and not self._has_failed:
            logs = self._calls.quickly(self._plain, x, step, None)
        elif self._is_routine("log_potential", step.index):
            logs = self._routinely("log_potential", x, step, None)
        return self.log_potential(x, step) if logs is None else logs

    def _of_weighed_units(self, x: np.ndarray, step: Step) -> np.ndarray:
        """The model is not asked about a unit whose observation is missing."""
        block = self._block
        assert self._variation.units
        if self._variation.units.weighed[:, step.index].all():
            return self._of_all_particles(x, step)
        are_weighed = block.are_weighed(step.index).repeat(block.repeats)
        if are_weighed.all():
            return self._of_all_particles(x, step)
        pieces = [
            part
            for piece in block.pieces
            for part in self._narrowed(piece, piece.particles[are_weighed[piece.particles]])
        ]
        return self._compute(Request("log_potential", step.index, self._islands, x, step), pieces)

    def _without_nan(self, x: np.ndarray, logs: np.ndarray, step: Step) -> np.ndarray:
        has_nan = np.isnan(x.reshape(len(x), -1)).any(axis=1)
        wrong = np.flatnonzero(has_nan | ~(logs < np.inf))
        live = wrong[~self._is_gone(wrong, step.index)]
        if len(live):
            first = x[live[:1]]
            if own := self._block.timeline_of(live[0]):
                step = own.step(step.index)
            self._note(live, lambda: faults.first_fault(self.model, step, first, logs[live[:1]], first))
        self._lose(wrong)
        x = x.copy()
        x[has_nan] = self._spare_state
        return self._with_neighbours(x, np.flatnonzero(has_nan))

    def _compute(self, request: Request, pieces: list[Piece] | None = None) -> np.ndarray:
        """For the whole block, or for some `pieces` of it."""
        block = self._block
        out = None
        left_out = []
        pending = (block.pieces if pieces is None else pieces)[::-1]
        block.divisions = []
        self._paths[request.method] = None
        if self._has_failed:
            pending = [
                part for piece in pending for part in self._without_the_gone(piece, request) or [piece]
            ]
        while pending:
            piece = pending.pop()
            if piece.model is None:
                self._lose(piece.particles)
                left_out.append(piece.particles)
                continue
            found = self._calls.result(piece, request)
            if not isinstance(found, np.ndarray):
                pending += self._in_place_of(piece, request, found)
                continue
            if piece.batch and self._variation.units is not None:
                self._refuse_pooling(piece.batch, request)
            if piece.batch and self._auditor.is_due(piece.batch, request, found, self._block.is_by_particle):
                found = found.copy()  # the model may use the same buffer again
                self._auditor.audit(
                    block, piece, request, found, self._calls, lambda some: self._is_gone(some, request.row)
                )
            if piece is block.whole:
                self._paths[request.method] = piece.batch.path if piece.batch else 0
                return found
            out = self._blank(request) if out is None else out
            out[piece.streams.particles] = found
        out = self._blank(request) if out is None else out
        if left_out and request.method in ("initial", "transition"):
            return self._with_neighbours(out, np.concatenate(left_out))
        return out

    def _refuse_pooling(self, batch: Batch, request: Request) -> None:
        """Between units it may matter for one of hundreds, at some values, which audits would miss."""
        if batch.is_pooled or batch.dissenters:
            place = batch.pooled or next(iter(batch.dissenters), None)
            raise arrays_differ(self.model, POOLED, place or first_line(self.model, request.method))

    def _blank(self, request: Request) -> np.ndarray:
        """What particles get that are not computed."""
        count = len(self._block.all)
        layout = self._shape
        if request.method == "initial":
            return np.full((count, *layout.shape), self._spare_state, layout.dtype)
        if request.method == "transition":
            return request.x.copy()
        if request.method == "log_potential":
            return np.zeros(count)
        assert request.step
        return np.zeros(
            (count, len(layout.names) if request.method == "observables" else np.size(request.step.y))
        )

    def _with_neighbours(self, x: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """Lost particles stay until the next selection, so each takes the state of a sound one of its island."""
        assert self._lost is not None
        is_sound = ~self._lost.reshape(-1, self._island_size)
        islands = lost // self._island_size
        x[lost] = x[islands * self._island_size + is_sound.argmax(axis=1)[islands]]
        return x

    def _lose(self, particles: np.ndarray) -> None:
        self._lost = np.zeros(len(self._block.all), bool) if self._lost is None else self._lost.copy()
        self._lost[particles] = True

    def _is_gone(self, particles: np.ndarray, index: int) -> np.ndarray:
        is_gone = np.zeros(len(particles), bool) if self._lost is None else self._lost[particles]
        if self.are_dead:
            is_gone |= self.are_dead(self._islands, index)[particles // self._island_size]
        return is_gone

    def _note(self, particles: np.ndarray, error: Callable[[], Exception | None]) -> None:
        assert self.failures
        self.failures.groups[self._group_of(self._islands[particles // self._island_size])] = 1
        if not self.failures.any():
            values = self._block.values_of(particles[0])
            self.failures.replace(f"{self._variation.describe(values)}: {error()}")

    def _in_place_of(self, piece: Piece, request: Request, trouble: Signal | Failed) -> list[Piece]:
        block = self._block
        if isinstance(trouble, Disagreement):
            return [part for side in block.sides(piece, trouble) for part in block.pieces_of(side)]
        if isinstance(trouble, Irregular):
            irregular, others = block.sides(piece, trouble)
            return block.with_numbers(irregular) + block.pieces_of(others)
        assert isinstance(trouble, Failed | NeedsNumbers)
        return self._after_failure(piece, request, trouble)

    def _without_the_gone(self, piece: Piece, request: Request) -> list[Piece]:
        """The piece in parts, if some of its particles have no weight left; otherwise nothing."""
        particles = piece.particles
        is_gone = self._is_gone(piece.particles, request.row)
        if piece.model is None or not is_gone.any():
            return []
        return [*self._narrowed(piece, particles[~is_gone]), self._block.none(particles[is_gone])]

    def _after_failure(self, piece: Piece, request: Request, trouble: Failed | NeedsNumbers) -> list[Piece]:
        """The pieces that take the place of one whose call has failed. They narrow down on the culprits."""
        particles = piece.particles
        if parts := self._without_the_gone(piece, request):
            return parts
        if isinstance(trouble, NeedsNumbers):
            raise arrays_differ(
                self.model, trouble.reason, trouble.place or first_line(self.model, request.method)
            )
        if piece.batch is None and self.failures is None:
            raise (error := trouble.explained()) from error.__cause__
        is_culprit = self._culprits(piece, request, trouble)
        if is_culprit is None:
            return [part for half in self._halves(particles)[::-1] for part in self._narrowed(piece, half)]
        culprits = particles[is_culprit]
        failure = trouble if piece.batch is None else self._failure_alone(piece, culprits[:1], request)
        if failure is None:
            raise arrays_differ(
                self.model, RAISED, place_of(trouble.error) or first_line(self.model, request.method)
            )
        if self.failures is None:
            raise (error := failure.explained()) from error.__cause__
        if request.timeline is not None:
            self._check_shape(culprits[0], self._block.timeline_of(culprits[0]) or request.timeline)
        self._note(culprits, failure.explained)
        self._has_failed = True
        return [*self._narrowed(piece, particles[~is_culprit]), self._block.none(culprits)]

    def _check_shape(self, particle: int, timeline: Timeline) -> None:
        """After `initial` has failed. A state of another shape is no fault of the values, but needs its own filter."""
        model = self._variation.with_numbers(self._block.values_of(particle))
        if self._variation.is_odd or isinstance(model, Refusal):
            return
        try:
            shape = state_shape(model, timeline)
        except IslandsError:
            return
        if shape != self._shape.shape:
            raise ArraysDiffer(one_at_a_time(model, CHANGES_SHAPE))

    def _culprits(self, piece: Piece, request: Request, failure: Failed) -> np.ndarray | None:
        """Marks particles of a piece that the failure is due to. None if that takes smaller pieces to tell."""
        count = len(piece.particles)
        batch = piece.batch
        wrong = getattr(failure.error, "wrong_parameters", None)
        if count == 1 or (wrong is not None and wrong.ndim == 0):
            return np.ones(count, bool)
        if wrong is not None and len(wrong) == len(piece.called) > SMALL and self.model.batched:
            return wrong.reshape(len(wrong), -1).any(axis=1)[:count]
        first, last = piece.particles[[0, -1]] // self._island_size
        # A search may meet such values at every row, and needs no exact answer.
        is_blind = (
            self._block.is_by_particle and batch is not None and not batch.is_pooled and not batch.dissenters
        )
        if self._variation.units is not None:  # one unit may be sound among many that fail
            is_blind = is_blind and np.ptp(piece.values[-1]) == 0
        if is_blind or (first == last and 2 * count > self._island_size):
            trials = piece.particles[:: -(-count // _TRIALS), None]
            if all(self._failure_alone(piece, particle, request) for particle in trials):
                return np.ones(count, bool)
        return None

    def _failure_alone(self, piece: Piece, particle: np.ndarray, request: Request) -> Failed | None:
        """How the model fails for one particle, with single numbers."""
        (alone,) = self._block.with_numbers(particle) if piece.batch else self._narrowed(piece, particle)
        found = None if alone.model is None else self._calls.result(alone, request)
        return found if isinstance(found, Failed) else None

    def _halves(self, particles: np.ndarray) -> list[np.ndarray]:
        """Divided between islands, if there are several."""
        first, last = particles[[0, -1]] // self._island_size
        if first == last:
            return np.split(particles, [len(particles) // 2])
        return np.split(particles, [particles.searchsorted((first + last + 1) // 2 * self._island_size)])

    def _narrowed(self, piece: Piece, particles: np.ndarray) -> list[Piece]:
        """Pieces of the same kind for some of a piece's particles."""
        if piece.batch or not len(particles):
            return self._block.pieces_of(particles)
        if self.model.batched:
            return [self._block.with_model(piece.model, particles)]
        edges = np.flatnonzero(np.diff(particles // self._island_size)) + 1
        return [self._block.with_model(piece.model, island) for island in np.split(particles, edges)]


def _are_sound(x: np.ndarray, logs: np.ndarray) -> bool:
    """As the kernel `are_sound`, for states of any type."""
    return logs.max() < np.inf and (x.dtype.kind != "f" or not np.isnan(x.max()))
