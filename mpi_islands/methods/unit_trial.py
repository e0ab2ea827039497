"""Shows whether some units can share a sweep: a tiny filter on each must give with arrays what plain numbers give.

Audits sample the calls, and would miss a fault that only one unit's data bring out. This meets every row of each.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..calling.advice import arrays_differ, differing
from ..calling.island_calls import IslandCalls
from ..calling.pieces import BlockValues, Piece
from ..calling.trial import Watcher
from ..calling.varied import IMPOSSIBLE
from ..filtering.sweep import VariedFilter
from ..options.shared import FilterOptions
from ..parallel.world import World
from ..varying.batch import BRANCHES, Disagreement
from .likelihood import Company

_SIZE = 40
_MOST_DIVISIONS = 6  # of one call, by tests in the model. Each is a call that is thrown away


class _CountingCalls(IslandCalls):
    """Raises ArraysDiffer where the units take so many paths that arrays would be slow."""

    def _compute(self, *arguments: Any) -> np.ndarray:
        self._divisions = 0
        return super()._compute(*arguments)

    def _in_place_of(self, piece: Piece, request: Any, trouble: Any) -> list[Piece]:
        if isinstance(trouble, Disagreement):
            self._divisions += 1
            if self._divisions > _MOST_DIVISIONS:
                raise arrays_differ(self.model, BRANCHES, trouble.place)
        return super()._in_place_of(piece, request, trouble)


class _WatchingCalls(IslandCalls):
    """Sees what its models write on `self`. A block that is divided gets new models, which would lack that."""

    watchers: tuple[Watcher, ...] = ()

    def block_values(self, values: np.ndarray, by_particle: bool = False) -> BlockValues:
        block = super().block_values(values, by_particle)
        self.watchers += tuple(Watcher(piece.model) for piece in block.pieces if piece.model)
        return block

    def changed_attributes(self) -> list[str]:
        for watcher in self.watchers:
            watcher.look(at_all=True)
        return sorted({name for watcher in self.watchers for name in watcher.changed})


def _filtered(company: Company, options: FilterOptions, kind: type[IslandCalls]) -> VariedFilter:
    likelihood, columns = company
    options = replace(options, islands=1, island_size=min(options.island_size, _SIZE))
    values = np.column_stack([np.tile(likelihood.usual_values(), (len(columns), 1)), columns])
    calls = likelihood.island_calls(values, options.island_size, 0, kind=kind)
    calls.floor = IMPOSSIBLE
    run = VariedFilter(likelihood.problem, options, calls, 0, World(), groups=len(values))
    while run.steps_done < run.total_steps:
        run.advance()
    return run


def try_arrays(company: Company, options: FilterOptions) -> VariedFilter:
    """On this rank alone. Raises ArraysDiffer if a call shows that they cannot serve, or would be slow."""
    return _filtered(company, options, _CountingCalls)


def try_together(company: Company, names: list[str], options: FilterOptions) -> None:
    """The same, and also if any of the units with these `names` gets another result from plain numbers."""
    found = try_arrays(company, options)
    expected = _filtered(
        company._replace(likelihood=company.likelihood.by_numbers()), options, _WatchingCalls
    )
    assert isinstance(expected.calls, _WatchingCalls)
    if changed := expected.calls.changed_attributes():
        raise differing(f"it keeps `{changed[0]}` on `self`")
    are_close = np.isclose(found.increments(), expected.increments(), rtol=1e-8, atol=1e-8)
    are_alike = are_close.all(axis=1) & (found.failures.groups == expected.failures.groups)
    if not are_alike.all():
        raise differing(f"unit {names[are_alike.argmin()]!r} then gets another result")
