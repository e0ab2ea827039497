"""Climbs from several starts side by side. Those on one hill are joined, and those far behind give way."""

from collections.abc import Sequence

import numpy as np

from .climb import Climb
from .law import Law
from .requests import Asking, together
from .surface import Height

_BETWEEN = 5  # points on the line from one climb to another
_FILTERS = 4  # at each
_SHALLOWEST_VALLEY = 0.3
_SHALLOWEST_EXACT_VALLEY = 0.02
_FIRST_FILTERS = 6  # at the end of each search
_FAR_BEHIND = 100.0  # log units, from which an end does not climb at all
_AVERAGED = 1, 2, 4, 8  # of the best ends
_EVERY = 3  # rounds between two comparisons
_MOST_CLIMBS = 8
_NOISE_OF_ALL = 4.0  # over that of one small filter, the number of climbs that are sure to go on
_NEAR = 3.0  # log units under the best, within which a peak is climbed to its very top


def _has_a_valley(heights: Sequence[Height], shallowest: float) -> bool:
    values, errors = np.transpose(heights)
    rims = np.minimum(np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1])
    depths = np.where(np.isfinite(values), rims - values, np.inf)
    return bool(depths.max() > max(shallowest, 3 * np.sqrt(2 * np.mean(errors**2))))


def _share_a_hill(higher: Climb, lower: Climb) -> Asking[bool]:
    """Whether a straight line between them has no valley: on the scales of the search, or on the parameters' own."""
    surface = higher.surface
    shallowest = _SHALLOWEST_VALLEY if surface.effort.draws else _SHALLOWEST_EXACT_VALLEY
    in_points = surface.values(np.linspace(higher.law.mean, lower.law.mean, _BETWEEN + 2))
    for line in in_points, np.linspace(in_points[0], in_points[-1], _BETWEEN + 2):
        if not _has_a_valley((yield from surface.mean_heights(line, higher.particles, _FILTERS)), shallowest):
            return True
    return False


def _begin_amid(ranked: Sequence[Climb]) -> Asking[None]:
    """The first moves to the mean of the best few, if that is higher. Ends on one hill err in different directions."""
    first = ranked[0]
    counts = sorted({min(count, len(ranked)) for count in _AVERAGED})
    points = np.array([np.mean([climb.law.mean for climb in ranked[:count]], axis=0) for count in counts])
    heights = yield from first.surface.mean_heights(
        first.surface.values(points), first.particles, 2 * _FIRST_FILTERS
    )
    point = points[np.argmax([height.value for height in heights])]
    first.law = Law.of(point, first.surface.widest(point), first.law.root())


def _is_hopeless(climb: Climb, leader: Climb) -> bool:
    """Whether it would stay behind, were it to go on at its present pace for several times as long."""
    if len(climb.rounds) <= _EVERY:
        return False
    last, earlier = climb.rounds[-1].height, climb.rounds[-1 - _EVERY].height
    if last.value == -np.inf:
        return leader.height() > -np.inf
    pace = max(last.value - earlier.value, climb.shortfall)
    error = np.hypot(last.error, leader.rounds[-1].height.error)
    patience = 2 if climb.surface.effort.draws else 20
    return bool(climb.height() + patience * pace + 2 * error + _NEAR < leader.height())


class Race:
    """`climbs` are by start."""

    def __init__(self, climbs: dict[int, Climb]) -> None:
        self.climbs = climbs
        self._running = list(climbs)
        self._joined: dict[int, int] = {}
        self._lower_peaks: list[int] = []

    def run(self, most: int | None) -> Asking[list[int]]:
        """Returns the starts that have reached peaks of their own. The `most` promising climb, or else all."""
        if most is not None:
            yield from self._choose(most)
        while any(self.climbs[k].goes_on for k in self._running):
            yield from together(self._some_rounds(self.climbs[k]) for k in self._running)
            self._running.sort(key=lambda k: -self.climbs[k].height())
            yield from self._join(self._near_their_tops())
            self._drop_the_hopeless()
        return self._running + self._lower_peaks

    def _choose(self, count: int) -> Asking[None]:
        """At most so many go on. They are ranked anew, since parameters that walk can hide a poor fit.

        The noisier the filters, the more a climb costs, and the fewer go on from what seems to be one hill.
        """
        climbs = list(self.climbs.values())
        values = np.array([climb.values() for climb in climbs])
        found = yield from climbs[0].surface.mean_heights(values, climbs[0].particles, _FIRST_FILTERS)
        heights = dict(zip(self.climbs, found, strict=True))
        ranked = sorted(heights, key=lambda k: -heights[k].value)
        best = heights[ranked[0]]
        noise = best.error * np.sqrt(_FIRST_FILTERS)
        near = [k for k in ranked if heights[k].value >= best.value - _FAR_BEHIND - 5 * noise]
        self._running = near[:count]
        sure = int(np.clip(_NOISE_OF_ALL / (noise + 1e-9), 1, _MOST_CLIMBS // 2))
        yield from self._join([self._running[0], *self._running[sure:]])
        del self._running[_MOST_CLIMBS:]
        if sure == 1 and len(near) > 1:
            yield from _begin_amid([self.climbs[k] for k in near])

    def _some_rounds(self, climb: Climb) -> Asking[None]:
        for _ in range(_EVERY):
            if climb.goes_on:
                yield from climb.round()

    def _near_their_tops(self) -> list[int]:
        """Far below its own top, a climb may lie under any valley."""
        return [k for k in self._running if self.climbs[k].is_near_its_top]

    def _join(self, starts: list[int]) -> Asking[None]:
        for _ in range(_MOST_CLIMBS):
            if len(starts) < 2:
                return
            first, *others = starts
            shared = yield from together(_share_a_hill(self.climbs[first], self.climbs[k]) for k in others)
            self._joined |= {k: first for k, is_shared in zip(others, shared, strict=True) if is_shared}
            starts = [k for k in others if k not in self._joined]
            self._running = [k for k in self._running if k not in self._joined]

    def _drop_the_hopeless(self) -> None:
        leader = self.climbs[self._running[0]]
        for k in self._running[1:]:
            if _is_hopeless(self.climbs[k], leader):
                self._running.remove(k)
                if self.climbs[k].stage:
                    self._lower_peaks.append(k)

    def led_to(self, start: int) -> int:
        """The start whose climb went on for this one."""
        while start in self._joined:
            start = self._joined[start]
        return start
