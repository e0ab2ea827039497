"""How the width of a unit's interval changes with the shared parameters, as that of a mean does with persistence.

Three points along the own parameter give its curvature, at the top and on each way to a shared end. Between those,
the logarithm of the width and the place of the unit's top are taken to move evenly.
"""

from typing import NamedTuple

import numpy as np

from ..requests import Asking, in_unit
from .climb import PanelClimb
from .unit_climb import UnitClimb

_TESTED_SHARE = 0.8  # of each way
_SPAN = 1.2  # of the points on either side, as a multiple of the end's distance
_FILTERS = 4
_GROWTHS = 1, 8  # of their particles
_LEAST_DROP = 5  # in its errors, for a curvature to be known
_SHARES = np.linspace(0, 1, 40, endpoint=False)[:, None]


class Widths(NamedTuple):
    """By way, at its end: the unit's width over that at the top, and how far the unit's own top has moved.

    A ratio is 1 where no growth can be told from noise, and infinite where the unit is too flat to be measured.
    """

    ratios: np.ndarray
    moves: np.ndarray

    def stretched(self, side: int, distance: float) -> float:
        """The distance of an end that allows for the moves alone, once it allows for the widths too.

        A share s of a way uses up s² of the cutoff, and leaves the rest to the unit.
        """
        grows = self.ratios > 1
        moves = self.moves[grows]
        without_the_move = np.sqrt(np.maximum(distance**2 - moves**2, distance**2 / 4))
        left = without_the_move * self.ratios[grows] ** _SHARES * np.sqrt(1 - _SHARES**2)
        return float(np.max(side * moves * _SHARES + left, initial=distance))


class WidthGauge:
    """Of one own parameter, whose end lies at this `distance`.

    `held @ held.T` is the own parameters' covariance while the shared ones are held.
    """

    def __init__(
        self, climb: PanelClimb, own: UnitClimb, column: int, held: np.ndarray, distance: float
    ) -> None:
        self._climb = climb
        self._own = own
        self._surface = climb.parts.of_a_unit(climb.law.mean)
        self._gradient = self._surface.gradient(own.law.mean, column)
        self._span = _SPAN * distance
        along = self._gradient @ held
        self._offsets = np.outer([-self._span, 0, self._span], held @ along / (along @ along))

    def along(self, ways: np.ndarray) -> Asking[Widths]:
        """Larger filters are tried if noise hides any of the curvatures."""
        shifts = np.vstack([np.zeros(ways.shape[1]), _TESTED_SHARE * ways])
        for growth in _GROWTHS:
            drops, errors, tops = yield from self._parabolas(shifts, growth)
            if not (drops < _LEAST_DROP * errors).any():
                break
        if not drops[0] > _LEAST_DROP * errors[0]:
            return Widths(np.ones(len(ways)), np.zeros(len(ways)))
        is_wider = drops[1:] < drops[0] - np.hypot(errors[0], errors[1:])
        is_flat = is_wider & (drops[1:] <= errors[1:])
        is_measured = is_wider & ~is_flat
        ratios = (drops[0] / np.where(is_measured, drops[1:], drops[0])) ** (0.5 / _TESTED_SHARE)
        moves = ways @ (self._gradient @ self._own.follows) + (tops[1:] - tops[0]) / _TESTED_SHARE
        return Widths(np.where(is_flat, np.inf, ratios), np.where(is_measured, moves, 0))

    def _parabolas(
        self, shifts: np.ndarray, growth: int
    ) -> Asking[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """At each shift of the shared parameters: the mean drop on both sides, its error, and the place of the top."""
        climb = self._climb
        own = self._own
        rows = climb.parts.values(climb.law.mean + shifts, own.point_at(shifts) + self._offsets[:, None])
        particles = growth * own.particles(max(climb.particles, self._surface.effort.particles))
        found = yield from in_unit(
            own.unit, self._surface.mean_heights(np.concatenate(rows), particles, _FILTERS)
        )
        (below, middle, above), errors = np.transpose(found).reshape(2, 3, -1)
        with np.errstate(all="ignore"):
            drops = middle - (below + above) / 2
            tops = self._span * (above - below) / (4 * drops)
        return np.where(np.isfinite(drops), drops, np.nan), np.sqrt([0.25, 1, 0.25] @ errors**2), tops
