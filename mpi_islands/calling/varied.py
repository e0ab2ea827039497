"""Calls a model whose parameters differ between islands, or between particles."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import Breakdown, InputError, IslandsError
from ..models.base import Model, Step
from ..models.timeline import Timeline
from ..parameters.recipe import Recipe
from .calls import Calls, Layout
from .per_particle import Disagreement, PerParticle

Action = Callable[[Any, np.ndarray], np.ndarray]  # of some particles and their islands


_NONE_LOST = np.zeros(0, np.intp)


class Variation(NamedTuple):
    """The parameters that vary. `as_arrays` says that the model may be given a value for each particle."""

    recipe: Recipe
    names: tuple[str, ...]
    as_arrays: bool


class _Piece(NamedTuple):
    """A model, and the particles that it answers for: those of some islands, or only some of those."""

    model: Model | None  # None where it refuses the values
    islands: slice
    chosen: np.ndarray | None = None
    values: np.ndarray | None = None  # by parameter and particle, if the model has them as arrays


class VariedCalls(Calls):
    """`use` sets the parameters of the next block. A particle whose values are refused has potential zero.

    So, if `tolerant`, has one for which the model gives NaN, and every particle of an island at which it
    raises an exception. `failure` then keeps the first cause.
    """

    def __init__(
        self, variation: Variation, key: int, island_size: int, layout: Layout, tolerant: bool = False
    ) -> None:
        super().__init__(variation.recipe.model, key, island_size, layout)
        self._variation, self._tolerant, self._shape = variation, tolerant, layout
        self._plain = Calls(self.model, key, island_size, layout)
        self.failure: str | None = None

    def use(self, islands: np.ndarray, pieces: list[_Piece]) -> None:
        self._islands, self._pieces, self._lost = islands, pieces, _NONE_LOST

    def by_island(self, values: np.ndarray) -> list[_Piece]:
        """The pieces for a block with a row of values for each island."""
        if self._variation.as_arrays:
            return self.by_particle(values.T.repeat(self._island_size, axis=1))
        starts = np.flatnonzero(np.append(True, (values[1:] != values[:-1]).any(axis=1))).tolist()
        runs = zip(starts, [*starts[1:], len(values)], strict=True)
        return [_Piece(self._with_numbers(values[start]), slice(start, stop)) for start, stop in runs]

    def by_particle(self, values: np.ndarray) -> list[_Piece]:
        """The pieces for a block with these values, by parameter and particle."""
        return list(self._with_arrays(values, slice(0, values.shape[1] // self._island_size), None))

    def _with_numbers(self, values: np.ndarray) -> Model | None:
        try:
            return self._variation.recipe.build(self._variation.names, values)
        except InputError:
            return None

    def _with_arrays(self, values: np.ndarray, islands: slice, chosen: np.ndarray | None) -> Iterator[_Piece]:
        recipe, names, _ = self._variation
        PerParticle.count = values.shape[1]
        try:
            # Copies, since a model may change its own fields in place.
            model = type(recipe.model)(
                **recipe.changed(dict(zip(names, values.copy().view(PerParticle), strict=True)))
            )
        except Disagreement as found:
            yield from self._divided(_Piece(None, islands, chosen, values), found.side)
        except Exception:
            distinct, places = np.unique(values, axis=1, return_inverse=True)
            allowed = np.array([recipe.accepts(names, column) for column in distinct.T])[places.ravel()]
            if allowed.all():
                raise
            if allowed.any():
                yield from self._divided(_Piece(None, islands, chosen, values), allowed)
            else:
                yield _Piece(None, islands, chosen)
        else:
            yield _Piece(model, islands, chosen, values)

    def _divided(self, piece: _Piece, side: np.ndarray) -> Iterator[_Piece]:
        """Each side is computed for all particles, the others borrowing values, so that every draw keeps its place."""
        assert piece.values is not None
        for own in side, ~side:
            chosen = own if piece.chosen is None else own & piece.chosen
            if chosen.any():
                rows = own.reshape(-1, self._island_size)
                lenders = np.where(
                    rows.any(axis=1),
                    rows.argmax(axis=1) + np.arange(0, own.size, rows.shape[1]),
                    own.argmax(),
                )
                places = np.where(own, np.arange(own.size), lenders.repeat(rows.shape[1]))
                yield from self._with_arrays(piece.values[:, places], piece.islands, chosen)

    def _each_island(self, piece: _Piece) -> Iterator[_Piece]:
        size, first = self._island_size, piece.islands.start
        for k in range(piece.islands.stop - first):
            own, island = slice(k * size, (k + 1) * size), slice(first + k, first + k + 1)
            chosen = None if piece.chosen is None else piece.chosen[own]
            if piece.values is None:
                yield _Piece(piece.model, island, chosen)
            elif chosen is None or chosen.any():
                yield from self._with_arrays(piece.values[:, own], island, chosen)

    def _over_pieces(
        self, action: Action, x: Any, otherwise: Callable[[], np.ndarray], copy: bool = False
    ) -> np.ndarray:
        """The result for the whole block. `otherwise` makes the one that lost particles get."""
        size, pending, out = self._island_size, self._pieces[::-1], None
        while pending:
            piece = pending.pop()
            part, found = slice(piece.islands.start * size, piece.islands.stop * size), None
            if piece.model is not None:
                self._plain.model, PerParticle.count = piece.model, part.stop - part.start
                try:
                    own = None if x is None else x[part].copy() if copy else x[part]
                    found = np.asarray(action(own, self._islands[piece.islands]))
                except Disagreement as disagreement:
                    pending += self._divided(piece, disagreement.side)
                    continue
                except IslandsError as error:
                    if not self._tolerant or isinstance(error, Breakdown):
                        raise
                    if part.stop - part.start > size:
                        pending += self._each_island(piece)
                        continue
                    self.failure = self.failure or str(error)
            if found is not None and piece.chosen is None and len(found) == len(self._islands) * size:
                return found
            out = otherwise() if out is None else out
            places = part if piece.chosen is None else part.start + np.flatnonzero(piece.chosen)
            if found is None:
                self._lost = np.append(self._lost, np.arange(len(out))[places])
            else:
                out[places] = found if piece.chosen is None else found[piece.chosen]
        assert out is not None
        return out

    def _without_nan(self, method: str, index: int, values: np.ndarray) -> np.ndarray:
        if self._tolerant and values.dtype.kind == "f" and np.isnan(values.max()):
            self.failure = self.failure or f"{self._name(method, index)} returned NaN"
            self._lost = np.append(
                self._lost, np.flatnonzero(np.isnan(values.reshape(len(values), -1)).any(axis=1))
            )
            return np.where(np.isnan(values), 0, values)
        return values

    def origin(self, islands: np.ndarray, timeline: Timeline) -> np.ndarray:
        shape = len(islands) * self._island_size, *self._shape.shape
        x = self._over_pieces(
            lambda _, own: self._plain.origin(own, timeline), None, lambda: np.zeros(shape, self._shape.dtype)
        )
        return self._without_nan("initial", 0, x)

    def transition(self, x: np.ndarray, step: Step, islands: np.ndarray) -> np.ndarray:
        moved = self._over_pieces(
            lambda part, own: self._plain.transition(part, step, own), x, x.copy, copy=True
        )
        return self._without_nan("transition", step.index, moved)

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        logs = self._over_pieces(
            lambda part, _: self._plain.log_potential(part, step), x, lambda: np.zeros(len(x))
        )
        if self._tolerant and not logs.max() < np.inf:
            logs = self._without_nan("log_potential", step.index, np.where(logs < np.inf, logs, np.nan))
        if len(self._lost):
            logs = logs.copy()
            logs[self._lost] = -np.inf
        return logs

    def features(self, x: np.ndarray, step: Step) -> np.ndarray:
        if not self._shape.observables:
            return super().features(x, step)
        shape = len(x), len(self._shape.names)
        return self._over_pieces(lambda part, _: self._plain.features(part, step), x, lambda: np.zeros(shape))

    def observe(self, x: np.ndarray, step: Step, islands: np.ndarray) -> np.ndarray:
        shape = len(x), np.size(step.y)
        return self._over_pieces(
            lambda part, own: self._plain.observe(part, step, own), x, lambda: np.zeros(shape)
        )


class IslandCalls(VariedCalls):
    """Each run of `together` logical islands has a row of `values`. A block's models are kept for later steps."""

    def set_values(self, values: np.ndarray, together: int = 1, first: int = 0) -> "IslandCalls":
        """Row 0 is for the run numbered `first`."""
        self._values, self._together, self._first = values, together, first
        self._known: dict[bytes, list[_Piece]] = {}
        self._rows_known = 0
        return self

    def _select(self, islands: np.ndarray) -> None:
        rows = islands // self._together - self._first
        if (name := rows.tobytes()) not in self._known:
            if self._rows_known >= 2 * len(self._values) * self._together:  # shipping has changed the blocks
                self.set_values(self._values, self._together, self._first)
            self._known[name], self._rows_known = (
                self.by_island(self._values[rows]),
                self._rows_known + len(rows),
            )
        self.use(islands, self._known[name])

    def origin(self, islands: np.ndarray, timeline: Timeline) -> np.ndarray:
        self._select(islands)
        return super().origin(islands, timeline)

    def transition(self, x: np.ndarray, step: Step, islands: np.ndarray) -> np.ndarray:
        if step.index:  # at step 0 it follows `origin`
            self._select(islands)
        return super().transition(x, step, islands)
