"""The scale on which the finish moves a parameter: its log if its range has one sign, and else the parameter itself.

Ridges are mostly straight on these, where the logit of a range would bend them. So a bound acts only from close by:
there the scale turns into the log of the distance to it.
"""

import numpy as np
from scipy import special

from ...parameters.priors import Prior

# The standard deviation past which a climb does not spread its points. On a log scale, a wider one would push a flat
# parameter to 0. On another, it is a multiple of the spread of the parameter's law.
_WIDEST_LOG = 0.6
_WIDEST_IN_SPREADS = 10.0
_BEND_IN_LOGS = 0.015
_FAR = 7.0  # in logs, as good as the bound


def _softplus(x: np.ndarray) -> np.ndarray:
    return -special.log_expit(-x)


def _inverse_softplus(x: np.ndarray) -> np.ndarray:
    x = np.maximum(x, 1e-300)
    return x + np.log(-np.expm1(-x))


class Scale:
    """A coordinate lies on the whole real line, and rises with the value."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self._inside = prior.inside()
        self._sign = 0
        if prior.low >= 0 or prior.high <= 0:
            self._sign = 1 if prior.low >= 0 else -1
        with np.errstate(divide="ignore"):
            self._low, self._high = self._unbent(np.array([prior.low, prior.high]))
        quartiles = np.clip([prior.quantile(0.25), prior.quantile(0.75)], *self._inside)
        spread = float(np.ptp(self._unbent(quartiles))) / 1.35 or 1.0
        self._widest = _WIDEST_LOG if self._sign else _WIDEST_IN_SPREADS * spread
        self._bend = (
            min(spread / 30, _BEND_IN_LOGS) if self._sign else spread / 30
        )  # how far from a bound it acts

    @property
    def is_log(self) -> bool:
        return bool(self._sign)

    def _unbent(self, values: np.ndarray) -> np.ndarray:
        return self._sign * np.log(abs(values)) if self._sign else values

    def value(self, x: np.ndarray) -> np.ndarray:
        if np.isfinite(self._low):
            x = self._low + self._bend * _softplus((x - self._low) / self._bend)
        if np.isfinite(self._high):
            x = self._high - self._bend * _softplus((self._high - x) / self._bend)
        return np.clip(self._sign * np.exp(self._sign * x) if self._sign else x, *self._inside)

    def coordinate(self, values: np.ndarray | float) -> np.ndarray:
        """A value on a bound, or beyond it, counts as one just inside."""
        x = self._unbent(np.clip(values, *self._inside))
        if np.isfinite(self._high):
            x = self._high - self._bend * _inverse_softplus(np.maximum((self._high - x) / self._bend, 1e-14))
        if np.isfinite(self._low):
            x = self._low + self._bend * _inverse_softplus(np.maximum((x - self._low) / self._bend, 1e-14))
        return x

    def widest(self, x: float) -> float:
        """Few points of a climb are to reach the bend at a bound."""
        room = max(min(x - self._low, self._high - x), 0.0)
        return min(self._widest, _WIDEST_LOG * self._bend + 0.5 * room)

    def reach(self, x: float, side: int) -> float:
        """The distance to where the range as good as ends, on the side -1 or 1."""
        bound = self._low if side < 0 else self._high
        if np.isfinite(bound):
            return max(side * (bound - x), 0.0) + _FAR * self._bend
        edge = self.coordinate(self._prior.quantile(0.5 + side * 0.499))
        return max(float(side * (edge - x)), _FAR if self._sign else 10 * self._widest)
