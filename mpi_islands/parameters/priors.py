"""Priors, and the change of variable that lets a random walk move a constrained parameter."""

import math
from typing import Any

import numpy as np

from .. import vector
from .laws import distribution

_SENSIBLE = 7.0  # in logs, on either side of a vague law's mode


class Prior:
    """A parameter's prior. A position is the parameter on the whole real line: its logit, log or itself."""

    def __init__(self, name: str, text: str) -> None:
        self._distribution = distribution(name, text)
        self.low, self.high = map(float, self._distribution.support())
        self.is_free = math.isinf(self.low) and math.isinf(self.high)

    def quantile(self, level: float) -> float:
        return float(self._distribution.ppf(level))

    def typical(self) -> float:
        """The median, unless a vague law puts it absurdly near a bound, or far from it."""
        position = self.position_at(0.5)
        return float(self.value(position if self.is_free or abs(position) < 30 else np.float64(0)))

    def sensible_levels(self) -> tuple[float, float]:
        """0 and 1, unless a law with one bound is so vague that many of its draws are absurd.

        Half of those of gamma(0.01, 0.01) lie under 1e-28. The levels are then around the mode of its position.
        """
        if math.isfinite(self.low) == math.isfinite(self.high):
            return 0.0, 1.0
        positions = np.linspace(self.position_at(1e-6), self.position_at(1 - 1e-6), 2001)
        mode = positions[self.log_density(positions).argmax()]
        low, high = self._distribution.cdf(self.value(mode + np.array([-_SENSIBLE, _SENSIBLE])))
        return (float(low), float(high)) if 0 < high - low < 0.75 else (0.0, 1.0)

    def position(self, value: Any) -> Any:
        """NaN for a value outside the support."""
        value = np.where((self.low < value) & (value < self.high), value, np.nan)[()]
        if self.is_free:
            return value
        above = np.log(value - self.low) if math.isfinite(self.low) else 0.0
        return above - (np.log(self.high - value) if math.isfinite(self.high) else 0.0)

    def inside(self) -> tuple[float, float]:
        """The least and the greatest value that have a position."""
        low = self.low + max(1e-290, 1e-15 * abs(self.low)) if math.isfinite(self.low) else -1e290
        high = self.high - max(1e-290, 1e-15 * abs(self.high)) if math.isfinite(self.high) else 1e290
        return low, high

    def position_at(self, level: Any) -> Any:
        """That of a quantile. One that rounds to a bound is moved just inside."""
        with np.errstate(all="ignore"):
            return self.position(np.clip(self._distribution.ppf(level), *self.inside()))

    def level_of(self, position: Any) -> Any:
        """The law's share below it."""
        return self._distribution.cdf(self.value(position))

    def value(self, position: Any) -> Any:
        if math.isfinite(self.low) and math.isfinite(self.high):
            return self.low + (self.high - self.low) / (1 + vector.exp(-position))
        if math.isfinite(self.low):
            return self.low + vector.exp(position)
        return self.high - vector.exp(-position) if math.isfinite(self.high) else position

    def log_density(self, position: Any) -> Any:
        """The prior density of the position: that of the value, times the Jacobian."""
        value = self.value(position)
        with np.errstate(all="ignore"):
            gaps = [np.log(abs(value - bound)) for bound in (self.low, self.high) if math.isfinite(bound)]
            jacobian = sum(gaps) - (math.log(self.high - self.low) if len(gaps) == 2 else 0.0)
            found = self._distribution.logpdf(value) + jacobian
        # Rounding can put a value on the boundary.
        return np.where((self.low < value) & (value < self.high) & (found < np.inf), found, -np.inf)[()]

    def log_share_inside(self, values: np.ndarray) -> np.ndarray:
        """The sum, over its bounds, of the log of the law's share between a value and that bound. None is under -20."""
        below = self._distribution.cdf(values)
        shares = [
            share for share, bound in ((below, self.low), (1 - below, self.high)) if math.isfinite(bound)
        ]
        return sum((np.log(share + 2e-9) for share in shares), np.zeros_like(values))

    def spread(self) -> float:
        """About one prior standard deviation of the position."""
        spread = float(self.position_at(0.75) - self.position_at(0.25)) / 1.35
        # On a log or logit scale a vague prior says nothing about a useful step.
        return spread if 0 < spread < 2 or self.is_free else 2.0

    def shares_beyond_floats(self) -> tuple[float, float]:
        """Below and above the values that have a position."""
        low, high = self.inside()
        return float(self._distribution.cdf(low)), float(self._distribution.sf(high))
