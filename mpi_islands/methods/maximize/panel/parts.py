"""A panel's parameters in two parts: those that its units share, and those of which each has its own value."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..surface import Effort, Surface


class Parts(NamedTuple):
    """Each part has a surface of its own, on which the other part's values are NaN."""

    shared: Surface
    own: Surface
    is_own: np.ndarray  # for each name of a row of values

    @classmethod
    def of(cls, whole: Surface, own_names: Sequence[str]) -> Self:
        shared_names = [name for name in whole.space.names if name not in own_names]
        return cls(
            whole.holding_all(dict.fromkeys(own_names, np.nan)),
            whole.holding_all(dict.fromkeys(shared_names, np.nan)),
            np.isin(whole.names, own_names),
        )

    @property
    def effort(self) -> Effort:
        return self.shared.effort

    def columns(self, are_own: bool) -> list[int]:
        """The places in a row of values of one part's searched parameters."""
        return [k for k in range(len(self.shared.space.names)) if self.is_own[k] == are_own]

    def values(self, shared_points: np.ndarray, own_points: np.ndarray) -> np.ndarray:
        return np.where(self.is_own, self.own.values(own_points), self.shared.values(shared_points))

    def holding(self, name: str, value: float) -> Self:
        """One shared parameter."""
        return self._replace(shared=self.shared.holding(name, value))

    def of_a_unit(self, shared_point: np.ndarray) -> Surface:
        """The surface of any unit's own parameters, while the shared ones stay at this point."""
        pairs = zip(self.shared.names, self.shared.values(shared_point).tolist(), self.is_own, strict=True)
        return self.own.holding_all({name: value for name, value, is_own in pairs if not is_own})
