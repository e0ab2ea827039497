"""Coupled units' parameters as one vector. A unit's own values act on its neighbours, so none is fitted apart."""

from collections.abc import Mapping, Sequence

import numpy as np

from .shares import Shares
from .space import Space


class UnitSpace(Space):
    """It has the shared parameters of the `base`, and a copy of each `own` one for every unit.

    `columns` has their places, by unit and parameter of the base. `table` has the units' other values.
    """

    def __init__(
        self, base: Space, own: Sequence[str], units: Sequence[str], table: Mapping[str, np.ndarray]
    ) -> None:
        self.base = base
        self.own = tuple(own)
        self.recipe = base.recipe
        self._table = table
        copies = [len(units) if name in own else 1 for name in base.names]
        self.origins = np.arange(len(copies)).repeat(copies)  # in the base
        firsts = np.cumsum(copies) - copies
        self.columns = firsts + np.outer(np.arange(len(units)), np.isin(base.names, own))
        self.names = tuple(
            f"{name} of {unit!r}" if name in own else name
            for name, count in zip(base.names, copies, strict=True)
            for unit in units[:count]
        )
        self.texts = {
            name: base.texts[base.names[k]] for name, k in zip(self.names, self.origins, strict=True)
        }
        self.priors = [base.priors[k] for k in self.origins]
        self.marginals = [base.marginals[k] for k in self.origins]
        self.spreads = base.spreads[self.origins]
        self.shares = [
            Shares(columns, weights)
            for of_base, weights in base.shares
            for columns in np.unique(self.columns[:, of_base], axis=0).tolist()
        ]

    def copies(self, name: str) -> list[str]:
        """The names that stand for one of the base's."""
        return [self.names[k] for k in np.flatnonzero(self.origins == self.base.names.index(name))]

    def models_own_values(self) -> list[float]:
        values = self.base.models_own_values()
        return [values[k] for k in self.origins]

    def accepts(self, values: np.ndarray) -> bool:
        rows = np.unique(np.column_stack([values[self.columns], *self._table.values()]), axis=0)
        return all(self.recipe.accepts([*self.base.names, *self._table], row) for row in rows)

    def by_unit(self, datasets: Mapping[str, np.ndarray], group: str, axis: int) -> dict[str, np.ndarray]:
        """The same, with the datasets GROUP/NAME of each own parameter's copies joined along a new axis."""
        joined = dict(datasets)
        for name in self.own:
            joined[f"{group}/{name}"] = np.stack(
                [joined.pop(f"{group}/{own}") for own in self.copies(name)], axis
            )
        return joined
