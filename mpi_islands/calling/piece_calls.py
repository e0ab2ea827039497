"""Calls the model of one piece of a block, with the random numbers that its particles have in their islands."""

from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..draws.generator import BlockGenerator
from ..draws.subset import SubsetGenerator
from ..draws.varying import VaryingGenerator
from ..errors import Breakdown, IslandsError
from ..kernels.streams import stream_key
from ..models.base import Model, Step
from ..varying.alignment import aligned
from ..varying.batch import DIFFERS, ONE_BY_ONE, Batch, NeedsNumbers, Signal
from ..varying.watched import watched
from .calls import Calls, Layout, fail
from .pieces import Piece


class Request(NamedTuple):
    """One call, for a whole block. `initial` has a timeline in place of particles and a step."""

    method: str
    row: int
    islands: np.ndarray
    x: Any = None
    step: Step | None = None
    timeline: Any = None


class _Streams(NamedTuple):
    """Where a piece lies in its block, and its `rng`."""

    islands: slice | np.ndarray
    particles: slice | np.ndarray
    rng: Any


class Failed(Exception):
    """The model raised `error`, or returned what it must not. The message is made only if it is wanted."""

    def __init__(self, model: Model, method: str, index: int, error: BaseException) -> None:
        self.error = error
        self._context = (model, method, index)

    def explained(self) -> IslandsError:
        if not self._context[1]:
            assert isinstance(self.error, IslandsError)
            return self.error
        try:
            fail(*self._context, self.error)
        except IslandsError as error:
            return error


def _fail(model: Model, method: str, index: int, error: BaseException) -> NoReturn:
    if isinstance(error, OSError | MemoryError):
        fail(model, method, index, error)
    raise Failed(model, method, index, error)


class PieceCalls(Calls):
    def __init__(self, model: Model, key: int, island_size: int, layout: Layout) -> None:
        super().__init__(model, key, island_size, layout)
        self._key = key
        self._size = island_size
        self._whole_islands = self._rng
        self._fail = _fail
        self._batch: Batch | None = None
        self._piece: Piece | None = None
        self._called = 0

    def _count(self, islands: np.ndarray) -> int:
        return self._called

    def _streams(self, piece: Piece) -> _Streams:
        particles = piece.particles
        size = self._size
        rng = self._whole_islands
        first = particles.item(0)
        end = particles.item(-1) + 1
        if first % size == end % size == 0 and end - first == len(particles) == len(piece.called):
            islands = slice(first // size, end // size)
            places = slice(first, end)
            return _Streams(islands, places, VaryingGenerator(rng, piece.batch) if piece.batch else rng)
        of_particles, within = np.divmod(piece.called, size)
        touched = np.flatnonzero(np.bincount(of_particles))
        if len(piece.called) > len(particles) or len(particles) < len(touched) * size:
            picks = touched.searchsorted(of_particles) * size + within
            if self.model.batched:
                rng = SubsetGenerator(self._key, size, len(touched), picks)
            else:  # a real Generator cannot give a particle its own numbers again, so it gets fresh ones
                rng = BlockGenerator(stream_key(self._key % 2**63, picks.item(0), len(picks)), len(picks))
        return _Streams(touched, piece.called, VaryingGenerator(rng, piece.batch) if piece.batch else rng)

    def _take(self, piece: Piece) -> None:
        assert piece.model is not None
        self._piece = piece
        self.model = piece.model
        self._batch = piece.batch
        if piece.streams is None:
            piece.streams = self._streams(piece)
        self._rng = piece.streams.rng
        self._called = len(piece.called)
        if not self.model.batched:
            self._island_size = self._rng._island_size

    def quickly(
        self, whole: Piece, x: np.ndarray, step: Step, islands: np.ndarray | None
    ) -> np.ndarray | None:
        """A transition or, without `islands`, the log-potentials, of a whole block. None at any trouble.

        A transition may have changed `x` by then.
        """
        if whole is not self._piece:
            self._take(whole)
        if batch := whole.batch:
            batch.begin_call(False)
        if whole.timeline is not None:
            step = whole.timeline.step(step.index)
        try:
            found = self.log_potential(x, step) if islands is None else self.transition(x, step, islands)
        except Breakdown:
            raise
        except (Failed, Signal, IslandsError):
            return None
        finally:
            if batch:
                batch.results.clear()
        return None if batch and (batch.signal or batch.suspicion) else found

    def result(self, piece: Piece, request: Request) -> np.ndarray | Signal | Failed:
        """What the model gives for the particles `called`, or what prevents it."""
        method, _, islands, x, step, timeline = request
        self._take(piece)
        if piece.timeline is not None:
            timeline = piece.timeline
            step = step and piece.timeline.step(step.index)
        islands = islands[piece.streams.islands]
        if x is not None:
            x = x[piece.streams.particles]
            if method == "transition" and x.base is not None:
                x = x.copy()  # the model may change it, and may have to be called again
        if batch := piece.batch:
            batch.begin_call(True)
            x = None if x is None else watched(x, batch)
        try:
            found = self._ask(method, islands, x, step, timeline)
        except Breakdown:
            raise
        except Signal:
            # Without one of its own, the model has used a number that it kept from another batch.
            return (batch and batch.signal) or NeedsNumbers(DIFFERS, None)
        except Failed as failure:
            return (batch and batch.signal) or failure.with_traceback(None)
        except IslandsError as error:
            return (batch and batch.signal) or Failed(self.model, "", 0, error)
        finally:
            if batch:
                batch.results.clear()
        return (batch and (batch.signal or batch.suspicion)) or found

    def _ask(self, method: str, islands: np.ndarray, x: Any, step: Any, timeline: Any) -> np.ndarray:
        if method == "transition":
            return self.transition(x, step, islands)
        if method == "log_potential":
            return self.log_potential(x, step)
        if method == "observables":
            return self.features(x, step)
        return self.origin(islands, timeline) if method == "initial" else self.observe(x, step, islands)

    def _checked(self, method: str, index: int, values: Any, shape: tuple[int, ...]) -> np.ndarray:
        if (
            self._batch
            and isinstance(values, np.ndarray)
            and values.dtype.hasobject
            and values.shape == shape
        ):
            values = self._from_objects(np.asarray(values), self._batch)
        return super()._checked(method, index, values, shape)

    def _from_objects(self, objects: np.ndarray, batch: Batch) -> np.ndarray:
        """Rows that all hold the same varying numbers, as np.tile([self.a, 0], (n, 1)) makes them."""
        identities = np.frombuffer(objects.tobytes(), np.intp).reshape(objects.shape)
        if (identities != identities[0]).any():
            batch.interrupt(NeedsNumbers(ONE_BY_ONE, batch.crowded))
        (values,), _ = aligned([objects[0]], batch, objects.shape)
        return np.broadcast_to(values, objects.shape).copy()
