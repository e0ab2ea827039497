"""Divides the particles of a block among models, each of which is made for their values of the parameters."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import Breakdown
from ..models.base import Model
from ..models.recipe import Recipe, split
from ..models.timeline import Timeline
from ..tracebacks import users_traceback
from ..varying.batch import BRANCHES, RAISED, SMALL, Batch, Disagreement, Irregular, NeedsNumbers, Signal
from ..varying.number import Varying, as_varying_vector
from ..varying.places import Place, place_of
from .advice import arrays_differ
from .unit_rows import BatchTimeline, UnitRows

# How often tests of the parameters may divide one island, in one call. Each part costs the island's draws.
_MOST_DIVISIONS = 32
_MOST_KEPT = 32  # models of a block, for its audits


class Refusal(NamedTuple):
    """The exception that a model raised as it was made."""

    kind: type
    place: Place | None


def in_unit(name: str, failure: str) -> str:
    """A message of the model's failure, if there is one, with the unit in which it was met."""
    return failure and f"In unit {name!r}: {failure}"


class Variation(NamedTuple):
    """The parameters that vary. `as_arrays` says that one model may hold many values of them.

    `lengths` are those of the axes that the model's arrays are known to have, beside that of the particles.
    With `units`, a set of values has one more after those of the `names`: the place of its unit among those.
    """

    recipe: Recipe
    names: tuple[str, ...]
    as_arrays: bool
    lengths: frozenset[int] = frozenset()
    is_odd: bool = False  # each filter has one model, and the state that suits it
    units: UnitRows | None = None
    instance: Model | None = None  # one that has no fields to be made from, and is copied instead

    def made(self, given: dict[str, Any]) -> Model | Refusal:
        """The model, unless it refuses these parameters."""
        if self.instance is not None:
            return copy.deepcopy(self.instance)
        try:
            return type(self.recipe.model)(**given)
        except (OSError, MemoryError) as error:
            name = type(self.recipe.model).__name__
            raise Breakdown(f"{name} could not be made:\n{users_traceback(error)}") from error
        except Exception as error:
            return Refusal(type(error), place_of(error))

    def with_numbers(self, values: Sequence[float] | np.ndarray) -> Model | Refusal:
        return self.made(self.recipe.with_numbers(self.names, values[: len(self.names)]))

    def with_arrays(self, values: np.ndarray, batch: Batch) -> Model | Refusal:
        """`values` are by parameter and set."""
        numbers = {name: Varying(values[k], batch, True) for k, name in enumerate(self.names)}
        given = self.recipe.changed(numbers)
        for field in {field for field, place in map(split, self.names) if place}:
            given[field] = as_varying_vector(given[field], batch)
        return self.made(given)

    def describe(self, values: np.ndarray) -> str:
        """One set of values, to begin a message."""
        text = "At " + ", ".join(f"{name}={values[k]:.6g}" for k, name in enumerate(self.names))
        return text if self.units is None else in_unit(self.units.names[int(values[-1])], text)


@dataclass(slots=True)
class Piece:
    """A model, and the particles of a block that it answers for, in ascending order.

    It is called with the particles `called`, which are the same but for repeats. With a `batch`, it holds
    `values`, by parameter and set. It has a `timeline` of its own where several units share the block.
    """

    model: Model | None  # None where the values are refused
    particles: np.ndarray
    called: np.ndarray
    batch: Batch | None = None
    values: Any = None
    timeline: Timeline | BatchTimeline | None = None
    streams: Any = None  # kept here by whoever calls the model


