"""An array with a parameter's value for each particle, which a model may treat as one number."""

from typing import Any

import numpy as np


class Disagreement(BaseException):
    """The model asked for one answer, and the particles give several. `side` divides them in two.

    It is no Exception, so that it passes through a model's own handlers.
    """

    def __init__(self, side: np.ndarray) -> None:
        self.side = side


class PerParticle(np.ndarray):
    """A test such as `if self.sigma <= 0` passes where all particles agree on it.

    What is computed from such an array is one too. `count` is the number of particles in the present
    call. Unless `converts`, it cannot be made a float, which would take a call for every distinct value.
    """

    count, converts = 0, True

    def _agreed(self, flags: np.ndarray) -> bool:
        if 0 < (count := np.count_nonzero(flags)) < len(flags):
            raise Disagreement(flags != 0)
        return bool(count)

    def __bool__(self) -> bool:
        plain = np.asarray(self)
        return self._agreed(plain) if plain.shape == (PerParticle.count,) else bool(plain)

    def _reduced(self, name: str, axis: Any, **keywords: Any) -> Any:
        plain = np.asarray(self)
        if axis is not None or PerParticle.count not in plain.shape:
            return getattr(plain, name)(axis, **keywords)
        by_particle = np.moveaxis(plain, plain.shape.index(PerParticle.count), 0).reshape(
            PerParticle.count, -1
        )
        return np.bool_(self._agreed(getattr(by_particle, name)(1)))

    def any(self, axis: Any = None, **keywords: Any) -> Any:  # type: ignore[override]
        return self._reduced("any", axis, **keywords)

    def all(self, axis: Any = None, **keywords: Any) -> Any:  # type: ignore[override]
        return self._reduced("all", axis, **keywords)

    def __float__(self) -> float:
        plain = np.asarray(self)
        if plain.shape != (PerParticle.count,):
            return float(plain)
        if not PerParticle.converts:
            raise TypeError("a single number is needed here")
        distinct = np.unique(plain)
        if len(distinct) > 1:
            raise Disagreement(plain <= distinct[(len(distinct) - 1) // 2])
        return float(distinct[0])

    def __int__(self) -> int:
        return int(float(self))
