"""A profile of a shared parameter. At each of its values, all units climb again."""

import math

import numpy as np

from ....kernels.streams import stream_key
from ..law import Law
from ..requests import Asking, together
from ..surface import Height
from ..walks import Outwards, Stop
from .climb import PanelClimb
from .own_hills import known_tops, look_around
from .ridge import Ridge

_AIMED_ERROR = 0.25  # of a score
_FILTERS = 6, 32
_PAST_THE_END = 1.15  # a multiple of its distance
_LARGER = 2  # their particles, over those of a search


def profile_score(climb: PanelClimb) -> Asking[Height]:
    """The error is no less than the noise of the climb's filters implies."""
    if not all(own.fit for own in climb.units):
        return Height(-np.inf, 0.0)
    particles = _LARGER * climb.parts.effort.particles if climb.parts.effort.draws else 1
    noise = climb.noise(particles)
    filters = int(np.clip(math.ceil((noise / _AIMED_ERROR) ** 2), *_FILTERS))
    height = yield from Ridge(climb).height(climb.law.mean, particles, filters)
    return Height(height.value, max(height.error, noise / math.sqrt(filters)))


def _to_the_highest_hills(climb: PanelClimb, scattered: np.ndarray, key: int) -> Asking[None]:
    """Units that have several look again, and the other shared parameters follow if any jumps."""
    if all(own.fit for own in climb.units):
        yield from look_around(climb, known_tops(climb), scattered, key)
        if not all(own.fit for own in climb.units):
            climb.go_on()
            yield from climb.to_its_end()


class _PanelWalk(Outwards):
    """`climbs` are those of its stops."""

    def __init__(self, top: PanelClimb, name: str, scattered: np.ndarray, key: int) -> None:
        assert top.fitted
        super().__init__(top.parts.shared, top.law.mean, top.fitted.covariance_factor(), name)
        self._top = top
        self._scattered = scattered
        self._key = key
        self.climbs: list[PanelClimb] = []

    def _own_points(self, values: np.ndarray) -> list[np.ndarray]:
        """From the last climb that lived, they follow the shared ones as they do at the top."""
        pairs = zip(self.climbs, self.stops, strict=True)
        last = [self._top, *(climb for climb, stop in pairs if np.isfinite(stop.height.value))][-1]
        shift = self._surface.points(values) - self._surface.points(last.parts.shared.values(last.law.mean))
        return [
            own.law.mean + top.follows @ shift for own, top in zip(last.units, self._top.units, strict=True)
        ]

    def visit(self, value: float) -> Asking[Stop]:
        top = self._top
        parts = top.parts.holding(self._name, value)
        held = parts.shared
        point = self._guesses(value)[0]
        law = Law.of(point, held.widest(point), self._factor / math.sqrt(top.sharpness))
        to_own = self._surface.from_whole(held.whole(np.eye(len(point)))).T
        key = stream_key(self._key, len(self.stops))
        ridge = Ridge(top)
        values = held.values(point)
        pairs = zip(top.units, self._own_points(values), strict=True)
        starts = yield from together(ridge.own_start(own, parts.of_a_unit(point), at) for own, at in pairs)
        climb = top.beside(parts, law, [start for start, _ in starts], to_own, key)
        yield from climb.to_its_end()
        yield from _to_the_highest_hills(climb, self._scattered, stream_key(key, 0))
        height = yield from profile_score(climb)
        self.climbs.append(climb)
        self.stops.append(Stop(value, held.values(climb.law.mean), height, climb.converged, climb.law.mean))
        return self.stops[-1]


def walk_profile(
    top: PanelClimb, name: str, values: np.ndarray | None, best: Height, scattered: np.ndarray, key: int
) -> Asking[list[tuple[Stop, PanelClimb]]]:
    """At these rising `values`, or at some of its own choice. `best` is the top's `profile_score`.

    `scattered` own points are those of `look_around`.
    """
    down, up = (_PanelWalk(top, name, scattered, stream_key(key, side)) for side in range(2))
    found = []
    if values is None:
        yield from together([down.past_the_cutoff(-1, best.value), up.past_the_cutoff(1, best.value)])
        row = top.parts.shared.values(top.law.mean)
        found.append((Stop(up.start, row, best, top.converged, top.law.mean), top))
    else:
        is_below = values < up.start
        yield from together([down.through(values[is_below][::-1]), up.through(values[~is_below])])
    found += zip(down.stops + up.stops, down.climbs + up.climbs, strict=True)
    return sorted(found, key=lambda pair: pair[0].value)


def look_past(top: PanelClimb, column: int, end: float, scattered: np.ndarray, key: int) -> Asking[Stop]:
    """One stop of a profile, a little past an interval's end."""
    walk = _PanelWalk(top, top.parts.shared.names[column], scattered, key)
    return walk.visit_past(end, 1 if end > walk.start else -1, _PAST_THE_END)