class BlockValues:
    """`values` are by parameter and set, and each set is for `repeats` particles: one, or an island's.

    A set with a NaN counts as refused. `pieces` cover the block. `refused` marks the particles in them that
    only borrow another's values, or is None. `whole` is the piece, if one covers the block without repeats.
    """

    def __init__(self, variation: Variation, values: np.ndarray, repeats: int, size: int) -> None:
        self._variation = variation
        self.values = values
        self.repeats = repeats
        self._size = size
        self.is_by_particle = repeats < size
        self.all = np.arange(values.shape[1] * repeats)
        self._of_one_set: dict[tuple[float, ...], Model | Refusal] = {}
        self.refused: np.ndarray | None = None
        self.divisions: list[list[np.ndarray]] = []  # in the present call
        self.last_test: Place | None = None  # that has divided the particles
        if repeats == size and np.isnan(values[0]).any():
            is_absent = np.isnan(values[0]).repeat(repeats)
            self.pieces = [self.none(self.all[is_absent]), *self.pieces_of(self.all[~is_absent])]
        else:
            self.pieces = self.pieces_of(self.all)
        self._lend_values()
        first = self.pieces[0]
        is_whole = len(self.pieces) == 1 and first.model is not None and len(first.called) == len(self.all)
        self.whole = first if is_whole else None

    def _lend_values(self) -> None:
        """If one model serves all that are accepted, it takes the others too: that costs less than picking."""
        accepted = [piece for piece in self.pieces if piece.model is not None]
        if len(self.pieces) > 1 and len(accepted) == 1 and accepted[0].batch:
            self.refused = np.ones(len(self.all), bool)
            self.refused[accepted[0].particles] = False
            self.values = np.where(self.refused[:: self.repeats], accepted[0].values[:, :1], self.values)
            self.pieces = self.pieces_of(self.all)

    def all_refused(self) -> np.ndarray:
        """Marks the particles whose values are refused, whether or not they borrow others."""
        if self.refused is not None:
            return self.refused
        is_refused = np.zeros(len(self.all), bool)
        for piece in self.pieces:
            if piece.model is None:
                is_refused[piece.particles] = True
        return is_refused

    def none(self, particles: np.ndarray) -> Piece:
        return Piece(None, particles, particles)

    def values_of(self, particle: int) -> np.ndarray:
        return self.values[:, particle // self.repeats]

    def timeline_of(self, particle: int) -> Timeline | None:
        """That of its unit, where several share the block."""
        units = self._variation.units
        return None if units is None else units.timelines[int(self.values_of(particle)[-1])]

    def are_weighed(self, row: int) -> np.ndarray:
        """Where several units share the block, whether each set has a potential at this row."""
        assert self._variation.units
        places = self.values[-1]
        return self._variation.units.weighed[np.nan_to_num(places).astype(int), row] | np.isnan(places)

    def pieces_of(self, particles: np.ndarray) -> list[Piece]:
        if not len(particles):
            return []
        return self._with_arrays(particles) if self._variation.as_arrays else self.with_numbers(particles)

    def with_model(self, model: Model | Refusal | None, particles: np.ndarray) -> Piece:
        """A lone particle is called twice, since squeezing or indexing treats one differently."""
        is_lone = len(particles) == 1 < len(self.all) and self._variation.recipe.model.batched
        called = particles.repeat(2) if is_lone else particles
        if model is None or isinstance(model, Refusal):
            return Piece(None, particles, called)
        return Piece(model, particles, called, timeline=self.timeline_of(particles[0]))

    def with_one_set(self, particles: np.ndarray) -> Piece:
        """Its model is kept for the next time, since making one may take long."""
        values = tuple(self.values_of(particles[0]).tolist())
        if values not in self._of_one_set:
            if len(self._of_one_set) == _MOST_KEPT:
                self._of_one_set.popitem()
            self._of_one_set[values] = self._variation.with_numbers(values)
        return self.with_model(self._of_one_set[values], particles)

    def with_numbers(self, particles: np.ndarray) -> list[Piece]:
        """A piece for each run of particles with the same values."""
        sets = particles // self.repeats
        firsts = np.append(0, np.flatnonzero(sets[1:] != sets[:-1]) + 1)
        values = self.values[:, sets[firsts]].T
        is_new = np.append(True, (values[1:] != values[:-1]).any(axis=1))
        edges = [*firsts[is_new].tolist(), len(particles)]
        pieces = []
        for start, stop, own in zip(edges, edges[1:], values[is_new].tolist(), strict=False):
            model = None if math.isnan(own[0]) else self._variation.with_numbers(own)
            pieces.append(self.with_model(model, particles[start:stop]))
        return pieces

    def _unmade(self, particles: np.ndarray) -> Piece:
        """A piece of arrays, without its model. It repeats a particle until no other axis has that length."""
        count = max(len(particles), SMALL + 1)
        repeats = self.repeats
        while count in self._variation.lengths:
            count += 1
        called = particles
        if count > len(particles):
            called = np.append(particles, particles[-1:].repeat(count - len(particles)))
            repeats = 1
        if len(called) == len(self.all) == len(particles):
            values = self.values
        else:
            firsts = called[::repeats]
            lasts = called[repeats - 1 :: repeats]
            if repeats > 1 and (
                count % repeats or (firsts % repeats).any() or (lasts - firsts >= repeats).any()
            ):
                firsts = called
                repeats = 1
            values = self.values.take(firsts // self.repeats, axis=1)
        is_uniform = len(particles) == 1 if self.is_by_particle else bool((values == values[:, :1]).all())
        return Piece(None, particles, called, Batch(values.shape[1], repeats, is_uniform), values)

    def _with_arrays(self, particles: np.ndarray) -> list[Piece]:
        found = []
        pending = [particles]
        while pending:
            piece = self._unmade(pending.pop())
            assert piece.batch
            try:
                outcome: Any = self._variation.with_arrays(piece.values, piece.batch)
            except Signal:
                outcome = None
            outcome = piece.batch.signal or outcome
            if isinstance(outcome, Model) and piece.batch.suspicion is None:
                piece.model = outcome
                piece.batch.end_making()
                if units := self._variation.units:
                    piece.timeline = BatchTimeline(units, piece.values[-1].astype(int), piece.batch)
                found.append(piece)
            elif isinstance(outcome, Disagreement):
                pending += self.sides(piece, outcome)
            elif isinstance(outcome, Irregular):
                irregular, others = self.sides(piece, outcome)
                found += self.with_numbers(irregular)
                if len(others):
                    pending.append(others)
            else:
                refused = self._refused(
                    piece, piece.batch.suspicion if isinstance(outcome, Model) else outcome
                )
                found.append(self.none(piece.particles[refused]))
                if not refused.all():
                    pending.append(piece.particles[~refused])
        return found

    def _refused(self, piece: Piece, trouble: Any) -> np.ndarray:
        """Which particles' values the model refuses as single numbers, after arrays have met with trouble."""
        first = self._variation.with_numbers(piece.values[:, 0])
        if isinstance(first, Model):
            if isinstance(trouble, NeedsNumbers):
                raise arrays_differ(first, trouble.reason, trouble.place)
            raise arrays_differ(first, RAISED, trouble.place)
        # All have given the same answers to every test on the way, so they meet the same refusal.
        if first == trouble:
            return np.ones(len(piece.particles), bool)
        runs = self.with_numbers(piece.particles)
        return np.repeat([run.model is None for run in runs], [len(run.particles) for run in runs])

    def sides(self, piece: Piece, signal: Disagreement | Irregular) -> list[np.ndarray]:
        """The particles that the signal marks, and the others."""
        assert piece.batch
        repeats = piece.batch.repeats
        marked = (signal.side.repeat(repeats) if repeats > 1 else signal.side)[: len(piece.particles)]
        sides = [piece.particles[marked], piece.particles[~marked]]
        self.last_test = signal.place if isinstance(signal, Disagreement) else None
        if self.repeats == 1 and isinstance(signal, Disagreement):
            self.divisions.append(sides)
            if len(self.divisions) > _MOST_DIVISIONS:
                self._count_divisions(signal)
        return sides

    def _count_divisions(self, last: Disagreement) -> None:
        """By island, so that the verdict does not depend on an island's company."""
        edges = np.arange(0, len(self.all) + 1, self._size)
        if len(self.divisions) == _MOST_DIVISIONS + 1:
            self._divided = np.zeros(len(edges) - 1, int)
            uncounted = self.divisions
        else:
            uncounted = self.divisions[-1:]
        for sides in uncounted:
            first, second = (np.diff(side.searchsorted(edges)) > 0 for side in sides)
            self._divided += first & second
        if self._divided.max() > _MOST_DIVISIONS:
            raise arrays_differ(self._variation.recipe.model, BRANCHES, last.place)
