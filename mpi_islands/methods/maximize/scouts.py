"""Coarse, cheap profiles along the sides of a top that its curvature does not describe.

A ridge that is flat and bends can hide a higher point from a climb, and from the test at an interval's end.
A scout holds one parameter at values further and further out, and so has to follow it.
"""

import math

import numpy as np

from ...kernels.streams import stream_key
from .climb import Climb
from .intervals import Side
from .profiles import HALF_CHI_SQUARE
from .requests import Asking, together
from .walks import Stop, Walk

_MOST_SCOUTS = 12  # in a search
_ROUNDS = 4  # at each value
_EXACT_ROUNDS = 10
_NOISE = 0.6  # the standard deviation of its filters
_FAILING = 2.0  # and of a search's filter where it goes no further
_PAST_THE_END = 1.2  # as a multiple of its distance from the top


class _Scout(Walk):
    gap = 1.0
    widest_gap = 1.8
    last_drop = 1.9

    def _climb(self, climb: Climb) -> Asking[None]:
        effort = climb.surface.effort
        wanted = (self._last.noise(1) / _NOISE) ** 2
        climb.particles = int(np.clip(wanted, effort.smallest, effort.particles))
        climb.begin_wide()
        for _ in range(_ROUNDS if effort.draws else _EXACT_ROUNDS):
            if climb.goes_on:
                yield from climb.round()

    def _gives_up(self) -> bool:
        return self._last.noise(self._surface.effort.particles) > _FAILING


class _Looker(_Scout):
    most_leads = 12


class Scouts:
    """`followed` has the sides that they have taken, each once, and `stops` all that they have met."""

    def __init__(self, key: int) -> None:
        self._key = key
        self.followed: list[Side] = []
        self.stops: list[Stop] = []

    def follow(self, top: Climb, sides: list[Side], best: float) -> Asking[list[Stop]]:
        """Returns the new stops. None goes out where the filters are so noisy that it would be slow."""
        if not top.is_quiet:
            return []
        sides = [side for side in sides if side not in self.followed][: _MOST_SCOUTS - len(self.followed)]
        scouts = {
            side: _Scout(top, top.surface.names[side.column], stream_key(self._key, k))
            for k, side in enumerate(sides, len(self.followed))
        }
        yield from together(scout.outwards(side.sign, best) for side, scout in scouts.items())
        stops = [stop for scout in scouts.values() for stop in scout.stops]
        self.followed += sides
        self.stops += stops
        return stops

    def look_past(self, top: Climb, side: Side, end: float, best: float) -> Asking[list[Stop]]:
        """One stop a little past an interval's end, if scouts have gone out but none on this side.

        Far along a ridge, a parameter can be much looser than at the top, though it is correlated with no other.
        """
        allowed = [stop for stop in self.stops if stop.height.value > best - HALF_CHI_SQUARE]
        if not allowed or side in self.followed:
            return []
        surface = top.surface
        column, sign = side
        leads = allowed[:: math.ceil(len(allowed) / _Looker.most_leads)]
        looker = _Looker(
            top, surface.names[column], stream_key(self._key, _MOST_SCOUTS, column, sign > 0), leads
        )
        yield from looker.visit_past(end, sign, _PAST_THE_END)
        return looker.stops
