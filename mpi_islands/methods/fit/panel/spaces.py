"""The spaces of a panel's shared parameters, and of any unit's own."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ....parameters.space import Space


class Spaces(NamedTuple):
    """A part that has no parameters has no space. `whole` has the shared parameters first."""

    shared: Space | None
    own: Space | None
    whole: Space

    @classmethod
    def of(cls, space: Space, own_names: Sequence[str]) -> Self:
        shared = {name: law for name, law in space.texts.items() if name not in own_names}
        own = {name: law for name, law in space.texts.items() if name in own_names}
        parts = [Space(space.recipe, laws, "--prior") if laws else None for laws in (shared, own)]
        return cls(parts[0], parts[1], Space(space.recipe, shared | own, "--prior"))

    @property
    def shared_names(self) -> tuple[str, ...]:
        return self.shared.names if self.shared else ()

    @property
    def own_names(self) -> tuple[str, ...]:
        return self.own.names if self.own else ()

    def values(self, shared: np.ndarray, own: np.ndarray) -> np.ndarray:
        return self.whole.values(np.concatenate([shared, own], axis=-1))
