"""What `step.coupled` does in a filter.

A call that has all units of its particles computes the sums, and they are recorded. A call on fewer units, such as an
audit of one unit with plain numbers, is given those again.
"""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels.sparse import Links
from ..models.coupling import Coupling, as_numbers
from ..varying.alignment import NUMBERS
from ..varying.batch import APART, NeedsNumbers, Signal
from ..varying.number import Varying
from ..varying.watched import watched
from .audit import agree
from .pieces import Piece


class _Recording(NamedTuple):
    """Of one call of the model: what it gave to each use of `step.coupled`, and what it got."""

    particles: np.ndarray
    uses: list[tuple[np.ndarray, np.ndarray]]


class Coupler:
    """Particles are in the order of island, unit and place. `was_short` says that a call lacked some units.

    `across_blocks` are the model's methods that have summed values of particles from other blocks.
    """

    def __init__(self, coupling: Coupling) -> None:
        self._coupling = coupling
        self._links = [
            Links(coupling.units, coupling.targets, coupling.sources, own) for own in coupling.weights.T
        ]
        self._recordings: list[_Recording] = []
        crosses = coupling.block_of[coupling.sources] != coupling.block_of[coupling.targets]
        self._crosses_blocks = coupling.weights[crosses].any(axis=0)  # by name
        self.across_blocks: set[str] = set()
        self.was_used = False
        self.was_short = False

    def forget(self) -> None:
        """Before the model is asked something new."""
        self._recordings = []
        self.was_short = False

    def begin(self, method: str, piece: Piece, island_size: int, may_be_replayed: bool) -> None:
        """Before each call of the model."""
        self._method = method
        self._piece = piece
        self._size = island_size
        self._may_be_replayed = may_be_replayed
        self._uses = 0

    def __call__(self, values: Any, name: str | None) -> np.ndarray:
        self.was_used = True
        piece = self._piece
        column = self._coupling.column(name)
        given = self._by_particle(values)
        if self._crosses_blocks[column] and np.ndim(values):
            self._note_crossing()
        if self._uses == 0:
            self._look_at_the_piece()
        self._uses += 1
        if piece.batch and piece.batch.signal:  # the model has caught it, and this call counts for nothing
            return np.zeros(given.shape)
        if not self._has_all_units:
            sums = self._replayed(given)
        else:
            sums = self._computed(column, given, is_one_number=type(values) in NUMBERS)
            if self._may_be_replayed:  # copies, since the model may change both
                self._recordings[-1].uses.append((given.copy(), sums.copy()))
        return watched(sums, piece.batch) if piece.batch else sums

    def _note_crossing(self) -> None:
        self.across_blocks.add(self._method)
        if self._method == "observables":
            raise InputError(
                "an observable cannot use step.coupled across blocks: a unit sees other blocks' particles without "
                "their weights, so its mean would be wrong. Sum the units' filtered means yourself, or put the "
                "linked units into one block"
            )

    def _by_particle(self, values: Any) -> np.ndarray:
        count = len(self._piece.called)
        array = as_numbers(values._by_particle() if type(values) is Varying else values)
        if array.ndim == 0:
            return np.broadcast_to(array, count)
        if len(array) != count:
            raise InputError(
                f"step.coupled was given shape {array.shape}. It takes one number, or the {count} particles "
                "on the first axis"
            )
        return array

    def _look_at_the_piece(self) -> None:
        """`_places` are those of its called particles among all of its islands, or None if they are just those."""
        piece = self._piece
        units = self._coupling.units
        span = units * self._size
        stretch = piece.streams.particles
        self._places = None
        self._has_all_units = True
        if not isinstance(stretch, slice) or stretch.start % span or stretch.stop % span:
            islands, within = np.divmod(piece.called, span)
            distinct, numbers = np.unique(islands, return_inverse=True)
            self._places = numbers * span + within
            is_there = np.zeros((len(distinct), units, self._size), bool)
            is_there.flat[self._places] = True
            self._has_all_units = bool((is_there == is_there[:, :1]).all())
            self._whole_count = is_there.size
        if self._has_all_units and self._may_be_replayed:
            self._recordings.append(_Recording(piece.particles, []))

    def _computed(self, column: int, given: np.ndarray, is_one_number: bool) -> np.ndarray:
        shape = -1, self._coupling.units, self._size * given[0].size
        whole = given
        if self._places is not None:
            whole = np.zeros((self._whole_count, *given.shape[1:]))
            whole[self._places] = given
        if is_one_number:
            sums = np.empty(whole.shape)
            sums.reshape(shape)[...] = given[0] * self._coupling.totals[:, column, None]
        else:
            sums = self._links[column].times(whole.reshape(shape)).reshape(whole.shape)
        return sums if self._places is None else sums[self._places]

    def _replayed(self, given: np.ndarray) -> np.ndarray:
        piece = self._piece
        for particles, uses in reversed(self._recordings):
            places = particles.searchsorted(piece.called).clip(max=len(particles) - 1)
            if len(uses) >= self._uses and np.array_equal(particles[places], piece.called):
                earlier, sums = uses[self._uses - 1]
                if agree(earlier[places], given):
                    return sums[places]
        self.was_short = True
        if piece.batch is None:
            raise Signal
        piece.batch.interrupt(NeedsNumbers(APART, None))
        return np.zeros(given.shape)
