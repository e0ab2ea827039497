"""The ends of a unit's interval with the shared parameters free, measured where the model draws nothing.

The interval is the union of the unit's intervals at several shared points. Each point has used up some of the cutoff,
as a quadratic through their tested ends has it, and leaves the rest to the unit.
"""

import math

import numpy as np

from ...filter_requests import Request
from ..profiles import HALF_CHI_SQUARE
from ..requests import Asking, ask
from .climb import PanelClimb
from .intervals import Doubt
from .unit_climb import UnitClimb

# Of a way to the cutoff. If all is quadratic, the union is at most 2% too narrow.
_SHARES = np.sin(np.pi / 8 * np.array([1, 2, 3, 3.9]))
_CANDIDATES = 9  # for the unit's top at a shared point
_HALVINGS = 8


class FreeEnds:
    """Of one own parameter. `held @ held.T` is the own parameters' covariance while the shared ones are held."""

    def __init__(
        self, climb: PanelClimb, own: UnitClimb, column: int, held: np.ndarray, doubt: Doubt
    ) -> None:
        self._climb = climb
        self._own = own
        self._column = column
        self._surface = climb.parts.own
        gradient = self._surface.gradient(own.law.mean, column)
        along = gradient @ held
        self._direction = held @ along / (along @ along)
        # Ways to the shared parameters' cutoff: those that were tested, and that along which this one moves most.
        slopes = gradient @ own.follows @ doubt.factor
        steepest = math.sqrt(2 * HALF_CHI_SQUARE) * doubt.factor @ slopes / (np.linalg.norm(slopes) or 1)
        ways = [steepest, -steepest, *doubt.to_the_ends]
        self._shifts = np.vstack([np.zeros(len(steepest)), *(np.outer(_SHARES, way) for way in ways)])
        shares = np.append(0, np.tile(_SHARES, len(ways)))
        self._allowed_drops = HALF_CHI_SQUARE * (1 - shares**2)
        self._followed = own.point_at(self._shifts)
        self._followed_places = self._places(self._surface.values(self._followed)[:, column])
        self._best_places = self._followed_places
        self._cutoffs = np.full(len(shares), np.inf)

    def _places(self, values: np.ndarray) -> np.ndarray:
        return np.array([self._surface.place(self._column, value) for value in values])

    def _points(self, places: np.ndarray) -> np.ndarray:
        """The last axis of `places` is that of the shared points."""
        return self._followed + (places - self._followed_places)[..., None] * self._direction

    def _heights(self, places: np.ndarray) -> Asking[np.ndarray]:
        rows = self._climb.parts.values(self._climb.law.mean + self._shifts, self._points(places))
        found = yield from ask(Request(rows.reshape(-1, rows.shape[-1]), 1, unit=self._own.unit))
        return found.reshape(places.shape)

    def find_the_tops(self, low: float, high: float) -> Asking[None]:
        """By a bound the quadratic cannot tell how the unit follows, so values from `low` to `high` are tried too."""
        between = self._places(np.linspace(low, high, _CANDIDATES))
        places = np.vstack([self._followed_places, np.outer(between, np.ones(len(self._shifts)))])
        heights = yield from self._heights(places)
        self._best_places = places[heights.argmax(axis=0), np.arange(len(self._shifts))]
        tops = heights.max(axis=0)
        self._cutoffs = np.where(np.isfinite(tops), tops - self._allowed_drops, np.inf)

    def end(self, side: int, farthest: float) -> Asking[float]:
        """It is infinite if the interval goes on to the place `farthest`."""
        inside = self._best_places
        outside = np.full(len(inside), farthest)
        if ((yield from self._heights(outside)) > self._cutoffs).any():
            return side * np.inf
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            is_inside = (yield from self._heights(middle)) > self._cutoffs
            inside = np.where(is_inside, middle, inside)
            outside = np.where(is_inside, outside, middle)
        ends = self._surface.values(self._points((inside + outside) / 2))[:, self._column]
        return side * float((side * ends[np.isfinite(self._cutoffs)]).max())
